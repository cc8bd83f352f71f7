"""Joins the module `plugin` to the component's interface. A plugin never imports this."""

import importlib
import json
import sys
import traceback
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from componentize_py_types import Err
from wit_world.imports import host
from wit_world.imports import types as wit

import freshet

# What the standard library would load on first use cannot be read once the plugin runs.
for module in ("_strptime", "encodings.ascii", "encodings.latin_1", "encodings.cp1252"):
    importlib.import_module(module)
plugin = importlib.import_module("plugin")

EPOCH = datetime.fromtimestamp(0, UTC)
MICROSECOND = timedelta(microseconds=1)
STATE = "python"

T = TypeVar("T")


def value_from(value: wit.Value | None) -> freshet.Value:
    if value is None or isinstance(value, wit.Value_Missing):
        return None
    if isinstance(value, wit.Value_Position):
        at = value.value
        return freshet.Position(at.lat, at.lon, at.altitude, at.class_)
    return value.value


def value_to(value: freshet.Value) -> wit.Value:
    match value:
        case None:
            return wit.Value_Missing()
        case float():
            return wit.Value_Number(value)
        case int() if -(2**63) <= value < 2**64:
            return wit.Value_Signed(value) if value < 0 else wit.Value_Unsigned(int(value))
        case str():
            return wit.Value_Text(value)
        case bytes():
            return wit.Value_Bytes(value)
        case freshet.Position(lat, lon, altitude, quality):
            metres = None if altitude is None else float(altitude)
            return wit.Value_Position(wit.Position(float(lat), float(lon), metres, quality))
    return wit.Value_Number(float(value))


def details_from(details: list[wit.Detail]) -> dict[str, freshet.Value]:
    return {detail.name: value_from(detail.value) for detail in details}


def observation_from(given: wit.Observation) -> freshet.Observation:
    return freshet.Observation(
        sensor=given.sensor,
        value=value_from(given.value),
        unit=given.unit,
        time=EPOCH + given.time * MICROSECOND,
        flags=given.flags,
        raw=value_from(given.raw),
        details=details_from(given.details),
        station=(given.station.network, given.station.id) if given.station else None,
    )


def time_to(time: datetime) -> int:
    return (time.replace(tzinfo=time.tzinfo or UTC) - EPOCH) // MICROSECOND


def observation_to(made: freshet.Observation, default_time: int) -> wit.Observation:
    return wit.Observation(
        station=wit.Station(*map(str, made.station)) if made.station else None,
        sensor=str(made.sensor),
        time=time_to(made.time) if made.time else default_time,
        value=value_to(made.value),
        unit=None if made.unit is None else str(made.unit),
        raw=None if made.raw is None else value_to(made.raw),
        flags=[str(flag) for flag in made.flags],
        details=[wit.Detail(str(name), value_to(fact)) for name, fact in made.details.items()],
    )


def channel_from(channel: wit.Channel) -> freshet.Channel:
    if isinstance(channel, wit.Channel_Network):
        return freshet.Network(channel.value)
    is_port = isinstance(channel, wit.Channel_MantPort)
    return freshet.MantPort(channel.value) if is_port else freshet.ReportType(channel.value)


def channel_to(channel: freshet.Channel) -> wit.Channel:
    if isinstance(channel, freshet.Network):
        return wit.Channel_Network(channel.name)
    if isinstance(channel, freshet.MantPort):
        return wit.Channel_MantPort(channel.number)
    return wit.Channel_ReportType(channel.number)


def settings_from(settings: list[wit.Setting]) -> dict[str, Any]:
    def read(value: wit.SettingValue) -> object:
        if isinstance(value, wit.SettingValue_Structured):
            return json.loads(value.value)
        if isinstance(value, wit.SettingValue_File):
            return host.read_file(value.value)
        return value.value

    return {setting.name: read(setting.value) for setting in settings}


def guarded(call: Callable[[], T], refusal: Callable[[bool, str], object]) -> T:
    """Turns an exception into a refusal, which is told whether another plugin may be tried."""
    try:
        return call()
    except (freshet.NotMine, freshet.Broken) as error:
        raise Err(refusal(isinstance(error, freshet.NotMine), str(error))) from None
    except Exception as error:  # noqa: BLE001 (any fault in a plugin is told with its line)
        frames = reversed(list(traceback.walk_tb(error.__traceback__)))
        lines = (line for frame, line in frames if frame.f_globals is vars(plugin))
        place = next((f" (plugin.py, line {line})" for line in lines), "")
        raise Err(refusal(False, f"{type(error).__name__}: {error}{place}")) from None
    finally:
        sys.stdout.flush()


def rejection(is_not_mine: bool, reason: str) -> wit.Rejection:
    return wit.Rejection_NotMine(reason) if is_not_mine else wit.Rejection_Broken(reason)


def context_from(given: wit.Context, stored: bytes | None) -> freshet.Context:
    return freshet.Context(
        network=given.station.network,
        station=given.station.id,
        now=EPOCH + given.now * MICROSECOND,
        sensor=given.sensor,
        settings=settings_from(given.settings),
        state=json.loads(stored or b"{}"),
    )


def run(
    given: wit.Context,
    time: int,
    call: Callable[[freshet.Context], list[freshet.Observation] | None],
) -> wit.Decoded:
    stored = host.get_state(STATE) or b"{}"
    context = context_from(given, stored)
    observations = [observation_to(made, time) for made in call(context) or []]
    state = json.dumps(context.state).encode()
    if state != stored:
        host.set_state(STATE, state if context.state else None)
    return wit.Decoded(observations, [], [str(warning) for warning in context.warnings])


class Common:
    def describe(self) -> wit.Manifest:
        manifest: freshet.Manifest = plugin.MANIFEST
        settings = [
            wit.SettingSpec(it.name, wit.SettingKind[it.kind.upper()], it.required, it.description)
            for it in manifest.settings
        ]
        claims = [channel_to(claim) for claim in manifest.claims]
        return wit.Manifest(
            manifest.name,
            manifest.version,
            manifest.description,
            claims,
            settings,
            manifest.tick_seconds,
        )

    def check(self, settings: list[wit.Setting]) -> None:
        if hasattr(plugin, "check"):
            guarded(lambda: plugin.check(settings_from(settings)), lambda _, reason: reason)

    def tick(self, context: wit.Context) -> list[wit.Observation]:
        return run(context, context.now, getattr(plugin, "tick", lambda _: [])).observations


class Decoder(Common):
    def decode(self, context: wit.Context, given: wit.Packet) -> wit.Decoded:
        time, channel = EPOCH + given.time * MICROSECOND, channel_from(given.channel)
        packet = freshet.Packet(
            given.payload, time, channel, given.flags, details_from(given.details)
        )
        return guarded(
            lambda: run(context, given.time, lambda own: plugin.decode(own, packet)), rejection
        )


class Transform(Common):
    def apply(self, context: wit.Context, given: wit.Observation) -> list[wit.Observation]:
        reading = observation_from(given)
        return guarded(
            lambda: run(context, given.time, lambda own: plugin.apply(own, reading)), rejection
        ).observations
