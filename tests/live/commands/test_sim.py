"""`fairway sim` as scripts see it: its files, its streams and its exit status."""
import csv
import json
import os
import re
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import ARP, CookedLinux, Dot1Q, Ether
from scapy.utils import wrpcap, wrpcapng

ROOT = Path(__file__).resolve().parents[3]
MANUAL = (ROOT / "docs/reference/simulator.md").read_text()
EXAMPLE = re.search(r"```yaml\n(.*?)```", MANUAL, re.S)[1]


def command(*arguments):
    return [os.path.abspath(os.environ["FAIRWAY"]), "sim", *arguments]


@pytest.fixture
def sim(tmp_path):
    def run(text, *options):
        (tmp_path / "office.yaml").write_text(text)
        return subprocess.run(command("office.yaml", *options), cwd=tmp_path, capture_output=True,
                              text=True, timeout=60)
    return run


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_manual_shows_what_it_prints(sim):
    result = sim(EXAMPLE, "--compare", "fifo,hfsc")
    assert (result.returncode, result.stderr) == (0, "")
    assert f"--compare fifo,hfsc\n{result.stdout}```" in MANUAL


def test_the_json_agrees_with_the_trace_of_each_run(sim, tmp_path):
    result = sim(EXAMPLE, "--compare", "fifo,hfsc,cbq,wfq", "--json", "--trace", "t.csv")
    runs = json.loads(result.stdout)["runs"]
    assert [run["links"][0]["discipline"] for run in runs] == ["fifo", "hfsc", "cbq", "wfq"]
    for number, run in enumerate(runs, 1):
        rows = rows_of(tmp_path / f"t-{number}.csv")
        assert ",".join(rows[0]) == "flow,link,class,bytes,arrival_ns,departure_ns,drop"
        for flow in run["flows"]:
            own = [row for row in rows if row["flow"] == flow["name"]]
            delays = sorted(int(row["departure_ns"]) - int(row["arrival_ns"])
                            for row in own if not row["drop"])
            assert flow["offered_packets"] == len(own)
            assert flow["dropped_packets"] == len(own) - len(delays)
            assert flow["delay_ns"]["max"] == delays[-1]
            assert flow["delay_ns"]["p50"] == pytest.approx(delays[len(delays) // 2], rel=0.02)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), set()
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.texts.add(data)


@pytest.mark.parametrize("more", [{}, {"sweep": {"key": "rate", "values": ["1mbit", "2mbit"]}}])
def test_names_stay_text(sim, tmp_path, more):
    name = '=1,"/../<u id=x>&'
    scenario = {
        "version": 1, "duration": "1s", "title": name, "description": name,
        "links": [{"name": name, "egress": {"rate": "1mbit", "classes": [
            {"name": name, "rate": "1mbit"}]}}],
        "flows": [{"name": name, "group": name, "source": "cbr", "rate": "3mbit", "size": "500B"}],
        "windows": [{"name": name}], "variants": [{"name": name}, {"name": "b"}], **more}
    result = sim(json.dumps(scenario), "--trace", "t.csv", "--report", "r.html", "--pictures", "p")
    assert result.returncode == 0
    row = rows_of(tmp_path / "t-1.csv")[0]
    assert (row["flow"], row["link"], row["class"]) == ("'" + name,) * 3
    page = Page((tmp_path / "r.html").read_text())
    assert name in page.texts and "svg" in page.tags
    assert not page.tags & {"u", "script", "link"} and "src" not in page.attributes
    pictures = list((tmp_path / "p").iterdir())
    assert len(pictures) >= 3
    for picture in pictures:
        assert name in "".join(ElementTree.parse(picture).getroot().itertext())


REPLAY = """
version: 1
duration: 1s
links:
  - name: L
    egress:
      rate: 1gbit
      classes:
        - {name: voice, rate: 1mbit, match: {dscp: ef}}
        - {name: dns, rate: 1mbit, match: {dst_port: 53}}
        - {name: guests, rate: 1mbit, match: {vlan: 7}}
        - {name: default, rate: 1mbit}
flows: [{name: f, source: pcap, file: c}]
"""
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
V4 = IP(src="192.0.2.1", dst="192.0.2.2")
V6 = IPv6(src="2001:db8::1", dst="2001:db8::2", tc=46 << 2)
DNS = V4 / UDP(dport=53) / bytes(1200)
FRAMES = [ETHER / V6 / UDP(dport=9), *(ETHER / part for part in fragment(DNS, 800)),
          ETHER / Dot1Q(vlan=7) / V4 / UDP(dport=9),
          ETHER / ARP(hwsrc=ETHER.src, psrc=V4.src, pdst=V4.dst)]
PLACES = [("voice", 62), ("dns", 834), ("dns", 442), ("guests", 46), ("default", 42)]


@pytest.mark.parametrize("write, packets, places", [
    (wrpcap, FRAMES, PLACES), (wrpcapng, FRAMES, PLACES), (wrpcap, [DNS], [("dns", 1242)]),
    (wrpcap, [CookedLinux() / DNS], [("dns", 1242)])], ids=["pcap", "pcapng", "raw", "any"])
def test_a_capture_goes_through_the_classifier(sim, tmp_path, write, packets, places):
    for number, packet in enumerate(packets):
        packet.time = 1000 + number / 8
    write(str(tmp_path / "c"), packets)
    assert sim(REPLAY, "--trace", "t.csv").stderr == ""
    assert [(row["class"], int(row["bytes"]), int(row["arrival_ns"]))
            for row in rows_of(tmp_path / "t.csv")] == [
        (*place, number * 125_000_000) for number, place in enumerate(places)]


@pytest.mark.parametrize("text, options, status, message", [
    (EXAMPLE.replace("64kbit", "64"), [], 2, "office.yaml:11:"),
    (EXAMPLE, ["--compare", "hfsc,htb"], 2, "'htb' is not a discipline"),
    (EXAMPLE, ["--trace", "./office.yaml"], 2, "would be overwritten"),
    (EXAMPLE, ["--trace", "none/t.csv"], 1, "cannot write none/t.csv"),
    (EXAMPLE, ["--trace", "/dev/full"], 1, "No space left"),
    (EXAMPLE, ["--report", "none/r.html"], 1, "cannot write none/r.html"),
    (EXAMPLE, ["--pictures", "office.yaml"], 1, "cannot write office.yaml/")],
    ids=["unit", "discipline", "overwrite", "trace", "full", "report", "pictures"])
def test_failures_have_their_status(sim, tmp_path, text, options, status, message):
    result = sim(text, *options)
    assert result.returncode == status and message in result.stderr
    assert (tmp_path / "office.yaml").read_text() == text


def test_memory_does_not_grow_with_the_duration(tmp_path):
    def peak_kilobytes(duration):
        (tmp_path / "s.yaml").write_text(EXAMPLE.replace("10s", duration))
        with subprocess.Popen(command("s.yaml", "--report", "r.html", "--trace", "/dev/stdout"),
                              cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
            # Read while it still runs: a child's final figure includes its parent's.
            for line in process.stdout:
                if line.startswith("call,") and int(line.split(",")[4]) >= (
                        int(duration[:-1]) - 10) * 10**9:
                    break
            status = Path(f"/proc/{process.pid}/status").read_text()
            process.stdout.read()
        assert process.returncode == 0
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1])

    assert peak_kilobytes("1000s") < peak_kilobytes("20s") + 2000


def test_the_pictures_in_the_manual_can_be_made_again(tmp_path):
    subprocess.run(command(*(ROOT / "config/papers").glob("hfsc-*.yaml"), "--pictures", tmp_path),
                   check=True, stdout=subprocess.DEVNULL, timeout=60)
    pictures = list((ROOT / "docs/pictures").glob("hfsc-*.svg"))
    assert pictures
    for picture in pictures:
        assert (tmp_path / picture.name).exists()
