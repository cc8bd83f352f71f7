"""Prints each reply to a Zenoh query on a line. Usage: zenoh_query.py ENDPOINT SELECTOR."""

import json
import sys
import time

import zenoh


def main(endpoint: str, selector: str) -> None:
    settings = {
        "mode": "client",
        "connect": {"endpoints": [endpoint]},
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
    }
    with zenoh.open(zenoh.Config.from_json5(json.dumps(settings))) as session:
        deadline = time.monotonic() + 30
        while not (replies := list(session.get(selector))) and time.monotonic() < deadline:
            pass
        for reply in replies:
            answer = reply.ok or reply.err
            print(answer.payload.to_string() if answer else "")


if __name__ == "__main__":
    main(*sys.argv[1:])
