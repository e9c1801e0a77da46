"""Promises of docs/reference/promises.md that only a running router can show."""
import json
import re
import socket
import threading
from pathlib import Path

from helpers.lab import scrape, wait_until
from helpers.traffic import shaped, udp_pair

ROOT = Path(__file__).resolve().parents[3]


def test_reading_the_statistics_loses_no_packet(router):
    left, right = router.add_host(1), router.add_host(2, egress=shaped("100mbit"))
    router.launch()
    # A packet may overtake those that wait for ARP.
    assert left.ping(right.address[4], count=1) == 1
    source, sink = udp_pair(left, right)
    done = threading.Event()
    sent, received = [], []

    def exchange():
        """At most 16 packets are on their way, so that nothing has cause to drop one."""
        while not done.is_set() and len(sent) == len(received) < 1_000_000:
            for number in range(len(sent), len(sent) + 16):
                sent.append(str(number).encode())
                source.send(sent[-1])
            received.extend(sink.recv(100) for _ in range(16))

    thread = threading.Thread(target=exchange)
    thread.start()
    try:
        wait_until(lambda: received, "packets pass")
        for _ in range(3):
            scrape(router)
            for topic in "ports", "classes", "drops", "routes", "neighbors":
                router.show(topic)
    finally:
        done.set()
        thread.join()
    assert received == sent and len(sent) > 16


def test_a_ports_name_stays_text_in_the_log_the_tables_and_the_metrics(router):
    name = 'a\x1b[2J\nfairway: "b" \\ \u202e'
    router.add_host(1)
    router.config["ports"][0]["name"] = name
    router.launch()
    for text in router.log(), router.show_text("ports"):
        assert 'a\\x1b[2J\\x0afairway: "b" \\ \\u202e' in text
        assert not {"\x1b", "\u202e"} & set(text)
    assert scrape(router)['fairway_port_up{port="a\x1b[2J\\nfairway: \\"b\\" \\\\ \u202e"}'] == 1

    client = router.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    client.connect(str(router.control))
    client.sendall(b'{"version": 1, "command": "show", "topic": "ports"}\n')
    assert json.loads(client.makefile().readline())["result"]["ports"][0]["name"] == name


def test_every_test_that_the_page_names_exists():
    page = (ROOT / "docs/reference/promises.md").read_text().split("\n## ", 1)[1]
    sources = "".join(path.read_text() for pattern in ("unit/**/*.cpp", "live/**/*.py")
                      for path in (ROOT / "tests").glob(pattern))
    known = set(re.findall(r"^def (test_\w+)", sources, re.M))
    for suite, name in re.findall(r"^TEST\w*\((\w+),\s+(\w+)\)", sources, re.M):
        known |= {f"{suite}.{name}", f"{suite}.*"}
    named = set(re.findall(r"`(test_\w+|[A-Z]\w+\.[A-Z*]\w*)`", page))
    assert named and not named - known
