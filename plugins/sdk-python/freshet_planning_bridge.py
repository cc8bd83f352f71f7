"""Joins a transform's module to the interface `planning` too. A plugin never imports this."""

from wit_world.exports import planning as wit
from wit_world.imports import host
from wit_world.imports.types import Context

import freshet
from freshet_bridge import STATE, Transform, context_from, plugin, time_to

__all__ = ["Planning", "Transform"]


def need_to(need: freshet.Need | str) -> wit.Need:
    return wit.Need(need, None) if isinstance(need, str) else wit.Need(need.sensor, need.advice)


def alarm_to(alarm: freshet.Alarm) -> wit.Alarm:
    return wit.Alarm(alarm.name, alarm.input, alarm.source or alarm.input, alarm.is_of_silence)


def limit_to(limit: freshet.Limit) -> wit.Limit:
    return wit.Limit(limit.sensor, float(limit.lowest), float(limit.highest), limit.cause)


class Planning:
    def plan_step(self, context: Context, limits: list[wit.Limit]) -> wit.Plan | None:
        if not hasattr(plugin, "plan_step"):
            return None
        earlier = [freshet.Limit(it.sensor, it.lowest, it.highest, it.cause) for it in limits]
        plan: freshet.Plan | None = plugin.plan_step(context_from(context, None), earlier)
        if plan is None:
            return None
        return wit.Plan(
            [need_to(need) for need in plan.needs],
            plan.makes,
            plan.converts,
            alarm_to(plan.alarm) if plan.alarm else None,
            [limit_to(limit) for limit in plan.limits],
            plan.warnings,
        )

    def styles(self) -> list[wit.Style]:
        styles: list[freshet.Style] = getattr(plugin, "STYLES", [])
        return [wit.Style(it.suffix, wit.Plot[it.plot.upper()], it.is_replayed) for it in styles]

    def next_tick(self, context: Context) -> int | None:
        if not hasattr(plugin, "next_tick"):
            return context.now
        time = plugin.next_tick(context_from(context, host.get_state(STATE)))
        return None if time is None else time_to(time)
