"""What goes wrong around a running router. It must carry on, and recover with no help.

Every test also ends with the lab's check that the counts add up and the pool is full.
"""

import json
import signal
import socket
import struct
import time

import pytest

from helpers import floods
from helpers.floods import flood, resident_kib
from helpers.lab import scrape, wait_until
from helpers.traffic import EF, shaped, transfer, udp_pair

LINK_MBIT = 20


class Site:
    """Host 1 sends to host 2, over a link on which voice is guaranteed."""

    def __init__(self, router, driver="af_packet", arguments="", **bulk):
        self.router = router
        self.left = router.add_host(1, driver)
        self.right = router.add_host(2, driver, egress=shaped(f"{LINK_MBIT}mbit", **bulk))
        router.config["ports"][1]["device"] += arguments
        floods.add_networks(router)
        router.launch()
        assert self.voice(1) == 1
        self.lines = router.log().count("\n")
        self.kib = resident_kib(router)

    def voice(self, count=10, family=4):
        return self.left.ping(self.right.address[family], "-Q", str(EF), count=count)

    def flood(self, *makers, burst=64):
        return flood(self.left, self.router, *makers, burst=burst)

    def await_drops(self, reason, count=1):
        wait_until(lambda: self.router.drops(reason) >= count, f"{count} are dropped as {reason}")

    def assert_recovers(self):
        wait_until(lambda: self.left.ping(self.right.address[4], "-Q", str(EF), "-W", "0.2",
                                          count=1), "voice passes again")
        assert self.voice() == 10

    def assert_bounded(self, lines=2):
        assert self.router.log().count("\n") - self.lines <= lines
        assert resident_kib(self.router) - self.kib < 32 * 1024


@pytest.mark.parametrize("end", ["far", "own"])
def test_a_link_fails_under_load_and_comes_back(router, end):
    site = Site(router)
    with site.flood(floods.bulk, burst=8):
        site.await_drops("queue_full")
        site.right.ip("link set eth0 down") if end == "far" else router.ip("link set p2 down")
        site.await_drops("tx_link_down")
        site.right.bring_up() if end == "far" else router.ip("link set p2 up")
        site.assert_recovers()


def test_a_flapping_link_does_not_fill_the_log(router):
    site = Site(router)
    start = time.monotonic()
    for state in ("down", "up") * 10:
        router.ip(f"link set p2 {state}")
        router.wait_for_link("p2", state)
    site.assert_recovers()
    wait_until(lambda: "link up" in router.log().splitlines()[-1], "the last state is logged")
    site.assert_bounded(lines=10 + time.monotonic() - start)


def test_a_gateway_vanishes_and_its_route_waits_for_it(router):
    left, right = router.add_host(1), router.add_host(2)
    router.config["routes"] = [{"to": "10.9.0.0/16", "via": right.address[4]}]
    router.launch()
    right.ip("address add 10.9.0.1/32 dev lo")
    # Its question teaches the router its MAC, and the first packet for it starts a probe.
    right.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"", (left.address[4], 9))
    wait_until(lambda: router.named("ports", "p1")["tx_packets"] > 4, "the datagram has passed")
    right.ip("link set eth0 arp off")
    right.ip("address delete 10.9.0.1/32 dev lo")
    assert "Host Unreachable" in left.run("ping", "-n", "-i", "0.2", "-c", "1000", "-w", "25",
                                          "10.9.0.1", check=False).stdout
    right.ip("link set eth0 arp on")
    right.ip("address add 10.9.0.1/32 dev lo")
    wait_until(lambda: left.ping("10.9.0.1", count=1), "the route carries packets again")


def test_a_neighbour_changes_its_mac(router):
    site = Site(router)
    assert site.voice(1, family=6) == 1
    site.right.ip("link set eth0 address 02:00:00:00:00:99")
    for family in (4, 6):
        assert site.right.ping(site.right.gateway[family], count=1) == 1
        assert site.voice(3, family) == 3


