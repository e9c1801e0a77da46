"""Offers the router more than its cores can take, and counts which classes lose.

Needs root and two CPUs. See docs/reference/performance.md.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import median

from perf.helpers.programs import (Fairway, Program, Testpmd, cpus, dpdk_arguments, parser_for,
                                   read_counters_promptly, spread)
from perf.helpers.workload import Json, Workload, is_voice, replay_device

WORKLOAD = Workload()
WIRE_BITS = 84 * 8
DESCRIPTORS = 4096
# The kept classes stay within their guarantees up to this load. The others' guarantees are used
# up at a thirtieth of it.
MOST_PPS = 30_000_000


def write_workload(pcap: Path) -> Json:
    """One leaf in eight is kept within its guarantee; every other one of those has a delay."""
    config = WORKLOAD.write(pcap)
    for site in config["ports"][1]["egress"]["classes"][:-1]:
        for leaf in site["classes"]:
            number = int(leaf["name"][1:])
            rate = MOST_PPS * WIRE_BITS // WORKLOAD.classes // (1 if is_voice(number) else 30)
            leaf.update(share=leaf["rate"], rate=f"{rate}bit")
            if number % 16 == 8:
                del leaf["delay"]
    return config


def sent_by_kind(router: Fairway) -> Counter[str]:
    sent: Counter[str] = Counter()
    for row in router.show("classes"):
        if row["name"][0] == "c":
            sent["kept" if is_voice(int(row["name"][1:])) else "flood"] += row["sent_packets"]
    return sent


def outcome(offered: int, seconds: float, sent: Counter[str]) -> dict[str, float]:
    return {"offered_mpps": offered / seconds / 1e6, "sent_mpps": sent.total() / seconds / 1e6,
            "kept_loss": 1 - sent["kept"] / (offered / 8),
            "flood_loss": 1 - sent["flood"] / (offered * 7 / 8)}


def summary(stage: str, rounds: list[dict[str, float]]) -> Json:
    return {"overloaded": stage, "kept_loss": None, "flood_loss": None,
            **{key: median(each[key] for each in rounds) for key in rounds[0]},
            "spread": spread([each["sent_mpps"] for each in rounds])}


class Generator(Program):
    """Offers the replay to a memif server, from a CPU of its own."""

    def __init__(self, program: str, pcap: Path, socket: Path) -> None:
        self.process = subprocess.Popen(
            [program, *dpdk_arguments(64), "--log-level=*:error", f"--lcores=0@{cpus()[1]}",
             "--vdev", replay_device(pcap), "--vdev",
             f"{memif_device(socket)},role=client,rsize={DESCRIPTORS.bit_length() - 1}"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def offer(self, mpps: float, seconds: float) -> tuple[int, float]:
        """Whole replays, so that each class's part is exact. Returns the frames and the time."""
        assert self.process.stdin and self.process.stdout
        frames = round(mpps * 1e6 * seconds / WORKLOAD.frames + 0.5) * WORKLOAD.frames
        print(frames, mpps * 1e6, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline().split()
        if not answer:
            raise RuntimeError("the generator stopped")
        time.sleep(0.02)
        return frames, float(answer[1])


def memif_device(socket: Path) -> str:
    return f"net_memif0,socket={socket},socket-abstract=no"


def offer_to_peer(folder: Path, options: argparse.Namespace) -> Json:
    socket = folder / "peer"
    with Testpmd(f"{memif_device(socket)},role=server", 0) as peer, \
            Generator(options.generator, folder / "pcap", socket) as generator:
        generator.offer(1, 0.1)
        rounds = []
        for _ in range(options.rounds):
            before = peer.sent_packets()
            offered, seconds = generator.offer(max(options.mpps), options.seconds)
            rounds.append({"offered_mpps": offered / seconds / 1e6,
                           "sent_mpps": (peer.sent_packets() - before) / seconds / 1e6})
    return summary("testpmd", rounds)


def overload_one_core(config: Json, folder: Path, options: argparse.Namespace) -> list[Json]:
    source = {**config["ports"][0], "device": f"memif:{folder / 'wire'}",
              "rx_descriptors": DESCRIPTORS}
    config = {**config, "ports": [source, config["ports"][1]],
              "cores": {"rx": cpus()[0], "idle": "poll"}}
    with Fairway(options.program, config, folder) as router, \
            Generator(options.generator, folder / "pcap", folder / "wire") as generator:
        def offer(loads: list[float], stage: str) -> list[Json]:
            rounds: dict[float, list[dict[str, float]]] = {mpps: [] for mpps in loads}
            sent = sent_by_kind(router)
            for _ in range(options.rounds):
                for mpps in rounds:
                    with router.undisturbed(cpus()[0]):
                        offered, seconds = generator.offer(mpps, options.seconds)
                    before, sent = sent, sent_by_kind(router)
                    rounds[mpps].append(outcome(offered, seconds, sent - before))
            return [summary(stage, each) for each in rounds.values()]

        generator.offer(1, 0.2)
        rows = offer(options.mpps, "one core")
        capacity = max(row["sent_mpps"] for row in rows)
        rows += offer([1.5 * capacity], "1.5 times")
        router.stop()
    return rows


def overload_scheduler(config: Json, folder: Path, options: argparse.Namespace) -> Json:
    """The RX core replays as fast as it can, and `red` makes the scheduler's the slower."""
    for site in config["ports"][1]["egress"]["classes"][:-1]:
        for leaf in site["classes"]:
            leaf["queue"] = "red"
    config["cores"] = {"rx": cpus()[0], "scheduler": cpus()[1], "tx": cpus()[0], "idle": "poll"}
    # Reading the counters then takes its time from the RX core, whose source waits.
    os.sched_setaffinity(0, cpus()[:1])
    rounds = []
    with Fairway(options.program, config, folder) as router:
        def read() -> tuple[int, float, Counter[str]]:
            return router.show("ports")[0]["rx_packets"], time.monotonic(), sent_by_kind(router)

        for _ in range(options.rounds):
            time.sleep(0.1)
            with router.undisturbed(cpus()[1]):
                early = read()
                time.sleep(2 * options.seconds)
                late = read()
            rounds.append(outcome(late[0] - early[0], late[1] - early[1], late[2] - early[2]))
        router.stop()
    return summary("scheduler", rounds)


def print_table(rows: list[Json]) -> None:
    print("overloaded  offered Mpps  sent Mpps  spread  kept lose  flood loses")
    for row in rows:
        kept, flood = ("-" if row[key] is None else f"{row[key]:.2%}"
                       for key in ("kept_loss", "flood_loss"))
        print(f"{row['overloaded']:10} {row['offered_mpps']:13.2f} {row['sent_mpps']:10.2f} "
              f"{row['spread']:7.0%} {kept:>10} {flood:>12}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--generator", default=os.environ.get("FAIRWAY_OFFER", "perf_offer"),
                        help="the build of perf/helpers/offer.cpp (default: $FAIRWAY_OFFER)")
    parser.add_argument("--mpps", type=float, nargs="+", default=[6, 7, 8, 9, 10, 11, 12, 16, 24],
                        help="the loads to offer to one core")
    parser.add_argument("--rounds", type=int, default=5, help="for each load (default: 5)")
    parser.add_argument("--seconds", type=float, default=0.2, help="of a round (default: 0.2)")
    options = parser.parse_args()
    if not all(0.1 <= mpps <= MOST_PPS / 1e6 for mpps in options.mpps):
        parser.error(f"--mpps must be from 0.1 to {MOST_PPS // 10**6}")
    # Linux interrupts a real-time thread that runs for most of a second.
    if not (1 <= options.rounds <= 100 and 0.05 <= options.seconds <= 0.4):
        parser.error("--rounds must be from 1 to 100, and --seconds from 0.05 to 0.4")
    if len(cpus()) < 2 or os.geteuid() != 0:
        sys.exit("overload.py needs two CPUs, and root (sudo) for a real-time priority.")
    read_counters_promptly()
    try:
        with tempfile.TemporaryDirectory(prefix="fw") as name:
            folder = Path(name)
            config = write_workload(folder / "pcap")
            rows = [*overload_one_core(config, folder, options), offer_to_peer(folder, options),
                    overload_scheduler(config, folder, options)]
    except (OSError, RuntimeError) as error:
        sys.exit(f"overload.py: {error}")
    if options.json:
        print(json.dumps(rows, indent=2))
    else:
        print_table(rows)


if __name__ == "__main__":
    main()
