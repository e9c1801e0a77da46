"""Checks that includes point down the layers, and that the simulated ones stay pure."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

LIB = Path(__file__).resolve().parents[2] / "lib"
HEIGHTS = {"core": 0, "sched": 1, "protocol": 1, "net": 1, "config": 2, "sim": 3, "dataplane": 3,
           "control": 4, "demo": 5}
PURE = {"core", "sched", "protocol"}


def faults(path: Path) -> Iterator[str]:
    layer = path.relative_to(LIB).parts[0]
    text = path.read_text()
    for other in re.findall(r'#include "(\w+)/', text):
        if other != layer and HEIGHTS[other] >= HEIGHTS[layer]:
            yield f"{path}: {layer} may not include {other}"
    if layer in PURE and re.search(r"#include <rte_|::now\(\)|rdtsc|clock_gettime", text):
        yield f"{path}: {layer} may know no DPDK and read no clock"


if __name__ == "__main__":
    sys.exit("\n".join(fault for path in LIB.rglob("*.[ch]pp") for fault in faults(path)) or 0)
