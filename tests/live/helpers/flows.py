"""TCP and UDP flows between the lab's hosts, and a record of what arrives when."""

from __future__ import annotations

import bisect
import contextlib
import socket
import threading
import time
from dataclasses import dataclass

from .lab import Host, wait_until
from .traffic import FAMILIES

DATAGRAM = 1200
# Bits on the wire for each byte of payload, with IPv4, TCP's timestamps and Ethernet's framing.
TCP_BITS, UDP_BITS = 8 * 1538 / 1448, 8 * (DATAGRAM + 66) / DATAGRAM
TCP6_BITS = 8 * 1538 / 1428
TICK = 0.002
# From linux/tcp.h; mypy does not know the socket module's.
TCP_CONGESTION = 13


@dataclass(frozen=True)
class Flow:
    name: str
    sender: int
    receiver: int
    port: int
    fair_mbit: float
    # What a UDP flow offers. Without it, the flow is a TCP transfer.
    udp_mbit: float | None = None
    family: int = 4


class Stream:
    """Both ends of one flow."""

    def __init__(self, flow: Flow, sender: Host, receiver: Host, tcp: str) -> None:
        self.flow = flow
        self.mbit = 0.0
        self.due = time.monotonic()
        kind = socket.SOCK_DGRAM if flow.udp_mbit else socket.SOCK_STREAM
        self.source = sender.socket(FAMILIES[flow.family], kind)
        self.sink = receiver.socket(FAMILIES[flow.family], kind)
        self.sink.bind((receiver.address[flow.family], flow.port))
        if not flow.udp_mbit:
            self.source.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, tcp.encode())
            self.sink.listen()
        self.source.connect(self.sink.getsockname())
        if not flow.udp_mbit:
            self.sink = receiver.lab.cleanup.enter_context(self.sink.accept()[0])
        self.source.setblocking(False)
        self.sink.setblocking(False)

    def step(self, now: float) -> None:
        offered = self.flow.udp_mbit
        bits = UDP_BITS if offered else TCP_BITS if self.flow.family == 4 else TCP6_BITS
        with contextlib.suppress(BlockingIOError):
            while True:
                self.mbit += len(self.sink.recv(65536)) * bits / 1e6
        # An ICMP error, as while a router restarts, fails one send.
        with contextlib.suppress(OSError):
            if not offered:
                self.source.send(bytes(16384))
            self.due = max(self.due, now - 0.05)
            while offered and self.due <= now:
                self.due += DATAGRAM * UDP_BITS / (offered * 1e6)
                self.source.send(bytes(DATAGRAM))


class Traffic:
    """Runs the flows until the lab ends. Times are time.monotonic()'s."""

    def __init__(self, flows: list[Flow], hosts: dict[int, Host], tcp: str) -> None:
        self.flows = flows
        self.streams = [Stream(flow, hosts[flow.sender], hosts[flow.receiver], tcp)
                        for flow in flows]
        self.record = [(time.monotonic(), [0.0] * len(flows))]
        self.ended = threading.Event()
        thread = threading.Thread(target=self.run)
        thread.start()
        cleanup = hosts[flows[0].sender].lab.cleanup
        cleanup.callback(thread.join)
        cleanup.callback(self.ended.set)

    def run(self) -> None:
        while not self.ended.wait(TICK):
            now = time.monotonic()
            for stream in self.streams:
                stream.step(now)
            self.record.append((now, [stream.mbit for stream in self.streams]))

    def rates(self, start: float, end: float) -> list[float]:
        """In Mbit/s on the wire, as the receiving programs saw them."""
        (_, first), (_, last) = (
            self.record[max(bisect.bisect(self.record, at, key=lambda row: row[0]) - 1, 0)]
            for at in (start, end))
        return [(after - before) / (end - start) for before, after in zip(first, last)]

    def fair(self, start: float, end: float) -> bool:
        """Whether every flow was within 10% of its fair rate."""
        return all(abs(rate / flow.fair_mbit - 1) <= 0.1
                   for flow, rate in zip(self.flows, self.rates(start, end)))


def await_fairness(traffic: Traffic) -> None:
    """A busy machine can spoil a window, but no unfair router gets through one."""
    start = time.monotonic()

    def fair() -> bool:
        now = time.monotonic()
        return now > start + 3 and traffic.fair(now - 3, now)

    try:
        wait_until(fair, "every flow has been within 10% of its fair rate for 3 s")
    finally:
        print(traffic.rates(time.monotonic() - 3, time.monotonic()))
