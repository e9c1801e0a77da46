"""Sub-interfaces, against stations that scapy plays on a trunk."""

import pytest
from scapy.layers.inet import ICMP, IP, UDP, defragment
from scapy.layers.inet6 import (ICMPv6EchoReply, ICMPv6EchoRequest, ICMPv6ND_NA, ICMPv6ND_NS,
                                ICMPv6NDOptDstLLAddr, IPv6)
from scapy.layers.l2 import ARP, Dot1Q, Ether

from helpers.ethernet import Cable

STATION = "02:00:00:00:00:07"


class Trunk:
    """Port p2 has VLAN 10, and VLAN 20 with an MTU of 1400. Host 1 is plain Linux."""

    def __init__(self, router):
        self.router = router
        self.linux = router.add_host(1)
        self.cable = Cable(router.add_host(2, vlans=[
            {"id": 10, "addresses": ["10.10.0.1/24", "fd10::1/64"]},
            {"id": 20, "addresses": "10.20.0.1/24", "mtu": 1400}],
            egress={"rate": "100mbit", "default": "rest", "classes": [
                {"name": "ten", "rate": "50%", "match": {"vlan": 10}},
                {"name": "rest", "rate": "50%"}]}))
        router.config["routes"] = [{"to": "192.0.2.0/24", "via": "10.20.0.7"}]
        router.launch()
        self.link = Ether(src=STATION, dst=router.named("ports", "p2")["mac"])

    def send(self, vlan, packet):
        self.cable.send(bytes(self.link / Dot1Q(vlan=vlan) / packet))

    def receive(self, vlan, layer, wanted=lambda found: True):
        def fits(frame):
            found = Ether(frame)
            return Dot1Q in found and found.vlan == vlan and layer in found and wanted(found)
        return Ether(self.cable.receive(fits))

    def answer_arp(self, vlan):
        asked = self.receive(vlan, ARP, lambda found: found.pdst == f"10.{vlan}.0.7")
        assert asked.psrc == f"10.{vlan}.0.1"
        self.send(vlan, ARP(op=2, hwsrc=STATION, psrc=asked.pdst, pdst=asked.psrc))


@pytest.fixture
def trunk(router):
    return Trunk(router)


def test_full_size_pings_cross_between_a_vlan_and_linux(trunk, router):
    trunk.send(10, IP(src="10.10.0.7", dst=trunk.linux.address[4]) / ICMP() / bytes(1472))
    trunk.answer_arp(10)
    reply = trunk.receive(10, ICMP)
    assert (len(reply), reply.dst, reply[ICMP].type) == (1518, STATION, 0)
    assert router.named("classes", "ten")["sent_bytes"] == 1518

    trunk.send(10, IPv6(src="fd10::7", dst=trunk.linux.address[6]) / ICMPv6EchoRequest())
    asked = trunk.receive(10, ICMPv6ND_NS)
    assert (asked[IPv6].src, asked.tgt) == ("fd10::1", "fd10::7")
    trunk.send(10, IPv6(src="fd10::7", dst="fd10::1", hlim=255) / ICMPv6ND_NA(tgt="fd10::7", S=1)
               / ICMPv6NDOptDstLLAddr(lladdr=STATION))
    assert trunk.receive(10, ICMPv6EchoReply).dst == STATION
    assert {row["address"] for row in router.show("neighbors") if row["vlan"] == 10} == {
        "10.10.0.7", "fd10::7"}
    assert "10.20.0.7 on p2.20" in router.show_text("routes")


def test_a_route_by_a_vlan_keeps_to_its_mtu(trunk):
    trunk.send(10, IP(src="10.10.0.7", dst="192.0.2.1") / UDP(sport=9, dport=9) / bytes(1472))
    trunk.answer_arp(20)
    pieces = [trunk.receive(20, IP)[IP] for _ in range(2)]
    assert max(map(len, pieces)) <= 1400 and len(defragment(pieces)[0]) == 1500
    assert "mtu = 1400" in trunk.linux.run("ping", "-nc1", "-W3", "-Mdo", "-s1400", "192.0.2.1",
                                           check=False).stdout


def test_a_reload_adds_a_vlan(trunk, router):
    router.config["ports"][1]["vlans"].append({"id": 5, "addresses": "10.5.0.1/24"})
    router.command()
    done = router.run(router.lab.program, "reload", "--socket", str(router.control))
    assert "+ vlan 5 on p2" in done.stdout
    trunk.send(5, IP(src="10.5.0.7", dst="10.5.0.1") / ICMP())
    trunk.answer_arp(5)
    assert trunk.receive(5, ICMP)[IP].src == "10.5.0.1"
