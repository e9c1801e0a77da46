"""Times the whole router beside dpdk-testpmd, on the same pcap replay and null sink.

Without a flag that names a case, it runs them all. See docs/reference/performance.md.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import re
import sys
import tempfile
import time
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from statistics import median

from perf.helpers.programs import Fairway, Testpmd, cpus, parser_for, read_counters_promptly, spread
from perf.helpers.workload import SIZES, Json, Workload, replay_device

STAGES = ("receive", "forward", "schedule", "send")
CASES = [*(Workload(size, family) for family in (4, 6) for size in SIZES),
         *(Workload(family=family, classes=65536) for family in (4, 6)),
         *(Workload(family=family, routes=1_000_000) for family in (4, 6)),
         Workload(classes=65536, routes=1_000_000),
         *(Workload(link_gbit=gbit) for gbit in (4, 6, 10))]
# The CPU of the rx, scheduler and tx stages, as places in `cpus()`.
LAYOUTS = {"one": (0, 0, 0), "two": (0, 1, 0), "pipeline": (0, 1, 1)}


@dataclass
class Round:
    mpps: float
    loss: float
    stage_ns: dict[str, float]


def counter_ghz() -> float:
    """Linux derives its BogoMIPS from the cycle counter's rate."""
    return float(re.findall(r"bogomips\s*: (\S+)", Path("/proc/cpuinfo").read_text())[0]) / 2000


def time_router(router: Fairway, seconds: float) -> Round:
    def read() -> dict[str, float]:
        cores = router.show("cores")
        source, sink = router.show("ports")
        return {"time": time.monotonic(), "received": source["rx_packets"],
                "sent": sink["tx_packets"],
                "dropped": source["dropped_packets"] + sink["dropped_packets"],
                **{stage: sum(core[f"{stage}_ns"] for core in cores) for stage in STAGES}}

    with router.turn():
        before = read()
        time.sleep(seconds)
        change = {key: value - before[key] for key, value in read().items()}
    handled = dict(zip(STAGES, ("received", "received", "sent", "sent")))
    return Round(change["sent"] / change["time"] / 1e6, change["dropped"] / change["received"],
                 {stage: change[stage] / change[handled[stage]] for stage in STAGES})


def time_peer(peer: Testpmd, seconds: float) -> float:
    with peer.turn():
        before, start = peer.sent_packets(), time.monotonic()
        time.sleep(seconds)
        return (peer.sent_packets() - before) / (time.monotonic() - start) / 1e6


def check_spread_over_leaves(router: Fairway) -> None:
    with router.turn():
        idle = [row["name"] for row in router.show("classes") if row["sent_packets"] == 0]
    if idle != ["unmatched"]:
        raise RuntimeError(f"the traffic missed its leaves; these sent nothing: {idle[:9]}")


def summary(workload: Workload, layout: str, rounds: list[Round], peer: list[float]) -> Json:
    stage_ns = {stage: median(each.stage_ns[stage] for each in rounds) for stage in STAGES}
    rates = [each.mpps for each in rounds]
    return {**asdict(workload), "cores": len(set(LAYOUTS[layout])), "layout": layout,
            "mpps": median(rates), "spread": spread(rates),
            "peer_mpps": median(peer), "peer_spread": spread(peer),
            "ratio": median(ours / theirs for ours, theirs in zip(rates, peer)),
            "loss": median(each.loss for each in rounds), "stage_ns": stage_ns,
            "stage_cycles": {stage: ns * counter_ghz() for stage, ns in stage_ns.items()}}


