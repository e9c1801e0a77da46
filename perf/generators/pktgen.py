"""Runs the Pktgen script against the router, over af_packet on two veth pairs.

Needs root, two CPUs, 4 GiB, and a Pktgen with Lua. The script's settings come from the environment.
"""

from __future__ import annotations

import argparse
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import yaml  # type: ignore[import]

from tests.live.helpers.lab import Lab, Namespace, Router

FILES = Path(__file__).resolve().parent
RING = "blocksz=4096,framesz=2048,framecnt=8192"


def launch_router(lab: Lab, tester: Namespace, test: str, link: str, cpu: int) -> Router:
    router = lab.add_router()
    router.config.update(yaml.safe_load((FILES / f"{test}.yaml").read_text()))
    router.config["cores"] = {"rx": [cpu]}
    for number, port in enumerate(router.config["ports"]):
        port["device"] = f"af_packet:p{number}"
        router.ip(f"link add p{number} up type veth peer name g{number} netns {tester.name}")
        tester.ip(f"link set g{number} up")
    if test == "conformance":
        router.config["ports"][1]["egress"]["rate"] = link
    router.launch()
    return router


def run(options: argparse.Namespace) -> int:
    router_cpu, tester_cpu = sorted(os.sched_getaffinity(0))[:2]
    with Lab(options.program) as lab:
        tester = Namespace(lab, "pktgen")
        tester.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
        router = launch_router(lab, tester, options.test, options.link, router_cpu)
        classes, report = lab.folder / "classes.json", lab.folder / "report.json"
        classes.write_text(router.run(lab.program, "check", "--json", str(router.file)).stdout)
        # Pktgen insists on a terminal.
        terminal = pty.openpty()
        for end in terminal:
            lab.cleanup.callback(os.close, end)
        # Its display spins on the router's CPU, so it must give way.
        with tester.inside():
            done = subprocess.run(
                ["nice", "-n", "19", options.pktgen, f"--lcores=0@{router_cpu},1@{tester_cpu}",
                 "--no-huge", "-m", "3500", "--no-pci", "--no-shconf", "--no-telemetry",
                 *(f"--vdev=net_af_packet{number},iface=g{number},{RING}" for number in (0, 1)),
                 "--", "-P", "-m", "1.0", "-m", "1.1", "-f", str(FILES / "pktgen/fairway.lua")],
                env={**os.environ, "TEST": options.test, "CLASSES": str(classes),
                     "REPORT": str(report)},
                stdin=terminal[1], stdout=sys.stderr if options.verbose else subprocess.DEVNULL)
        print(report.read_text() if report.exists() else "", end="")
        if options.verbose:
            print(router.show_text("ports"), router.show_text("drops"), sep="\n", file=sys.stderr)
    return done.returncode if done.returncode in (0, 2) else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test", choices=["rfc2544", "conformance"])
    parser.add_argument("--pktgen", default="pktgen", help="Pktgen's path")
    parser.add_argument("--program", default=os.environ.get("FAIRWAY", "fairway"))
    parser.add_argument("--link", default="100mbit", help="the shaped rate, for conformance")
    parser.add_argument("--verbose", action="store_true",
                        help="show Pktgen's output, and the router's counters")
    options = parser.parse_args()
    if not shutil.which(options.pktgen):
        parser.error(f"there is no program '{options.pktgen}'. Give Pktgen's path with --pktgen.")
    if os.geteuid() != 0 or len(os.sched_getaffinity(0)) < 2:
        sys.exit("pktgen.py needs root (sudo) and two CPUs.")
    try:
        return run(options)
    except (OSError, RuntimeError) as error:
        sys.exit(f"pktgen.py: {error}")


if __name__ == "__main__":
    sys.exit(main())
