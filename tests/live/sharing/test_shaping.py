"""The scheduler on real traffic. Exact rates and delays are proved in simulated time."""

import json
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import pytest

from helpers.lab import wait_until
from helpers.traffic import EF, shaped, udp_pair

ECT, CE = 0b10, 0b11


def test_tcp_flows_share_by_the_tree_and_voice_goes_first(lab):
    result = json.loads(subprocess.run(
        [sys.executable, "-m", "perf.sharing.sharing", "--program", lab.program, "--seconds", "4",
         "--json"], cwd=Path(__file__).resolve().parents[3],
        stdout=subprocess.PIPE, check=True, timeout=120).stdout)
    measured = {share["name"]: share["measured_mbit"] for share in result["shares"]}
    parts = {name: rate / sum(measured.values()) for name, rate in measured.items()}
    # The groups divide the link 120:72, and their busy leaves divide those 60:30 and 54:18.
    assert parts == pytest.approx(
        {"web": 5 / 12, "mail": 5 / 24, "video": 9 / 32, "games": 3 / 32}, rel=0.1)
    assert 70 < result["link_use_percent"] < 105
    assert result["pings_lost"] == 0
    assert result["ping_median_ms"] < 5


@pytest.mark.parametrize("queue, family", [("red", 4), ("fq_codel", 6)])
def test_a_standing_queue_marks_packets_that_allow_it(router, queue, family):
    left = router.add_host(1)
    right = router.add_host(2, egress=shaped("30mbit", queue=queue, limit="200kB", ceil="12mbit"))
    router.launch()
    assert left.ping(right.address[family], count=1) == 1
    source, sink = udp_pair(left, right, family)
    level, send, receive = {4: (socket.IPPROTO_IP, socket.IP_TOS, socket.IP_RECVTOS),
                            6: (socket.IPPROTO_IPV6, socket.IPV6_TCLASS, socket.IPV6_RECVTCLASS),
                            }[family]
    source.setsockopt(level, send, ECT)
    sink.setsockopt(level, receive, 1)
    deadline = time.monotonic() + 20
    codepoint = ECT
    # Three go in for each two that come out. Linux discards any whose checksum is wrong.
    while codepoint != CE and time.monotonic() < deadline:
        for _ in range(3):
            source.send(bytes(1000))
        codepoint = max(sink.recvmsg(1, 64)[1][0][2][0] for _ in range(2))
    assert codepoint == CE
    assert router.named("classes", "bulk")["marked_packets"] > 0


def test_a_backlog_at_exit_is_counted_and_freed(router):
    left = router.add_host(1)
    right = router.add_host(2, egress=shaped("30mbit", rate="8kbit", ceil="8kbit"))
    router.launch()
    assert left.ping(right.address[4], "-Q", str(EF), count=1) == 1
    source, _ = udp_pair(left, right)
    for _ in range(500):
        source.send(bytes(1400))
    wait_until(lambda: router.drops("queue_full") > 0, "the queue overflows")
    assert left.ping(right.address[4], "-Q", str(EF)) == 3
    assert router.named("classes", "bulk")["backlog_packets"] > 30
    router.stop()


def udp_frame(port):
    """From 10.0.7.2 to 10.0.2.9, which no host answers for."""
    header = struct.pack("!BBHIBBH8B", 0x45, 0, 46, 0, 64, 17, 0, 10, 0, 7, 2, 10, 0, 2, 9)
    total = sum(struct.unpack("!10H", header))
    checksum = struct.pack("!H", ~(total + (total >> 16)) & 0xFFFF)
    return (bytes.fromhex("020000000701 020000000702 0800") + header[:10] + checksum + header[12:]
            + struct.pack("!4H", 9, port, 26, 0) + bytes(18))


@pytest.mark.parametrize("leaves", [3, 200])
def test_a_flood_at_full_speed_takes_nothing_from_a_guaranteed_class(lab, router, two_cpus, leaves):
    capture = lab.folder / "flood.pcap"
    capture.write_bytes(struct.pack("=IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(
        struct.pack("=4I", 0, 0, 60, 60) + udp_frame(1000 + i % leaves) for i in range(5000)))
    left = router.add_host(1)
    right = router.add_host(2, egress={"rate": "20mbit", "default": "kept", "classes": [
        {"name": "kept", "rate": "5mbit"},
        *({"name": f"flood{i}", "share": "50kbit", "match": {"dst_port": 1000 + i}}
          for i in range(leaves))]})
    router.add_port("flood", f"net_pcap0,rx_pcap={capture},infinite_rx=1",
                    mac="02:00:00:00:07:01", addresses=["10.0.7.1/24"])
    router.config["neighbors"] = [{"address": "10.0.2.9", "mac": "02:00:00:00:02:09"}]
    router.config["cores"] = {"rx": two_cpus[:1], "scheduler": two_cpus[1:], "tx": two_cpus[1:]}
    router.launch()
    wait_until(lambda: router.named("ports", "p2")["dropped_packets"] > 100_000, "it is flooded")
    assert left.ping(right.address[4], count=40) == 40
    # The flooded core never sleeps, so it must not outweigh the rest of the machine.
    tasks = Path(f"/proc/{router.process.pid}/task").iterdir()
    flooded = next(task for task in tasks if (task / "comm").read_text() == "fairway-core0\n")
    assert os.getpriority(os.PRIO_PROCESS, int(flooded.name)) >= -5
