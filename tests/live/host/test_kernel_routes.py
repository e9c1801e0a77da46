"""The router's copy of the kernel's routes, against what `ip route` lists."""

import contextlib
import ipaddress
import json
import random
import signal

import pytest

from helpers.lab import scrape, wait_until

PORTS = {"lan0": "p1", "wan0": "p2"}


@pytest.fixture
def hosts(router):
    made = router.add_host(1, host_interface="lan0"), router.add_host(2, host_interface="wan0")
    router.config["kernel_routes"] = True
    router.ip("link add mgmt up type veth peer name mgmt-peer")
    router.ip("link set mgmt-peer up")
    router.sysctl("net.ipv6.conf.mgmt.disable_ipv6", 0)
    router.ip("address add 10.0.3.1/24 dev mgmt")
    router.ip("address add fd00:3::1/64 dev mgmt nodad")
    router.launch()
    return made


def batch(router, commands):
    """Those that the kernel refuses are skipped."""
    file = router.lab.folder / "batch"
    file.write_text("".join(f"{command}\n" for command in commands))
    router.run("ip", "-force", "-batch", str(file), check=False)


def in_kernel(router):
    """For each prefix, the first route that is a dead end or has a live next hop on a tap."""
    best = {}
    for family, everything in (4, "0.0.0.0/0"), (6, "::/0"):
        for route in json.loads(router.ip(f"-j -{family} route")):
            hops = {(PORTS[hop["dev"]], hop.get("gateway") or hop.get("via", {}).get("host"))
                    for hop in route.get("nexthops", [route])
                    if hop.get("dev") in PORTS and "dead" not in hop["flags"]}
            if route.get("protocol") != "kernel" and (hops or "type" in route):
                to = ipaddress.ip_network(route["dst"].replace("default", everything))
                best.setdefault(str(to), (route.get("metric", 0), route.get("type") or hops))
    return best


def in_router(router):
    return {row["to"]: (row["metric"],
                        {(hop["port"], hop["via"]) for hop in row["next_hops"]} or row["type"])
            for row in router.show("routes") if row["origin"] == "kernel"}


def await_agreement(router):
    expected = in_kernel(router)
    with contextlib.suppress(TimeoutError):
        wait_until(lambda: in_router(router) == expected, "the tables agree")
    assert in_router(router) == expected
    return expected


def test_traffic_follows_the_kernels_routes(router, hosts):
    near, far = hosts
    for address in "192.0.2.1", "2001:db8::1":
        far.ip(f"address add {address} dev lo")
    link_local = json.loads(far.ip("-j -6 address show eth0 scope link"))[0]["addr_info"][-1]
    batch(router, ["route add default via 10.0.3.2", "address add 198.51.100.1/32 dev lo",
                   f"route add 192.0.2.0/24 via inet6 {link_local['local']} dev wan0 proto bgp",
                   "route add 2001:db8::/32 via fd00:2::2", "route add blackhole 192.0.2.128/25"])
    wait_until(lambda: len(in_router(router)) == 4, "the routes are there")
    assert [near.ping(to) for to in ("192.0.2.1", "2001:db8::1", "198.51.100.1")] == [3, 3, 3]
    near.run("ping", "-nc1", "-W0.01", "192.0.2.129", check=False)
    assert router.drops("route_blackhole") == 1
    table = router.show_text("routes", "192.0.2.129")
    assert [line.split()[:3] for line in table.splitlines()] == [
        ["TO", "TYPE", "NEXT"], ["192.0.2.0/24", "kernel", "(bgp)"],
        ["192.0.2.128/25", "kernel", "(boot)"]]
    assert "192.0.2.0/24 (kernel)" in router.run(
        router.lab.program, "explain", "--socket", str(router.control), "--dst", "192.0.2.1").stdout
    assert scrape(router)['fairway_routes{origin="kernel",family="ipv4"}'] == 3
    router.ip("route replace 192.0.2.0/24 via 10.0.3.2")
    wait_until(lambda: len(in_router(router)) == 3, "the route has gone")
    assert "Unreachable" in near.run("ping", "-nc1", "192.0.2.1", check=False).stdout


