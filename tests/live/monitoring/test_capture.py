import os
import pty
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest

from helpers.lab import PATIENCE, wait_until
from helpers.watched import Flow, leaf, link, reload_with

SITE = {"name": "site", "rate": "2mbit", "classes": [leaf("a", 7000), leaf("b", 7001)]}


@pytest.fixture
def flows(router):
    """A running router, and flows into its classes a, b and rest."""
    left, right = router.add_host(1), router.add_host(2, egress=link(SITE))
    router.launch()
    assert left.ping(right.address[4], count=1) == 1
    return [Flow(left, right, port) for port in (7000, 7001, 7002)]


def command(router, *arguments):
    return [router.lab.program, "capture", *map(str, arguments), "--socket", str(router.control)]


def start(router, *arguments):
    """Returns once the capture listens."""
    process = subprocess.Popen(command(router, *arguments), stdout=subprocess.PIPE,
                               stderr=subprocess.PIPE, bufsize=0)
    router.lab.cleanup.callback(process.wait)
    router.lab.cleanup.callback(process.kill)
    assert process.stderr.readline().startswith(b"capturing on ")
    return process


def finish(process):
    """Its standard output, and its last words."""
    output, words = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, words
    return output, words.decode().strip()


def datagrams(pcapng, *fields):
    done = subprocess.run(["tshark", "-r", "-", "-Y", "udp", "-T", "fields", "-d",
                           "udp.port==7000-7002,data", *(f"-e{field}" for field in fields)],
                          input=pcapng, capture_output=True, check=True)
    return [line.split("\t") for line in done.stdout.decode().splitlines()]


def payloads(pcapng):
    return [bytes.fromhex(payload) for payload, in datagrams(pcapng, "udp.payload")]


def capture_threads(router):
    names = subprocess.run(["ps", "-T", "-o", "comm=", "-p", str(router.process.pid)],
                           capture_output=True, text=True).stdout
    return names.count("fairway-capture")


def test_a_port_is_captured_as_received_and_as_sent(router, flows):
    file = router.lab.folder / "in.pcapng"
    inward, outward = start(router, "p1", "-w", file), start(router, "p2", "--snaplen", 46)
    began = time.time()
    flows[0].deliver(b"first")
    flows[2].deliver(bytes(1400))
    ended = time.time()
    inward.send_signal(signal.SIGINT)
    assert finish(inward)[1].endswith(" 0 missed: the client asked to stop")
    router.stop()
    output, words = finish(outward)
    assert words.endswith("the router stopped")
    fields = ("frame.interface_name", "frame.packet_flags_direction", "ip.ttl", "frame.len",
              "frame.cap_len")
    received = datagrams(file.read_bytes(), *fields, "frame.time_epoch")
    assert [row[:5] for row in received] == [["p1", "0x00000001", "64", "47", "47"],
                                             ["p1", "0x00000001", "64", "1442", "1442"]]
    assert began - 0.1 < float(received[0][5]) < float(received[1][5]) < ended + 0.1
    assert datagrams(output, *fields) == [["p2", "0x00000002", "63", "47", "46"],
                                          ["p2", "0x00000002", "63", "1442", "46"]]


def test_a_class_is_captured_up_to_a_count_or_a_time(router, flows):
    of_site = start(router, "p2", "--class", "site", "--count", 3)
    for flow, payload in zip(flows * 2, (b"a1", b"b1", b"rest1", b"a2", b"b2", b"rest2")):
        flow.deliver(payload)
    output, words = finish(of_site)
    assert payloads(output) == [b"a1", b"b1", b"a2"]
    assert words == "3 captured, 0 missed: the count was reached"
    assert finish(start(router, "p2", "--class", "a", "--duration", "100ms"))[1] == (
        "0 captured, 0 missed: the time was up")


def test_a_class_is_followed_through_reloads_until_it_is_removed(router, flows):
    of_b = start(router, "p2", "--class", "b")
    flows[1].deliver(b"before")
    reload_with(router, link(leaf("b", 7001), leaf("new", 7002), leaf("a", 7000)))
    for flow, payload in zip(flows, (b"of a", b"after", b"of new")):
        flow.deliver(payload)
    reload_with(router, link(leaf("a", 7000)))
    output, words = finish(of_b)
    assert payloads(output) == [b"before", b"after"]
    assert words.endswith("the class was removed")


def test_a_client_that_stalls_costs_no_packet_and_one_that_goes_frees_its_place(router, flows):
    stalled = start(router, "p2", "--class", "rest")
    killed, unread, _ = (start(router, "p1") for _ in range(3))
    refused = router.run(*command(router, "p1", "-w", os.devnull), check=False)
    assert (refused.returncode, "4 captures are running" in refused.stderr) == (1, True)
    killed.kill()
    unread.stdout.close()
    wait_until(lambda: capture_threads(router) == 2, "two captures have ended")
    assert unread.wait(PATIENCE) == 0
    sent = router.named("classes", "rest")["sent_packets"]
    for _ in range(200):
        flows[2].deliver(*[bytes(1400)] * 20)
    stalled.terminate()
    output, words = finish(stalled)
    captured, missed = map(int, re.match(r"(\d+) captured, (\d+) missed", words).groups())
    assert captured + missed == router.named("classes", "rest")["sent_packets"] - sent >= 4000
    assert missed > 0
    assert len(datagrams(output, "frame.len")) == captured


def test_mistakes_are_named_and_leave_the_file_alone(router, flows):
    file = router.lab.folder / "kept"
    file.write_text("kept")
    for arguments, words in {("p9",): "no port 'p9'. It has p1, p2",
                             ("p1", "--class", "a"): "has no class 'a'",
                             ("p2", "--class", "a", "--direction", "in"): "only sends",
                             ("p2", "--count", "0"): "--count '0'",
                             ("p2", "--duration", "5"): "--duration '5'"}.items():
        done = router.run(*command(router, *arguments, "-w", file), check=False)
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert file.read_text() == "kept"
    done = router.run(*command(router, "p1", "-w", Path("/dev/full")), check=False)
    assert (done.returncode, "No space left" in done.stderr) == (1, True)
    keyboard, terminal = pty.openpty()
    with open(keyboard), open(terminal, "w") as screen:
        done = subprocess.run(command(router, "p1"), stdout=screen, stderr=subprocess.PIPE)
    assert (done.returncode, b"not for a terminal" in done.stderr) == (2, True)
