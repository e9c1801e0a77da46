"""Measures fairness across three routers, and how soon it returns after losses and a crash.

Needs root. The routers and four hosts run in network namespaces of their own.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from dataclasses import asdict, dataclass

from tests.live.helpers.chain import FLOWS, Chain
from tests.live.helpers.flows import Traffic
from tests.live.helpers.lab import Lab

WINDOW, STEP = 1.0, 0.1


@dataclass
class Share:
    name: str
    fair_mbit: float
    measured_mbit: float
    error_percent: float


@dataclass
class Phase:
    name: str
    # Until the first of three windows in a row with every flow within 10%.
    recovery_seconds: float | None
    # Over the second half of the phase.
    shares: list[Share]
    # Only for `ames`; a router's count starts again with it.
    core_drops: int | None


def recovery(traffic: Traffic, start: float, end: float) -> float | None:
    for step in range(int((end - start - 3 * WINDOW) / STEP)):
        at = start + step * STEP
        if all(traffic.fair(at + n * WINDOW, at + (n + 1) * WINDOW) for n in range(3)):
            return round(step * STEP, 1)
    return None


def observe(name: str, chain: Chain, traffic: Traffic, seconds: float) -> Phase:
    start = time.monotonic()
    time.sleep(seconds)
    end = start + seconds
    shares = [Share(flow.name, flow.fair_mbit, rate, 100 * (rate / flow.fair_mbit - 1))
              for flow, rate in zip(traffic.flows, traffic.rates(end - seconds / 2, end))]
    return Phase(name, recovery(traffic, start, end), shares,
                 chain.core_drops() if chain.discipline == "ames" else None)


def measure(program: str, discipline: str, seconds: float, tcp: str) -> list[Phase]:
    with Lab(program) as lab:
        chain = Chain(lab, discipline)
        chain.launch()
        traffic = chain.start_traffic(tcp)
        phases = [observe("start", chain, traffic, seconds)]
        chain.kill_and_restart()
        phases.append(observe("restart", chain, traffic, seconds))
        chain.lose_control_frames(10)
        phases.append(observe("loss", chain, traffic, seconds))
        chain.kill_and_restart()
        return [*phases, observe("restart_with_loss", chain, traffic, seconds)]


def print_table(discipline: str, phases: list[Phase]) -> None:
    print(f"{discipline + ', Mbit/s':18}" + "".join(f"{flow.name:>7}" for flow in FLOWS[discipline])
          + "  worst error  recovery  core drops")
    print(f"{'fair':18}" + "".join(f"{flow.fair_mbit:7.2f}" for flow in FLOWS[discipline]))
    for phase in phases:
        worst = max(abs(share.error_percent) for share in phase.shares)
        seconds = "never" if phase.recovery_seconds is None else f"{phase.recovery_seconds} s"
        print(f"{phase.name:18}" + "".join(f"{share.measured_mbit:7.2f}" for share in phase.shares)
              + f"{worst:12.1f}%{seconds:>10}"
              + f"{'-' if phase.core_drops is None else phase.core_drops:>12}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default=os.environ.get("FAIRWAY", "fairway"),
                        help="the router (default: $FAIRWAY, or fairway on the PATH)")
    parser.add_argument("--discipline", choices=list(FLOWS), help="only this one")
    parser.add_argument("--seconds", type=float, default=10, help="for each of the four phases")
    parser.add_argument("--tcp", default="cubic", help="the congestion control (default: cubic)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    if not 4 <= options.seconds <= 60:
        parser.error("--seconds must be from 4 to 60")
    if os.geteuid() != 0:
        sys.exit("peering.py makes network namespaces: run it as root (sudo).")
    try:
        results = {name: measure(options.program, name, options.seconds, options.tcp)
                   for name in FLOWS if options.discipline in (None, name)}
    except (OSError, RuntimeError) as error:
        sys.exit(f"peering.py: {error}")
    if options.json:
        print(json.dumps({name: [asdict(phase) for phase in phases]
                          for name, phases in results.items()}, indent=2))
    else:
        for name, phases in results.items():
            print_table(name, phases)


if __name__ == "__main__":
    main()
