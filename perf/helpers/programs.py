"""The router and its peer as processes that can take turns on the same cores."""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import functools
import json
import os
import re
import signal
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from .workload import SINK, Json

PATIENCE = 300.0
Self = TypeVar("Self", bound="Program")


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--program", default=os.environ.get("FAIRWAY", "fairway"),
                        help="the router (default: $FAIRWAY, or fairway on the PATH)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


@functools.cache
def cpus() -> list[int]:
    """The last two that this process may use; the system favours the first for its own work."""
    return sorted(os.sched_getaffinity(0))[:-3:-1]


def read_counters_promptly() -> None:
    """Lets this process, and the control threads that it starts, go before a busy packet thread."""
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -20)


def spread(values: Sequence[float]) -> float:
    return (max(values) - min(values)) / statistics.median(values)


def yaml_lines(mapping: Json) -> Iterator[str]:
    """Block style down to the leaf classes, which take a line each."""
    for key, value in mapping.items():
        if key == "egress":
            yield f"{key}:"
            yield from (f"  {line}" for line in yaml_lines(value))
        elif key in ("ports", "classes"):
            yield f"{key}:"
            for item in value:
                nested = "egress" in item or "classes" in item
                first, *rest = yaml_lines(item) if nested else [json.dumps(item)]
                yield from (f"- {first}", *(f"  {line}" for line in rest))
        else:
            yield f"{key}: {json.dumps(value)}"


class Program:
    """Leaving its `with` block ends the process."""

    process: subprocess.Popen[str]

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Lets a paused program run, from when its caches are warm again."""
        self.process.send_signal(signal.SIGCONT)
        time.sleep(0.03)
        yield
        self.pause()


class Fairway(Program):
    def __init__(self, program: str, config: Json, folder: Path, form: str = "json") -> None:
        """Returns once the router forwards. Metrics are off unless `config` has them."""
        self.log = folder / "router.log"
        file, control = folder / f"router.{form}", folder / "control"
        config = {"control": {"socket": str(control)}, "metrics": "off",
                  "eal": {"hugepages": False}, **config}
        file.write_text(json.dumps(config) if form == "json" else "\n".join(yaml_lines(config)))
        started = time.monotonic()
        with self.log.open("w") as log:
            self.process = subprocess.Popen([program, "run", file], stderr=log, text=True)
        while "forwarding on" not in self.log.read_text():
            if self.process.poll() is not None or time.monotonic() > started + PATIENCE:
                self.__exit__()
                raise RuntimeError(f"the router did not start:\n{self.log.read_text()}")
            time.sleep(0.005)
        self.load_seconds = time.monotonic() - started
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(PATIENCE)
            connection.connect(str(control))
            self.control = connection.makefile("rw")

    def ask(self, **request: object) -> Json:
        print(json.dumps({"version": 1, **request}), file=self.control, flush=True)
        reply = json.loads(self.control.readline() or "{}")
        if "result" not in reply:
            raise RuntimeError(f"the router refuses {request['command']}: {reply or 'it ended'}")
        result: Json = reply["result"]
        return result

    def show(self, topic: str, **fields: object) -> list[Json]:
        rows: list[Json] = self.ask(command="show", topic=topic, **fields)[topic]
        return rows

    @contextlib.contextmanager
    def undisturbed(self, cpu: int) -> Iterator[None]:
        """Stands in for an isolated CPU: no ordinary process takes it from its packet thread."""
        thread = next(int(task.name) for task in Path(f"/proc/{self.process.pid}/task").iterdir()
                      if (task / "comm").read_text().startswith("fairway-core")
                      and os.sched_getaffinity(int(task.name)) == {cpu})
        os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(1))
        try:
            yield
        finally:
            os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))

    def stop(self) -> None:
        """Fails unless every packet and mbuf is accounted for."""
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        if self.process.wait(PATIENCE) != 0:
            raise RuntimeError(f"the router did not stop cleanly:\n{self.log.read_text()}")


def dpdk_arguments(mebibytes: int) -> list[str]:
    return ["--no-huge", "--no-shconf", "--no-pci", "--no-telemetry", "-m", str(mebibytes)]


class Testpmd(Program):
    """`mac` mode on one core, into the same sink. `source` keeps `held` mbufs."""

    def __init__(self, source: str, held: int, huge_pages: bool = False) -> None:
        mbufs = held + 8192
        self.process = subprocess.Popen(
            ["stdbuf", "-oL", "dpdk-testpmd", *dpdk_arguments(96 + mbufs // 200),
             f"--lcores=0@{cpus()[-1]},1@{cpus()[0]}", "--vdev", source, "--vdev", SINK, "--",
             "-i", "--auto-start", "--forward-mode=mac", "--no-flush-rx", "--no-mlockall",
             "--disable-link-check", f"--total-num-mbufs={mbufs}",
             f"--mp-alloc={'xmem' if huge_pages else 'native'}"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.sent_packets()
        if huge_pages and not self.collapse_pages():
            self.__exit__()
            raise RuntimeError("testpmd got no huge pages, which takes root and Linux 6.1")

    def sent_packets(self) -> int:
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(BrokenPipeError):
            print("show port stats 1", file=self.process.stdin, flush=True)
        said = ""
        for line in self.process.stdout:
            if found := re.search(r"TX-packets: (\d+)", line):
                return int(found[1])
            said += line
        raise RuntimeError(f"dpdk-testpmd stopped:\n{said}")

    def collapse_pages(self) -> bool:
        """Moves its mbufs onto transparent huge pages, where the router keeps its own."""
        process_madvise, collapse, size = 440, 25, ctypes.c_size_t
        maps = Path(f"/proc/{self.process.pid}/smaps").read_text()
        anonymous = re.findall(r"^(\w+)-(\w+) rw-p \S+ 00:00 0 *$.*?^Rss: +(\d+)", maps,
                               re.M | re.S)
        start, end = (int(text, 16) for text in max(anonymous, key=lambda row: int(row[2]))[:2])
        handle = os.pidfd_open(self.process.pid)
        done: int = ctypes.CDLL(None).syscall(process_madvise, handle,
                                              (size * 2)(start, end - start), size(1), collapse, 0)
        os.close(handle)
        return done > 0
