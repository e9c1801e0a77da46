"""Hosts that share one class, on real TCP."""

import json
import time

import pytest

from helpers.flows import Flow, Traffic
from helpers.lab import Host, scrape, wait_until
from helpers.watched import reload_with

MBIT = 20


def guests(queue="fq_codel", **per_host):
    return {"rate": f"{MBIT}mbit", "classes": [
        {"name": "guests", "share": "100%", "queue": queue, "per_host": per_host}]}


def flows_of(sender, receiver, count, family=4):
    return [Flow(f"{sender}>{receiver}", sender, receiver, 5000 + 100 * (sender + receiver) + n, 0,
                 family=family) for n in range(count)]


def await_hosts(traffic, *mbit):
    """The first flow is one host's, and the rest another's. No unfair router gets through 3 s."""
    start = time.monotonic()

    def within_five_percent():
        time.sleep(0.5)
        now = time.monotonic()
        lone, *others = traffic.rates(now - 3, now)
        print(f"{lone:.2f} and {sum(others):.2f} Mbit/s")
        return (now > start + 4 and [lone, sum(others)] == pytest.approx(mbit, rel=0.05)
                and lone / sum(others) == pytest.approx(mbit[0] / mbit[1], rel=0.05))

    wait_until(within_five_percent, f"the hosts get {mbit} Mbit/s")


def busiest(router):
    return json.loads(router.run(router.lab.program, "top", "--hosts", "guests", "--json",
                                 "--socket", str(router.control)).stdout)["rows"]


@pytest.mark.parametrize("family, queue", [(4, "fq_codel"), (6, "fq_codel"), (4, "fifo")])
def test_sixteen_flows_get_what_one_does(router, family, queue):
    hosts = {1: router.add_host(1), 2: router.add_host(2),
             3: router.add_host(3, egress=guests(queue, by="src"))}
    router.launch()
    traffic = Traffic(flows_of(1, 3, 1, family) + flows_of(2, 3, 16, family), hosts, "cubic")
    await_hosts(traffic, MBIT / 2, MBIT / 2)
    rates = {row["name"]: row["sent_bps"] for row in busiest(router)}
    names = ["10.0.1.2", "10.0.2.2"] if family == 4 else ["fd00:1::/64", "fd00:2::/64"]
    assert [rates[name] for name in names] == pytest.approx([MBIT * 1e6 / 2] * 2, rel=0.2)


def test_an_inline_port_holds_each_destination_to_a_ceiling_that_a_reload_changes(router):
    server, lan = Host(router.lab, 1, 1500), Host(router.lab, 1, 1500)
    lan.address = {4: "10.0.1.3", 6: "fd00:1::3"}
    for name, host in (("wan", server), ("lan", lan)):
        router.ip(f"link add {name} up type veth peer name eth0 netns {host.name}")
        host.bring_up()
        router.add_port(name, f"af_packet:{name}")
    router.config["ports"][-1]["egress"] = guests(by="dst", ceil="4mbit")
    router.config["inline"] = [["wan", "lan"]]
    router.launch()
    # The machine's IPv4 and IPv6 addresses are two hosts.
    traffic = Traffic(flows_of(1, 2, 1, 6) + flows_of(1, 2, 8), {1: server, 2: lan}, "cubic")
    await_hosts(traffic, 4, 4)
    reload_with(router, guests(by="dst", ceil="7mbit"))
    await_hosts(traffic, 7, 7)
    counter = 'fairway_class_host_overflow_packets_total{port="lan",class="guests"}'
    assert scrape(router)[counter] == 0
    reload_with(router, guests(by="dst", max=1))
    wait_until(lambda: scrape(router)[counter] > 100, "a host is past max")
    assert "(past max)" in [row["name"] for row in busiest(router)]
