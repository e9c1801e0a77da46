"""The provider's tree: sites, access points and subscribers, and a busy hour's traffic."""

from __future__ import annotations

import ipaddress
import random
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from .workload import (SIZES, VOICE_PORT, Json, configuration, prefixes, replay_device, udp_frame,
                       write_pcap)

SITES = 20
SUBSCRIBERS_AT_POINT = 40
SUBSCRIBERS = 20_000
VOICE_CLASSES = 4
FLOWS = 8
# The busy subscriber of rank r offers r to this power.
POWER = -0.7
# Far more than a core can send.
FREE_LINK_BPS = 100 * 10**9
ROUTES = 10


def address_of(subscriber: int) -> ipaddress.IPv4Address:
    return ipaddress.IPv4Address(0x64400000 + subscriber)


@dataclass(frozen=True)
class Provider:
    subscribers: int = SUBSCRIBERS
    inline: bool = False
    # Subscribers of the largest plan who are not busy, and send one short frame in the replay.
    quiet: int = 0
    # On average.
    frames_of_a_busy_one: int = 4
    # Each access point is one leaf, whose hosts are its subscribers, all on the mean plan.
    per_host: bool = False

    @property
    def frames(self) -> int:
        return self.frames_of_a_busy_one * (self.subscribers // 5)

    def tree(self, link_bps: int) -> Json:
        def subscriber(number: int) -> Json:
            plan = 1 + number % 4
            return {"name": f"c{number}", "rate": f"{plan * link_bps // 10 // self.subscribers}bit",
                    "ceil": f"{min(plan * link_bps * 40 // self.subscribers, link_bps // 20)}bit",
                    "queue": "fq_codel", "match": {"src": str(address_of(number))}}

        def below_point(first: int) -> Json:
            if not self.per_host:
                return {"classes": [subscriber(first + n) for n in range(SUBSCRIBERS_AT_POINT)]}
            networks = ipaddress.summarize_address_range(
                address_of(first), address_of(first + SUBSCRIBERS_AT_POINT - 1))
            plan = min(link_bps * 100 // self.subscribers, link_bps // 20)
            return {"rate": f"{link_bps // 4 * SUBSCRIBERS_AT_POINT // self.subscribers}bit",
                    "queue": "fq_codel", "match": {"src": [str(each) for each in networks]},
                    "per_host": {"by": "src", "ceil": f"{plan}bit", "max": SUBSCRIBERS_AT_POINT}}

        points = [{"name": f"point{first // SUBSCRIBERS_AT_POINT}", "ceil": f"{link_bps // 20}bit",
                   **below_point(first)}
                  for first in range(0, self.subscribers, SUBSCRIBERS_AT_POINT)]
        size = -(-len(points) // SITES)
        sites = [{"name": f"site{first // size}", "ceil": f"{link_bps // 4}bit",
                  "classes": points[first:first + size]} for first in range(0, len(points), size)]
        voice = [{"name": f"voice{n}", "rate": f"{link_bps // 1000}bit", "burst": "3000B",
                  "delay": "2ms", "match": {"protocol": "udp", "dst_port": VOICE_PORT + n}}
                 for n in range(VOICE_CLASSES)]
        return {"rate": f"{link_bps}bit", "discipline": "hfsc", "default": "unmatched",
                "classes": [*voice, *sites, {"name": "unmatched", "share": "1mbit"}]}

    def write(self, pcap: Path) -> Counter[str]:
        """A fifth of the subscribers are busy, and one frame in 400 is voice.

        Returns how many frames each voice class and each quiet subscriber has.
        """
        dice = random.Random(3)
        busy = dice.sample(range(self.subscribers), self.subscribers // 5)
        quiet = set(dice.sample(sorted(set(range(3, self.subscribers, 4)) - set(busy)), self.quiet))
        senders = busy + dice.choices(busy, [(rank + 1)**POWER for rank in range(len(busy))],
                                      k=self.frames - len(busy) - len(quiet)) + sorted(quiet)
        dice.shuffle(senders)
        networks = prefixes(ROUTES, 4)
        modest: Counter[str] = Counter()

        def frame(place: int, sender: int) -> bytes:
            flow = dice.randrange(FLOWS)
            destination = networks[(sender + flow) % ROUTES][0] + 1 + sender % 254
            call, rest = divmod(place, 400)
            if not rest:
                modest[f"voice{call % VOICE_CLASSES}"] += 1
                port, size = VOICE_PORT + call % VOICE_CLASSES, 218
            elif sender in quiet:
                modest[f"c{sender}"] += 1
                port, size = 443, 64
            else:
                port, size = 443, dice.choice(SIZES["imix"])
            return udp_frame(address_of(sender), destination, (1024 + flow, port), size)

        write_pcap(pcap, (frame(place, sender) for place, sender in enumerate(senders)))
        return modest

    def configuration(self, pcap: Path, link_bps: int) -> Json:
        config = configuration(replay_device(pcap), self.tree(link_bps), prefixes(ROUTES, 4), 4)
        if not self.inline:
            return config
        ports = [{key: port[key] for key in ("name", "device", "egress") if key in port}
                 for port in config["ports"]]
        return {"version": 1, "inline": [["in", "out"]], "ports": ports}
