"""A DDS server on loopback. It prints its port, and then each request that it has checked.

It serves the messages of a file, one on each line, or a real server's recorded replies.
"""

import argparse
import hashlib
import re
import socket
import ssl
from datetime import UTC, datetime
from pathlib import Path

USER, PASSWORD = b"test_user", b"test_pass"
NOTHING_NEW = b"?11,0,End of Archive"
ENDED = b"?35,0,Until time reached"
UNUSABLE = b"?48,0,This LRGS is not currently usable."


def proof(algorithm: str, second: int) -> str:
    secret = hashlib.sha1((USER + PASSWORD) * 2).digest()
    return hashlib.new(algorithm, (USER + secret + second.to_bytes(4)) * 2).hexdigest().upper()


def parse_time(text: str, form: str) -> datetime:
    return datetime.strptime(text, form).replace(tzinfo=UTC)


def recorded_replies(file: Path) -> list[tuple[str, bytes]]:
    rest, replies = file.read_bytes(), []
    while rest:
        end = 10 + int(rest[5:10])
        replies.append((chr(rest[4]), rest[10:end]))
        rest = rest[end:]
    return replies


class Server:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.recorded = recorded_replies(options.replies) if options.replies else []
        self.cuts_left = options.cuts
        self.wanted: list[str] = []
        self.since = datetime.now(UTC)
        self.position = 0
        self.has_end = False
        self.has_looked = False

    def secure(self, link: socket.socket) -> socket.socket:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(f"{self.options.tls}.pem", f"{self.options.tls}.key")
        return context.wrap_socket(link, server_side=True)

    def talk(self, link: socket.socket) -> None:
        if self.options.tls and not self.options.starttls:
            link = self.secure(link)
        stream = link.makefile("rb")
        while header := stream.read(10):
            kind, body = chr(header[4]), stream.read(int(header[5:])).decode()
            reply = self.answer(kind, body)
            frame = b"FAF0%c%05d%b" % (header[4], len(reply), reply)
            if kind == "n" and reply != NOTHING_NEW and self.position > 1 and self.cuts_left:
                self.cuts_left -= 1
                link.sendall(frame[:-5])
                return
            link.sendall(frame)
            if reply == UNUSABLE:
                return
            if kind == "t":
                link = self.secure(link)
                stream = link.makefile("rb")

    def answer(self, kind: str, body: str) -> bytes:
        if self.options.unusable and kind in "nr":
            print("block", kind, flush=True)
            return UNUSABLE
        own = {"m": self.hello, "g": self.search, "n": self.block, "r": self.block}
        reply = own[kind](body) if kind in own else b"proceed"
        for index, (recorded_kind, recorded) in enumerate(self.recorded):
            if recorded_kind == kind and not reply.startswith(b"?47"):
                del self.recorded[: index + 1]
                return recorded
        return reply

    def hello(self, body: str) -> bytes:
        _, time, given, _ = body.split()
        second = int(parse_time(time, "%y%j%H%M%S").timestamp())
        is_right = given == proof(self.options.hash, second)
        print("hello", len(given), "accepted" if is_right else "refused", flush=True)
        welcome = b"test_user %b %d" % (time.encode(), 14 if self.options.unusable else 5)
        return welcome if is_right else b"?47,0,Bad password"

    def search(self, body: str) -> bytes:
        self.wanted = re.findall(r"DCP_ADDRESS: (\w+)", body)
        self.since = parse_time(re.findall(r"DRS_SINCE: (.*)", body)[0], "%Y/%j %H:%M:%S")
        self.position = 0
        self.has_end = "UNTIL" in body
        print("search", *self.wanted, flush=True)
        return b"Success\0"

    def block(self, _: str) -> bytes:
        # As OpenDCS does, it finds messages only at every second request.
        self.has_looked = not self.has_looked
        if self.options.lazy and self.has_looked:
            return NOTHING_NEW
        lines = self.options.messages.read_text().splitlines() if self.options.messages else []
        for line in lines[self.position :]:
            self.position += 1
            if line[:8] in self.wanted and parse_time(line[8:19], "%y%j%H%M%S") >= self.since:
                return str(line).encode()
        return ENDED if self.has_end else NOTHING_NEW


def main() -> None:
    # The published vectors, so that this server is not wrong in the same way as its client.
    assert proof("sha1", 1650000000) == "C91F758CDED80910C0C4FC11CBEB31395AABB9B4"
    assert proof("sha256", 1650000000).startswith("850D6D0BA8D5C00BFF01D507E9C50B3E639C9C0E")
    parser = argparse.ArgumentParser()
    parser.add_argument("--messages", type=Path)
    parser.add_argument("--replies", type=Path)
    parser.add_argument("--hash", default="sha256")
    parser.add_argument("--cuts", type=int, default=0, help="replies to cut in mid-message")
    parser.add_argument("--lazy", action="store_true")
    parser.add_argument("--unusable", action="store_true")
    parser.add_argument("--tls", help="a certificate's path, without .pem")
    parser.add_argument("--starttls", action="store_true")
    server = Server(parser.parse_args())
    with socket.create_server(("127.0.0.1", 0)) as listener:
        print("port", listener.getsockname()[1], flush=True)
        while True:
            with listener.accept()[0] as link:
                try:
                    server.talk(link)
                except OSError as error:
                    print(error, flush=True)


if __name__ == "__main__":
    main()
