"""A county of 150 stations: how large its journal grows, and how long a station's day takes."""

import json
import math
import os
import random
import sqlite3
import statistics
import struct
import subprocess
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import rig
import zenoh

STATIONS = 150
DAY = 86_400
QUARTER = 900
# The larger journal's length. At 90, the size that is printed is measured and not scaled up.
DAYS = int(os.environ.get("COUNTY_DAYS", "10"))
REPEATS = 15

SENSORS = """stations:
  alert2/*:
    sensors:
      0:
        name: rain
        transforms: [rain: {per_tip: 0.04, unit: in}, alarm: {rain: 1.5}]
      7:
        name: stage
        transforms:
          - scale: {multiply: 0.01, unit: ft}
          - rating: {table: rating.csv, unit: cfs}
          - alarm: {above: 9}
      8:
        name: battery
        transforms: [scale: {multiply: 0.1, unit: V}, alarm: {below: 11.5}]
"""
RATING = "stage,discharge\n0,0\n2,37\n5,410\n9,1830\n20,9900\n"


@dataclass
class County:
    freshet: Path
    folder: Path
    process: rig.Process
    receiver: int
    console: int
    zenoh: int


def reports(start: int, stations: int, days: int) -> Iterator[bytes]:
    """Each station reports rain, stage and battery every quarter of an hour, in a slot of its own.

    It rains for a tenth of the time, and every creek floods once in ten days.
    """
    random.seed(1)
    counts = [0] * stations
    for second in range(start, start + days * DAY, QUARTER):
        for station in range(stations):
            counts[station] += random.random() < 0.1
            crest = math.sin(math.pi * (second / DAY + station / 15) / 10) ** 200
            stage = 300 + round(700 * crest) + random.randrange(20)
            battery = 125 + random.randrange(8)
            values = struct.pack(
                ">BBHBBHBBB", 0, 0x12, counts[station], 7, 0x12, stage, 8, 0x11, battery
            )
            slot = second + station * QUARTER // stations
            yield rig.n_string(station + 1, slot, values)


@contextmanager
def gateway(freshet: Path, folder: Path) -> Iterator[County]:
    folder.mkdir()
    (folder / "rating.csv").write_text(RATING)
    receiver, console, peer = rig.free_port(), rig.free_port(), rig.free_port()
    sections = (
        f"inputs: {{receiver: {{type: ind, listen: '127.0.0.1:{receiver}'}}}}\n"
        f"outputs: {{peers: {{type: zenoh, listen: 'tcp/127.0.0.1:{peer}'}}}}\n"
        f"console: {{listen: '127.0.0.1:{console}'}}\n"
        "journal: {max_size: 8GiB}\n"
    )
    with rig.gateway(freshet, folder, sections + SENSORS) as process:
        yield County(freshet, folder, process, receiver, console, peer)


def fill(county: County, start: int, stations: int, days: int) -> None:
    link = rig.connect(county.receiver)
    for line in reports(start, stations, days):
        link.sendall(line)
    rig.wait_for_pdus(county.freshet, county.folder, stations * days * DAY // QUARTER)
    rig.wait_until_idle(county.process)


def written_for_each(county: County, lines: list[bytes], sent: int) -> int:
    """The bytes written for each of these reports, which come singly after so many others."""
    link = rig.connect(county.receiver)
    before = rig.figure(county.process, "io", "write_bytes")
    for line in lines:
        link.sendall(line)
        time.sleep(0.02)
    rig.wait_for_pdus(county.freshet, county.folder, sent + len(lines))
    return (rig.figure(county.process, "io", "write_bytes") - before) // len(lines)


def journal_size(county: County) -> tuple[int, int]:
    """The bytes of the journal, and how many of them are state, which stops growing."""
    with closing(sqlite3.connect(county.folder / "data/journal.db")) as journal:
        (whole,) = journal.execute("SELECT sum(pgsize) FROM dbstat").fetchone()
        (state,) = journal.execute("SELECT sum(pgsize) FROM dbstat WHERE name = 'state'").fetchone()
    return whole, state


def median_seconds(ask: Callable[[], int]) -> float:
    spans = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        assert ask() >= 3 * DAY // QUARTER
        spans.append(time.perf_counter() - started)
    return statistics.median(spans)


def time_queries(county: County, start: int) -> dict[str, float]:
    """How long the first day of one station takes, by each way of asking."""
    first = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(start))
    end = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(start + DAY))

    def export() -> int:
        config = county.folder / "freshet.yaml"
        times = ["--from", f"{first}Z", "--to", f"{end}Z"]
        command = [str(county.freshet), "export", "-c", str(config), "alert2/75", *times]
        return subprocess.check_output(command, stderr=subprocess.DEVNULL).count(b"\n")

    def fetch(page: str) -> bytes:
        url = f"http://127.0.0.1:{county.console}/{page}?id=alert2/75&from={first}&to={end}"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
            return bytes(answer.read())

    settings = {
        "mode": "client",
        "connect": {"endpoints": [f"tcp/127.0.0.1:{county.zenoh}"]},
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
    }
    selector = f"freshet/bench/observation/alert2/75/*?_time=[{first}Z..{end}Z["
    with zenoh.open(zenoh.Config.from_json5(json.dumps(settings))) as session:

        def query() -> int:
            return len(list(session.get(selector, timeout=rig.PATIENCE)))

        rig.wait_for(query)
        return {
            "export": median_seconds(export),
            "the console's plots": median_seconds(lambda: fetch("station").count(b",")),
            "the console's CSV": median_seconds(lambda: fetch("station.csv").count(b"\n")),
            "Zenoh": median_seconds(query),
        }


def county(freshet: Path, folder: Path) -> None:
    start = (int(time.time()) // DAY - DAYS - 1) * DAY
    with gateway(freshet, folder / "small") as small:
        fill(small, start, STATIONS, DAYS // 10)
        in_small = time_queries(small, start)
    with gateway(freshet, folder / "long") as long:
        fill(long, start, STATIONS, DAYS)
        whole, state = journal_size(long)
        in_long = time_queries(long, start)
        sent = STATIONS * DAYS * DAY // QUARTER
        later = islice(reports(start, STATIONS, DAYS + 1), sent, sent + 8 * STATIONS)
        lone = written_for_each(long, list(later), sent)

    each = (whole - state) / (STATIONS * DAYS * DAY / QUARTER)
    season = (state + (whole - state) * 90 / DAYS) / rig.MIB
    print(f"{STATIONS} stations for {DAYS} days: {whole / rig.MIB:.0f} MiB, {each:.0f} B a report")
    print(f"  at that rate, {season:.0f} MiB for 90 days")
    print(f"  a further report that comes alone writes {lone} bytes")
    print(f"{'A day of one station, ms':30}{DAYS // 10:>5} days{DAYS:>5} days{'ratio':>8}")
    for way, before in in_small.items():
        after = in_long[way]
        print(f"{way:30}{before * 1e3:10.1f}{after * 1e3:10.1f}{after / before:8.2f}")