@pytest.mark.parametrize("fault, repair", [("down", "up"), ("arp off", "arp on")])
def test_ecmp_leaves_a_dead_next_hop_and_returns_to_it(router, fault, repair):
    sender, paths = router.add_host(1), [router.add_host(2), router.add_host(3)]
    router.config["routes"] = [{"to": "10.9.0.0/16", "via": [host.address[4] for host in paths]}]
    router.launch()
    sources = [sender.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(32)]

    def sent_by(port):
        before = router.named("ports", port)["tx_packets"]
        for source in sources * 10:
            source.sendto(b"", ("10.9.0.1", 7000))
        time.sleep(0.1)
        return router.named("ports", port)["tx_packets"] - before

    wait_until(lambda: 20 <= sent_by("p2") <= 300, "both carry flows")
    paths[0].ip(f"link set eth0 {fault}")
    wait_until(lambda: sent_by("p3") >= 320 and sent_by("p2") < 10, "one carries them all")
    paths[0].ip(f"link set eth0 {repair}")
    wait_until(lambda: sent_by("p2") >= 20, "the flows are back")


def test_a_tx_queue_that_stops_draining_holds_up_no_other_port(router):
    site = Site(router, arguments=",qdisc_bypass=0")
    other = site.left.gateway[4]
    router.run(*"tc qdisc add dev p2 root tbf rate 8bit burst 2000 limit 100mb".split())
    with site.flood(floods.bulk, burst=8):
        site.await_drops("tx_queue_full")
        assert site.left.ping(other) == 3
        router.run(*"tc qdisc delete dev p2 root".split())
        site.assert_recovers()
    site.assert_bounded()


def test_a_pause_of_a_second_earns_no_burst(router):
    site = Site(router, limit="4MB")
    with site.flood(floods.bulk, burst=8):
        site.await_drops("queue_full")
        start, before = time.monotonic(), router.named("ports", "p2")["tx_bytes"]
        router.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        router.process.send_signal(signal.SIGCONT)
        site.assert_recovers()
        sent = router.named("ports", "p2")["tx_bytes"] - before
        assert sent * 8 / 1e6 < LINK_MBIT * (time.monotonic() - start - 0.8)
    site.assert_bounded()


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_a_connection_outlives_a_kill_and_restart(router, driver):
    site = Site(router, driver)
    listener = site.right.socket(socket.AF_INET, socket.SOCK_STREAM)
    listener.bind(("", 80))
    listener.listen()
    client = site.left.socket(socket.AF_INET, socket.SOCK_STREAM)
    client.connect((site.right.address[4], 80))
    with site.flood(floods.bulk, burst=8), listener.accept()[0] as server:
        site.await_drops("queue_full")
        router.process.kill()
        router.process.wait()
        client.send(b"meanwhile")
        router.launch()
        server.settimeout(30)
        assert server.recv(100) == b"meanwhile"
        site.assert_recovers()


@pytest.mark.parametrize("maker, reason", [(floods.sweep, "neighbor_hold_full"),
                                           (floods.expiring, "ip_ttl_expired"),
                                           (floods.arp_question, "host_rate_limit")])
def test_a_flood_for_the_slow_path_takes_nothing_from_voice(router, maker, reason):
    site = Site(router)
    start = time.monotonic()
    with site.flood(maker, burst=32):
        site.await_drops(reason, 2000)
        assert site.voice() == 10
    assert site.voice(family=6) == 10, "a neighbour that is new is still found"
    if maker is floods.expiring:
        errors = router.named("ports", "p1")["generated_packets"]
        assert errors < 1000 * (time.monotonic() - start) + 300
    site.assert_bounded()


