"""Frames, routes, and the best case: a flat tree of FIFO leaves that all send alike."""

from __future__ import annotations

import ipaddress
import random
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Json = dict[str, Any]
Address = ipaddress.IPv4Address | ipaddress.IPv6Address

ROUTER_MAC = "02:00:00:00:00:01"
SINK = "net_null0,no-rx=1"
# Frames on the wire, with their check sequence. IMIX is 7:4:1.
SIZES = {"64": [64], "imix": [64] * 7 + [594] * 4 + [1518], "1518": [1518]}
# Each carries over 30 million frames a second, so that the CPU is the only limit.
LINK_BPS = {"64": 25 * 10**9, "imix": 100 * 10**9, "1518": 400 * 10**9}
LEAVES_IN_SITE = 64
VOICE_PORT = 5060
GATEWAYS = 4
# Prefix lengths and their weights, roughly as in the Internet's tables.
PREFIX_LENGTHS = {4: {24: 62, 23: 11, 22: 12, 21: 5, 20: 5, 19: 3, 18: 1, 16: 1},
                  6: {48: 55, 44: 12, 40: 12, 36: 6, 32: 15}}


def is_voice(leaf: int) -> bool:
    return leaf % 8 == 0


def source_of(leaf: int, family: int) -> Address:
    """A voice leaf has the address of the leaf after it, and only its port tells them apart."""
    subscriber = leaf + is_voice(leaf)
    if family == 4:
        return ipaddress.IPv4Address(0x64400000 + subscriber)
    return ipaddress.IPv6Address(0x20010db8 << 96 | subscriber << 72)


def tree(leaves: int, link_bps: int) -> Json:
    """Sites of 64 leaves. Guarantees are as 1:2:3:4, and add up to a quarter of the link."""
    unit = link_bps // 10 // leaves

    def leaf(number: int) -> Json:
        rate = unit * ((number + number // 8) % 4 + 1)
        match: Json = {"src": [str(source_of(number, 4)), f"{source_of(number, 6)}/56"]}
        made = {"name": f"c{number}", "rate": f"{rate}bit",
                "ceil": f"{min(12 * rate, link_bps)}bit", "match": match}
        if is_voice(number):
            match.update(protocol="udp", dst_port=f"{VOICE_PORT}-{VOICE_PORT + 1}")
            made.update(burst="1500B", delay=f"{1500 * 8 * 10**9 // rate // 4}ns")
        return made

    site_ceiling = min(2 * link_bps * LEAVES_IN_SITE // leaves, link_bps)
    sites = [{"name": f"site{first // LEAVES_IN_SITE}", "ceil": f"{site_ceiling}bit",
              "classes": [leaf(n) for n in range(first, min(first + LEAVES_IN_SITE, leaves))]}
             for first in range(0, leaves, LEAVES_IN_SITE)]
    return {"rate": f"{link_bps}bit", "discipline": "hfsc", "default": "unmatched",
            "classes": [*sites, {"name": "unmatched", "share": f"{unit}bit"}]}


def prefixes(count: int, family: int) -> list[tuple[int, int]]:
    """Distinct networks as (address, length). IPv6's lie in allocations of about 16 to a /32."""
    dice = random.Random(1)
    lengths = [length for length, weight in PREFIX_LENGTHS[family].items() for _ in range(weight)]
    allocations = [dice.randrange(0x24000000, 0x2c000000) for _ in range(count // 16 + 1)]
    found: dict[tuple[int, int], None] = {}
    while len(found) < count:
        length = dice.choice(lengths)
        if family == 4:
            address = dice.randrange(1 << 24, 224 << 24)
            if address >> 24 in (100, 127, 198):
                continue
        else:
            address = dice.choice(allocations) << 96 | dice.getrandbits(14) << 80
        spare = (32 if family == 4 else 128) - length
        found[address >> spare << spare, length] = None
    return list(found)


def gateway(number: int, family: int) -> str:
    return f"{'198.51.100.' if family == 4 else 'fd00:2::'}{10 + number % GATEWAYS}"


def configuration(device: str, egress: Json, networks: list[tuple[int, int]], family: int) -> Json:
    address = ipaddress.IPv4Address if family == 4 else ipaddress.IPv6Address
    return {
        "version": 1,
        "ports": [{"name": "in", "device": device, "mac": ROUTER_MAC,
                   "addresses": ["198.18.0.1/24", "fd00:1::1/64"]},
                  {"name": "out", "device": SINK, "egress": egress,
                   "addresses": ["198.51.100.1/24", "fd00:2::1/64"]}],
        "routes": [{"to": f"{address(network)}/{length}", "via": gateway(number, family)}
                   for number, (network, length) in enumerate(networks)],
        "neighbors": [{"address": gateway(number, family), "mac": f"02:00:00:00:01:0{number}"}
                      for number in range(GATEWAYS)]}


def checksum(data: bytes) -> bytes:
    """RFC 1071, for an even length."""
    return (0xffff - int.from_bytes(data, "big") % 0xffff).to_bytes(2, "big")


def udp_frame(source: Address, destination: int, ports: tuple[int, int], size: int) -> bytes:
    """IPv6 has no room for UDP in under 66 bytes."""
    family = source.version
    length = max(size - 18, 28 if family == 4 else 48)
    udp_length = length - (20 if family == 4 else 40)
    addresses = source.packed + destination.to_bytes(len(source.packed), "big")
    udp = struct.pack("!3H", *ports, udp_length)
    udp += checksum(addresses + struct.pack("!2H", 17, udp_length) + udp)
    if family == 4:
        start = struct.pack("!2B3H2B", 0x45, 0, length, 0, 0x4000, 64, 17)
        header = b"\x08\x00" + start + checksum(start + addresses)
    else:
        header = b"\x86\xdd" + struct.pack("!IH2B", 6 << 28, udp_length, 17, 64)
    macs = bytes.fromhex(ROUTER_MAC.replace(":", "") + "020000000002")
    return macs + header + addresses + udp + bytes(udp_length - 8)


def write_pcap(path: Path, frames: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("=I2H4I", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1))
        for frame in frames:
            file.write(struct.pack("=4I", 0, 0, len(frame), len(frame)) + frame)


@dataclass(frozen=True)
class Workload:
    size: str = "64"
    family: int = 4
    classes: int = 4096
    routes: int = 10
    # Without one, the link is faster than the cores.
    link_gbit: float | None = None

    @property
    def frames(self) -> int:
        """A large table gets more frames, or the routes in use would all stay in the cache."""
        return max(min(self.routes, 65536), 4096, self.classes) // self.classes * self.classes

    def write(self, pcap: Path) -> Json:
        """Writes the traffic, and returns the configuration of a router that replays it.

        Every leaf gets as many frames, in a random order and to random routes.
        """
        dice = random.Random(2)
        networks = prefixes(self.routes, self.family)
        leaves = list(range(self.classes)) * (self.frames // self.classes)
        dice.shuffle(leaves)
        write_pcap(pcap, (udp_frame(source_of(leaf, self.family),
                                    dice.choice(networks)[0] + dice.randrange(1, 255),
                                    (1024 + leaf % 60000, VOICE_PORT if is_voice(leaf) else 443),
                                    dice.choice(SIZES[self.size]))
                          for leaf in leaves))
        link_bps = int(self.link_gbit * 10**9) if self.link_gbit else LINK_BPS[self.size]
        return configuration(replay_device(pcap), tree(self.classes, link_bps), networks,
                             self.family)


def replay_device(pcap: Path) -> str:
    return f"net_pcap0,rx_pcap={pcap},infinite_rx=1"
