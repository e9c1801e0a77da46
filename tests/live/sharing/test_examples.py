"""The three examples on live routers. The expected rates are those of docs/how-to/examples.md."""

import itertools
import re
import socket
import statistics
import time
from pathlib import Path

import pytest
import yaml

from helpers.flows import Flow, Traffic
from helpers.lab import PATIENCE, Host
from helpers.traffic import EF

EXAMPLES = Path(__file__).resolve().parents[3] / "config/examples"
AF41 = 0x88


class Sender:
    """One of a host's addresses, as `Traffic` wants it."""

    def __init__(self, host, address, tos=0):
        self.host, self.lab, self.address, self.tos = host, host.lab, {4: address}, tos

    def socket(self, family, kind):
        made = self.host.socket(family, kind)
        made.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, self.tos)
        made.bind((self.address[4], 0))
        return made


class Receiver(Sender):
    def socket(self, family, kind):
        return self.host.socket(family, kind)


class Site:
    """An example's router, and a Linux host on each port that stands for all behind it."""

    def __init__(self, router, text, **addresses):
        self.router, self.hosts, self.loads = router, {}, {}
        self.ports = itertools.count(5000)
        router.config.update(yaml.safe_load(text))
        for number, port in enumerate(router.config["ports"]):
            host = Host(router.lab, number, 1500)
            interface = port["device"].removeprefix("af_packet:")
            router.ip(f"link add {interface} up type veth peer name eth0 netns {host.name}")
            host.address[4], *others = addresses[port["name"]].split()
            host.gateway[4] = port["addresses"][0].split("/")[0]
            host.bring_up()
            for address in others:
                host.ip(f"address add {address}/32 dev eth0")
            self.hosts.update(dict.fromkeys([host.address[4], *others], host))
        router.launch()

    def load(self, leaf, source, destination, tos=0, udp_mbit=None):
        ends = {0: Sender(self.hosts[source], source, tos),
                1: Receiver(self.hosts[destination], destination)}
        # One flow of `Traffic` cannot fill these links.
        flows = [Flow(leaf, 0, 1, next(self.ports), 0, udp_mbit)
                 for _ in range(1 if udp_mbit else 3)]
        self.loads[leaf] = Traffic(flows, ends, "cubic")

    def expect(self, mbit):
        """Waits for a second in which the receivers see these rates."""
        started = time.monotonic()
        time.sleep(1)
        while True:
            time.sleep(0.1)
            now = time.monotonic()
            rates = {leaf: sum(load.rates(now - 1, now)) for leaf, load in self.loads.items()}
            if rates == pytest.approx(mbit, rel=0.08) or now > started + PATIENCE:
                break
        assert rates == pytest.approx(mbit, rel=0.08)
        sent = {row["name"] for row in self.router.show("classes") if row["sent_bytes"] > 100_000}
        assert sent >= set(mbit)


def test_the_office(router):
    far = "198.51.100.254"
    site = Site(router, (EXAMPLES / "office.yaml").read_text(),
                lan="192.0.2.10 192.0.2.20", guests="203.0.113.10", wan=far)
    # A guest who marks packets as voice gains nothing.
    site.load("bulk", "203.0.113.10", far, tos=EF)
    site.expect({"bulk": 50})
    site.load("work", "192.0.2.10", far)
    site.load("backup", "192.0.2.20", far)
    site.expect({"work": 67.5, "backup": 7.5, "bulk": 25})
    call = site.hosts["192.0.2.10"].run("ping", "-n", "-c40", "-i0.01", "-s172", f"-Q{EF}", far)
    delays = [float(each) for each in re.findall(r"time=([\d.]+)", call.stdout)]
    assert len(delays) == router.named("classes", "voice")["sent_packets"] == 40
    assert statistics.median(delays) < 5


def test_the_provider_at_a_twentieth_of_its_rates(router):
    def scaled(rate):
        return f"{round(float(rate[1]) * {'m': 1000, 'g': 1000_000}[rate[2]] / 20)}kbit"

    text = re.sub(r"([\d.]+)([mg])bit", scaled, (EXAMPLES / "subscribers.yaml").read_text())
    text = re.sub(r"\ncores:.*", "", text.replace('"0000:3b:00.', '"af_packet:eth'))
    far = "198.51.100.254"
    site = Site(router, text, transit=f"{far} 198.51.100.253",
                access="192.0.2.10 192.0.2.20 100.64.0.1 100.64.0.2 100.64.0.3 100.64.1.2")
    site.load("n-1001", far, "100.64.0.1")
    site.expect({"n-1001": 500 / 20})
    site.load("n-1002", far, "100.64.0.2")
    site.load("n-1003", far, "100.64.0.3")
    site.load("s-2002", far, "100.64.1.2")
    site.expect({"n-1001": 364 / 20, "n-1002": 73 / 20, "n-1003": 364 / 20, "s-2002": 750 / 20})


@pytest.mark.parametrize("direction", [1, -1], ids=["up", "down"])
def test_the_agencies(router, direction):
    far = "198.51.100.254"
    site = Site(router, (EXAMPLES / "agencies.yaml").read_text(), wan=far,
                campus="192.0.2.254 10.1.0.9 10.2.0.9 10.2.8.9 10.3.0.9")
    site.load("library", *["10.3.0.9", far][::direction])
    site.load("schools-data", *["10.2.0.9", far][::direction])
    if direction == 1:
        site.expect({"library": 15, "schools-data": 85})
    site.load("schools-exams", *["10.2.8.9", far][::direction])
    site.load("health-data", *["10.1.0.9", far][::direction])
    site.load("health-video", *["10.1.0.9", far][::direction], tos=AF41, udp_mbit=8)
    site.expect({"library": 15, "schools-data": 10.6, "schools-exams": 21.3,
                 "health-data": 45.1, "health-video": 8})