def measure(workload: Workload, layouts: list[str], options: argparse.Namespace) -> list[Json]:
    with contextlib.ExitStack() as stack:
        def folder() -> Path:
            return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fw")))

        pcap = folder() / "frames.pcap"
        config = workload.write(pcap)
        peer = stack.enter_context(
            Testpmd(replay_device(pcap), workload.frames, options.peer_huge_pages))
        peer.pause()
        routers = {}
        for layout in layouts:
            rx, scheduler, tx = (cpus()[place] for place in LAYOUTS[layout])
            cores = {"rx": rx, "scheduler": scheduler, "tx": tx, "idle": "poll"}
            routers[layout] = stack.enter_context(
                Fairway(options.program, {**config, "cores": cores}, folder()))
            time.sleep(options.seconds)
            routers[layout].pause()
        peer_rounds: list[float] = []
        rounds: dict[str, list[Round]] = {layout: [] for layout in layouts}
        for _ in range(options.rounds):
            peer_rounds.append(time_peer(peer, options.seconds))
            for layout, router in routers.items():
                rounds[layout].append(time_router(router, options.seconds))
        for router in routers.values():
            check_spread_over_leaves(router)
            router.stop()
    return [summary(workload, layout, rounds[layout], peer_rounds) for layout in layouts]


def line_of(row: Json) -> str:
    return (f"{row['size']:>4} {row['family']:>2} {row['classes']:>7} {row['routes']:>7} "
            f"{row['link_gbit'] or '-':>4} "
            f"{row['layout']:>8} {row['mpps']:6.2f} {row['spread']:6.0%} {row['peer_mpps']:7.2f} "
            f"{row['peer_spread']:6.0%} {row['ratio']:5.3f} {row['loss']:5.0%}"
            + "".join(f"{row['stage_cycles'][stage]:9.0f}" for stage in STAGES))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--size", choices=list(SIZES), help="the frames (default: 64)")
    parser.add_argument("--family", type=int, choices=(4, 6), help="IP's version (default: 4)")
    parser.add_argument("--classes", type=int, help="H-FSC leaves (default: 4096)")
    parser.add_argument("--routes", type=int, help="(default: 10)")
    parser.add_argument("--link-gbit", type=int,
                        help="a link slow enough for a backlog to stand (default: faster)")
    parser.add_argument("--layout", choices=list(LAYOUTS), action="append",
                        help="the stages' cores; may be repeated (default: one and two)")
    parser.add_argument("--peer-huge-pages", action="store_true",
                        help="move testpmd's mbufs onto transparent huge pages")
    parser.add_argument("--rounds", type=int, default=7, help="turns for each side (default: 7)")
    parser.add_argument("--seconds", type=float, default=0.2, help="of a turn (default: 0.2)")
    options = parser.parse_args()
    named = {field.name: value for field in fields(Workload)
             if (value := getattr(options, field.name)) is not None}
    chosen = Workload(**named)
    if not (16 <= chosen.classes <= 650_000 and 1 <= chosen.routes <= 1_000_000):
        parser.error("--classes must be from 16 to 650000, and --routes from 1 to 1000000")
    if chosen.link_gbit is not None and not 1 <= chosen.link_gbit <= 800:
        parser.error("--link-gbit must be from 1 to 800")
    if not (1 <= options.rounds <= 100 and 0.05 <= options.seconds <= 60):
        parser.error("--rounds must be from 1 to 100, and --seconds from 0.05 to 60")
    layouts = list(dict.fromkeys(options.layout or ["one", "two"]))
    if len(cpus()) < 2 and layouts != ["one"]:
        parser.error("there is only one CPU: add --layout one")
    read_counters_promptly()
    if not options.json:
        print(f"{'':78}cycles a packet at {counter_ghz():.2f} GHz\n"
              "size IP classes  routes link   layout   Mpps spread testpmd spread ratio  loss"
              + "".join(f"{stage:>9}" for stage in STAGES))
    rows = []
    try:
        for workload in [chosen] if named else CASES:
            for row in measure(workload, layouts, options):
                rows.append(row)
                if not options.json:
                    print(line_of(row), flush=True)
    except (OSError, RuntimeError) as error:
        sys.exit(f"router.py: {error}")
    if options.json:
        print(json.dumps(rows, indent=2))


if __name__ == "__main__":
    main()
