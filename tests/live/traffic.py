"""Traffic between the lab's hosts, and the classes that tests put in its way."""

from __future__ import annotations

import os
import socket
from concurrent.futures import ThreadPoolExecutor

from lab import PATIENCE, Host, Json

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


def hops(sender: Host, address: str) -> list[str]:
    text = sender.run("traceroute", "-n", "-q", "1", "-N", "1", "-m", "4", address).stdout
    return [line.split()[1] for line in text.splitlines()[1:]]
