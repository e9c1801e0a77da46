"""The same daemon on both ends of a slow link, which is the router's own or an inline pair."""

import signal
import struct
import time

import pytest

from daemons import Speaker, add_stub, bird, first_host, frr
from helpers import floods
from helpers.lab import wait_until

LINK_MBIT = 10
ROUTER = 0x0A000201


def at_the_router(protocol, port):
    """In the neighbour's name, as a sender that cannot see the session would forge them."""
    def make(number):
        total = (0x4500 + 60 + (255 << 8 | protocol) + floods.RECEIVER + ROUTER) % 0xFFFF
        return struct.pack("!HHHIBBHIIHH", 0x0800, 0x4500, 60, 0, 255, protocol, 0xFFFF - total,
                           floods.RECEIVER, ROUTER, number % 1000, port) + bytes(36)
    return make


def learnt(router):
    return {row["to"] for row in router.show("routes") if row["origin"] == "kernel"}


def watch_routes(*namespaces):
    """Returns a file for each, which stays empty until a route changes."""
    files = [each.lab.folder / f"{each.name}-changes.log" for each in namespaces]
    for namespace, file in zip(namespaces, files):
        namespace.start("ip", "monitor", "route", output=file)
    return files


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
    wait_until(lambda: networks <= learnt(router) and near.is_known_to(neighbor),
               "all routes are learnt")
    assert [client.ping(first_host(network)) for network in networks] == [3] * 4
    time.sleep(3)

    changes = watch_routes(router, neighbor)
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


@pytest.mark.parametrize("daemon", [frr, bird])
def test_sessions_across_an_inline_pair_outlast_a_flood(lab, daemon):
    router = lab.add_router()
    hosts = router.add_host(1), router.add_host(2, egress={"rate": f"{LINK_MBIT}mbit"})
    for port in router.config["ports"]:
        del port["addresses"]
    router.config["inline"] = [["p1", "p2"]]
    router.launch()
    speakers = [Speaker(own, "eth0", (f"10.0.0.{3 - own}", f"fd00::{3 - own}")) for own in (1, 2)]
    for host, speaker in zip(hosts, speakers):
        host.ip("address flush dev eth0 scope global")
        host.ip(f"address add 10.0.0.{host.number}/24 dev eth0")
        host.ip(f"address add fd00::{host.number}/64 dev eth0 nodad")
        add_stub(host, speaker)
        daemon(host, speaker)
    wait_until(lambda: all(map(Speaker.is_known_to, speakers, hosts[::-1])),
               "all routes are learnt")
    time.sleep(3)

    changes = watch_routes(*hosts)
    with floods.flood(hosts[0], router, floods.bulk):
        time.sleep(10)
    default = router.named("classes", "default")
    assert default["dropped_packets"] > 4 * default["sent_packets"]
    assert [file.read_text() for file in changes] == ["", ""]
