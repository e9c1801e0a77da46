"""Measures Fairway beside the kernel's router with HTB: throughput, shares and voice delay.

Needs root. The contenders take turns in one namespace, between the same sender and receiver.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import socket
import statistics
import sys
import time
from collections.abc import Iterator

from perf.sharing import sharing
from tests.live.helpers.lab import Host, Json, Lab, Router, wait_until

CONTENDERS = ["linux", "linux-offloads", "af_packet", "af_xdp"]
FIGURES = {"tcp_mbit": "TCP, Mbit/s", "udp_kpps": "64 B, kpps",
           "share_error_percent": "share error, %", "link_use_percent": "link use, %",
           "voice_median_ms": "voice median, ms", "voice_p99_ms": "voice p99, ms",
           "voice_lost": "voice lost"}
# For throughput: a link that no contender fills, so that every packet is scheduled but none held.
FAST_MBIT = 400_000
# 64-byte frames, at a fraction of iperf3's cost for each.
FLOOD = """
import signal, socket, sys
signal.alarm(int(sys.argv[2]))
out, payload = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), bytes(18)
out.connect((sys.argv[1], 5300))
while True:
    out.send(payload)
"""


def htb_commands(classes: list[Json], link_mbit: int) -> Iterator[str]:
    """The tree that `fairway check` reports, as one would write it for tc."""
    link = f"{link_mbit}mbit"
    # HTB's default bucket is too small to reach its rate. This is the 2 ms that Fairway makes up.
    ceiling = f"ceil {link} cburst {min(link_mbit * 250, 2**30)} overhead 24 mpu 84"
    ids = {None: "1:1"} | {row["name"]: f"1:{number}" for number, row in enumerate(classes, 2)}
    yield f"qdisc add dev p2 root handle 1: htb default {ids['other'][2:]}"
    yield (f"class add dev p2 parent 1: classid 1:1 htb rate {link} "
           f"burst {min(link_mbit * 250, 2**30)} {ceiling} quantum 1514")
    for row in classes:
        name, own = row["name"], ids[row["name"]]
        # HTB lends in proportion to the quantum. The smallest busy leaf's is about one frame.
        quantum = max(1514, row["rate_bps"] // 10_000)
        yield (f"class add dev p2 parent {ids[row['parent']]} classid {own} htb "
               f"rate {row['rate_bps']} burst {1600 + row['rate_bps'] // 4000} {ceiling} "
               f"quantum {quantum} prio {0 if name == 'voice' else 1}")
        if row["leaf"]:
            yield f"qdisc add dev p2 parent {own} bfifo limit {row['limit_bytes']}"
        if name == "voice" or name in sharing.PORTS:
            rule = ("dsfield 0xb8 0xfc" if name == "voice"
                    else f"protocol 6 0xff match ip dport {sharing.PORTS[name]} 0xffff")
            yield f"filter add dev p2 parent 1: protocol ip prio 1 u32 match ip {rule} flowid {own}"


def with_short_queues(tree: Json) -> Json:
    if "classes" in tree:
        return {**tree, "classes": [with_short_queues(child) for child in tree["classes"]]}
    return {**tree, "limit": "1MB"}


class Bench:
    def __init__(self, lab: Lab) -> None:
        self.router: Router = lab.add_router()
        self.hosts = self.router.add_host(1), self.router.add_host(2)

    def configure(self, driver: str, link_mbit: int) -> None:
        egress = sharing.egress(link_mbit)
        if link_mbit == FAST_MBIT:
            # The default queues follow the link's rate, and would take gigabytes.
            egress["classes"] = [with_short_queues(each) for each in egress["classes"]]
        self.router.config["ports"][1]["egress"] = egress
        for port in self.router.config["ports"]:
            port["device"] = f"{driver}:{port['name']}"

    def set_offloads(self, state: str) -> None:
        for host in self.hosts:
            for side, interface in ((host, "eth0"), (self.router, f"p{host.number}")):
                side.run("ethtool", "-K", interface, "tx", state, "tso", state, "gso", state)

    @contextlib.contextmanager
    def kernel(self, link_mbit: int) -> Iterator[None]:
        router = self.router
        self.configure("af_packet", link_mbit)
        program, _, file = router.command()
        classes = json.loads(router.run(program, "check", "--json", file).stdout)["classes"]
        for command in htb_commands(classes, link_mbit):
            router.run("tc", *command.split())
        for host in self.hosts:
            router.ip(f"address add {host.gateway[4]}/24 dev p{host.number}")
        router.sysctl("net.ipv4.ip_forward", 1)
        yield
        router.sysctl("net.ipv4.ip_forward", 0)
        for host in self.hosts:
            router.ip(f"address flush dev p{host.number}")
        router.run("tc", "qdisc", "delete", "dev", "p2", "root")

    @contextlib.contextmanager
    def routing(self, contender: str, link_mbit: int) -> Iterator[None]:
        self.set_offloads("on" if contender == "linux-offloads" else "off")
        if contender.startswith("linux"):
            with self.kernel(link_mbit):
                yield
        else:
            self.configure(contender, link_mbit)
            self.router.launch()
            yield
            self.router.stop()

    def measure(self, contender: str, seconds: int) -> dict[str, float]:
        with self.routing(contender, FAST_MBIT):
            tcp, udp = tcp_mbit(*self.hosts, seconds), udp_kpps(*self.hosts, seconds)
        with self.routing(contender, sharing.LINK_MBIT):
            shared = sharing.observe(*self.hosts, seconds)
        error = max(abs(share.error_percent) for share in shared.shares)
        return dict(zip(FIGURES, (tcp, udp, error, shared.link_use_percent, shared.ping_median_ms,
                                  shared.ping_p99_ms, shared.pings_lost)))


def tcp_mbit(sender: Host, receiver: Host, seconds: int) -> float:
    with sharing.running_flows(sender, receiver, seconds):
        time.sleep(0.5)
        start, first = sharing.received_mbit(receiver)
        time.sleep(seconds)
        end, last = sharing.received_mbit(receiver)
    return (sum(last.values()) - sum(first.values())) / (end - start)


def udp_kpps(sender: Host, receiver: Host, seconds: int) -> float:
    """Counted at the receiver's interface: a reader would take CPU time from the router."""
    def arrived() -> tuple[float, int]:
        link = json.loads(receiver.ip("-json -stats link show eth0"))[0]
        return time.monotonic(), link["stats64"]["rx"]["packets"]

    with receiver.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:
        sink.bind((receiver.address[4], 5300))
        before = arrived()[1]
        # The kernel forwards on the sender's CPU, so one sender would leave it only one.
        floods = [sender.start(sys.executable, "-c", FLOOD, receiver.address[4], str(seconds + 20),
                               output=sender.lab.folder / "flood") for _ in os.sched_getaffinity(0)]
        wait_until(lambda: arrived()[1] > before + 50_000, "the datagrams flow")
        start, first = arrived()
        time.sleep(seconds)
        end, last = arrived()
        for process in floods:
            process.kill()
            process.wait()
    return (last - first) / (end - start) / 1000


