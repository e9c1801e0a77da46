"""Measures what scraping, `fairway top` and `fairway capture` cost the router's packets.

Each runs without a pause beside the workload of router.py. See docs/reference/performance.md.
"""

from __future__ import annotations

import argparse
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from perf.helpers.programs import PATIENCE, Fairway, cpus, parser_for, read_counters_promptly
from perf.helpers.workload import Json, Workload


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        port: int = server.getsockname()[1]
        return port


def scrape(port: int) -> None:
    """With compression, as Prometheus asks for it."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    connection.request("GET", "/metrics", headers={"Accept-Encoding": "gzip"})
    reply = connection.getresponse()
    if not reply.read() or reply.status != 200:
        raise RuntimeError(f"the scrape failed with status {reply.status}")
    connection.close()


def top(router: Fairway) -> None:
    """The dearest screen: all the leaves, sorted."""
    print(json.dumps({"version": 1, "command": "top", "flat": True, "sort": "rate", "limit": 50}),
          file=router.control, flush=True)
    if not json.loads(router.control.readline())["result"]["rows"]:
        raise RuntimeError("top gave no rows")


def rate_during(router: Fairway, work: Callable[[], object],
                seconds: float) -> tuple[float, float]:
    """Packets a second, and the seconds that `work` takes."""
    before, start, count = router.show("ports")[1]["tx_packets"], time.monotonic(), 0
    while count == 0 or time.monotonic() < start + seconds:
        work()
        count += 1
    sent, elapsed = router.show("ports")[1]["tx_packets"] - before, time.monotonic() - start
    return sent / elapsed, elapsed / count


def measure(options: argparse.Namespace, folder: Path) -> list[Json]:
    port, core = free_port(), cpus()[0]
    config: Json = {**Workload(classes=options.classes).write(folder / "frames.pcap"),
                    "cores": {"rx": core, "idle": "poll"},
                    "metrics": {"listen": f"127.0.0.1:{port}"}}
    if options.max_classes is not None:
        config["metrics"]["max_classes"] = options.max_classes
    capture = [options.program, "capture", "out", "--duration", f"{options.seconds}s", "--socket",
               str(folder / "control"), "--write", os.devnull]
    rows = []
    with Fairway(options.program, config, folder) as router:
        os.sched_setaffinity(0, os.sched_getaffinity(0) - {core})

        def rest() -> None:
            time.sleep(options.seconds)

        watchers: dict[str, Callable[[], object]] = {
            "nothing": rest, "scrape": lambda: scrape(port), "top": lambda: top(router),
            "capture": lambda: subprocess.run(capture, check=True, capture_output=True)}
        rest()
        for name, work in watchers.items():
            quiet, _ = rate_during(router, rest, options.seconds)
            rates, ratios, times = [], [], []
            for _ in range(options.rounds):
                watched, each = rate_during(router, work, options.seconds)
                before, (quiet, _) = quiet, rate_during(router, rest, options.seconds)
                rates.append(watched)
                ratios.append(2 * watched / (before + quiet))
                times.append(each)
            rows.append({"watcher": name, "classes": options.classes, "mpps": median(rates) / 1e6,
                         "ratio": median(ratios), "least": min(ratios), "most": max(ratios),
                         "seconds_each": median(times)})
        router.stop()
    return rows


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--classes", type=int, default=4096, help="H-FSC leaves (default: 4096)")
    parser.add_argument("--max-classes", type=int, help="the setting of metrics.max_classes")
    parser.add_argument("--rounds", type=int, default=9, help="turns for each (default: 9)")
    parser.add_argument("--seconds", type=float, default=0.1, help="of a turn (default: 0.1)")
    options = parser.parse_args()
    if not 16 <= options.classes <= 650_000:
        parser.error("--classes must be from 16 to 650000")
    if not (1 <= options.rounds <= 100 and 0.05 <= options.seconds <= 60):
        parser.error("--rounds must be from 1 to 100, and --seconds from 0.05 to 60")
    if len(cpus()) < 2:
        parser.error("this needs two CPUs")
    read_counters_promptly()
    try:
        with tempfile.TemporaryDirectory(prefix="fw") as folder:
            rows = measure(options, Path(folder))
    except (OSError, RuntimeError, subprocess.CalledProcessError) as error:
        sys.exit(f"watching.py: {error}")
    if options.json:
        print(json.dumps(rows, indent=2))
        return
    print("watcher   Mpps  of unwatched  least   most  ms each")
    for row in rows:
        print(f"{row['watcher']:8}{row['mpps']:6.2f}{row['ratio']:14.3f}{row['least']:7.3f}"
              f"{row['most']:7.3f}{1000 * row['seconds_each']:9.1f}")


if __name__ == "__main__":
    main()
