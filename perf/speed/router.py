"""Times the whole router beside dpdk-testpmd, on the same pcap replay and null sink.

Without a flag that names a case, it runs them all. See docs/reference/performance.md.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path
from statistics import median

from perf.helpers.programs import Fairway, Testpmd, cpus, parser_for, read_counters_promptly
from perf.helpers.provider import FREE_LINK_BPS, SUBSCRIBERS, Provider
from perf.helpers.rounds import (LAYOUTS, STAGES, Round, cores_of, counter_ghz, summary, time_peer,
                                 time_router)
from perf.helpers.workload import SIZES, Json, Workload, replay_device

PROVIDER_CASES = [Provider(), Provider(inline=True), Provider(SUBSCRIBERS // 10),
                  Provider(SUBSCRIBERS * 10), Provider(per_host=True)]
BEST_CASES = [*(Workload(size, family) for family in (4, 6) for size in SIZES),
              *(Workload(family=family, classes=65536) for family in (4, 6)),
              *(Workload(family=family, routes=1_000_000) for family in (4, 6)),
              Workload(classes=65536, routes=1_000_000),
              *(Workload(link_gbit=gbit) for gbit in (4, 6, 10))]
# After a pause the queues hold stale packets, and take this long to fill with fresh ones.
SETTLE_SECONDS = 0.4
# Reading the counters stops a core for milliseconds, which must be little beside the 2% that a
# full link may lose.
TIMES_LONGER = 3


def new_folder(stack: contextlib.ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fw")))


def is_full(rounds: list[Round], link_bps: int) -> bool:
    return (median(each.gbit for each in rounds) * 1e9 >= 0.98 * link_bps
            and median(each.loss for each in rounds) >= 0.05)


def measure_provider(case: Provider, layouts: list[str],
                     options: argparse.Namespace) -> Iterator[Json]:
    def run(layout: str, link_bps: int, count: int) -> tuple[bool, Json]:
        config = {**case.configuration(pcap, link_bps), "cores": cores_of(layout)}
        with Fairway(options.program, config, pcap.parent) as router:
            time.sleep(SETTLE_SECONDS)
            router.pause()
            turns = [(time_peer(peer, options.seconds),
                      time_router(router, TIMES_LONGER * options.seconds, SETTLE_SECONDS))
                     for _ in range(count)]
            router.stop()
        rounds = [ours for _, ours in turns]
        return is_full(rounds, link_bps), {
            "tree": "provider", **asdict(case), "link_gbit": link_bps / 1e9,
            **summary(layout, rounds, [theirs for theirs, _ in turns])}

    def fastest_full_link(layout: str, free_bps: float) -> Json:
        """Halves the interval, and then steps down until all the rounds bear the result out."""
        low, high = 0.3 * free_bps, 1.1 * free_bps
        for _ in range(5):
            middle = (low + high) / 2
            # A pause of the machine can spoil one turn.
            full = any(run(layout, int(middle), 1)[0] for _ in range(2))
            low, high = (middle, high) if full else (low, middle)
        for step in range(20):
            full, row = run(layout, int(low * 0.97**step), options.rounds)
            if full:
                return row
        raise RuntimeError("no link was both 98% used and dropping a twentieth")

    with contextlib.ExitStack() as stack:
        pcap = new_folder(stack) / "frames.pcap"
        case.write(pcap)
        peer = stack.enter_context(
            Testpmd(replay_device(pcap), case.frames, options.peer_huge_pages))
        peer.pause()
        for layout in layouts:
            if options.link_gbit:
                full, row = run(layout, int(options.link_gbit * 1e9), options.rounds)
                yield {**row, "link": "full" if full else "free"}
                continue
            free = run(layout, FREE_LINK_BPS, options.rounds)[1]
            yield {**free, "link": "free"}
            yield {**fastest_full_link(layout, free["gbit"] * 1e9), "link": "full"}


def check_spread_over_leaves(router: Fairway) -> None:
    with router.turn():
        idle = [row["name"] for row in router.show("classes") if row["sent_packets"] == 0]
    if idle != ["unmatched"]:
        raise RuntimeError(f"the traffic missed its leaves; these sent nothing: {idle[:9]}")


def measure_best_case(workload: Workload, layouts: list[str],
                      options: argparse.Namespace) -> list[Json]:
    with contextlib.ExitStack() as stack:
        pcap = new_folder(stack) / "frames.pcap"
        config = workload.write(pcap)
        peer = stack.enter_context(
            Testpmd(replay_device(pcap), workload.frames, options.peer_huge_pages))
        peer.pause()
        routers = {}
        for layout in layouts:
            routers[layout] = stack.enter_context(
                Fairway(options.program, {**config, "cores": cores_of(layout)}, new_folder(stack)))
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
    return [{"tree": "best", **asdict(workload), **summary(layout, rounds[layout], peer_rounds)}
            for layout in layouts]


def line_of(row: Json) -> str:
    if row["tree"] == "provider":
        case = (f"provider, {row['subscribers']}, {'inline' if row['inline'] else 'routed'}, "
                f"{'per_host, ' if row['per_host'] else ''}{row['link']}")
    else:
        case = (f"best, {row['size']}, IPv{row['family']}, {row['classes']}, {row['routes']} routes"
                + (f", {row['link_gbit']:g}G" if row["link_gbit"] else ""))
    return (f"{case:41} {row['layout']:>8} {row['mpps']:6.2f} {row['gbit']:6.1f} "
            f"{row['spread']:6.0%} {row['peer_mpps']:7.2f} {row['peer_spread']:6.0%} "
            f"{row['ratio']:5.3f} {row['loss']:5.0%}"
            + "".join(f"{row['stage_cycles'][stage]:9.0f}" for stage in STAGES))


def choose_cases(parser: argparse.ArgumentParser,
                 options: argparse.Namespace) -> tuple[list[Provider], list[Workload]]:
    if options.link_gbit is not None and not 1 <= options.link_gbit <= 800:
        parser.error("--link-gbit must be from 1 to 800")
    named = {field.name: value for field in fields(Workload)
             if (value := getattr(options, field.name)) is not None}
    if options.subscribers or options.inline or options.per_host:
        case = Provider(options.subscribers or SUBSCRIBERS, options.inline,
                        per_host=options.per_host)
        if named.keys() - {"link_gbit"} or options.tree == "best":
            parser.error("--subscribers, --inline and --per-host are for the provider's tree alone")
        if case.subscribers % 40 or not 800 <= case.subscribers <= 400_000:
            parser.error("--subscribers must be a multiple of 40, from 800 to 400000")
        return [case], []
    if not named:
        return ([] if options.tree == "best" else PROVIDER_CASES,
                [] if options.tree == "provider" else BEST_CASES)
    chosen = Workload(**named)
    if options.tree == "provider":
        parser.error("name the provider's case with --subscribers, --inline or --per-host")
    if not (16 <= chosen.classes <= 650_000 and 1 <= chosen.routes <= 1_000_000):
        parser.error("--classes must be from 16 to 650000, and --routes from 1 to 1000000")
    return [], [chosen]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tree", choices=("provider", "best"), help="all the cases of one tree")
    parser.add_argument("--subscribers", type=int, help="of the provider's tree (default: 20000)")
    parser.add_argument("--inline", action="store_true", help="the provider's tree on a bridge")
    parser.add_argument("--per-host", action="store_true",
                        help="the provider's tree with one per_host leaf for each access point")
    parser.add_argument("--size", choices=list(SIZES), help="the frames (default: 64)")
    parser.add_argument("--family", type=int, choices=(4, 6), help="IP's version (default: 4)")
    parser.add_argument("--classes", type=int, help="H-FSC leaves (default: 4096)")
    parser.add_argument("--routes", type=int, help="(default: 10)")
    parser.add_argument("--link-gbit", type=float,
                        help="a link slow enough for a backlog to stand (default: faster)")
    parser.add_argument("--layout", choices=list(LAYOUTS), action="append",
                        help="the stages' cores; may be repeated (default: one and two)")
    parser.add_argument("--peer-huge-pages", action="store_true",
                        help="move testpmd's mbufs onto transparent huge pages")
    parser.add_argument("--rounds", type=int, default=7, help="turns for each side (default: 7)")
    parser.add_argument("--seconds", type=float, default=0.2, help="of a turn (default: 0.2)")
    options = parser.parse_args()
    providers, best_cases = choose_cases(parser, options)
    if not (1 <= options.rounds <= 100 and 0.05 <= options.seconds <= 60):
        parser.error("--rounds must be from 1 to 100, and --seconds from 0.05 to 60")
    layouts = list(dict.fromkeys(options.layout or ["one", "two"]))
    if len(cpus()) < 2 and layouts != ["one"]:
        parser.error("there is only one CPU: add --layout one")
    read_counters_promptly()
    if not options.json:
        print(f"{'':102}cycles a packet at {counter_ghz():.2f} GHz\n{'case':41} "
              "  layout   Mpps Gbit/s spread testpmd spread ratio  loss"
              + "".join(f"{stage:>9}" for stage in STAGES))

    def results() -> Iterator[Json]:
        for case in providers:
            yield from measure_provider(case, layouts, options)
        for workload in best_cases:
            yield from measure_best_case(workload, layouts, options)

    rows = []
    try:
        for row in results():
            rows.append(row)
            if not options.json:
                print(line_of(row), flush=True)
    except (OSError, RuntimeError) as error:
        sys.exit(f"router.py: {error}")
    if options.json:
        print(json.dumps(rows, indent=2))


if __name__ == "__main__":
    main()