def summarise(rounds: list[dict[str, float]]) -> Json:
    columns = {figure: [each[figure] for each in rounds] for figure in FIGURES}
    return {figure: {"median": statistics.median(values), "min": min(values), "max": max(values)}
            for figure, values in columns.items()}


def print_table(results: list[Json]) -> None:
    print(f"{'median (least-most)':19}" + "".join(f" {row['router']:>23}" for row in results))
    for figure, title in FIGURES.items():
        digits = 3 if figure.endswith("_ms") else 1 if figure.endswith("_percent") else 0
        cells = ("{median:.{0}f} ({min:.{0}f}-{max:.{0}f})".format(digits, **row[figure])
                 for row in results)
        print(f"{title:19}" + "".join(f" {cell:>23}" for cell in cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=os.environ.get("FAIRWAY", "fairway"))
    parser.add_argument("--router", choices=CONTENDERS, action="append",
                        help="measure only this contender; may be repeated")
    parser.add_argument("--rounds", type=int, choices=range(1, 100), default=5, metavar="1..99")
    parser.add_argument("--seconds", type=int, choices=range(1, 51), default=2, metavar="1..50",
                        help="for each of a round's three measurements")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    if os.geteuid() != 0:
        sys.exit("linux.py makes network namespaces: run it as root (sudo).")
    rounds: dict[str, list[dict[str, float]]] = {name: [] for name in options.router or CONTENDERS}
    try:
        with Lab(options.program) as lab:
            bench = Bench(lab)
            for _ in range(options.rounds):
                for name, measured in rounds.items():
                    measured.append(bench.measure(name, options.seconds))
    except (OSError, RuntimeError) as error:
        sys.exit(f"linux.py: {error}")
    results = [{"router": name, **summarise(measured)} for name, measured in rounds.items()]
    if options.json:
        print(json.dumps(results, indent=2))
    else:
        print_table(results)


if __name__ == "__main__":
    main()
