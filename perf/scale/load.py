"""Measures the time and memory that the router needs to start, as its tree grows.

See docs/reference/performance.md.
"""

from __future__ import annotations

import json
import re
import sys
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median

from perf.helpers.programs import Fairway, parser_for, spread
from perf.helpers.workload import LINK_BPS, configuration, prefixes, tree

MEGABYTE = 10**6
# What a router needs with this many classes is taken as what it needs with none.
FEW = 16


@dataclass
class Start:
    seconds: float
    # Resident at the most, with DPDK's memory.
    peak_bytes: int
    # Resident once it forwards, with the configuration that it keeps for `show` and `reload`.
    idle_bytes: int
    # Allocated for the classifiers, schedulers and meters.
    data_plane_bytes: int
    # DPDK's memory, which the link sizes, and which the two above leave out.
    heap_bytes: int


def start(program: str, classes: int, form: str) -> Start:
    config = configuration("net_null1,no-rx=1", tree(classes, LINK_BPS["64"]), prefixes(10, 4), 4)
    with tempfile.TemporaryDirectory(prefix="fw") as folder, \
            Fairway(program, config, Path(folder), form) as router:
        router.show("ports")
        process = Path(f"/proc/{router.process.pid}")
        peak = int(re.findall(r"VmHWM:\s+(\d+)", (process / "status").read_text())[0])
        log = router.log.read_text()
        heap = int(re.findall(r"mbufs in (\d+) MiB", log)[0]) << 20
        tables = int(re.findall(r"tables and queues take (\d+) KiB", log)[0])
        # DPDK maps its memory from 4 GiB up, far below all that the kernel places.
        resident = sum(int(size) for start, size in re.findall(
            r"^(\w+)-\w+ .*?^Rss: +(\d+)", (process / "smaps").read_text(), re.M | re.S)
            if int(start, 16) >= 1 << 44)
        router.stop()
        return Start(router.load_seconds, peak * 1024, resident * 1024, tables * 1024, heap)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--classes", type=int, action="append",
                        help="leaves; may be repeated (default: 6500, 65536 and 650000)")
    parser.add_argument("--format", choices=("yaml", "json"), default="yaml")
    parser.add_argument("--rounds", type=int, default=3, help="starts of each size (default: 3)")
    options = parser.parse_args()
    sizes = options.classes or [6500, 65536, 650_000]
    if not (all(1000 <= size <= 900_000 for size in sizes) and 1 <= options.rounds <= 100):
        parser.error("--classes must be from 1000 to 900000, and --rounds from 1 to 100")
    if not options.json:
        print(f"{'':43}and for each class\n"
              "classes  seconds spread  peak MB  heap MB      us  idle B  data plane B")
    rows = []
    try:
        for classes in [FEW, *sizes]:
            starts = [start(options.program, classes, options.format)
                      for _ in range(options.rounds)]
            row = {key: median(asdict(each)[key] for each in starts) for key in asdict(starts[0])}
            if classes == FEW:
                base = row
                continue
            row.update({f"{key}_per_class": (row[key] - base[key]) / (classes - FEW)
                        for key in ("seconds", "idle_bytes", "data_plane_bytes")},
                       classes=classes, spread=spread([each.seconds for each in starts]))
            rows.append(row)
            if not options.json:
                print(f"{classes:7} {row['seconds']:8.2f} {row['spread']:6.0%} "
                      f"{row['peak_bytes'] / MEGABYTE:8.0f} {row['heap_bytes'] / MEGABYTE:8.0f} "
                      f"{row['seconds_per_class'] * 1e6:7.1f} {row['idle_bytes_per_class']:7.0f} "
                      f"{row['data_plane_bytes_per_class']:13.0f}", flush=True)
    except (OSError, RuntimeError) as error:
        sys.exit(f"load.py: {error}")
    if options.json:
        print(json.dumps(rows, indent=2))


if __name__ == "__main__":
    main()
