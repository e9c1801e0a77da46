"""Checks the folders, that includes point down the layers, and that some stay pure."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

LIB = Path(__file__).resolve().parents[2] / "lib"
HEIGHTS = {"core": 0, "sched": 1, "protocol": 1, "net": 1, "config": 2, "import": 3, "sim": 3,
           "dataplane": 3, "control": 4, "cli": 5, "demo": 6}
PURE = {"core", "sched", "protocol"}
# These run on their own, and are no part of the router.
TOOLS = {"import", "sim"}
# A folder there says which thread runs the code. Only the front door lies outside them.
DATAPLANE = {"rx", "schedule", "tx", "slow_path", "drivers", "host", "runtime", "reload", "capture",
             "data_plane.cpp", "data_plane.hpp", "status.hpp"}


def faults(path: Path) -> Iterator[str]:
    layer, *below = path.relative_to(LIB).parts
    if layer not in HEIGHTS or (layer == "dataplane" and below[0] not in DATAPLANE):
        yield f"{path}: it is in none of the layers' folders"
        return
    text = path.read_text()
    for mark, name in re.findall(r'#\s*include\s*(["<])([^">]+)', text):
        other = name.split("/")[0]
        if ".." in name or (mark == '"') != (other in HEIGHTS and name.endswith(".hpp")):
            yield f'{path}: include {name} as "LAYER/FILE.hpp", or as <FILE> if it is a library\'s'
        elif mark == '"' and other != layer and (HEIGHTS[other] >= HEIGHTS[layer]
                                                 or other in TOOLS):
            yield f"{path}: {layer} may not include {other}"
    if layer in PURE and re.search(r"<rte_|::now\(\)|rdtsc|clock_gettime", text):
        yield f"{path}: {layer} may know no DPDK and read no clock"


if __name__ == "__main__":
    files = [path for path in LIB.rglob("*") if path.is_file() and path.name != "sources.txt"]
    sys.exit("\n".join(fault for path in files for fault in faults(path)) or 0)
