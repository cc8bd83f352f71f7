"""Freshet's other figures. Each function prints one or two."""

import itertools
import os
import random
import shutil
import struct
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path

import rig

FORMAT_1 = Path(__file__).parents[1] / "frozen/format-1/site/data/journal.db"


def run_decode(freshet: Path, file: Path) -> tuple[float, float, str]:
    """The seconds, the peak MiB, and the closing count."""
    started = time.perf_counter()
    command = ["time", "-f", "%M", str(freshet), "decode", str(file)]
    done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True)
    *_, count, peak = done.stderr.decode().splitlines()
    return time.perf_counter() - started, int(peak) / 1024, count


def decode(freshet: Path, folder: Path) -> None:
    for reports in (50_000, 500_000):
        (folder / "log").write_bytes(b"".join(map(rig.report, range(reports))))
        seconds, peak, count = run_decode(freshet, folder / "log")
        assert f"{reports * 4} observations" in count
        print(f"decode, {reports} reports: {reports * 4 / seconds:.0f} a second, {peak:.0f} MiB")


def alarms(freshet: Path, folder: Path) -> None:
    """Each of 150 stations reports every quarter of an hour, and one of its sensors has one step."""
    stations, reports = 150, 100_000
    random.seed(1)

    def report(number: int) -> bytes:
        readings = struct.pack(">BBf", 7, 0x34, 3 + random.randrange(100) / 100)
        others = b"".join(struct.pack(">BBf", sensor, 0x34, number / 4) for sensor in (1, 8, 10))
        second = 1_780_000_000 + number * 900 // stations
        return rig.n_string(1 + number % stations, second, readings + others)

    def cpu_seconds(step: str) -> float:
        config = folder / "freshet.yaml"
        config.write_text(f"stations: {{alert2/*: {{sensors: {{7: {{transforms: [{step}]}}}}}}}}")
        command = ["time", "-f", "%U %S", str(freshet), "decode", "-c", str(config), str(log)]
        done = subprocess.run(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True
        )
        *_, count, spent = done.stderr.decode().splitlines()
        assert f"{reports * 4} observations" in count
        return sum(map(float, spent.split()))

    log = folder / "log"
    log.write_bytes(b"".join(map(report, range(reports))))
    steps = ["scale: {multiply: 2}", "alarm: {above: 9}", "alarm: {silence: 2h}"]
    # Other work on a shared machine only ever adds to a run, and comes and goes.
    rounds = [[cpu_seconds(step) for step in steps] for _ in range(5)]
    least = [min(runs) for runs in zip(*rounds, strict=True)]
    for step, spent in zip(steps, least, strict=True):
        print(f"decode with `{step}`: {spent:.1f} s of CPU, {spent / least[0]:.2f} times the first")


