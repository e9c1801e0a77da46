"""Runs a router under mixed traffic, reloads, scrapes and link flaps, and checks how it ends.

Needs root. Everything runs in network namespaces of its own. Exits with 1 if a check fails.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import statistics
import sys
import time
from pathlib import Path

from tests.live.helpers import floods
from tests.live.helpers.lab import Host, Json, Lab, Router, scrape, wait_until

# Between the second quarter of the run and the last. In the first, queues and tables fill.
MOST_GROWTH_KIB = 2048
MIX = (floods.bulk, floods.new_flow, floods.sweep, floods.expiring,
       lambda number: floods.arp_question(number % 2000),
       lambda number: b"\x81\x00\x00\x0a" + floods.datagram(size=46 + number % 1455),
       lambda number: floods.datagram()[:2 + number % 40] + number.to_bytes(8, "little"))


def plan(turn: int) -> Json:
    """Each turn changes the rate, the classes and their ids, and often the discipline."""
    return {"rate": f"{30 + turn % 3 * 10}mbit", "default": "bulk",
            "discipline": ("hfsc", "hfsc", "cbq", "wfq")[turn % 4], "classes": [
                *({"name": f"guest{turn}-{n}", "rate": "10kbit", "match": {"src_port": n}}
                  for n in range(turn % 5 * 50)),
                {"name": "voice", "rate": "1mbit", "match": {"dscp": "ef"}},
                {"name": "tcp", "rate": "10mbit", "queue": "red", "match": {"protocol": "tcp"}},
                {"name": "bulk", "rate": "10mbit", "queue": "fq_codel"}]}


class Soak:
    """Host 1 reaches host 2 by routing, and host 3 reaches host 4 by an inline pair."""

    def __init__(self, router: Router, cores: Json | None) -> None:
        self.router = router
        self.done = dict.fromkeys(("reloads", "refused_reloads", "scrapes", "link_flaps"), 0)
        self.hosts = [router.add_host(1, vlans=[{"id": 10, "addresses": "10.10.0.1/24"}]),
                      *(router.add_host(number) for number in (2, 3, 4))]
        floods.add_networks(router)
        for port, host in zip(router.config["ports"][2:], self.hosts[2:]):
            del port["addresses"]
            host.address[4] = f"10.0.0.{host.number}"
            host.ip(f"address add {host.address[4]}/24 dev eth0")
        router.config |= {"inline": [["p3", "p4"]], "cores": cores or {}}
        self.configure(0)
        router.launch()

    def configure(self, turn: int) -> None:
        for port in (1, 3):
            self.router.config["ports"][port]["egress"] = plan(turn + port)
        self.router.config["routes"] = [{"to": f"172.16.{turn % 200}.0/24", "via": "10.0.2.2"}]
        self.router.command()

    def ask(self, *arguments: str) -> int:
        return self.router.run(self.router.lab.program, *arguments, "--socket",
                               str(self.router.control), check=False).returncode

    def start_tcp(self, sender: Host, receiver: Host, family: int, seconds: float) -> None:
        port = str(5200 + family)
        output = self.router.lab.folder / f"iperf{receiver.number}-{family}"
        receiver.start("iperf3", "--server", "--one-off", "--port", port, output=output)
        wait_until(lambda: f":{port}" in receiver.run("ss", "-ltn").stdout, "iperf3 listens")
        sender.start("iperf3", "--client", receiver.address[family], "--port", port, "--parallel",
                     "2", "--time", str(int(seconds) + 1), output=output.with_suffix(".client"))

    def disturb(self, turn: int) -> None:
        self.configure(turn)
        if turn % 7 == 0:
            self.router.file.write_text("version: 1\nports: broken\n")
        expected = 2 if turn % 7 == 0 else 0
        if self.ask("reload") != expected:
            raise RuntimeError(f"reload {turn} did not exit with {expected}:\n{self.router.log()}")
        self.done["refused_reloads" if expected else "reloads"] += 1
        scrape(self.router)
        for topic in ("classes", "neighbors"):
            self.router.show(topic)
        self.done["scrapes"] += 1
        if turn % 5 == 0:
            port = f"p{turn // 5 % 4 + 1}"
            for state in ("down", "up"):
                self.router.ip(f"link set {port} {state}")
                self.router.wait_for_link(port, state)
            self.done["link_flaps"] += 1

    def run(self, seconds: float) -> Json:
        router = self.router
        left, right, near, far = self.hosts
        for sender, receiver, family in ((left, right, 4), (left, right, 6), (near, far, 4)):
            self.start_tcp(sender, receiver, family, seconds)
        resident: list[int] = []
        files = Path(f"/proc/{router.process.pid if router.process else 0}/fd")
        files_before = len(list(files.iterdir()))
        start = time.monotonic()
        with (floods.flood(left, router, *MIX, burst=16),
              floods.flood(near, router, *MIX, burst=8)):
            while time.monotonic() - start < seconds or len(resident) < 4:
                self.disturb(len(resident) + 1)
                time.sleep(0.5)
                resident.append(floods.resident_kib(router))
        for sender, receiver in ((left, right), (near, far)):
            wait_until(lambda: sender.ping(receiver.address[4], "-Q", "0xb8", count=10) == 10,
                       "voice passes without loss")
        medians = [statistics.median_low(resident[len(resident) * n // 4:
                                                  len(resident) * (n + 1) // 4]) for n in range(4)]
        files_opened = len(list(files.iterdir())) - files_before
        # This raises unless the counts add up and the pool is full.
        router.stop()
        ledger = router.log().splitlines()[-1]
        counts = {name: int(count) for count, name in re.findall(
            r"(\d+) (received|generated|sent|consumed|dropped)", ledger)}
        return {"seconds": seconds, **self.done, **counts, "ledger": ledger,
                "resident_kib": medians, "growth_kib": medians[3] - medians[1],
                "files_opened": files_opened,
                "passed": medians[3] - medians[1] <= MOST_GROWTH_KIB and files_opened <= 1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=os.environ.get("FAIRWAY", "fairway"),
                        help="the router (default: $FAIRWAY, or fairway on the PATH)")
    parser.add_argument("--seconds", type=float, default=1200, help="how long (default: 1200)")
    parser.add_argument("--cores", type=json.loads, metavar="JSON",
                        help='the `cores` block, such as {"rx": [0], "scheduler": [1], "tx": [1]}')
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    if not 20 <= options.seconds <= 86_000:
        parser.error("--seconds must be from 20 to 86000")
    if os.geteuid() != 0:
        sys.exit("soak.py makes network namespaces: run it as root (sudo).")
    try:
        with Lab(options.program) as lab:
            result = Soak(lab.add_router(), options.cores).run(options.seconds)
    except (RuntimeError, OSError) as error:
        sys.exit(f"FAILED: {error}")
    print(json.dumps(result) if options.json else
          "{seconds:.0f} s: {reloads} reloads, {refused_reloads} refused, {scrapes} scrapes, "
          "{link_flaps} link flaps\n{ledger}\nresident KiB by quarter: {resident_kib}; growth "
          "{growth_kib} KiB; {files_opened} more open files\n".format_map(result)
          + ("passed" if result["passed"] else "FAILED"))
    sys.exit(0 if result["passed"] else 1)


if __name__ == "__main__":
    main()