def test_every_queue_full_at_once_leaves_mbufs_for_voice(router):
    site = Site(router, limit="4000p", ceil="8mbit")
    with site.flood(floods.bulk, floods.sweep, floods.expiring, burst=16):
        site.await_drops("queue_full")
        site.await_drops("neighbor_hold_full")
        assert site.voice() == 10
        metrics = scrape(router)
    assert 4000 < metrics["fairway_pool_mbufs_in_use"] < metrics["fairway_pool_mbufs"]
    assert router.drops("host_no_mbuf") == 0


@pytest.fixture(scope="module")
def million_flows(tmp_path_factory):
    capture = tmp_path_factory.mktemp("flows") / "million.pcap"
    record = struct.pack("=4I", 0, 0, 60, 60) + bytes.fromhex("020000000701 020000000702")
    with capture.open("wb") as file:
        file.write(struct.pack("=IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        file.writelines(record + floods.new_flow(number) for number in range(1_000_000))
    yield capture
    capture.unlink()


@pytest.mark.parametrize("discipline", ["hfsc", "regulated"])
def test_a_million_new_flows_take_no_memory(lab, million_flows, discipline):
    def kib_after(device, packets):
        router = lab.add_router()
        router.add_port("flows", device, mac="02:00:00:00:07:01", addresses=["10.0.7.1/24"])
        left = router.add_host(1)
        right = router.add_host(2, egress=shaped("20mbit", queue="fq_codel")
                                | {"discipline": discipline})
        mac = json.loads(right.ip("-json link show eth0"))[0]["address"]
        router.config["neighbors"] = [{"address": right.address[4], "mac": mac}]
        router.launch()
        wait_until(lambda: router.named("ports", "flows")["rx_packets"] == packets, "all have come")
        wait_until(lambda: left.ping(right.address[4], "-Q", str(EF)) == 3, "voice passes")
        return resident_kib(router)

    # 16 bytes for each flow would show.
    assert (kib_after(f"net_pcap0,rx_pcap={million_flows}", 1_000_000)
            - kib_after("net_null0,no-rx=1", 0)) < 15_000


def test_the_routers_own_arp_and_nd_leave_a_link_that_is_full(router):
    site = Site(router, limit="4MB")
    with site.flood(floods.bulk, burst=8):
        site.await_drops("queue_full")
        site.right.ip("neighbor flush all")
        start = time.monotonic()
        assert site.voice(1) == site.voice(1, family=6) == 1
        assert time.monotonic() - start < 1.5, "bulk's queue holds 1.6 s"


def test_one_rule_covers_both_families_tags_and_later_fragments(router):
    egress = shaped()
    egress["classes"][1]["classes"][0]["match"] = [{"protocol": "udp", "dst_port": 9}, {"vlan": 4}]
    left, right = router.add_host(1), router.add_host(2, egress=egress)
    router.launch()
    for family, kind in ((4, socket.AF_INET), (6, socket.AF_INET6)):
        sink = right.socket(kind, socket.SOCK_DGRAM)
        sink.bind((right.address[family], 9))
        left.socket(kind, socket.SOCK_DGRAM).sendto(bytes(4000), sink.getsockname())
        assert len(sink.recv(5000)) == 4000
    assert router.named("classes", "web")["sent_packets"] == 6
    with flood(left, router, lambda _: b"\x81\x00\x00\x04" + floods.datagram(), burst=1):
        wait_until(lambda: router.named("classes", "web")["sent_packets"] > 10, "tagged ones pass")
    assert router.named("classes", "bulk")["sent_packets"] == 0


def test_reading_statistics_loses_no_packet(router):
    left, right = router.add_host(1), router.add_host(2, egress=shaped())
    router.launch()
    assert transfer(left, right, 4, 1000)
    source, sink = udp_pair(left, right)
    for topic in ("ports", "classes", "drops", "routes", "neighbors", "cores"):
        reader = router.start(router.lab.program, "show", topic, "--socket", str(router.control),
                              output=router.lab.folder / "shown")
        while reader.poll() is None:
            source.send(b"kept")
            assert sink.recv(10) == b"kept"
        assert reader.returncode == 0 and scrape(router)
