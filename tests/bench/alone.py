"""Freshet's other figures. Each function prints one or two."""

import os
import random
import struct
import subprocess
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import rig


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
    scale = cpu_seconds("scale: {multiply: 2}")
    print(f"decode with `scale`: {scale:.1f} s of CPU")
    for alarm in ("above: 9", "silence: 2h"):
        spent = cpu_seconds(f"alarm: {{{alarm}}}")
        print(f"  with an alarm of `{alarm}`: {spent:.1f} s, {spent / scale:.2f} times as much")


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


def disk(freshet: Path, folder: Path) -> None:
    receiver, port, reports, rest = rig.free_port(), rig.free_port(), 40, 20
    with (
        rig.broker(folder, port) as subscriber,
        rig.gateway(freshet, folder, rig.to_broker(receiver, port)) as process,
    ):
        link = rig.connect(receiver)

        def written_during(work: Callable[[], object]) -> int:
            before = rig.figure(process, "io", "write_bytes")
            work()
            time.sleep(1.2)
            return rig.figure(process, "io", "write_bytes") - before

        def send(numbers: range) -> None:
            lines = b"".join(map(rig.report, numbers))
            threading.Thread(target=link.sendall, args=[lines]).start()
            subscriber.take(len(numbers) * 4)

        singly = sum(
            written_during(partial(send, range(at, at + 1))) for at in range(1, reports + 1)
        )
        together = written_during(lambda: send(range(100, 10_100)))
        at_rest = written_during(lambda: time.sleep(rest))
    print(f"written for a report: {singly // reports} bytes alone, {together // 10_000} in a burst")
    print(f"written in {rest} idle seconds: {at_rest} bytes")
