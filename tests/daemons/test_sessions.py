"""A daemon on the router's machine, and the same on a Linux neighbour beyond a slow link."""

import ipaddress
import signal
import struct
import time

import pytest

from daemons import Speaker, bird, frr
from helpers import floods
from helpers.lab import wait_until

LINK_MBIT = 10
ROUTER = 0x0A000201


def first_host(network):
    return str(ipaddress.ip_network(network)[1])


def add_stub(namespace, speaker):
    """An interface with an address in each of the speaker's networks."""
    namespace.ip("link add stub up type veth peer name stub-peer")
    namespace.sysctl("net.ipv6.conf.stub.disable_ipv6", 0)
    namespace.ip("link set stub-peer up")
    for protocol, network in speaker.networks().items():
        length = "/" + network.split("/")[1] if "ospf" in protocol else " dev lo"
        namespace.ip(f"address add {first_host(network)}{length}"
                     + (" dev stub" if "ospf" in protocol else ""))


def at_the_router(protocol, port):
    """In the neighbour's name, as a sender that cannot see the session would forge them."""
    def make(number):
        total = (0x4500 + 60 + (255 << 8 | protocol) + floods.RECEIVER + ROUTER) % 0xFFFF
        return struct.pack("!HHHIBBHIIHH", 0x0800, 0x4500, 60, 0, 255, protocol, 0xFFFF - total,
                           floods.RECEIVER, ROUTER, number % 1000, port) + bytes(36)
    return make


def learnt(router):
    return {row["to"] for row in router.show("routes") if row["origin"] == "kernel"}


@pytest.mark.parametrize("daemon", [frr, bird])
def test_sessions_come_up_carry_routes_and_outlast_floods(lab, daemon):
    router = lab.add_router()
    client = router.add_host(1, host_interface="lan0")
    neighbor = router.add_host(2, host_interface="wan0", egress={"rate": f"{LINK_MBIT}mbit"})
    router.config["kernel_routes"] = True
    router.launch()
    near = Speaker(1, "wan0", (neighbor.address[4], neighbor.address[6]))
    far = Speaker(2, "eth0", (neighbor.gateway[4], neighbor.gateway[6]))
    add_stub(router, near)
    add_stub(neighbor, far)
    daemon(router, near)
    theirs = daemon(neighbor, far)
    networks = set(far.networks().values())

    def neighbor_has_ours():
        routes = neighbor.ip("route") + neighbor.ip("-6 route")
        return all(network in routes for network in near.networks().values())

    wait_until(lambda: networks <= learnt(router) and neighbor_has_ours(), "all routes are learnt")
    assert [client.ping(first_host(network)) for network in networks] == [3] * 4
    time.sleep(3)

    changes = lab.folder / "changes.log", lab.folder / "their-changes.log"
    for namespace, file in zip((router, neighbor), changes):
        namespace.start("ip", "monitor", "route", output=file)
    before = router.named("ports", "p1")["rx_bytes"]
    with floods.flood(client, router, floods.bulk, at_the_router(6, 179), at_the_router(17, 3784),
                      at_the_router(89, 0), at_the_router(17, 9)):
        time.sleep(10)
    assert (router.named("ports", "p1")["rx_bytes"] - before) * 8e-6 / 10 > 5 * LINK_MBIT
    assert router.named("classes", "default")["dropped_packets"] > 0
    assert router.drops("host_rate_limit") > 0
    assert [file.read_text() for file in changes] == ["", ""]

    # Only BFD can notice this soon: BGP would take 2 s at least, and OSPF 3 s.
    for process in theirs:
        process.send_signal(signal.SIGSTOP)
    stopped = time.monotonic()
    wait_until(lambda: not networks & learnt(router), "the routes are withdrawn")
    assert time.monotonic() - stopped < 1.9
    assert "Unreachable" in client.run("ping", "-nc1", "20.2.0.1", check=False).stdout