def random_change(dice):
    family = dice.choice([4, 6])
    to = (f"20.{dice.randrange(6)}.0.0/16" if family == 4 else f"2400:{dice.randrange(6)}::/32")
    to += f" metric {dice.choice([10, 20])}"
    gateways = [f"10.0.{link}.{host}" if family == 4 else f"fd00:{link}::{host}"
                for link in (1, 2, 3) for host in (2, 3)]
    verb = dice.choice(["add", "append", "prepend", "replace", "replace", "delete", "delete"])
    one, two = dice.sample(gateways, 2)
    kinds = [f"{to} via {one}", f"{to} via {two}", f"{to} nexthop via {one} nexthop via {two}",
             f"{to} dev wan0", f"blackhole {to}", to if verb == "delete" else f"unreachable {to}"]
    # Under one metric IPv6 can hold copies of a route, and others that its own list skips.
    if family == 6 and verb != "delete":
        kinds = kinds[:3] if to.endswith("10") else kinds[3:]
        verb = verb if to.endswith("10") else "replace"
    return f"route {verb} {dice.choice(kinds)}"


def test_random_changes_leave_the_same_routes_as_in_the_kernel(router, hosts):
    dice = random.Random(1)
    await_agreement(router)
    for _ in range(40):
        batch(router, [random_change(dice) for _ in range(25)])
        await_agreement(router)
    assert scrape(router)["fairway_kernel_route_syncs_total"] <= 3


def test_routes_that_go_without_a_notice_go_from_the_router_too(router, hosts):
    batch(router, [
        *(f"nexthop add id {n} via 10.0.2.{n} dev wan0" for n in (2, 3, 4)),
        "nexthop add id 9 group 2/3",
        "route add 20.1.0.0/16 nhid 9", "route add 20.2.0.0/16 nhid 4",
        "route add 20.3.0.0/16 via 10.0.2.2 src 10.0.3.1", "route add 20.4.0.0/16 via 10.0.1.2",
        "route add 20.5.0.0/16 nexthop via 10.0.1.2 nexthop via 10.0.2.2"])
    before = await_agreement(router)
    for change in ("nexthop replace id 3 via 10.0.2.7 dev wan0", "nexthop delete id 2",
                   "nexthop delete id 4", "address delete 10.0.3.1/24 dev mgmt",
                   "link set lan0 down", "link set lan0 up"):
        router.ip(change)
        before, earlier = await_agreement(router), before
        assert before != earlier, change


@pytest.mark.parametrize("addresses", [["10.0.2.9/24", "fd00:2::9/64"],
                                       ["10.0.2.1/25", "fd00:2::1/48"]])
def test_a_ports_new_addresses_keep_the_routes_through_it(router, hosts, addresses):
    batch(router, ["route add 20.0.0.0/8 via 10.0.2.2", "route add 2400::/32 via fd00:2::2"])
    router.config["ports"][1]["addresses"] = addresses
    router.command()
    router.run(router.lab.program, "reload", "--socket", str(router.control))
    assert router.ip("-br address show wan0 scope global").split()[2:] == addresses
    assert len(await_agreement(router)) == 2


def test_after_an_overrun_the_routes_are_the_kernels(router, hosts):
    def each(verb, count):
        return (f"route {verb} 20.{n >> 16}.{n >> 8 & 255}.{n & 255}/32 via 10.0.2.2"
                for n in range(count))

    batch(router, ["route add 2400::/32 via fd00:2::2", "route add 30.0.0.0/8 via 10.0.2.2"])
    await_agreement(router)
    router.process.send_signal(signal.SIGSTOP)
    batch(router, [*each("add", 100_000), *each("delete", 99_990), "route delete 2400::/32",
                   "route delete 30.0.0.0/8", "route add 2400:1::/32 via fd00:2::2"])
    router.process.send_signal(signal.SIGCONT)
    assert len(await_agreement(router)) == 11
    assert "reads them all again" in router.log()
