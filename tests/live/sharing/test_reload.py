"""Changing a running router. tests/threads has the same between all the cores."""

import json
import signal
import socket
import threading
import time

import pytest

from helpers.chain import Chain
from helpers.flows import Flow, Traffic
from helpers.lab import scrape, wait_until
from helpers.traffic import EF, await_rates, transfer, udp_pair


def plan(first=12, second=6, extra=0, discipline="hfsc", link="20mbit"):
    """`extra` idle classes go first, so that the others' ids change."""
    return {"rate": link, "discipline": discipline, "default": "second", "classes": [
        *({"name": f"idle{n}", "rate": "1kbit", "match": {"dst_port": n + 1}}
          for n in range(extra)),
        {"name": "voice", "rate": "1mbit", "limit": "2000p", "match": {"dscp": "ef"}},
        {"name": "first", "rate": f"{first}mbit", "limit": "5000p", "match": {"dst_port": 5001}},
        {"name": "second", "rate": f"{second}mbit", "limit": "5000p"}]}


def ask(router, *arguments):
    return router.run(router.lab.program, *arguments, "--socket", str(router.control), check=False)


def reload(router, *arguments, **settings):
    """Rewrites the file, with these settings on the last port."""
    router.config["ports"][-1].update(settings)
    router.command()
    return ask(router, "reload", *arguments)


def applied(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def rates(router):
    return {row["name"]: row["rate_bps"] for row in router.show("classes")}


@pytest.fixture
def hosts(router):
    left, right = router.add_host(1), router.add_host(2, egress=plan())
    router.launch()
    assert left.ping(right.address[4], count=1) == 1
    return left, right


@pytest.mark.parametrize("split", [False, True])
def test_twenty_reloads_under_tcp_load_lose_nothing(router, two_cpus, split):
    left, right = router.add_host(1), router.add_host(2, egress=plan())
    if split:
        router.config["cores"] = {"rx": two_cpus[:1], "scheduler": two_cpus[1:], "tx": two_cpus[:1]}
    router.launch()
    Traffic([Flow("first", 1, 2, 5001, 0), Flow("second", 1, 2, 5002, 0)], {1: left, 2: right},
            "cubic")
    source, sink = udp_pair(left, right)
    source.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, EF)
    sink.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
    done, sent = threading.Event(), []

    def speak():
        while not done.wait(0.002) and len(sent) < 10_000:
            sent.append(str(len(sent)).encode())
            source.send(sent[-1])

    speaker = threading.Thread(target=speak)
    speaker.start()
    try:
        for turn in range(1, 21):
            time.sleep(0.05)
            egress = plan(5 + turn % 5, 10 - turn % 5, turn * 5 % 13,
                          ["hfsc", "cbq", "wfq", "hfsc"][turn % 4])
            assert "class first on p2: rate" in applied(reload(router, egress=egress))
    finally:
        done.set()
        speaker.join()
    assert [sink.recv(16) for _ in sent] == sent
    classes = {row["name"]: row for row in router.show("classes")}
    assert classes["voice"]["sent_packets"] == len(sent)
    assert router.drops("queue_purged") == router.drops("ring_full") == 0
    await_rates(router, first=20 / 3, second=40 / 3)
    assert scrape(router)['fairway_reloads_total{result="success"}'] == 20


def test_a_dry_run_shows_the_change_and_sighup_makes_it(router, hosts):
    line = "~ class first on p2: rate 12 Mbit/s -> 11 Mbit/s"
    assert applied(reload(router)) == "Nothing changes.\n"
    assert applied(reload(router, "--dry-run", egress=plan(11))) == (
        f"{line}\n1 change would be applied.\n")
    assert json.loads(applied(reload(router, "--dry-run", "--json"))) == {
        "file": str(router.file), "applied": False, "warnings": [], "changes": [
            {"action": "changed", "kind": "class", "port": "p2", "name": "first", "text": line,
             "settings": {"rate": {"from": "12 Mbit/s", "to": "11 Mbit/s"}}}]}
    assert rates(router)["first"] == 12_000_000
    router.process.send_signal(signal.SIGHUP)
    wait_until(lambda: line in router.log(), "the log has the change")
    assert rates(router)["first"] == 11_000_000


def test_a_file_that_is_bad_or_needs_a_restart_changes_nothing(router, hosts):
    for settings, message in [({"egress": plan(19)}, f"{router.file}:"),
                              ({"egress": plan(11), "mtu": 1400}, "port p2: mtu 1500 -> 1400")]:
        for flags in ([], ["--dry-run"]):
            done = reload(router, *flags, **settings)
            assert (done.returncode, done.stdout) == (2, "")
            assert message in done.stderr
    for path in (router.lab.folder / "absent.yaml", router.control):
        done = ask(router, "reload", str(path))
        assert done.returncode == 2 and str(path) in done.stderr
    router.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "SIGHUP: refused" in router.log(), "the log has the refusal")
    assert rates(router)["first"] == 12_000_000
    metrics = scrape(router)
    assert metrics["fairway_reload_success"] == 0
    assert metrics['fairway_reloads_total{result="failure"}'] == 5


