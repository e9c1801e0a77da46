"""The dissector, in tshark, on frames that real routers sent."""
import json
import shutil
import struct
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from helpers.chain import CONTROL, DATA, Chain
from helpers.lab import wait_until
from helpers.traffic import udp_pair

DISSECTOR = Path(__file__).resolve().parents[3] / "deploy/wireshark/fairway.lua"
FIELDS = """version discipline round weight rate bottleneck class ethertype type length sender
    sequence tag hello.holder stop.duration probe.discipline probe.back probe.protocol
    probe.dst_port probe.src probe.dst probe.dst6 probe.hops link share link_state.classes
    malformed""".split()
HELLO, STOP, PROBE, LINK_STATE = "1234"
NOBODY = 65534


def decode(capture):
    """Each frame's fields, as lists of text. Debian's tshark may refuse scripts to root."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        Path(folder, "frames").write_bytes(capture)
        shutil.copy(DISSECTOR, folder)
        for path in Path(folder), *Path(folder).iterdir():
            shutil.chown(path, NOBODY)
        names = [f"fairway.{name}" for name in FIELDS] + ["udp.dstport", "_ws.lua.error"]
        done = subprocess.run(
            [shutil.which("tshark"), "-n", "-X", "lua_script:fairway.lua", "-r", "frames",
             "-T", "json", *(f"-e{name}" for name in names)],
            user=NOBODY, cwd=folder, env={"HOME": folder}, capture_output=True, timeout=60)
    assert done.returncode == 0, done.stderr
    frames = [{name.removeprefix("fairway."): values
               for name, values in frame["_source"]["layers"].items()}
              for frame in json.loads(done.stdout)]
    assert not [frame for frame in frames if "_ws.lua.error" in frame]
    return frames


def pcap(frames):
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(
        struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame for frame in frames)


def capture_link(lab, discipline):
    """The first link's frames, under the chain's flows and one over IPv6."""
    chain = Chain(lab, discipline)
    chain.launch()
    file, log = lab.folder / "link.pcap", lab.folder / "tcpdump.log"
    tcpdump = chain.switch.start("tcpdump", "-Z", "root", "-i", "east0", "-w", str(file),
                                 f"ether proto {DATA} or ether proto {CONTROL}", output=log)
    wait_until(lambda: "listening" in log.read_text(), "tcpdump listens")
    chain.start_traffic()
    source, _ = udp_pair(chain.hosts[1], chain.hosts[4], family=6)
    for _ in range(30):
        source.send(bytes(100))
        time.sleep(0.1)
    tcpdump.terminate()
    tcpdump.wait()
    frames = decode(file.read_bytes())
    assert all(frame["version"] == ["1"] and "malformed" not in frame for frame in frames)
    return frames


def having(frames, wanted):
    found = [frame for frame in frames
             if all(frame.get(name) == [value] for name, value in wanted.items())]
    assert found, wanted
    return found


def values(frames, name):
    return {value for frame in frames for value in frame[name]}


def class_id(name):
    value = 0x811C9DC5
    for byte in name.encode():
        value = (value ^ byte) * 0x01000193 % 2**32
    return f"0x{value:08x}"


def test_ames_frames(lab):
    frames = capture_link(lab, "ames")
    flood = having(frames, {"udp.dstport": "5005", "discipline": "1", "ethertype": "0x0800"})
    assert (values(flood, "round"), values(flood, "weight")) == ({"0", "1"}, {"1"})
    assert values(having(frames, {"type": STOP}), "stop.duration") == {"0", "100000000"}
    hellos = having(frames, {"type": HELLO, "length": "53"})
    senders = values(hellos, "sender")
    assert len(senders) == 2 and values(hellos, "hello.holder") == senders
    assert {len(tag.replace(":", "")) for tag in values(hellos, "tag")} == {32}
    numbers = [int(frame["sequence"][0]) for frame in having(frames, {"sender": senders.pop()})]
    assert numbers == sorted(set(numbers))


def test_regulation_frames(lab):
    frames = capture_link(lab, "regulated")
    steady = having(frames, {"udp.dstport": "5001", "discipline": "2", "class": class_id("0")})
    rates = sorted(int(frame["rate"][0]) for frame in steady)
    assert rates[len(rates) // 2] == pytest.approx(1e6, rel=0.5)
    having(frames, {"udp.dstport": "5202", "class": class_id("II"), "bottleneck": "1"})
    having(frames, {"ethertype": "0x86dd"})
    having(frames, {"type": PROBE, "probe.dst6": "fd00:4::2"})
    probe = {"type": PROBE, "probe.discipline": "2", "probe.protocol": "17",
             "probe.dst_port": "5001", "probe.src": "10.0.1.2", "probe.dst": "10.0.4.2"}
    having(frames, {**probe, "probe.back": "0", "probe.hops": "1"})
    path = values(having(frames, {**probe, "probe.back": "1", "probe.hops": "3"}), "link")
    states = having(frames, {"type": LINK_STATE})
    assert len(path) == 3 and path <= values(states, "link")
    assert values(states, "class") == set(map(class_id, ["0", "I", "II"]))
    assert all(0 < int(share) <= 10_000_000 for share in values(states, "share"))


def test_broken_frames_are_marked():
    stop = struct.pack(">HBBH", CONTROL, 1, 2, 44) + bytes(24 + 16 + 16)
    header = struct.pack(">HBBHIH", DATA, 1, 0x10, 1, 0, 0x0800)
    broken = [whole[:size] for whole in (stop, header) for size in range(3, len(whole))]
    broken += [stop[:at] + b"\x09" + stop[at + 1:] for at in (2, 3, 4, 5)]
    frames = decode(pcap(bytes(12) + frame for frame in [stop, header, *broken]))
    assert ["malformed" in frame for frame in frames] == [False] * 2 + [True] * len(broken)
