import json
import os
import re
import signal
import socket
import stat
import time
from pathlib import Path

import pytest

from helpers.lab import scrape, wait_until
from helpers.traffic import EF, shaped, udp_pair

VOICE_FRAME = 14 + 20 + 8 + 100


@pytest.fixture
def busy(router):
    """A router that has sent ten voice packets, and dropped one for want of a route."""
    left, right = router.add_host(1), router.add_host(2, egress=shaped("100mbit", ceil="50mbit"))
    router.config["routes"] = [{"to": "192.0.2.0/24", "via": right.address[4]}]
    router.launch()
    source, sink = udp_pair(left, right)
    source.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, EF)
    for _ in range(10):
        source.send(bytes(100))
        sink.recv(100)
    assert left.ping(right.address[4], count=1) == 1
    assert left.ping("198.51.100.1", count=1) == 0
    return router


def test_show_reports_what_happened(busy):
    voice, data, bulk = (busy.named("classes", name) for name in ("voice", "data", "bulk"))
    assert (voice["port"], voice["parent"], voice["rate_bps"]) == ("p2", None, 10_000_000)
    assert (voice["sent_packets"], voice["sent_bytes"]) == (10, 10 * VOICE_FRAME)
    assert (bulk["parent"], bulk["ceil_bps"]) == ("data", 50_000_000)
    assert data["sent_packets"] == bulk["sent_packets"] > 0
    assert busy.drops("route_none") == 1
    assert {"to": "192.0.2.0/24", "type": "static", "origin": "static", "protocol": None,
            "metric": None,
            "next_hops": [{"port": "p2", "via": "10.0.2.2"}]} in busy.show("routes")

    def counts_add_up():
        ports = busy.show("ports")
        total = {name: sum(port[f"{name}_packets"] for port in ports)
                 for name in ("rx", "generated", "tx", "consumed", "dropped")}
        return total["rx"] + total["generated"] == (
            total["tx"] + total["consumed"] + total["dropped"]) > 12

    wait_until(counts_add_up, "the counts add up")
    for topic, row in {"ports": r"p1 +af_packet:p1 +up ",
                       "classes": r"p2 +voice +10 Mbit/s +- +10 ",
                       "drops": r"p1 +route_none +1 ",
                       "routes": r"192.0.2.0/24 .* 10.0.2.2 on p2",
                       "neighbors": r"p2 +10.0.2.2 "}.items():
        assert re.search(f"^{row}", busy.show_text(topic), re.M)


def test_metrics_report_the_same(busy):
    metrics = scrape(busy)
    assert metrics['fairway_class_sent_bytes_total{port="p2",class="voice"}'] == 10 * VOICE_FRAME
    assert metrics['fairway_dropped_packets_total{port="p1",reason="route_none"}'] == 1
    assert metrics['fairway_dropped_packets_total{port="p2",reason="queue_full"}'] == 0
    assert metrics['fairway_port_received_packets_total{port="p1"}'] >= 12
    assert metrics['fairway_port_up{port="p1"}'] == 1


def test_stuck_clients_hold_up_neither_others_nor_the_exit(busy):
    assert stat.S_IMODE(busy.control.stat().st_mode) == 0o660
    request = json.dumps({"version": 1, "command": "show", "topic": "classes"}).encode() + b"\n"
    for text in (request * 1000, b'{"version": 1, '):
        client = busy.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        client.connect(str(busy.control))
        client.sendall(text)
    busy.socket(socket.AF_INET, socket.SOCK_STREAM).connect(("127.0.0.1", 9464))
    busy.process.send_signal(signal.SIGHUP)
    assert len(busy.show("ports")) == 2
    assert scrape(busy)
    busy.stop()


def test_frames_that_the_kernel_could_not_hand_over_are_counted(router):
    left, right = router.add_host(1, rx_descriptors=64), router.add_host(2)
    router.launch()
    assert left.ping(right.address[4], count=1) == 1
    source, _ = udp_pair(left, right)
    router.process.send_signal(signal.SIGSTOP)
    os.waitpid(router.process.pid, os.WUNTRACED)
    for _ in range(300):
        source.send(b"x")
    router.process.send_signal(signal.SIGCONT)
    assert router.named("ports", "p1")["device_rx_missed"] >= 300 - 64


def test_an_idle_router_leaves_the_cpu_to_others(router):
    router.add_host(1, egress=shaped())
    router.launch()

    def cpu_seconds():
        fields = Path(f"/proc/{router.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    start, before = time.monotonic(), cpu_seconds()
    time.sleep(1)
    assert (cpu_seconds() - before) / (time.monotonic() - start) < 0.6
