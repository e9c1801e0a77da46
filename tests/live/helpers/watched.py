"""What the tests of metrics, top and capture share."""

from __future__ import annotations

import json
import socket

from .lab import Host, Json, Router
from .traffic import udp_pair

# Quotes, a backslash, accents, wide letters, a line break, and what would retitle a terminal.
ODD_NAMES = ['say "hi"', "back\\slash", "café über", "東京", "two\nlines", "\x1b]2;title\x07"]


def leaf(name: str, port: int, **settings: object) -> Json:
    return {"name": name, "rate": "1mbit", "match": {"protocol": "udp", "dst_port": port},
            **settings}


def link(*classes: Json) -> Json:
    return {"rate": "100mbit", "default": "rest",
            "classes": [*classes, {"name": "rest", "share": "1mbit"}]}


class Flow:
    """Datagrams to one UDP port."""

    def __init__(self, sender: Host, receiver: Host, port: int) -> None:
        self.source, _ = udp_pair(sender, receiver)
        self.sink = receiver.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.sink.bind((receiver.address[4], port))
        self.source.connect(self.sink.getsockname())

    def deliver(self, *payloads: bytes) -> None:
        """Sends them all at once, and waits for them."""
        for payload in payloads:
            self.source.send(payload)
        assert [self.sink.recv(2000) for _ in payloads] == list(payloads)


def reload_with(router: Router, egress: Json) -> None:
    """Gives the last port another egress."""
    router.config["ports"][-1]["egress"] = egress
    router.file.write_text(json.dumps(router.config))
    router.run(router.lab.program, "reload", "--socket", str(router.control))
