"""Two Linux hosts on one subnet, with the router as the wire between them."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, ICMPv6ND_NS
from scapy.layers.l2 import ARP, Dot1AD, Dot1Q, Ether
from scapy.layers.ppp import PPP, PPP_LCP_Echo, PPPoE

from helpers.ethernet import Cable
from helpers.lab import wait_until
from helpers.traffic import hops, transfer

FROM = bytes.fromhex("020000000001")
LINK = Ether(src=FROM.hex(":"), dst="02:00:00:00:00:02")


def wire(router, up, down=None, driver="af_packet", **settings):
    """`up` shapes what goes from the first host to the second, and `down` the way back."""
    hosts = []
    for number, egress in ((1, down), (2, up)):
        host = router.add_host(number, driver, **({"egress": egress} if egress else {}),
                               **settings)
        del router.config["ports"][-1]["addresses"]
        hosts.append(host)
    router.config["inline"] = [["p1", "p2"]]
    router.launch()
    for host in hosts:
        host.address = {4: f"10.0.0.{host.number}", 6: f"fd00::{host.number}"}
        host.ip(f"address add {host.address[4]}/24 dev eth0")
        host.ip(f"address add {host.address[6]}/64 dev eth0 nodad")
    return hosts


def classes(rate="100mbit", vlan=10):
    return {"rate": rate, "default": "rest", "classes": [
        {"name": "dns", "rate": "20%", "match": {"protocol": "udp", "dst_port": 53}},
        {"name": "tagged", "rate": "20%", "match": {"vlan": vlan}},
        {"name": "rest", "rate": "20%", "limit": "30kB"}]}


def sent(router):
    return {row["name"]: row["sent_packets"] for row in router.show("classes")}


def test_hosts_talk_and_each_direction_has_its_own_rate(router):
    left, right = wire(router, {"rate": "16mbit"}, {"rate": "6mbit", "classes": [
        {"name": "all", "share": "100%", "queue": "fq_codel"}]})
    assert hops(left, right.address[4]) == [right.address[4]]
    assert Cable(right).mac in left.ip(f"neighbor show {right.address[4]}")
    for sender, receiver, family, mbit in ((left, right, 4, 16), (right, left, 6, 6)):
        size = mbit * 125_000
        start = time.monotonic()
        assert transfer(sender, receiver, family, size)
        # Headers take 6 to 7%. A busy machine can only make it slower.
        assert 0.5 < size * 8 / (time.monotonic() - start) / 1e6 / mbit < 0.96
    assert [port["inline"] for port in router.show("ports")] == ["p2", "p1"]
    assert "promiscuity 1" in router.ip("-details link show p1")


@pytest.mark.parametrize("discipline", ["fifo", "cbq", "wfq", "hybrid"])
def test_every_discipline_carries_tcp(router, discipline):
    egress = classes() | {"discipline": discipline}
    left, right = wire(router, egress, egress)
    assert transfer(left, right, 4, 300_000)


@pytest.mark.parametrize("driver", ["af_packet", "tap"])
def test_tagged_and_pppoe_frames_arrive_unchanged_by_the_right_class(router, driver):
    left, right = wire(router, classes(), driver=driver)
    for host in (left, right):
        host.ip("link set eth0 mtu 1508")
    near, far = Cable(left), Cable(right)
    frames = {"dns": [], "tagged": []}
    for link in (LINK, LINK / Dot1Q(vlan=10, prio=5), LINK / Dot1AD(vlan=10, id=1) / Dot1Q(vlan=7)):
        for wrapped, room in ((link, 1500), (link / PPPoE(sessionid=3) / PPP(), 1492)):
            for ip in (IP(src="1.1.1.1", dst="2.2.2.2", ttl=1), IPv6(src="fd::1", dst="fd::2")):
                for port, name in ((53, "dns"), (54, "tagged"))[:1 if link is LINK else 2]:
                    full = UDP(sport=9, dport=port) / bytes(room - len(ip) - 8)
                    frames[name].append(bytes(wrapped / ip / full))
    frames["tagged"].append(bytes(LINK / Dot1Q(vlan=10, type=0x8847) / b"not understood"))
    assert max(map(len, frames["dns"])) == 1522
    for name, batch in frames.items():
        before = sent(router)[name]
        for frame in batch:
            near.send(frame)
            assert far.receive(lambda got: got[6:12] == FROM) == frame
        assert sent(router)[name] == before + len(batch)


@pytest.mark.parametrize("flood", [IP(src="1.1.1.1", dst="2.2.2.2") / UDP(), ARP(pdst="2.2.2.2")],
                         ids=["udp", "arp"])
def test_a_flood_is_shaped_and_keep_alives_pass_it(router, flood):
    left, right = wire(router, classes("2mbit"))
    near, far, flooder = Cable(left), Cable(right), Cable(left, listen=False)
    noise = bytes(Ether(src="02:00:00:00:00:66", dst=LINK.dst) / flood / bytes(200))
    done = threading.Event()

    def pour():
        while not done.wait(0.002):
            for _ in range(20):
                flooder.send(noise)

    start = time.monotonic()
    with ThreadPoolExecutor() as pool:
        pool.submit(pour)
        try:
            wait_until(lambda: router.drops("queue_full") > 2000, "the class overflows")
            for number in range(10):
                for body in (ARP(pdst="10.0.0.9"), PPPoE() / PPP() / PPP_LCP_Echo(id=number),
                             IPv6(src="fe80::1", dst="fe80::9", hlim=255) / ICMPv6ND_NS()):
                    frame = bytes(LINK / Dot1Q(vlan=7) / body)
                    near.send(frame)
                    assert far.receive(lambda got: got[6:12] == FROM) == frame
        finally:
            done.set()
    passed = router.named("ports", "p2")["tx_bytes"]
    assert passed < 2e6 / 8 * (time.monotonic() - start) + 10_000


def test_a_loss_of_carrier_is_passed_on_either_way(router):
    hosts = wire(router, None, pass_carrier=True)
    for near, far in hosts, hosts[::-1], hosts:
        assert near.ping(far.address[4], "-w", "5") >= 3
        time.sleep(0.15)
        near.ip("link set eth0 down")
        wait_until(lambda: "LOWER_UP" not in far.ip("link show eth0"), "the far side loses it")
        near.ip("link set eth0 up")
        for port in "p1", "p2":
            router.wait_for_link(port, "up")
    hosts[0].ip("link set eth0 down")
    router.wait_for_link("p2", "down")
    router.stop()
    assert "LOWER_UP" in hosts[1].ip("link show eth0")


def test_a_reload_changes_rules_and_refuses_to_part_the_pair(router):
    left, right = wire(router, classes())
    near, far = Cable(left), Cable(right)

    def reload():
        router.command()
        return router.run(router.lab.program, "reload", "--socket", str(router.control),
                          check=False)

    router.config["ports"][1]["egress"] = classes(vlan=11)
    assert reload().returncode == 0
    for vlan in (10, 11, 11):
        near.send(bytes(LINK / Dot1Q(vlan=vlan, type=0x8847) / bytes(50)))
        far.receive(lambda got: got[6:12] == FROM)
    assert sent(router)["tagged"] == 2
    del router.config["inline"]
    refused = reload()
    assert refused.returncode == 2 and "inline p2 -> unset" in refused.stderr
    assert left.ping(right.address[4]) == 3
