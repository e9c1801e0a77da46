"""Times `fairway class` and `fairway rate` over the control socket, while one core fills a link.

See docs/reference/performance.md.
"""

from __future__ import annotations

import json
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from perf.helpers.programs import Fairway, parser_for
from perf.helpers.provider import SUBSCRIBERS_AT_POINT, Provider, address_of
from perf.helpers.rounds import cores_of
from perf.helpers.workload import Json

BATCH = 100
MOST_REQUESTS = 2000


class Billing:
    """Makes up changes to the subscribers that it may touch."""

    def __init__(self, subscribers: int, link_bps: int, untouched: set[str]) -> None:
        self.dice = random.Random(1)
        self.points = subscribers // SUBSCRIBERS_AT_POINT
        self.unit = link_bps // 10 // subscribers
        self.names = [name for n in range(subscribers) if (name := f"c{n}") not in untouched]
        self.next_number = subscribers

    def plan(self) -> Json:
        size = self.dice.randint(1, 4) * self.unit
        return {"rate": f"{size}bit", "ceil": f"{400 * size + self.dice.randrange(1000)}bit"}

    def point(self) -> str:
        return f"point{self.dice.randrange(self.points)}"

    def change(self) -> Json:
        return {"port": "out", "set": self.dice.choice(self.names), "keys": self.plan()}

    def add(self) -> Json:
        number, self.next_number = self.next_number, self.next_number + 1
        self.names.append(f"c{number}")
        return {"port": "out", "set": f"c{number}", "parent": self.point(), "keys": {
            **self.plan(), "queue": "fq_codel", "match": {"src": str(address_of(number))}}}

    def move(self) -> Json:
        return {"port": "out", "set": self.dice.choice(self.names), "parent": self.point()}

    def delete(self) -> Json:
        place = self.dice.randrange(len(self.names))
        self.names[place], self.names[-1] = self.names[-1], self.names[place]
        return {"port": "out", "delete": self.names.pop()}

    def mixed(self) -> list[Json]:
        return [make() for make in (self.change, self.add, self.move, self.delete) * (BATCH // 4)]


def losses(router: Fairway, modest: Counter[str], frames: int) -> int:
    """Each replay of the file has the same packets for these, so one that went astray shows too."""
    replays = router.show("ports")[0]["rx_packets"] // frames
    return sum(row["dropped_packets"] + max(
        replays * modest[row["name"]] - row["sent_packets"] - row["backlog_packets"]
        - row["dropped_packets"], 0) for row in router.show("classes") if row["name"] in modest)


def measure(router: Fairway, name: str, size: int, seconds: float,
            request: Callable[[], Json]) -> Json:
    times: list[float] = []
    sent = router.show("ports")[1]["tx_packets"]
    start = time.monotonic()
    while time.monotonic() < start + seconds and len(times) < MOST_REQUESTS:
        fields = request()
        before = time.monotonic()
        router.ask(**fields)
        times.append(time.monotonic() - before)
    span = time.monotonic() - start
    times.sort()
    sent = router.show("ports")[1]["tx_packets"] - sent
    return {"case": name, "requests": len(times), "a_second": size * len(times) / span,
            "median_ms": 1e3 * times[len(times) // 2],
            "p99_ms": 1e3 * times[len(times) * 99 // 100], "longest_ms": 1e3 * times[-1],
            "mpps": sent / (time.monotonic() - start) / 1e6}


def run(program: str, subscribers: int, link_bps: int, seconds: float) -> list[Json]:
    provider = Provider(subscribers, quiet=subscribers // 100)
    with tempfile.TemporaryDirectory(prefix="fw") as name:
        folder = Path(name)
        modest = provider.write(folder / "frames.pcap")
        config = {**provider.configuration(folder / "frames.pcap", link_bps),
                  "cores": cores_of("one"),
                  "control": {"socket": str(folder / "control"), "state": str(folder / "state")}}
        billing = Billing(subscribers, link_bps, set(modest))

        def single(make: Callable[[], Json]) -> Callable[[], Json]:
            return lambda: {"command": "class", "changes": [make()]}

        def step(low: float, high: float, **fields: object) -> Callable[[], Json]:
            return lambda: {"command": "rate", "port": "out", **fields,
                            "rate_bps": int(link_bps * billing.dice.uniform(low, high))}

        cases = [("change a plan", 1, single(billing.change)), ("add", 1, single(billing.add)),
                 ("move", 1, single(billing.move)), ("delete", 1, single(billing.delete)),
                 (f"{BATCH} of all four", BATCH,
                  lambda: {"command": "class", "changes": billing.mixed()}),
                 ("rate", 1, step(0.7, 1))]
        with Fairway(program, config, folder) as router:
            time.sleep(1)
            rows = []
            for case, size, request in cases:
                rows.append(measure(router, case, size, seconds, request))
                rows[-1]["lost"] = losses(router, modest, provider.frames)
            # Their guarantees shrink too, so nothing is promised to the untouched.
            rows.append(measure(router, "rate, below the guarantees", 1, seconds,
                                step(0.15, 0.2, list=False)))
            router.stop()
    return rows


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--subscribers", type=int, default=64_000,
                        help="a multiple of 800 (default: 64000, which makes 65,625 classes)")
    parser.add_argument("--link-gbit", type=float, default=3)
    parser.add_argument("--seconds", type=float, default=4, help="for each case (default: 4)")
    options = parser.parse_args()
    if not (800 <= options.subscribers <= 800_000 and options.subscribers % 800 == 0
            and 1 <= options.link_gbit <= 100 and 0 < options.seconds <= 600):
        parser.error("--subscribers must be a multiple of 800 up to 800000, --link-gbit from 1 to "
                     "100, and --seconds at most 600")
    try:
        rows = run(options.program, options.subscribers, int(options.link_gbit * 1e9),
                   options.seconds)
    except (OSError, RuntimeError) as error:
        sys.exit(f"changes.py: {error}")
    if options.json:
        print(json.dumps(rows, indent=2))
        return
    print(f"{'':27} requests  a second  median ms  p99 ms  longest ms   Mpps  lost so far")
    for row in rows:
        print(f"{row['case']:27} {row['requests']:8} {row['a_second']:9.1f} "
              f"{row['median_ms']:10.2f} {row['p99_ms']:7.2f} {row['longest_ms']:11.2f} "
              f"{row['mpps']:6.2f} {row.get('lost', '-'):>12}")


if __name__ == "__main__":
    main()
