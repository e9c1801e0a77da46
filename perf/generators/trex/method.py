"""The RFC 2544 search and the conformance run, for any generator. pktgen/method.lua is its twin.

Frame sizes include the check sequence, and rates the preamble and the gap too.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

Json = dict[str, Any]

FRAMING_BYTES = 20
# The search ends when it has the rate to within this part, or is this far below where it began.
RESOLUTION, FLOOR = 0.005, 1e-4
# A generator that sends less than this part of what it was asked for has reached its own limit.
KEPT_UP = 0.97
# A flooded class is asked to get this many times its share, and must get the second.
FLOOD, ENOUGH_FLOOD = 1.25, 1.05
PROBE_BYTES, MOST_PROBES_PER_SECOND = 76, 1000


@dataclass
class Trial:
    sent: int
    received: int
    seconds: float


@dataclass
class Flood:
    offered_bps: list[float]
    received_bps: list[float]


@dataclass
class Probes:
    offered_bps: float
    received: int
    lost: int
    max_us: float


class Generator(Protocol):
    def trial(self, size: int, pps: float, seconds: float) -> Trial:
        """Sends frames of one size to all classes, and waits for the last to come back."""

    def flood(self, rates: list[float], seconds: float) -> Flood:
        """Offers each leaf at least its rate, and measures once the queues have filled."""

    def probe(self, rates: list[float], leaf: int, pps: float, seconds: float) -> Probes:
        """Floods likewise, and sends timed frames to the leaf at index `leaf`."""


def wire_bits(size: int) -> int:
    return 8 * (size + FRAMING_BYTES)


def throughput(generator: Generator, size: int, most_bps: float, seconds: float) -> list[Json]:
    """The highest rate with no loss (RFC 2544, section 26.1), and with 0.5%."""
    most = most_bps / wire_bits(size)
    trials: dict[float, Trial] = {}
    rows = []
    for loss_percent in (0, 0.5):
        low, high, pps, best, limit = 0.0, most, most, 0.0, "maximum"
        while high - low > RESOLUTION * high and high > FLOOR * most:
            if pps not in trials:
                trials[pps] = generator.trial(size, pps, seconds)
            trial = trials[pps]
            sent_pps = trial.sent / trial.seconds
            if trial.sent - trial.received > trial.sent * loss_percent / 100:
                high, limit = pps, "loss"
            elif sent_pps < KEPT_UP * pps:
                high, best, limit = pps, max(best, sent_pps), "generator"
            else:
                low, best = pps, max(best, min(pps, sent_pps))
            pps = (low + high) / 2
        rows.append({"frame_bytes": size, "loss_percent": loss_percent, "pps": round(best),
                     "bps": round(best * wire_bits(size)), "limit": limit})
    return rows


def leaves_of(report: Json) -> list[Json]:
    """`report` is what `fairway check --json` prints."""
    leaves = [row for row in report["classes"] if row["leaf"] and row["port"] == "out"]
    if len(leaves) < 2 or not all(leaf["busy_bps"] for leaf in leaves):
        raise ValueError("the port named 'out' needs two leaves or more, each with a rate or share")
    return leaves


def verdict(loaded: bool, good: bool) -> str:
    return "underloaded" if not loaded else "pass" if good else "fail"


def latency(generator: Generator, leaves: list[Json], index: int, seconds: float,
            allowance_us: float) -> Json:
    """A bound holds while the class keeps to its rate, so only the others are flooded."""
    leaf = leaves[index]
    link = sum(each["busy_bps"] for each in leaves)
    scale = FLOOD * link / (link - leaf["busy_bps"])
    rates = [0 if each is leaf else scale * each["busy_bps"] for each in leaves]
    pps = min(MOST_PROBES_PER_SECOND, leaf["rate_bps"] / 2 / wire_bits(PROBE_BYTES))
    probes = generator.probe(rates, index, pps, seconds)
    bound_us = leaf["delay_bound_ns"] / 1000
    good = probes.received > 0 and probes.lost == 0 and probes.max_us <= bound_us + allowance_us
    return {"bound_us": bound_us, "max_us": probes.max_us, "probes": probes.received,
            "probes_lost": probes.lost,
            "latency": verdict(probes.offered_bps >= ENOUGH_FLOOD * link, good)}


def conformance(generator: Generator, leaves: list[Json], seconds: float,
                tolerance_percent: float, allowance_us: float) -> list[Json]:
    flood = generator.flood([FLOOD * leaf["busy_bps"] for leaf in leaves], seconds)
    # One class that runs dry leaves more for all the others.
    loaded = all(offered >= ENOUGH_FLOOD * leaf["busy_bps"]
                 for leaf, offered in zip(leaves, flood.offered_bps))
    rows = []
    for index, (leaf, measured) in enumerate(zip(leaves, flood.received_bps)):
        error = 100 * (measured / leaf["busy_bps"] - 1)
        rows.append({"name": leaf["name"], "expected_bps": leaf["busy_bps"],
                     "measured_bps": round(measured), "error_percent": error,
                     "rate": verdict(loaded, abs(error) <= tolerance_percent)})
        if leaf["delay_bound_ns"] and leaf["rate_bps"]:
            rows[-1].update(latency(generator, leaves, index, seconds, allowance_us))
    return rows


def conforms(rows: list[Json]) -> bool:
    return all(row["rate"] == row.get("latency", "pass") == "pass" for row in rows)
