"""Write Freshet decoders and transforms in Python.

A plugin is a module `plugin` with a `MANIFEST`, and one of these:

    def decode(context: Context, packet: Packet) -> list[Observation]
    def apply(context: Context, reading: Observation) -> list[Observation]

It may also have these:

    def check(settings: dict[str, Any]) -> None    # raises Broken if they are wrong
    def tick(context: Context) -> list[Observation]

A transform may also have a list `STYLES`, and these:

    def plan_step(context: Context, limits: list[Limit]) -> Plan
    def next_tick(context: Context) -> datetime | None

What it prints goes to the gateway's log. This module is plain Python, so a plugin can be
imported and tested anywhere.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal


class NotMine(Exception):
    """This plugin does not know the format. Another may be tried."""


class Broken(Exception):
    """The format is this plugin's and the content is wrong."""


@dataclass(frozen=True)
class Network:
    """The frames of a network, such as `goes`."""

    name: str


@dataclass(frozen=True)
class MantPort:
    """The payloads of ALERT2 PDUs on a port."""

    number: int


@dataclass(frozen=True)
class ReportType:
    """One type of report inside an ALERT2 self-report."""

    number: int


Channel = Network | MantPort | ReportType


@dataclass
class Setting:
    """A setting that the plugin takes. A `file` comes as its bytes."""

    name: str
    kind: Literal["boolean", "number", "text", "structured", "file"]
    description: str = ""
    required: bool = False


@dataclass
class Manifest:
    name: str
    version: str
    description: str = ""
    claims: list[Channel] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    tick_seconds: int | None = None


@dataclass
class Position:
    """Degrees north and east, and metres."""

    lat: float
    lon: float
    altitude: float | None = None
    quality: str | None = None


Value = float | int | str | bytes | Position | None


@dataclass
class Observation:
    """One value of one sensor. With no `time`, it has that of what it was made from."""

    sensor: str
    value: Value
    unit: str | None = None
    time: datetime | None = None
    flags: list[str] = field(default_factory=list)
    raw: Value = None
    details: dict[str, Value] = field(default_factory=dict)
    station: tuple[str, str] | None = None
    """The network and the id, when they are not those of the call."""


@dataclass
class Packet:
    payload: bytes
    time: datetime
    channel: Channel
    flags: list[str] = field(default_factory=list)
    details: dict[str, Value] = field(default_factory=dict)


@dataclass
class Context:
    network: str
    station: str
    now: datetime
    sensor: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    state: dict[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold. It is kept for each station, or each sensor of a transform."""
    warnings: list[str] = field(default_factory=list)
    """A decoder adds what it could not read, when it could read the rest."""


@dataclass
class Limit:
    """The values that a sensor can have at some point of its chain, and still be believed."""

    sensor: str
    lowest: float
    highest: float
    cause: str
    """What limits them, in words that go before "anything above 20"."""


@dataclass
class Need:
    """A sensor that a step reads, and what to tell a user whose chain lacks it."""

    sensor: str
    advice: str | None = None


@dataclass
class Alarm:
    """An alarm's own sensor, and the only one whose readings its step is given."""

    name: str
    input: str
    source: str | None = None
    """The sensor that `input` is derived from, if it is."""
    is_of_silence: bool = False


@dataclass
class Plan:
    """What one step of a chain does, with its settings."""

    needs: list[Need | str] = field(default_factory=list)
    makes: list[str] = field(default_factory=list)
    converts: bool = False
    alarm: Alarm | None = None
    limits: list[Limit] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Style:
    """How the derived sensors whose names end with `suffix` are plotted and replayed."""

    suffix: str
    plot: Literal["line", "bars", "threshold"] = "line"
    is_replayed: bool = True
