"""Frames by the thousand, for the tests of faults and the soak. Host 1 sends them all."""

from __future__ import annotations

import contextlib
import itertools
import re
import socket
import struct
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from .lab import Host, Router

SENDER, RECEIVER = 0x0A000102, 0x0A000202
# Frame number N, from its EtherType on.
Maker = Callable[[int], bytes]


def datagram(source: int = SENDER, target: int = RECEIVER, port: int = 9, ttl: int = 64,
             size: int = 46) -> bytes:
    """IPv4 and UDP, without the optional checksum. `size` is the IP packet's."""
    total = (0x4500 + size + (ttl << 8 | 17) + source + target) % 0xFFFF
    return struct.pack("!HHHIBBHIIHHHH", 0x0800, 0x4500, size, 0, ttl, 17, 0xFFFF - total,
                       source, target, port, 9, size - 20, 0) + bytes(size - 28)


def new_flow(number: int) -> bytes:
    return datagram(source=0x0B000000 + number % (1 << 24), port=number % 60000)


def sweep(number: int) -> bytes:
    """Across 10.64.0.0/16, where no host answers."""
    return datagram(target=0x0A400002 + number % 65000)


def expiring(number: int) -> bytes:
    return datagram(port=number % 60000, ttl=1)


def arp_question(number: int) -> bytes:
    """For the router's 10.32.0.1, each from another station on that /12."""
    return struct.pack("!HHHBBHHII6xI", 0x0806, 1, 0x0800, 6, 4, 1, 0x0200, number % (1 << 32),
                       0x0A200002 + number % 1_000_000, 0x0A200001)


def bulk(number: int) -> bytes:
    return datagram(port=number % 64, size=1500)


def add_networks(router: Router) -> None:
    """Gives the first two ports the networks that `arp_question` and `sweep` need."""
    router.config["ports"][0]["addresses"].append("10.32.0.1/12")
    router.config["ports"][1]["addresses"].append("10.64.0.1/16")


@contextlib.contextmanager
def flood(host: Host, router: Router, *makers: Maker, burst: int = 64) -> Iterator[None]:
    """Sends a burst of each kind in turn, about every millisecond."""
    cable = host.socket(socket.AF_PACKET, socket.SOCK_RAW)
    cable.bind(("eth0", 0))
    macs = bytes.fromhex(router.named("ports", "p1")["mac"].replace(":", ""))
    macs += cable.getsockname()[4]
    done = threading.Event()

    def pour() -> None:
        for first, maker in zip(itertools.count(0, burst), itertools.cycle(makers)):
            # The link may be down.
            with contextlib.suppress(OSError):
                for number in range(first, first + burst):
                    cable.send(macs + maker(number))
            if done.wait(0.001):
                return

    thread = threading.Thread(target=pour)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def resident_kib(router: Router) -> int:
    assert router.process is not None
    status = Path(f"/proc/{router.process.pid}/status").read_text()
    return sum(map(int, re.findall(r"^(?:VmRSS|HugetlbPages):\s+(\d+)", status, re.M)))
