"""A gauge that sends three bytes on ALERT2 port 5.

The first two are its stage in centimetres, and the last its battery in tenths of a volt.
"""

# Import here and not inside a function: a running plugin can read no files.
import struct

from freshet import Broken, Context, Manifest, MantPort, Observation, Packet, Setting

MANIFEST = Manifest(
    name="example-plugin",
    version="0.1.0",
    description="What example-plugin does, in a line",
    claims=[MantPort(5)],
    settings=[Setting("datum", "number", "Metres to add to the stage")],
)


def decode(context: Context, packet: Packet) -> list[Observation]:
    if len(packet.payload) != 3:
        raise Broken("it is not 3 bytes long")
    centimetres, tenths = struct.unpack(">HB", packet.payload)
    stage = context.settings.get("datum", 0) + centimetres / 100
    return [
        Observation("stage", stage, unit="m"),
        Observation("battery", tenths / 10, unit="V"),
    ]