def argos(freshet: Path, folder: Path) -> None:
    def one_pass(number: int) -> str:
        stamp = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(1_400_000_000 + number * 60))
        header = f"01234 {10000 + number % 500} 5 8 K 2 {stamp} 43.118 281.719 0.000 401649865\n"
        return header + f"      {stamp}  1  12  03  04  176\n{'':28}76  55  196  24\n" * 2

    for megabytes in (20, 200):
        with (folder / "export").open("w") as export:
            export.writelines(map(one_pass, range(megabytes * 1_000_000 // len(one_pass(0)))))
        seconds, peak, _ = run_decode(freshet, folder / "export")
        print(f"decode, {megabytes} MB of Argos passes: {seconds:.1f} s, {peak:.0f} MiB")


def idle(freshet: Path, folder: Path) -> None:
    seconds, rate, periods = 30, 48_000, 20
    os.mkfifo(folder / "audio")
    noise = [round(random.gauss(0, 3000)).to_bytes(2, "little", signed=True) for _ in range(rate)]
    sections = f"inputs: {{radio: {{type: audio, pipe: audio, rate: {rate}}}}}"
    with rig.gateway(freshet, folder, sections) as process, (folder / "audio").open("wb", 0) as air:
        before, started = rig.cpu_seconds(process), time.monotonic()
        for period in range(seconds * periods):
            air.write(b"".join(random.choices(noise, k=rate // periods)))
            time.sleep(max(0, started + (period + 1) / periods - time.monotonic()))
        share = (rig.cpu_seconds(process) - before) / seconds
    print(f"idle, listening to noise at {rate} Hz: {share:.2%} of a core")


def waiting(freshet: Path, folder: Path) -> Callable[[], int]:
    return lambda: int(rig.status(freshet, folder)["parts"][-1]["waiting"])


def backlog(freshet: Path, folder: Path) -> None:
    reports, receiver, port = 1_250_000, rig.free_port(), rig.free_port()
    sections = rig.to_broker(receiver, port) + "journal: {max_size: 8GiB}"
    with rig.gateway(freshet, folder, sections) as process:
        link, count = rig.connect(receiver), waiting(freshet, folder)
        for start in range(0, reports, 1000):
            link.sendall(b"".join(rig.report(start + at, 10_000) for at in range(1000)))
        rig.wait_for(lambda: count() == reports * 4)
        print(f"10,000 stations, {count()} observations waiting: {rig.peak_mib(process):.0f} MiB")

        delays = []
        with rig.broker(folder, port) as subscriber:
            subscriber.take(1)
            for number in range(reports, reports + 50):
                subscriber.take(8000)
                sent = time.perf_counter()
                link.sendall(rig.report(number))
                for _ in range(4):
                    while b"backlog" in subscriber.take(1):
                        pass
                delays.append(time.perf_counter() - sent)
        peak = rig.peak_mib(process)
        print(f"while that drains: fresh readings within {max(delays):.3f} s, {peak:.0f} MiB")


def given_to_device(folder: Path) -> int:
    """The bytes written to a folder's disk by anyone, the file system's own records among them."""
    device = folder.stat().st_dev
    counts = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    return int(counts.read_text().split()[6]) * 512 if counts.exists() else 0


def disk(freshet: Path, folder: Path) -> None:
    print(f"{'Bytes written for a report':44}{'by Freshet':>12}{'to the disk':>12}")
    for name, old_journal in (("new", None), ("upgraded", FORMAT_1)):
        (folder / name / "data").mkdir(parents=True)
        if old_journal:
            shutil.copy(old_journal, folder / name / "data")
        written(freshet, folder / name, name)


def written(freshet: Path, folder: Path, journal: str) -> None:
    receiver, port = rig.free_port(), rig.free_port()
    # Another name than in the old journal, whose backlog would otherwise be sent first.
    sections = rig.to_broker(receiver, port).replace("cloud", "broker")
    with rig.broker(folder, port) as subscriber, rig.gateway(freshet, folder, sections) as process:
        link = rig.connect(receiver)
        numbers = itertools.count(1)

        def measure(case: str, reports: int, together: int, pause: float) -> None:
            os.sync()
            own, whole = rig.figure(process, "io", "write_bytes"), given_to_device(folder)
            for _ in range(reports // together):
                lines = b"".join(map(rig.report, itertools.islice(numbers, together)))
                threading.Thread(target=link.sendall, args=[lines]).start()
                subscriber.take(together * 4)
                time.sleep(pause)
            own = rig.figure(process, "io", "write_bytes") - own
            whole = given_to_device(folder) - whole
            print(f"{f'  {journal}: {case}':44}{own // reports:12}{whole // reports:12}")

        measure("the first 40 after a start", 40, 1, 1.2)
        measure("the next 2,000, with packing", 2000, 1, 0.01)
        if journal != "new":
            return
        measure("one with a quiet minute after it", 1, 1, 63)
        measure("in a burst", 10_000, 10_000, 1.2)
        before = rig.figure(process, "io", "write_bytes")
        time.sleep(20)
        print(f"  in 20 idle seconds: {rig.figure(process, 'io', 'write_bytes') - before}")
