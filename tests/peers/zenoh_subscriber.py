"""Prints each Zenoh sample under freshet/ as its key and its payload in hex.

Usage: zenoh_subscriber.py MODE listen|connect ENDPOINT. It ends with its standard input.
"""

import json
import sys

import zenoh


def show(sample: zenoh.Sample) -> None:
    print(sample.key_expr, sample.payload.to_bytes().hex(), flush=True)


def main(mode: str, direction: str, endpoint: str) -> None:
    settings = {
        "mode": mode,
        "listen": {"endpoints": [endpoint] if direction == "listen" else []},
        "connect": {"endpoints": [endpoint] if direction == "connect" else []},
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
    }
    with zenoh.open(zenoh.Config.from_json5(json.dumps(settings))) as session:
        session.declare_subscriber("freshet/**", show)
        print("ready", flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    main(*sys.argv[1:])
