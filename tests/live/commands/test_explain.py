"""`fairway explain`, from a file and from a running router."""

import json
import os
import subprocess

import pytest

from helpers.traffic import shaped, transfer

FILE = """
version: 1
ports:
  - {name: a, device: net_null0}
  - name: b
    device: net_null1
    egress: {rate: 1mbit, classes: [{name: ten, rate: 1%, match: {vlan: 10}}, {name: x, rate: 1%}]}
  - {name: lan, device: net_null2, addresses: 10.0.0.1/24}
  - name: wan
    device: net_null3
    vlans: {id: 7, addresses: 10.7.0.1/24}
    egress:
      rate: 100mbit
      classes:
        - {name: voice, rate: 1%, match: {src: 10.0.0.5}}
        - name: office
          rate: 50%
          match: {dst: 192.0.2.0/24}
          classes: [{name: web, rate: 1%, match: {protocol: tcp, dst_port: [80, 443]}}]
        - {name: bulk, rate: 1%}
inline: [a, b]
routes: [{to: 192.0.0.0/8, via: 10.7.0.9}, {to: 8.0.0.0/8, via: [10.7.0.9, 10.0.0.9]}]
"""


@pytest.fixture
def explain():
    def run(arguments):
        return subprocess.run([os.environ["FAIRWAY"], "explain", "/dev/stdin", *arguments.split()],
                              input=FILE, capture_output=True, text=True, timeout=60)
    return run


def test_it_names_the_route_the_class_and_the_rule(explain):
    assert explain("--in-port lan --dst 192.0.2.1 --protocol TCP --dst-port 443").stdout == (
        "route     192.0.0.0/8 (static)\n"
        "leaves by wan with VLAN 7, to 10.7.0.9\n"
        "class     office > web\n"
        "rule      2: dst 192.0.2.0/24 and protocol 6 and dst_port 80 443\n"
        "note      another rule may come first, depending on --src\n")


def test_each_verdict_in_json(explain):
    def ask(arguments):
        return json.loads(explain(arguments + " --json").stdout)

    several = ask("--in-port lan --src 10.0.0.6 --dst 8.8.8.8")
    assert [(way["port"], way["vlan"], way["class"], way["rule"]) for way in several["exits"]] == [
        ("wan", 7, "bulk", None), ("lan", None, None, None)]
    wired = ask("--in-port a --vlan 10")
    assert (wired["verdict"], wired["route"], wired["exits"][0]["class"]) == ("inline", None, "ten")
    assert ask("--in-port lan --dst 10.7.0.1")["verdict"] == "local"
    assert ask("--in-port lan --dst 9.9.9.9")["drop"]["reason"] == "route_none"
    assert ask("--in-port lan --vlan 10 --dst 8.8.8.8")["drop"]["reason"] == "rx_unknown_vlan"


@pytest.mark.parametrize("arguments, message", [
    ("--dst 8.8.8.8", "Add --in-port"),
    ("--in-port lan", "Add --dst"),
    ("--in-port wam --dst 8.8.8.8", "'wan'"),
    ("--in-port lan --dst 8.8.8.0/24", "--dst '8.8.8.0/24' is not an IP address"),
    ("--in-port lan --dst 8.8.8.8 --src ::2", "different families"),
    ("--in-port lan --dst 8.8.8.8 --dst-port 80", "--protocol tcp"),
    ("--in-port lan --dst 8.8.8.8 --dscp cs1-cs3", "is a range"),
])
def test_a_packet_that_cannot_be_is_refused(explain, arguments, message):
    done = explain(arguments)
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr


def test_a_running_router_sends_the_packet_where_it_says(router):
    left, right = router.add_host(1), router.add_host(2, egress=shaped())
    router.launch()
    assert transfer(left, right, 6, 100_000)
    router.file.unlink()
    command = [router.lab.program, "explain", "--socket", str(router.control), "--json",
               "--dst", right.address[6], "--protocol", "tcp", "--dst-port"]
    way = json.loads(router.run(*command, "80").stdout)["exits"][0]
    assert (way["port"], way["path"], way["neighbor"]) == ("p2", ["data", "web"], "reachable")
    assert router.named("classes", way["class"])["sent_bytes"] > 100_000
    assert router.run(*command, "65536", check=False).returncode == 2
