"""Traffic between the lab's hosts, and the classes that tests put in its way."""

from __future__ import annotations

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor

from .lab import PATIENCE, Host, Json, Router, wait_until

FAMILIES = {4: socket.AF_INET, 6: socket.AF_INET6}
EF = 0xB8


def shaped(link: str = "500mbit", **bulk: object) -> Json:
    return {"rate": link, "default": "bulk", "classes": [
        {"name": "voice", "rate": "10%", "burst": "1500B", "delay": "5ms", "match": {"dscp": "ef"}},
        {"name": "data", "rate": "80%", "classes": [
            {"name": "web", "rate": "40%", "match": {"protocol": "tcp", "dst_port": 80}},
            {"name": "bulk", "rate": "40%", **bulk}]}]}


def transfer(sender: Host, receiver: Host, family: int, size: int = 2_000_000,
             port: int = 80) -> bool:
    """Sends random bytes over TCP, and returns whether exactly those arrived."""
    data = os.urandom(size)
    listener = receiver.socket(FAMILIES[family], socket.SOCK_STREAM)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind((receiver.address[family], port))
    listener.listen()
    client = sender.socket(FAMILIES[family], socket.SOCK_STREAM)
    client.connect((receiver.address[family], port))
    with listener, client, listener.accept()[0] as server, ThreadPoolExecutor() as pool:
        server.settimeout(PATIENCE)
        pool.submit(client.sendall, data)
        with server.makefile("rb") as stream:
            return stream.read(size) == data


def udp_pair(sender: Host, receiver: Host, family: int = 4) -> tuple[socket.socket, socket.socket]:
    """A socket on each host; the first sends to the second."""
    sink = receiver.socket(FAMILIES[family], socket.SOCK_DGRAM)
    sink.bind((receiver.address[family], 0))
    source = sender.socket(FAMILIES[family], socket.SOCK_DGRAM)
    source.connect(sink.getsockname())
    return source, sink


def class_rates(router: Router) -> dict[str, float]:
    """In Mbit/s on the wire, over the next second and a half."""
    def sent() -> tuple[dict[str, int], float]:
        return {row["name"]: row["sent_bytes"] + 24 * row["sent_packets"]
                for row in router.show("classes")}, time.monotonic()

    before, start = sent()
    time.sleep(1.5)
    after, end = sent()
    return {name: (after[name] - before[name]) * 8e-6 / (end - start) for name in after}


def await_rates(router: Router, **mbit: float) -> None:
    """A busy machine can spoil a window, but no router with the wrong rates gets through one."""
    def within_three_percent() -> bool:
        measured = class_rates(router)
        print({name: round(measured[name], 2) for name in mbit})
        return all(abs(measured[name] - rate) <= 0.03 * rate for name, rate in mbit.items())

    wait_until(within_three_percent, f"the classes get {mbit} Mbit/s")


def hops(sender: Host, address: str) -> list[str]:
    text = sender.run("traceroute", "-n", "-q", "1", "-N", "1", "-m", "4", address).stdout
    return [line.split()[1] for line in text.splitlines()[1:]]
