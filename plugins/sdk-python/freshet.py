"""Write Freshet decoders and transforms in Python.

A plugin is a module `plugin` with a `MANIFEST`, and one of these:

    def decode(context: Context, packet: Packet) -> list[Observation]
    def apply(context: Context, reading: Observation) -> list[Observation]

It may also have these:

    def check(settings: dict[str, Any]) -> None    # raises Broken if they are wrong
    def tick(context: Context) -> list[Observation]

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