def test_routes_addresses_and_the_egress_itself_come_and_go(router, hosts):
    left, right = hosts
    right.ip("address add 172.16.0.1/32 dev lo")
    router.config["routes"] = [{"to": "172.16.0.0/16", "via": right.address[4]}]
    router.config["ports"][0]["addresses"].append("10.0.1.9/24")
    router.config["ports"][0]["egress"] = router.config["ports"][1].pop("egress")
    text = applied(reload(router))
    assert "+ route 172.16.0.0/16: via 10.0.2.2 on p2" in text
    assert "- class voice on p2" in text and "+ class voice on p1" in text
    assert {row["address"] for row in router.show("neighbors") if row["mac"]} >= {
        left.address[4], right.address[4]}
    assert left.ping("172.16.0.1") == left.ping("10.0.1.9") == 3
    assert transfer(right, left, 6, 200_000)
    assert router.named("classes", "second")["sent_bytes"] > 200_000
    router.config["routes"] = []
    applied(reload(router))
    assert left.ping("172.16.0.1", count=1) == 0
    assert router.drops("route_none") == 1


def test_the_rate_of_a_link_falls_below_its_guarantees_and_comes_back(router, hosts):
    done = ask(router, "rate", "p2", "9.5mbit")
    assert "~ port p2: rate 20 Mbit/s -> 9.5 Mbit/s" in applied(done)
    assert "guarantees do not fit" in done.stderr
    assert rates(router) == pytest.approx({"voice": 5e5, "first": 6e6, "second": 3e6}, abs=100)
    Traffic([Flow("first", 1, 2, 5001, 0), Flow("second", 1, 2, 5002, 0)],
            dict(enumerate(hosts, 1)), "cubic")
    await_rates(router, first=9.5 * 2 / 3, second=9.5 / 3)
    assert ask(router, "rate", "p2", "30mbit").stderr == ""
    assert rates(router) == {"voice": 1e6, "first": 12e6, "second": 6e6}
    for port, rate, message in [("p1", "1mbit", "p2"), ("p2", "5", "unit"), ("p2", "0", "limit")]:
        done = ask(router, "rate", port, rate)
        assert done.returncode == 2 and message in done.stderr
    assert "rate 30 Mbit/s -> 20 Mbit/s" in applied(reload(router))


def test_the_pool_grows_up_to_its_limit(router):
    left, right = router.add_host(1), router.add_host(2, egress={"rate": "10mbit"})
    router.config["eal"] = {"spare_mbufs": 60_000}
    router.launch()
    first = scrape(router)["fairway_pool_mbufs"]
    applied(reload(router, egress=plan(link="1gbit")))
    assert scrape(router)["fairway_pool_mbufs"] > first + 10_000
    assert transfer(left, right, 4)
    done = reload(router, egress={"rate": "1gbit", "classes": [
        {"name": "deep", "rate": "1gbit", "limit": "100000p"}]})
    assert done.returncode == 2 and "eal.spare_mbufs" in done.stderr


def test_other_clients_are_answered_during_a_long_reload(router, hosts):
    router.config["ports"][-1]["egress"] = plan(extra=20_000, link="50mbit")
    router.command()
    slow, quick = (router.socket(socket.AF_UNIX, socket.SOCK_STREAM) for _ in range(2))
    for client, request in [(slow, {"command": "reload"}),
                            (quick, {"command": "show", "topic": "ports"})]:
        client.connect(str(router.control))
        client.sendall(json.dumps({"version": 1, **request}).encode() + b"\n")
    assert json.loads(quick.makefile().readline())["result"]["ports"][1]["rate_bps"] == 20_000_000
    assert len(json.loads(slow.makefile().readline())["result"]["changes"]) == 20_001
    assert hosts[0].ping(hosts[1].address[4]) == 3


def test_peers_stay_up_while_their_links_change_discipline(lab):
    chain = Chain(lab, "ames")
    chain.launch()
    traffic = chain.start_traffic()
    for egress in [{"discipline": "regulated"}, {"rate": "9mbit"}, {"discipline": "hfsc"},
                   {"discipline": "ames"}, {"rate": "10mbit"}]:
        chain.egress.update(egress)
        for router in chain.routers:
            applied(reload(router))
    start = time.monotonic()
    wait_until(lambda: (now := time.monotonic()) > start + 2 and traffic.fair(now - 2, now),
               "every flow has its fair rate again")
    assert all("silent" not in router.log() for router in chain.routers)
    assert sum(router.drops("rx_oversized") for router in chain.routers) == 0


def test_a_limit_lowered_below_a_frame_under_a_backlog_stops_nothing(router):
    def limited(limit):
        return {"rate": "20mbit", "default": "rest", "classes": [
            {"name": "slow", "rate": "100kbit", "ceil": "100kbit", "queue": "fq_codel",
             "limit": limit, "match": {"dst_port": 5001}},
            {"name": "rest", "rate": "10mbit"}]}

    left, right = router.add_host(1), router.add_host(2, egress=limited("10kB"))
    router.launch()
    assert left.ping(right.address[4], count=1) == 1
    Traffic([Flow("slow", 1, 2, 5001, 0.1, udp_mbit=5)], {1: left, 2: right}, "cubic")
    wait_until(lambda: router.named("classes", "slow")["backlog_bytes"] > 5000, "a queue stands")
    applied(reload(router, egress=limited("1000B")))
    assert left.ping(right.address[4], count=10) == 10
    wait_until(lambda: router.named("classes", "slow")["backlog_bytes"] == 0, "the queue is gone")
    router.stop()
