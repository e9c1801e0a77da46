"""Gives the kernel a full table while one core forwards, and times the router's copy of it.

It runs in a network namespace of its own. See docs/reference/performance.md.
"""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import ipaddress
import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from perf.helpers.programs import PATIENCE, Fairway, Testpmd, parser_for
from perf.helpers.rounds import cores_of, summary, time_peer, time_router
from perf.helpers.workload import GATEWAYS, Json, Workload, gateway, prefixes, replay_device

CLONE_NEWNET = 0x40000000
ROUTES = {4: 1_000_000, 6: 240_000}
CHURNED = 50_000
# The kernel's notices come in order, so the router has the rest when it has this one.
LAST = "2001:db8:ffff::/48"


def text_of(address: int, length: int, family: int) -> str:
    return f"{(ipaddress.IPv4Address if family == 4 else ipaddress.IPv6Address)(address)}/{length}"


def make_tables(scale: int) -> tuple[dict[str, str], dict[str, str]]:
    """Each route's gateway: of the table, and of longer prefixes within it that come and go."""
    table, passing = {}, {}
    for family, count in ROUTES.items():
        for number, (address, length) in enumerate(prefixes(count * scale, family)):
            table[text_of(address, length, family)] = gateway(number, family)
            if number < CHURNED:
                passing[text_of(address, length + 3, family)] = gateway(number + 1, family)
    return table, {to: via for to, via in passing.items() if to not in table}


def commands(verb: str, routes: dict[str, str]) -> list[str]:
    return [f"route {verb} {to} via {via}\n" for to, via in routes.items()]


def change_kernel(folder: Path, lines: Iterable[str]) -> float:
    """Returns how long that took."""
    (folder / "batch").write_text("".join(lines))
    started = time.monotonic()
    subprocess.run(["ip", "-batch", folder / "batch"], check=True)
    return time.monotonic() - started


def seconds_until(condition: Callable[[], object]) -> float:
    started = time.monotonic()
    while not condition():
        if time.monotonic() > started + PATIENCE:
            raise RuntimeError("the router does not follow the kernel")
        time.sleep(0.005)
    return time.monotonic() - started


def has_last(router: Fairway) -> bool:
    return bool(router.show("routes", prefix=LAST.split("/")[0]))


def learnt(router: Fairway) -> dict[str, str]:
    found: dict[str, str] = {}
    after = None
    while rows := router.show("routes", limit=65536, after=after):
        found.update((row["to"], row["next_hops"][0]["via"])
                     for row in rows if row["origin"] == "kernel")
        after = rows[-1]["to"]
    return found


def resident_mb(router: Fairway) -> float:
    status = Path(f"/proc/{router.process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) / 1000


def configuration(workload: Workload, pcap: Path) -> Json:
    config = workload.write(pcap)
    config["ports"][1]["host_interface"] = "out0"
    config["neighbors"] = [{"address": gateway(number, family), "mac": f"02:00:00:00:01:0{number}"}
                           for family in ROUTES for number in range(GATEWAYS)]
    return {**config, "routes": [], "kernel_routes": True, "cores": cores_of("one")}


def measure(family: int, options: argparse.Namespace) -> Json:
    workload = Workload(family=family, routes=ROUTES[family] * options.scale)
    table, passing = make_tables(options.scale)
    last = {LAST: gateway(0, 6)}
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fw")))
        pcap = folder / "frames.pcap"
        router = stack.enter_context(
            Fairway(options.program, configuration(workload, pcap), folder))
        row: Json = {"family": family, "routes": len(table)}
        empty_mb = resident_mb(router)
        row["kernel_s"] = change_kernel(folder, commands("add", table | last))
        row["lag_s"] = seconds_until(lambda: has_last(router))
        row["table_mb"] = resident_mb(router) - empty_mb

        before = router.show("ports")[0]
        churn = commands("add", passing) + commands("delete", passing)
        row["changes_per_s"] = 2 * len(churn) / change_kernel(folder, 2 * churn)
        after = router.show("ports")[0]
        row["churn_packets"] = after["rx_packets"] - before["rx_packets"]
        row["churn_lost"] = after["dropped_packets"] - before["dropped_packets"]

        router.pause()
        change_kernel(folder, churn + commands("add", passing) + commands("delete", last))
        router.process.send_signal(signal.SIGCONT)
        row["resync_s"] = seconds_until(lambda: not has_last(router))
        if "reads them all again" not in router.log.read_text():
            raise RuntimeError("the kernel's notices did not overrun the router")
        if learnt(router) != table | passing:
            raise RuntimeError("after an overrun, the router's table is not the kernel's")
        row["churn_lost"] += router.show("ports")[0]["dropped_packets"] - after["dropped_packets"]

        change_kernel(folder, commands("delete", passing))
        router.pause()
        peer = stack.enter_context(Testpmd(replay_device(pcap), workload.frames))
        peer.pause()
        turns = [(time_peer(peer, 0.2), time_router(router, 0.2)) for _ in range(7)]
        router.stop()
    return row | summary("one", [ours for _, ours in turns], [theirs for theirs, _ in turns])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--family", type=int, choices=(4, 6), help="of the traffic (default: both)")
    parser.add_argument("--scale", type=int, choices=(1, 2), default=1,
                        help="times 1,000,000 IPv4 and 240,000 IPv6 routes (default: 1)")
    options = parser.parse_args()
    if ctypes.CDLL(None).unshare(CLONE_NEWNET) != 0:
        sys.exit("routes.py: it needs root, to make a network namespace")
    families = [options.family] if options.family else list(ROUTES)
    try:
        rows = [measure(family, options) for family in families]
    except (OSError, RuntimeError, subprocess.CalledProcessError) as error:
        sys.exit(f"routes.py: {error}")
    if options.json:
        print(json.dumps(rows, indent=2))
        return
    for row in rows:
        print(f"IPv{row['family']} traffic, {row['routes']} routes in {row['table_mb']:.0f} MB\n"
              f"  load    {row['lag_s']:.2f} s after the kernel's {row['kernel_s']:.1f} s\n"
              f"  resync  {row['resync_s']:.2f} s\n"
              f"  churn   {row['changes_per_s']:.0f} changes a second, {row['churn_lost']} of "
              f"{row['churn_packets']} packets lost\n"
              f"  speed   {row['mpps']:.2f} Mpps, {row['ratio']:.3f} of testpmd, "
              f"{row['stage_cycles']['forward']:.0f} cycles to forward")


if __name__ == "__main__":
    main()
