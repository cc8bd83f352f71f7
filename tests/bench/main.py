"""Usage: main.py FRESHET NODE_RED_FOLDER [BENCHMARK...]. `make bench` runs it."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import alone
from county import county
from race import race
from transforms import transforms


def main(freshet: str, node_red: str, *only: str) -> None:
    benchmarks: dict[str, Callable[[Path, Path], None]] = {
        "race": lambda binary, folder: race(binary, Path(node_red), folder),
        "decode": alone.decode,
        "alarms": alone.alarms,
        "argos": alone.argos,
        "idle": alone.idle,
        "disk": alone.disk,
        "backlog": alone.backlog,
        "transforms": transforms,
        "county": county,
    }
    for name in only or benchmarks:
        # Beside Node-RED, since /tmp may be in memory, where a sync costs nothing.
        with tempfile.TemporaryDirectory(dir=node_red) as folder:
            benchmarks[name](Path(freshet), Path(folder))
        sys.stdout.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
