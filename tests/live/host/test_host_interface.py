"""The kernel's own stack, through the router's taps."""

import json
import socket

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import ARP, Dot1Q, Ether

from helpers.ethernet import Cable
from helpers.lab import wait_until
from helpers.traffic import shaped, transfer


def tap(router, name):
    return json.loads(router.ip(f"-j address show {name}"))[0]


def reload(router):
    router.command()
    return router.run(router.lab.program, "reload", "--socket", str(router.control), check=False)


def test_the_kernel_serves_the_ports_addresses_and_answers_once(router):
    host = router.add_host(1, host_interface="lan0", egress=shaped())
    other = router.add_host(2)
    router.launch()
    router.address = host.gateway
    for family in 4, 6:
        assert host.ping(host.gateway[family], count=4) == 4
        assert transfer(host, router, family, 500_000) and transfer(router, host, family, 500_000)
    assert "DUP" not in host.run("ping", "-nc5", "-i0.02", host.gateway[4]).stdout
    # Linux would answer for its tap's address on the real interface too.
    assert router.ip("neigh show dev p1") == ""
    assert router.named("classes", "web")["sent_bytes"] > 1_000_000

    listener = router.socket(socket.AF_INET, socket.SOCK_STREAM)
    listener.bind(("", 2222))
    listener.listen()
    with pytest.raises(ConnectionRefusedError):
        other.socket(socket.AF_INET, socket.SOCK_STREAM).connect((host.gateway[4], 2222))

    host.ip("link set eth0 down")
    wait_until(lambda: "NO-CARRIER" in tap(router, "lan0")["flags"], "the tap loses its carrier")
    host.bring_up()
    wait_until(lambda: "LOWER_UP" in tap(router, "lan0")["flags"], "the tap has its carrier")
    assert len(tap(router, "lan0")["addr_info"]) == 3
    router.stop()
    assert "lan0" not in router.ip("link")
    assert router.run("tc", "filter", "show", "dev", "p1", "ingress").stdout == ""


def test_a_reload_changes_the_taps_or_nothing(router):
    cable = Cable(router.add_host(1, host_interface="lan0"))
    router.launch()
    port = router.config["ports"][0]
    port.update(addresses=["10.0.7.1/24"], vlans=[
        {"id": vlan, "addresses": f"10.{vlan}.0.1/24", "mtu": 1400} for vlan in (5, 6)])
    router.ip("link add lan0.6 type bridge")
    assert "no interface has yet" in reload(router).stderr
    assert "lan0.5" not in router.ip("link") and "10.0.1.1" in router.ip("address show lan0")
    router.ip("link delete lan0.6")
    assert reload(router).returncode == 0
    assert [each["local"] for each in tap(router, "lan0")["addr_info"]][:-1] == ["10.0.7.1"]
    assert tap(router, "lan0.5")["mtu"] == 1400

    def receive(layer):
        return Ether(cable.receive(lambda frame: layer in Ether(frame) and "10.5.0.7" in (
            getattr(Ether(frame)[layer], "pdst", None), getattr(Ether(frame).getlayer(IP), "dst",
                                                                None))))

    link = Ether(src="02:00:00:00:00:07", dst=tap(router, "lan0.5")["address"]) / Dot1Q(vlan=5)
    cable.send(bytes(link / IP(src="10.5.0.7", dst="10.5.0.1") / ICMP()))
    assert receive(ARP).vlan == 5
    cable.send(bytes(link / ARP(op=2, hwsrc=link.src, psrc="10.5.0.7", pdst="10.5.0.1")))
    assert receive(ICMP).vlan == 5
    assert "10.5.0.7" in router.ip("neigh show dev lan0.5")

    del port["vlans"]
    assert reload(router).returncode == 0 and "lan0.5" not in router.ip("link")


def test_a_tap_gets_back_what_others_take_from_it(router):
    host = router.add_host(1, host_interface="lan0")
    router.launch()

    def identity():
        state = tap(router, "lan0")
        return state["address"], {each["local"] for each in state["addr_info"]}

    before = identity()
    for changes in ["down", "up"], ["address 02:00:00:00:00:09"]:
        for change in changes:
            router.ip(f"link set lan0 {change}")
        wait_until(lambda: identity() == before, "it is as it was")
        assert all(host.ping(host.gateway[family], "-w", "5") >= 3 for family in (4, 6))
    router.ip("link set lan0 down")
    assert "UP" not in tap(router, "lan0")["flags"]
    router.ip("link delete lan0")
    wait_until(lambda: "lan0: it has been deleted" in router.log(), "the log tells of it")


def test_hundreds_of_taps_come_and_go(router):
    router.add_host(1, host_interface="lan0", vlans=[
        {"id": vlan, "addresses": f"11.{vlan}.0.1/24"} for vlan in range(1, 201)])
    command = router.command
    router.command = lambda: ["prlimit", "--nofile=150", *command()]
    with pytest.raises(RuntimeError, match="raise `ulimit -n`"):
        router.launch()
    router.command = command
    router.launch()
    del router.config["ports"][0]["vlans"][100:]
    assert reload(router).returncode == 0
    assert router.ip("-br link").count("lan0.") == 100
    router.stop()
    assert "lan0" not in router.ip("link")


@pytest.mark.parametrize("victim, address, setup", [
    ("p1", "192.168.0.1/24", []),
    ("p1", "fd09::1/64", []),
    ("upper", "192.168.0.1/24", ["link add link p1 name upper type macvlan"]),
    ("upper", "192.168.0.1/24", ["link add upper type bridge", "link set p1 master upper"])])
def test_a_real_interface_that_has_an_address_is_not_cut_off(router, victim, address, setup):
    router.add_host(1, host_interface="lan0")
    router.sysctl("net.ipv6.conf.p1.disable_ipv6", 0)
    for command in *setup, f"address add {address} dev {victim}":
        router.ip(command)
    with pytest.raises(RuntimeError, match=f"{victim} has an address, which .* would cut off"):
        router.launch()


def test_it_needs_only_what_the_systemd_unit_grants(router):
    host = router.add_host(1, host_interface="lan0")
    router.sysctl("net.ipv6.conf.default.disable_ipv6", 0)
    router.config["kernel_routes"] = True
    granted = "-all,+net_admin,+net_raw,+ipc_lock,+sys_nice"
    command = router.command()
    router.command = lambda: [
        "unshare", "--mount", "sh", "-c", 'mount --bind -o ro /proc/sys /proc/sys && exec "$@"',
        "-", "setpriv", f"--bounding-set={granted}", *command]
    router.launch()
    assert [host.ping(host.gateway[family]) for family in (4, 6)] == [3, 3]
    router.ip("route add 192.0.2.0/24 via 10.0.1.2")
    wait_until(lambda: "192.0.2.0/24" in router.show_text("routes"), "the route is there")
    assert "default.accept_ra to 0" in router.log()


def test_a_link_local_address_and_one_at_a_veths_other_end_are_no_obstacle(router):
    router.sysctl("net.ipv6.conf.default.disable_ipv6", 0)
    router.ip("link add p1 up type veth peer name other")
    router.ip("link set other up")
    router.ip("address add 10.0.1.2/24 dev other")
    router.ip("address add fe80::9/64 dev p1")
    router.add_port("p1", "af_packet:p1", addresses=["10.0.1.1/24"], host_interface="lan0")
    router.launch()
