"""Linux hosts and routers in network namespaces of their own. Needs root."""

from __future__ import annotations

import contextlib
import ctypes
import http.client
import json
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]
CLONE_NEWNET = 0x40000000
PATIENCE = 30.0


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.02)


def enter(namespace: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(namespace, CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "setns failed")


class Namespace:
    def __init__(self, lab: Lab, role: str) -> None:
        self.lab = lab
        self.name = f"fwtest-{secrets.token_hex(4)}-{role}"
        subprocess.run(["ip", "netns", "add", self.name], check=True)
        lab.cleanup.callback(lambda: subprocess.run(["ip", "netns", "delete", self.name]))
        self.ip("link set lo up")

    @contextlib.contextmanager
    def inside(self) -> Iterator[None]:
        """Sockets and processes that this thread makes meanwhile belong to the namespace."""
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            enter(there.fileno())
            try:
                yield
            finally:
                enter(home.fileno())

    def run(self, *command: str, check: bool = True) -> subprocess.CompletedProcess[str]:
        with self.inside():
            done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE,
                                  env={**os.environ, "LC_ALL": "C"})
        if check and done.returncode != 0:
            raise RuntimeError(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
        return done

    def start(self, *command: str, output: Path) -> subprocess.Popen[bytes]:
        """The process ends with the lab, at the latest."""
        with self.inside(), output.open("w") as file:
            process = subprocess.Popen(command, stdout=file, stderr=file,
                                       env={**os.environ, "LC_ALL": "C"})
        self.lab.cleanup.callback(process.wait)
        self.lab.cleanup.callback(process.kill)
        return process

    def ip(self, command: str) -> str:
        return self.run("ip", *command.split()).stdout

    def sysctl(self, name: str, value: object) -> None:
        with self.inside():
            Path("/proc/sys", *name.split(".")).write_text(str(value))

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        with self.inside():
            made = self.lab.cleanup.enter_context(socket.socket(family, kind, protocol))
        made.settimeout(PATIENCE)
        return made


class Host(Namespace):
    """Host number N is 10.0.N.2 and fd00:N::2 on eth0, and its router is .1 and ::1."""

    def __init__(self, lab: Lab, number: int, mtu: int) -> None:
        super().__init__(lab, f"h{number}")
        self.number = number
        self.mtu = mtu
        self.address = {4: f"10.0.{number}.2", 6: f"fd00:{number}::2"}
        self.gateway = {4: f"10.0.{number}.1", 6: f"fd00:{number}::1"}
        self.sysctl("net.ipv6.conf.default.accept_dad", 0)

    def bring_up(self) -> None:
        self.run("ethtool", "-K", "eth0", "tx", "off", "tso", "off", "gso", "off", check=False)
        self.ip(f"link set eth0 mtu {self.mtu} up")
        self.ip(f"address replace {self.address[4]}/24 dev eth0")
        self.ip(f"address replace {self.address[6]}/64 dev eth0 nodad")
        for family in (4, 6):
            self.ip(f"-{family} route replace default via {self.gateway[family]}")

    def ping(self, address: str, *options: str, count: int = 3) -> int:
        """Returns how many were answered."""
        text = self.run("ping", "-n", "-c", str(count), "-i", "0.02", "-W", "3", *options, address,
                        check=False).stdout
        return text.count(" bytes from ")


class Router(Namespace):
    def __init__(self, lab: Lab, number: int) -> None:
        super().__init__(lab, f"r{number}")
        # The kernel shares the router's interfaces, and must keep quiet on them.
        self.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
        self.control = lab.folder / f"r{number}" / "control"
        self.file = lab.folder / f"r{number}.yaml"
        self.log_file = lab.folder / f"r{number}.log"
        self.config: Json = {"version": 1, "ports": [], "control": {"socket": str(self.control)}}
        self.process: subprocess.Popen[bytes] | None = None
        self.hosts_on_taps: list[Host] = []

    def add_port(self, name: str, device: str, **settings: Any) -> None:
        self.config["ports"].append({"name": name, "device": device, **settings})

    def add_host(self, number: int, driver: str = "af_packet", mtu: int = 1500,
                 **settings: object) -> Host:
        """Wires a new host to a new port, named pN like its interface."""
        host = Host(self.lab, number, mtu)
        name = f"p{number}"
        self.add_port(name, f"{driver}:{name}", mtu=mtu,
                      addresses=[f"{host.gateway[4]}/24", f"{host.gateway[6]}/64"], **settings)
        if driver == "tap":
            self.hosts_on_taps.append(host)
        else:
            self.ip(f"link add {name} up type veth peer name eth0 netns {host.name}")
            host.bring_up()
        return host

    def command(self) -> list[str]:
        self.file.write_text(json.dumps(self.config, indent=1))
        return [self.lab.program, "run", str(self.file)]

    def launch(self) -> None:
        process = self.process = self.start(*self.command(), output=self.log_file)
        wait_until(lambda: "forwarding on" in self.log() or process.poll() is not None,
                   "the router forwards")
        if process.poll() is not None:
            self.process = None
            raise RuntimeError(f"the router did not start:\n{self.log()}")
        for host in self.hosts_on_taps:
            self.ip(f"link set p{host.number} down")
            self.ip(f"link set p{host.number} netns {host.name} name eth0")
            host.bring_up()
        for port in self.show("ports"):
            if not port["device"].startswith("memif"):
                self.wait_for_link(port["name"], "up")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        """Fails unless the router exits cleanly, with every packet and mbuf accounted for."""
        process, self.process = self.process, None
        if process is None:
            return
        process.send_signal(how)
        status = process.wait(PATIENCE)
        totals = re.search(r"(\d+) received \+ (\d+) generated = (\d+) sent \+ (\d+) consumed \+ "
                           r"(\d+) dropped; the mbuf pool is full.*\n\Z", self.log())
        counts = [int(count) for count in totals.groups()] if totals else []
        if status != 0 or not counts or sum(counts[:2]) != sum(counts[2:]) or self.control.exists():
            raise RuntimeError(f"unclean exit, status {status}:\n{self.log()}")

    def log(self) -> str:
        return self.log_file.read_text()

    def show(self, topic: str) -> list[Json]:
        rows: list[Json] = json.loads(self.show_text(topic, "--json"))[topic]
        return rows

    def show_text(self, *arguments: str) -> str:
        return self.run(self.lab.program, "show", *arguments, "--socket", str(self.control)).stdout

    def named(self, topic: str, name: str) -> Json:
        return next(row for row in self.show(topic) if row["name"] == name)

    def drops(self, reason: str) -> int:
        return sum(row["packets"] for row in self.show("drops") if row["reason"] == reason)

    def wait_for_link(self, port: str, state: str) -> None:
        wait_until(lambda: self.named("ports", port)["link"] == state, f"{port} is {state}")


def scrape(router: Router) -> dict[str, float]:
    connection = http.client.HTTPConnection("127.0.0.1", 9464, timeout=10)
    with router.inside():
        connection.request("GET", "/metrics")
    text = connection.getresponse().read().decode()
    connection.close()
    return {name: float(value) for name, value in re.findall(r"^([^#].*) (\S+)$", text, re.M)}


class Lab:
    """Leaving the `with` block stops every router, checks its exit, and removes everything."""

    def __init__(self, program: str) -> None:
        self.program = os.path.abspath(shutil.which(program) or program)
        self.cleanup = contextlib.ExitStack()
        self.folder = Path(self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="fw")))
        self.routers: list[Router] = []

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self.cleanup:
            if kind is None:
                for router in self.routers:
                    router.stop()

    def add_router(self) -> Router:
        self.routers.append(Router(self, len(self.routers)))
        return self.routers[-1]
