"""Measures how real TCP flows share a 200 Mbit/s link, and the delay of pings beside them.

Needs root. The sender, the router and the receiver run in network namespaces of their own.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import math
import os
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass

from tests.live.helpers.lab import Host, Json, Lab, wait_until

LINK_MBIT = 200
# In Mbit/s. One leaf stays idle: its sibling, not its cousins, must get what it leaves.
TREE = {"office": {"web": 60, "mail": 30, "backup": 30}, "guests": {"video": 54, "games": 18}}
IDLE = "backup"
FLOWS = {"web": 1, "mail": 4, "video": 2, "games": 4}
PORTS = {name: 5201 + index for index, name in enumerate([*FLOWS, IDLE])}
VOICE = {"name": "voice", "rate": "1mbit", "burst": "200B", "delay": "500us",
         "match": {"dscp": "ef"}}
PINGS_PER_SECOND = 200
PING_WIRE_BYTES = 98 + 24
# A full frame on the wire, and the TCP payload in it beside IPv4 and timestamps.
WIRE_BYTES, PAYLOAD_BYTES = 1538, 1448
WARM_UP_SECONDS = 2


@dataclass
class Share:
    name: str
    flows: int
    ideal_mbit: float
    measured_mbit: float
    error_percent: float


@dataclass
class Result:
    shares: list[Share]
    link_use_percent: float
    pings: int
    pings_lost: int
    ping_median_ms: float
    ping_p99_ms: float
    ping_max_ms: float


def egress(link_mbit: int = LINK_MBIT) -> Json:
    groups = [{"name": group, "rate": f"{sum(leaves.values())}mbit",
               "classes": [{"name": name, "rate": f"{rate}mbit",
                            "match": {"protocol": "tcp", "dst_port": PORTS[name]}}
                           for name, rate in leaves.items()]}
              for group, leaves in TREE.items()]
    return {"rate": f"{link_mbit}mbit", "discipline": "hfsc", "default": "other",
            "classes": [VOICE, *groups, {"name": "other", "rate": "1mbit"}]}


def ideal_shares(available_mbit: float) -> dict[str, float]:
    """Each level divides its parent's share among its busy classes, in proportion to rate."""
    total = sum(sum(leaves.values()) for leaves in TREE.values())
    shares = {}
    for leaves in TREE.values():
        busy = {name: rate for name, rate in leaves.items() if name != IDLE}
        for name, rate in busy.items():
            shares[name] = available_mbit * sum(leaves.values()) / total * rate / sum(busy.values())
    return shares


def received_mbit(receiver: Host) -> tuple[float, dict[str, float]]:
    """The time, and each class's wire bits so far by the receiver's count of TCP segments."""
    before = time.monotonic()
    text = receiver.run("ss", "-HtinO", "state", "established").stdout
    now = (before + time.monotonic()) / 2
    totals = dict.fromkeys(FLOWS, 0.0)
    for name in FLOWS:
        for line in re.findall(rf".*:{PORTS[name]} .*bytes_received.*", text):
            segments = re.findall(r"data_segs_in:(\d+)", line)
            totals[name] += sum(map(int, segments)) * WIRE_BYTES * 8 / 1e6
    return now, totals


@contextlib.contextmanager
def running_flows(sender: Host, receiver: Host, seconds: float) -> Iterator[None]:
    folder = sender.lab.folder
    processes = [receiver.start("iperf3", "-s", "-1", "-p", str(PORTS[name]), "-i", "0",
                                output=folder / f"{name}.server") for name in FLOWS]
    wait_until(lambda: receiver.run("ss", "-Htln").stdout.count("\n") == len(FLOWS),
               "iperf3 listens")
    processes += [sender.start("iperf3", "-c", receiver.address[4], "-p", str(PORTS[name]),
                               "-P", str(flows), "-t", str(math.ceil(2 * seconds) + 20), "-i", "0",
                               "-l", str(64 * PAYLOAD_BYTES), output=folder / f"{name}.client")
                  for name, flows in FLOWS.items()]
    wait_until(lambda: min(received_mbit(receiver)[1].values()) > 5, "every flow runs")
    yield
    # The servers go first, so that their resets empty the senders' buffers.
    for process in processes:
        process.kill()
        process.wait()


def measure(program: str, seconds: float, driver: str = "af_packet",
            cores: Json | None = None) -> Result:
    with Lab(program) as lab:
        router = lab.add_router()
        sender = router.add_host(1, driver)
        receiver = router.add_host(2, driver, egress=egress())
        if cores:
            router.config["cores"] = cores
        router.launch()
        return observe(sender, receiver, seconds)


def observe(sender: Host, receiver: Host, seconds: float) -> Result:
    """Loads whatever router stands between the two, which must share its link as `egress` says."""
    with running_flows(sender, receiver, seconds):
        time.sleep(WARM_UP_SECONDS)
        pings = round(seconds * PINGS_PER_SECOND)
        start, first = received_mbit(receiver)
        replies = sender.run("ping", "-n", "-Q", "0xb8", "-c", str(pings), "-W", "1",
                             "-i", str(1 / PINGS_PER_SECOND), receiver.address[4]).stdout
        end, last = received_mbit(receiver)

    delays = sorted(float(delay) for delay in re.findall(r"time=([\d.]+) ms", replies))
    voice_mbit = len(delays) * PING_WIRE_BYTES * 8 / 1e6 / (end - start)
    shares = []
    for name, ideal in ideal_shares(LINK_MBIT - voice_mbit).items():
        measured = (last[name] - first[name]) / (end - start)
        shares.append(Share(name, FLOWS[name], ideal, measured, 100 * (measured / ideal - 1)))
    used = voice_mbit + sum(share.measured_mbit for share in shares)
    return Result(shares, 100 * used / LINK_MBIT, pings, pings - len(delays),
                  delays[len(delays) // 2], delays[math.ceil(0.99 * len(delays)) - 1], delays[-1])


def print_table(result: Result) -> None:
    print("class  flows  ideal Mbit/s  measured   error")
    for share in result.shares:
        print(f"{share.name:6} {share.flows:5} {share.ideal_mbit:13.2f} "
              f"{share.measured_mbit:9.2f} {share.error_percent:+6.2f}%")
    print(f"link use {result.link_use_percent:.2f}%")
    print(f"voice: {result.pings_lost} of {result.pings} pings lost; round trip median "
          f"{result.ping_median_ms} ms, p99 {result.ping_p99_ms} ms, max {result.ping_max_ms} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=os.environ.get("FAIRWAY", "fairway"),
                        help="the router (default: $FAIRWAY, or fairway on the PATH)")
    parser.add_argument("--seconds", type=float, default=10, help="how long to measure")
    parser.add_argument("--driver", choices=["af_packet", "af_xdp", "tap"], default="af_packet")
    parser.add_argument("--cores", type=json.loads, metavar="JSON",
                        help='the `cores` block, such as {"rx": [0], "scheduler": [1], "tx": [1]}')
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    if options.seconds < 1 or options.seconds > 50:
        parser.error("--seconds must be from 1 to 50")
    if os.geteuid() != 0:
        sys.exit("sharing.py makes network namespaces: run it as root (sudo).")
    try:
        result = measure(options.program, options.seconds, options.driver, options.cores)
    except (OSError, RuntimeError) as error:
        sys.exit(f"sharing.py: {error}")
    if options.json:
        print(json.dumps(asdict(result), indent=2))
    else:
        print_table(result)


if __name__ == "__main__":
    main()
