"""What the benchmarks share: processes and their costs, a broker, and reports to send."""

import json
import os
import socket
import struct
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

PATIENCE = 600
MIB = 1 << 20

Process = subprocess.Popen[bytes]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


def connect(port: int) -> socket.socket:
    link = socket.socket()
    wait_for(lambda: link.connect_ex(("127.0.0.1", port)) == 0)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


@contextmanager
def running(*command: str | Path, stdout: int = subprocess.DEVNULL) -> Iterator[Process]:
    with subprocess.Popen(command, stdout=stdout, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def cpu_seconds(process: Process) -> float:
    # The clock of a whole process, which counts threads that have ended too.
    return time.clock_gettime((~process.pid << 3) | 2)


def wait_until_idle(process: Process) -> None:
    """Waits for a second in which it takes under a fiftieth of a core."""

    def is_idle() -> bool:
        before = cpu_seconds(process)
        time.sleep(1)
        return cpu_seconds(process) - before < 0.02

    wait_for(is_idle)


def status(freshet: Path, folder: Path) -> Any:
    return json.loads(subprocess.check_output([freshet, "status", "-c", folder / "freshet.yaml"]))


def wait_for_pdus(freshet: Path, folder: Path, count: int) -> None:
    """Waits until the gateway's one input has received so many."""
    while status(freshet, folder)["parts"][1]["counts"].get("received", 0) < count:
        time.sleep(1)


def figure(process: Process, file: str, name: str) -> int:
    lines = Path(f"/proc/{process.pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def peak_mib(process: Process) -> float:
    return figure(process, "status", "VmHWM") / 1024


def report(number: int, stations: int = 100) -> bytes:
    """An N string with four readings, which no other number gives."""
    readings = b"".join(
        struct.pack(">BBf", sensor, 0x34, number / 4 + sensor) for sensor in (1, 7, 8, 10)
    )
    return n_string(1 + number % stations, 1_790_000_000 + number // 20, readings)


def n_string(station: int, second: int, readings: bytes) -> bytes:
    """A receiver's line for a general sensor report."""
    payload = bytes([0x70, 1, len(readings)]) + readings
    stamp = time.strftime("%Y,%m,%d,%H,%M,%S.0", time.gmtime(second))
    header = f"N,{stamp},0,0,0,0,0,0,0,0,0,1,{len(payload)},{station}"
    return f"{header},{payload.hex(',').upper()}\n".encode()


class Subscriber:
    """mosquitto_sub, at QoS 1."""

    def __init__(self, process: Process) -> None:
        assert process.stdout
        self.lines = process.stdout

    def take(self, count: int) -> bytes:
        """Waits for so many messages, and returns the last."""
        line = b""
        for _ in range(count):
            line = self.lines.readline()
        assert line
        return line


@contextmanager
def broker(folder: Path, port: int) -> Iterator[Subscriber]:
    settings = folder / "mosquitto.conf"
    settings.write_text(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        "max_queued_messages 0\nmax_inflight_messages 0\n"
    )
    os.environ["PATH"] += ":/usr/sbin"
    address = ["-h", "127.0.0.1", "-p", str(port), "-q", "1"]
    with running("mosquitto", "-c", settings):
        connect(port).close()
        subprocess.run(["mosquitto_pub", *address, "-r", "-t", "ready", "-m", "1"], check=True)
        topics = ["-t", "ready", "-t", "freshet/+/observation/#"]
        with running("mosquitto_sub", *address, *topics, stdout=subprocess.PIPE) as process:
            subscriber = Subscriber(process)
            subscriber.take(1)
            yield subscriber


@contextmanager
def gateway(freshet: Path, folder: Path, sections: str) -> Iterator[Process]:
    file = folder / "freshet.yaml"
    file.write_text(f"site: bench\ndata_dir: data\n{sections}")
    with suppress(FileNotFoundError):
        (folder / "data/control.sock").unlink()
    with running(freshet, "run", "--config", file) as process:
        wait_for((folder / "data/control.sock").exists)
        yield process


def to_broker(receiver: int, port: int) -> str:
    return (
        f"inputs: {{receiver: {{type: ind, listen: '127.0.0.1:{receiver}'}}}}\n"
        f"outputs: {{cloud: {{type: mqtt, url: 'mqtt://127.0.0.1:{port}'}}}}\n"
    )
