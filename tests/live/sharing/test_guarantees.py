"""Guarantees on a full link, with real traffic. tests/unit/sched has the exact figures."""

import re
import statistics
import time

import pytest

from helpers.floods import datagram, flood
from helpers.flows import Flow, Traffic
from helpers.lab import wait_until
from helpers.traffic import EF, await_rates, class_rates

SUBSCRIBERS = 2000


def test_two_thousand_flooding_subscribers_take_no_packet_from_voice(router):
    """Their frames are short, so that the packet store fills before their queues do."""
    left = router.add_host(1)
    right = router.add_host(2, egress={"rate": "4mbit", "default": "rest", "classes": [
        {"name": "voice", "rate": "1mbit", "burst": "1500B", "delay": "10ms",
         "match": {"dscp": "ef"}},
        {"name": "rest", "share": "1kbit"},
        {"name": "subscribers", "rate": "2mbit", "classes": [
            {"name": f"s{n}", "rate": "1kbit", "burst": "4kB",
             "match": {"src": f"11.0.{n // 256}.{n % 256}"}} for n in range(SUBSCRIBERS)]}]})
    # On a port of its own, or a pause would have the kernel drop its frames among the floods'.
    caller = router.add_host(3)
    router.launch()
    assert caller.ping(right.address[4], count=1) == 1
    frames = [datagram(source=0x0B000000 + n) for n in range(SUBSCRIBERS)]
    with flood(left, router, lambda number: frames[number % SUBSCRIBERS]):
        wait_until(lambda: router.drops("queue_buffer_full") > 1000, "the packet store is full")
        before = router.named("classes", "subscribers")
        answered = caller.ping(right.address[4], "-Q", str(EF), "-s", "172", count=200)
        after = router.named("classes", "subscribers")
        mbit = class_rates(router)["subscribers"]
    sent, lost = (after[key] - before[key] for key in ("sent_packets", "dropped_packets"))
    print(f"{answered} of 200 pings; the floods sent {sent} and lost {lost}, at {mbit:.2f} Mbit/s")
    assert mbit > 3 and lost > sent
    assert (answered, router.named("classes", "voice")["dropped_packets"]) == (200, 0)


def test_tcp_in_a_small_class_builds_no_long_queue(router):
    left = router.add_host(1)
    right = router.add_host(2, egress={"rate": "100mbit", "default": "small", "classes": [
        {"name": "large", "rate": "95mbit", "match": {"dst_port": 5001}},
        {"name": "small", "rate": "5mbit"}]})
    router.launch()
    assert left.ping(right.address[4], count=1) == 1
    Traffic([Flow("large", 1, 2, 5001, 95, udp_mbit=120), Flow("small", 1, 2, 5002, 5)],
            {1: left, 2: right}, "cubic")
    time.sleep(2)  # for CUBIC to fill whatever queue there is
    text = left.run("ping", "-n", "-c", "100", "-i", "0.04", "-W", "3", right.address[4]).stdout
    median = statistics.median(map(float, re.findall(r" time=(\S+)", text)))
    mbit = class_rates(router)
    print(f"median ping {median} ms at {mbit}")
    # As a ratio, which a pause of the machine leaves alone.
    assert 6 * mbit["small"] < mbit["large"] < 30 * mbit["small"]
    assert median < 100


def busy(name, port, **keys):
    return {"name": name, "match": {"dst_port": port}, **keys}


@pytest.mark.parametrize("classes, mbit", [
    ([{"name": "office", "rate": "12mbit",
       "classes": [busy("web", 5001, share="8mbit"), busy("lab", 5002, share="4mbit")]},
      busy("guests", 5003, share="100mbit")],
     {"web": 8, "lab": 4, "guests": 8}),
    ([busy("calls", 5001, share="1mbit", ceil="12mbit", priority=1),
      busy("web", 5002, share="100mbit", priority=2),
      busy("backup", 5003, rate="2mbit", priority=3)],
     {"calls": 12, "web": 6, "backup": 2})], ids=["inner_rate", "priority"])
def test_a_large_share_takes_only_what_is_left(router, classes, mbit):
    left = router.add_host(1)
    right = router.add_host(2, egress={"rate": "20mbit", "default": "rest", "classes": [
        *classes, {"name": "rest", "rate": "100kbit"}]})
    router.launch()
    assert left.ping(right.address[4], count=1) == 1
    Traffic([Flow(name, 1, 2, port, mbit[name], udp_mbit=20)
             for port, name in enumerate(mbit, 5001)], {1: left, 2: right}, "cubic")
    await_rates(router, **mbit)
