"""Policies under the guest kernel's own qdiscs and filters, and imported."""

import itertools
import json
import socket
import struct
import time

import pytest
import yaml

from helpers.crowd import TCP_INFO
from helpers.flows import Flow, Traffic
from routers import assert_passes, prepare, rates, routed, start

CURVES = """\
qdisc add dev {0} root handle 1: stab overhead 24 hfsc default 22
class add dev {0} parent 1: classid 1:1 hfsc ls m2 6mbit ul m2 6mbit
class add dev {0} parent 1:1 classid 1:10 hfsc ls m2 4mbit
class add dev {0} parent 1:1 classid 1:20 hfsc ls m2 2mbit ul m2 3mbit
class add dev {0} parent 1:10 classid 1:11 hfsc rt m1 3mbit d 20ms m2 2mbit ls m2 1mbit
class add dev {0} parent 1:10 classid 1:12 hfsc ls m1 6mbit d 50ms m2 3mbit
class add dev {0} parent 1:20 classid 1:21 hfsc sc m1 1mbit d 10ms m2 500kbit ul m2 1200kbit
class add dev {0} parent 1:20 classid 1:22 hfsc ls m2 1500kbit
""" + "".join(f"qdisc add dev {{0}} parent 1:{leaf} pfifo limit 20\n"
              f"filter add dev {{0}} parent 1: protocol ip u32 match ip dport 50{leaf} 0xffff "
              f"flowid 1:{leaf}\n" for leaf in (11, 12, 21, 22))
# By hand, in Mbit/s: 1:11's guarantee beats its share, then 1:20's ceiling binds, then 1:21's.
PHASES = [{5011: 2, 5012: 2, 5021: 0.5, 5022: 1.5},
          {5021: 0.75, 5022: 2.25},
          {5012: 4.8, 5021: 1.2}]


def measure_curves(pair):
    assert_passes(pair, mtu=1500)
    return [rates(pair, {port: 1.3 * mbit for port, mbit in phase.items()}, seconds=8)
            for phase in PHASES]


PRIORITIES = """\
qdisc add dev {0} root handle 1: stab overhead 24 htb default 40
class add dev {0} parent 1: classid 1:1 htb rate 6mbit burst 30k cburst 30k
class add dev {0} parent 1:1 classid 1:10 htb rate 20kbit ceil 60kbit prio 0
class add dev {0} parent 1:1 classid 1:20 htb rate 440kbit ceil 1500kbit prio 0 burst 9k cburst 9k
class add dev {0} parent 1:1 classid 1:30 htb rate 1mbit ceil 6mbit prio 1 burst 9k cburst 30k
class add dev {0} parent 1:1 classid 1:40 htb rate 2mbit ceil 6mbit prio 2 burst 9k cburst 30k
filter add dev {0} parent 1: protocol ip prio 1 u32 match ip protocol 6 0xff \
match u8 0x05 0x0f at 0 match u16 0x0000 0xffc0 at 2 match u8 0x10 0xff at 33 flowid 1:10
filter add dev {0} parent 1: protocol ip prio 2 handle 2 fw flowid 1:20
filter add dev {0} parent 1: protocol ip prio 2 handle 3 fw flowid 1:30
"""
MARKS = """\
iptables -t mangle -A POSTROUTING -o {0} -p tcp --dport 5020:5039 -j MARK --set-mark 3
iptables -t mangle -A POSTROUTING -o {0} -p tcp --dport 5020:5029 -j MARK --set-mark 2
"""
# By hand: the first priority reaches its ceilings, the last has its rate, and the second the rest.
BY_PRIORITY = [0.06, 1.5, 2.44, 2]
# From linux/tcp.h: where `tcpi_segs_in` lies. A bare ACK with timestamps is 90 bytes on the wire.
SEGMENTS_IN, ACK_BITS = 140, 8 * 90
RUNS = itertools.count()


def measure_priorities(pair, seconds=12):
    """Three uploads, and the acknowledgements of a download, which share the shaped port."""
    assert_passes(pair, mtu=1500)
    # The ports of an earlier run are still taken.
    first = next(RUNS)
    flows = [Flow("download", 1, 0, first + 5010, 0),
             *(Flow(str(port), 0, 1, first + port, 0) for port in (5020, 5030, 5040))]
    traffic = Traffic(flows, {side: nic.host for side, nic in enumerate(pair)}, "cubic")
    for stream in traffic.streams:
        stream.source.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 20_000)

    def acknowledgements():
        info = traffic.streams[0].source.getsockopt(socket.IPPROTO_TCP, TCP_INFO, SEGMENTS_IN + 4)
        return struct.unpack_from("I", info, SEGMENTS_IN)[0]

    time.sleep(3)
    start_time, before = time.monotonic(), acknowledgements()
    time.sleep(seconds)
    end, count = time.monotonic(), acknowledgements() - before
    traffic.ended.set()
    time.sleep(0.5)
    for stream in traffic.streams:
        stream.sink.close()
        stream.source.close()
    return [count * ACK_BITS / (end - start_time) / 1e6, *traffic.rates(start_time, end)[1:]]


def linux_and_fairway(guest, policy, firewall, measure):
    pair = guest.pairs["virtio"]
    names = [guest.sh(f"ls /sys/bus/pci/devices/{nic.address}/virtio*/net").strip()
             for nic in pair]
    guest.write("/root/policy", policy.format(names[1]))
    # Linux would charge the overhead once for each run of segments that it has merged.
    guest.sh(f"ip link set {names[0]} gro_max_size 1500")
    guest.sh("sysctl net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1\n" + "".join(
        f"ip link set {name} up; ip address add {nic.host.gateway[4]}/24 dev {name}\n"
        f"ip address add {nic.host.gateway[6]}/64 dev {name} nodad\n"
        for name, nic in zip(names, pair)) + firewall.format(names[1]) + "tc -batch /root/policy")
    linux = measure(pair)

    guest.sh("dpkg -i /root/fairway.deb\n" + "".join(
        f"ip link set {name} down\n" for name in names))
    prepare(guest, "--hugepages 512MiB")
    config = routed(guest, mtu=1500)
    imported = guest.sh("(cat /root/policy; iptables-save) | "
                        "fairway import tc - --rate 100mbit 2>/dev/null")
    config["ports"][1]["egress"] = yaml.safe_load(imported)["ports"][0]["egress"]
    start(guest, config)
    fairway = measure(pair)
    print(json.dumps({"linux": linux, "fairway": fairway}))
    return linux, fairway


class TestBesideHfsc:
    MACHINE = {"models": ["virtio"]}

    def test_each_class_gets_the_same_rate(self, guest):
        linux, fairway = linux_and_fairway(guest, CURVES, "", measure_curves)
        for phase, theirs, ours in zip(PHASES, linux, fairway):
            assert ours == pytest.approx(theirs, rel=0.05)
            assert ours == pytest.approx(list(phase.values()), rel=0.05)


class TestBesideHtb:
    MACHINE = {"models": ["virtio"]}

    def test_priorities_marks_and_small_acks_give_tcp_the_same_rates(self, guest):
        linux, fairway = linux_and_fairway(guest, PRIORITIES, MARKS, measure_priorities)
        assert fairway == pytest.approx(linux, rel=0.05)
        assert fairway == pytest.approx(BY_PRIORITY, rel=0.05)
