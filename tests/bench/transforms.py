"""What rain, validation and alarms cost: their state, and a gateway with 10,000 such stations."""

import random
import sqlite3
import struct
import time
from pathlib import Path

import rig

STATIONS = """stations:
  alert2/*:
    sensors:
      0: {name: rain, transforms: [rain: {per_tip: 0.04, unit: in}, alarm: {rain: 1.5}]}
      7: {name: stage, transforms: [scale: {multiply: 0.01}, validate: {spike: 3}, alarm: {above: 9}]}
"""
# What the sandbox counts for a key, besides its bytes.
KEY_OVERHEAD = 64


def report(station: int, second: int, count: int, stage: int) -> bytes:
    return rig.n_string(station, second, struct.pack(">BBHBBH", 0, 0x12, count, 7, 0x12, stage))


def run(freshet: Path, folder: Path, stations: int, quarters: int, stage: int) -> None:
    """Each station reports every quarter of an hour, and it rains for a tenth of them."""
    folder.mkdir()
    port = rig.free_port()
    inputs = f"inputs: {{receiver: {{type: ind, listen: '127.0.0.1:{port}'}}}}\n"
    start = int(time.time()) - quarters * 900
    counts = [0] * stations
    random.seed(1)

    with rig.gateway(freshet, folder, inputs + STATIONS) as process:
        link = rig.connect(port)
        before = rig.cpu_seconds(process)
        for quarter in range(quarters):
            counts = [count + (random.random() < 0.1) for count in counts]
            second = start + quarter * 900
            lines = (
                report(station, second + station % 900, count, stage + random.randrange(20))
                for station, count in enumerate(counts)
            )
            link.sendall(b"".join(lines))
        rig.wait_for_pdus(freshet, folder, stations * quarters)
        busy = rig.cpu_seconds(process)
        time.sleep(15)
        idle = (rig.cpu_seconds(process) - busy) / 15
        peak = rig.peak_mib(process)
        alarms = len(rig.status(freshet, folder)["alarms"])
    query = (
        f"SELECT sum(length(key) + length(value) + {KEY_OVERHEAD}) FROM state WHERE owner LIKE '[%'"
    )
    (state,) = sqlite3.connect(folder / "data/journal.db").execute(query).fetchone()
    each = (busy - before) / stations / quarters
    print(f"{stations} stations, {quarters} reports each: {each * 1e3:.2f} ms of CPU a report,")
    print(
        f"  {state // stations} bytes of state a station, {peak:.0f} MiB, {idle:.0%} of a core idle,"
    )
    print(f"  {alarms} alarms in the status")


def transforms(freshet: Path, folder: Path) -> None:
    run(freshet, folder / "fortnight", stations=20, quarters=14 * 96, stage=300)
    run(freshet, folder / "flood", stations=10_000, quarters=3, stage=1000)
