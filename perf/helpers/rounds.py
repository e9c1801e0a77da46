"""Times the router and its peer in turns."""

from __future__ import annotations

import re
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from .programs import Fairway, Testpmd, cpus, spread
from .workload import Json

STAGES = ("receive", "forward", "schedule", "send")
# The CPU of the rx, scheduler and tx stages, as places in `cpus()`.
LAYOUTS = {"one": (0, 0, 0), "two": (0, 1, 0), "pipeline": (0, 1, 1)}
ETHERNET_OVERHEAD = 24


@dataclass
class Round:
    mpps: float
    gbit: float
    loss: float
    stage_ns: dict[str, float]


def counter_ghz() -> float:
    """Linux derives its BogoMIPS from the cycle counter's rate."""
    return float(re.findall(r"bogomips\s*: (\S+)", Path("/proc/cpuinfo").read_text())[0]) / 2000


def cores_of(layout: str) -> Json:
    rx, scheduler, tx = (cpus()[place] for place in LAYOUTS[layout])
    return {"rx": rx, "scheduler": scheduler, "tx": tx, "idle": "poll"}


def time_router(router: Fairway, seconds: float, settle: float = 0) -> Round:
    def read() -> dict[str, float]:
        cores = router.show("cores")
        source, sink = router.show("ports")
        return {"time": time.monotonic(), "received": source["rx_packets"],
                "sent": sink["tx_packets"],
                "bits": 8 * (sink["tx_bytes"] + ETHERNET_OVERHEAD * sink["tx_packets"]),
                "dropped": source["dropped_packets"] + sink["dropped_packets"],
                **{stage: sum(core[f"{stage}_ns"] for core in cores) for stage in STAGES}}

    with router.turn():
        time.sleep(settle)
        before = read()
        time.sleep(seconds)
        change = {key: value - before[key] for key, value in read().items()}
    handled = dict(zip(STAGES, ("received", "received", "sent", "sent")))
    return Round(change["sent"] / change["time"] / 1e6, change["bits"] / change["time"] / 1e9,
                 change["dropped"] / change["received"],
                 {stage: change[stage] / change[handled[stage]] for stage in STAGES})


def time_peer(peer: Testpmd, seconds: float) -> float:
    with peer.turn():
        before, start = peer.sent_packets(), time.monotonic()
        time.sleep(seconds)
        return (peer.sent_packets() - before) / (time.monotonic() - start) / 1e6


def summary(layout: str, rounds: list[Round], peer: list[float]) -> Json:
    stage_ns = {stage: median(each.stage_ns[stage] for each in rounds) for stage in STAGES}
    rates = [each.mpps for each in rounds]
    return {"cores": len(set(LAYOUTS[layout])), "layout": layout,
            "mpps": median(rates), "gbit": median(each.gbit for each in rounds),
            "spread": spread(rates), "peer_mpps": median(peer), "peer_spread": spread(peer),
            "ratio": median(ours / theirs for ours, theirs in zip(rates, peer)),
            "loss": median(each.loss for each in rounds), "stage_ns": stage_ns,
            "stage_cycles": {stage: ns * counter_ghz() for stage, ns in stage_ns.items()}}
