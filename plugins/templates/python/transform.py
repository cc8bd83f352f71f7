"""Reports each new highest value of a sensor as `peak`."""

from freshet import Context, Manifest, NotMine, Observation, Setting

MANIFEST = Manifest(
    name="example-plugin",
    version="0.1.0",
    description="What example-plugin does, in a line",
    settings=[Setting("above", "number", "Only a value above this is a peak")],
)


def apply(context: Context, reading: Observation) -> list[Observation]:
    if not isinstance(reading.value, float) or "suspect" in reading.flags:
        raise NotMine("it is not a good number")
    # The gateway keeps this for each sensor, across restarts.
    highest = context.state.get("peak", context.settings.get("above"))
    if highest is not None and reading.value <= highest:
        return [reading]
    context.state["peak"] = reading.value
    return [reading, Observation("peak", reading.value)]
