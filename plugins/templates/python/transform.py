"""Reports each new highest value of a sensor as `peak`."""

from freshet import Context, Limit, Manifest, NotMine, Observation, Plan, Setting, Style

MANIFEST = Manifest(
    name="example-plugin",
    version="0.1.0",
    description="What example-plugin does, in a line",
    settings=[Setting("above", "number", "Only a value above this is a peak")],
)
# A replay does not know the peaks from before its start.
STYLES = [Style("peak", is_replayed=False)]


def plan_step(context: Context, limits: list[Limit]) -> Plan:
    """Lets the gateway check the steps that follow, such as an alarm on `peak`."""
    return Plan(makes=["peak"])


def apply(context: Context, reading: Observation) -> list[Observation]:
    if not isinstance(reading.value, float) or "suspect" in reading.flags:
        raise NotMine("it is not a good number")
    # The gateway keeps this for each sensor, across restarts.
    highest = context.state.get("peak", context.settings.get("above"))
    if highest is not None and reading.value <= highest:
        return [reading]
    context.state["peak"] = reading.value
    return [reading, Observation("peak", reading.value)]
