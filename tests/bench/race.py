"""The same job on Freshet and on Node-RED: N strings over TCP, decoded, to mosquitto as JSON."""

import json
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rig

BURST = 10_000
SINGLES = 200
READINGS = 4

# It reads only what the benchmark sends, and has no journal and no duplicate filter.
DECODER = """
const fields = msg.payload.split(",");
const time = new Date(Date.UTC(fields[1], fields[2] - 1, ...fields.slice(3, 7))).toISOString();
const station = fields[18], bytes = Buffer.from(fields.slice(19).join(""), "hex"), made = [];
for (let at = 3; at < bytes.length; at += 6) {
    const sensor = String(bytes[at]), value = bytes.readFloatBE(at + 2);
    made.push({
        topic: `freshet/bench/observation/alert2/${station}/${sensor}`,
        payload: JSON.stringify({kind: "observation", network: "alert2", station, sensor, time, value}),
    });
}
return [made];
"""


@contextmanager
def node_red(installed: Path, folder: Path, receiver: int, port: int) -> Iterator[rig.Process]:
    stream = {"server": "server", "datamode": "stream", "datatype": "utf8", "newline": "\\n"}
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": port},
        {"id": "in", "type": "tcp in", "z": "tab", "port": receiver, "wires": [["decode"]]}
        | stream,
        {"id": "decode", "type": "function", "z": "tab", "func": DECODER, "wires": [["out"]]},
        {"id": "out", "type": "mqtt out", "z": "tab", "broker": "broker", "qos": "1"},
    ]
    (folder / "flows.json").write_text(json.dumps(flow))
    (folder / "settings.js").write_text(
        "module.exports = {httpAdminRoot: false, httpNodeRoot: false, flowFile: 'flows.json',"
        " telemetry: {enabled: false}};"
    )
    # Its TCP node has no setting for the address, and would listen on every interface.
    (folder / "loopback.js").write_text(
        "const server = require('net').Server.prototype, listen = server.listen;"
        "server.listen = function (port, ...rest) {"
        " return listen.call(this, port, '127.0.0.1', rest.find(it => typeof it == 'function')); };"
    )
    program = installed / "node_modules/node-red/red.js"
    with rig.running("node", "-r", folder / "loopback.js", program, "-u", folder) as process:
        yield process


def measure(process: rig.Process, receiver: int, subscriber: rig.Subscriber) -> dict[str, float]:
    link = rig.connect(receiver)
    time.sleep(3)
    firsts, lasts = [], []
    for number in range(SINGLES):
        line = rig.report(number)
        sent = time.perf_counter()
        link.sendall(line)
        subscriber.take(1)
        firsts.append(time.perf_counter() - sent)
        assert json.loads(subscriber.take(READINGS - 1))["value"] == number / 4 + 10
        lasts.append(time.perf_counter() - sent)
        time.sleep(0.05)
    quiet = rig.peak_mib(process)

    burst = b"".join(rig.report(SINGLES + number) for number in range(BURST))
    before = rig.cpu_seconds(process)
    threading.Thread(target=link.sendall, args=[burst]).start()
    subscriber.take(BURST * READINGS)
    # For the last acknowledgements.
    time.sleep(1.5)
    spent = rig.cpu_seconds(process) - before
    return {
        "CPU for an observation in a burst, µs": spent / BURST / READINGS * 1e6,
        "Peak memory when quiet, MiB": quiet,
        "Peak memory in the burst, MiB": rig.peak_mib(process),
        "Median latency to a report's first reading, ms": statistics.median(firsts) * 1000,
        "Median latency to its last, ms": statistics.median(lasts) * 1000,
    }


def race(freshet: Path, installed: Path, folder: Path) -> None:
    receiver, port = rig.free_port(), rig.free_port()
    with rig.broker(folder, port) as subscriber:
        with rig.gateway(freshet, folder, rig.to_broker(receiver, port)) as process:
            ours = measure(process, receiver, subscriber)
        with node_red(installed, folder, receiver, port) as process:
            theirs = measure(process, receiver, subscriber)
    print(f"{'':50}{'Freshet':>10}{'Node-RED':>10}{'ratio':>8}")
    for name, figure in ours.items():
        print(f"{name:50}{figure:10.2f}{theirs[name]:10.2f}{figure / theirs[name]:8.2f}")
