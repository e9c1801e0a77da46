"""Writes the seeds of one fuzzer into a folder: seeds.py NAME FOLDER.

The function of that name makes them, in the layout that NAME.cpp describes. The files in
corpus/NAME, such as inputs that once found a fault, are added.
"""
import json
import random
import re
import struct
import sys
from pathlib import Path

import yaml

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
BATCHES = [[{"port": "wan", **change} for change in batch] for batch in (
    [{"set": "c1", "keys": {"ceil": "5mbit", "limit": "90ms", "rate": None, "share": "1%"}}],
    [{"set": "p1", "parent": "s1", "keys": {"set_dscp": "ef"}}, {"delete": "p0"}],
    [{"set": "c2", "parent": "", "keys": {"queue": "red", "rate": "1mbit", "delay": "9ms"}}],
    [{"set": "n", "parent": "p2", "keys": {"match": {"dst": "100.64.9.0/29"}, "classes": [
        {"name": "a", "rate": "1mbit", "priority": 1, "match": {"dst_port": 80}},
        {"name": "b", "ls": {"m1": "2mbit", "d": "9ms", "m2": "1mbit"}}]}}])]


def step(first, second, record):
    return struct.pack("!BBH", first, second, len(record)) + record


def files_with(key):
    """The examples, the papers and the manual's blocks that have this top-level key."""
    texts = [path.read_text() for path in sorted(ROOT.glob("config/*/*.yaml"))]
    for page in sorted(ROOT.glob("docs/**/*.md")):
        texts += re.findall(r"```yaml\n(.*?)```", page.read_text(), re.S)
    texts = [re.sub(r"(?m)^#.*\n", "", text) for text in texts if re.search(f"(?m)^{key}:", text)]
    for text in texts:
        yield text.encode()
    shortest = min((text for text in texts if text.startswith("version")), key=len)
    yield json.dumps(yaml.safe_load(shortest)).encode()
    for encoding in "utf-8-sig", "utf-16", "utf-32-be":
        yield shortest.replace("\n", "\r\n").encode(encoding)


def egresses():
    """Every key of a class, under each discipline."""
    classes = """[
      {name: "<blink>\\e", rate: 1%, burst: 3kB, delay: 20ms, priority: 1, exempt: true,
       match: [{dscp: [ef, 10], vlan: 1-9}, {protocol: udp, src_port: 53, in_port: wan}]},
      {name: site, rate: 6M, ceil: 8M, isolated: true, match: {dst: [10.0.0.0/8, '2001:db8::/32']},
       classes: [&web {name: web, rate: 2M, queue: fq_codel, limit: 20ms, match: {dst_port: 80-90}},
                 {<<: *web, name: lab, queue: red, limit: 99p, borrow: false, match: {dscp: 8}}]},
      {name: bent, rt: {m1: 1M, d: 9ms, m2: 9k}, ls: {m2: 1M}, ul: {m1: 3M, d: 5ms, m2: 2M},
       match: {src: 10.1.1.1}},
      {name: rest, share: 1M, weight: 2, limit: 50kB}]"""
    flat = "[{name: web, rate: 1M, burst: 9kB, match: {dscp: 8}}, {name: rest, rate: 1M}]"
    for discipline in "fifo", "hfsc", "cbq", "wfq", "hybrid", "ames", "regulated":
        for tree in classes, flat:
            buffer = "buffer: {size: 500kB, policy: sharing, headroom: 9kB}," * (tree == flat)
            yield f"{{rate: 10M, discipline: {discipline}, {buffer}default: rest, classes: {tree}}}"


def configuration():
    yield from files_with("ports")
    for egress in egresses():
        yield f"version: 1\nports: [{{name: wan, device: tap:t, egress: {egress}}}]".encode()


def capture(link_type, frames):
    rows = [struct.pack("<4I", 9, n, len(frame), len(frame)) + frame
            for n, frame in enumerate(frames)]
    return b"\2" + struct.pack("<I2H4I", 0xa1b2c3d4, 2, 4, 0, 0, 65535, link_type) + b"".join(rows)


def scenario():
    yield from files_with("links")
    for egress in egresses():
        yield f"""{{version: 1, duration: 1s, links: [{{name: L, egress: {egress}}}], flows: [
          {{name: <blink>, group: <blink>, source: greedy, size: 1500B, class: web}},
          {{name: b, source: onoff, rate: 1M, size: 99B, on: 1ms, off: 1ms, pause: {{to: 1ms}}}},
          {{name: c, source: poisson, rate: 2M, size: 999B, shape: {{rate: 1M, burst: 2kB}}}},
          {{name: d, source: trace, file: /proc/version}}]}}""".encode()
    for trace in ("time_ns,bytes\n0,60\n1e6,1500.0\n", "5\t60\r\n6\t61\r\n",
                  'A title\n# note\n"Bytes";"Time ns";x\n64;7;"a;b"\n;;\n'):
        for encoding in "utf-8-sig", "utf-16":
            yield b"\1" + trace.encode(encoding)
    frames = [bytes(frame) for _, frame in forwarded()]
    yield capture(1, frames)
    yield capture(101, [frame[14:] for frame in frames])
    yield capture(113, [bytes(2) + frame for frame in frames])


def changes():
    for batch in BATCHES:
        yield f"{json.dumps(batch)}\n30000000\n".encode()
    yield "\n".join(json.dumps(batch) for batch in BATCHES).encode()


def state():
    records = [[{"name": "c1", "keys": {"ceil": "5mbit", "rate": None, "share": "1mbit"}}],
               [{"name": "c2", "deleted": True, "keys": {}}, {"name": "c1"}],
               [{"name": "n", "added": True, "parent": "p1", "order": 1, "keys": {"rate": "1%"}}]]
    lines = [json.dumps([{"port": "wan", **entry} for entry in record]) for record in records]
    for count in range(1, 4):
        yield "\n".join(["fairway classes, version 1", *lines[:count], ""]).encode()


def control():
    requests = [{"command": "show", "topic": topic} for topic in
                ("ports", "classes", "drops", "routes", "neighbors", "peers", "cores")]
    site = {"port": "wan", "name": "site"}
    requests += [
        {"command": "top", "sort": "name", "depth": 1, "open": [site], "follow": site, "line": 1},
        {"command": "top", "port": "wan", "search": "o", "flat": True, "sample": False},
        {"command": "top", "closed": [site], "offset": 1, "limit": 2},
        {"command": "capture", "port": "wan", "class": "voice", "snaplen": 96, "count": 5},
        {"command": "capture", "port": "lan", "direction": "in", "duration_ns": 1000},
        {"command": "reload", "file": "/etc/next.yaml", "dry_run": True},
        {"command": "rate", "port": "wan", "rate_bps": 35_000_000, "dry_run": False},
        {"command": "class", "reset": True, "list": False},
        *({"command": "class", "changes": batch} for batch in BATCHES),
        {"command": "explain", "packet": {"src": "2001:db8::1", "dst": "2001:db8::2"}},
        {"command": "explain", "packet": {
            "in_port": "lan", "vlan": "7", "src": "10.0.1.2", "dst": "10.0.2.2", "protocol": "udp",
            "src_port": "1", "dst_port": "5060", "dscp": "ef"}}]
    for request in requests:
        yield 2 * (json.dumps({"version": 1, **request}) + "\n").encode()


def peers():
    unsigned, message, signed, wait, traffic = range(5)

    def probe(regime, returning, way, links):
        hops = b"".join(struct.pack("!QQB", link, 500_000, 1) for link in links)
        front = struct.pack("!BBBII40sB", 3, regime, returning, 1, 7, bytes([way]), len(links))
        return front + hops

    def state(link, sequence):
        return struct.pack("!BQQBIQ", 4, link, sequence, 1, 7, 250_000)

    hello = struct.pack("!BQQQB", 1, 50, 51, 1, 0)
    pause = step(wait, 0, bytes(3))
    for port, regime, link in (0, 1, 3), (1, 2, 5):
        for way in range(5):
            yield step(message, port, probe(regime, 0, way, [90]))
        yield step(message, port, probe(regime, 2, 0, [90, link]))
        yield (step(traffic, port, b"\3\1") + step(message, port, probe(regime, 1, 0, [link, 90]))
               + step(message, port, state(90, 1)) + 3 * pause + step(wait, 0, bytes(50)))
        yield step(traffic, port + 2, b"\3\x50") + pause + step(message, port, hello)
    for stalled in 0, 2 * 10**9:
        yield step(message, 0, struct.pack("!BQQ", 2, 10**8, stalled)) + step(traffic, 0, b"\2\0")
    header = struct.pack("!BBHQQQ", 1, 1, 53, 77, 0, 1) + hello[1:]
    yield step(signed, 0, header) + step(wait, 0, bytes(50)) + step(unsigned, 0, header + bytes(16))


def ether(port, **fields):
    from scapy.layers.l2 import Ether
    return Ether(**{"dst": f"02:00:00:00:00:a{port}", "src": f"02:00:00:00:00:b{port}", **fields})


def forwarded():
    from scapy.layers import inet, inet6
    from scapy.layers.l2 import Dot1AD, Dot1Q
    udp, tcp = inet.UDP(sport=1, dport=2) / b"data", inet.TCP(dport=80)
    for to in "10.1.0.2", "10.1.0.9", "10.3.0.2", "192.0.2.1", "198.51.100.1", "8.8.8.8":
        yield 0, ether(0) / inet.IP(src="10.0.0.2", dst=to, tos=0xb9) / udp
    v4 = inet.IP(src="10.0.0.2", dst="10.1.0.2")
    v6 = inet6.IPv6(src="2001:db8::2", dst="2001:db8:1::2", tc=2)
    for packet in v4 / tcp, v6 / tcp:
        for tags in ether(0), ether(0) / Dot1Q(vlan=10), ether(0) / Dot1AD(vlan=7) / Dot1Q():
            yield 0, tags / packet
    for piece in inet.fragment(v4 / tcp / bytes(30), 32):
        yield 0, ether(0) / piece
    for header in (inet6.IPv6ExtHdrHopByHop(), inet6.IPv6ExtHdrRouting(),
                   inet6.IPv6ExtHdrDestOpt() / inet6.IPv6ExtHdrFragment(m=1),
                   inet6.IPv6ExtHdrFragment(offset=9)):
        yield 0, ether(0) / v6 / header / tcp


def for_the_host():
    from scapy.layers import inet, inet6
    udp = inet.UDP(sport=1, dport=2)
    for fields, payload in (
            ({"dst": "10.0.0.1"}, inet.ICMP() / b"ping"), ({"dst": "10.0.0.1"}, udp),
            ({"dst": "10.0.0.1"}, inet.TCP()), ({"ttl": 1}, udp), ({"ttl": 1}, inet.ICMP(type=3)),
            ({"flags": "DF"}, udp / bytes(1300)), ({"dst": "224.0.0.1"}, udp),
            ({"options": b"\x07\x07\x04\0\0\0\0\x01\x94\x04\0\0"}, udp / bytes(1300)),
            ({"options": b"\x44\x0c\x05\x01" + bytes(8)}, udp),
            ({"options": b"\x83\x07\x04\x0a\x01\0\x02\0"}, udp)):
        packet = inet.IP(**{"src": "10.0.0.2", "dst": "10.2.0.2", **fields})
        yield 0, ether(0) / packet / payload
    for fields, payload in (
            ({"dst": "2001:db8::1"}, inet6.ICMPv6EchoRequest()), ({"dst": "2001:db8::1"}, udp),
            ({"hlim": 1}, udp), ({}, udp / bytes(1300)), ({"dst": "2001:db8:ff::1"}, udp),
            ({"src": "fe80::2"}, udp), ({"dst": "2001:db9::1"}, udp)):
        packet = inet6.IPv6(**{"src": "2001:db8::2", "dst": "2001:db8:2::2", **fields})
        yield 0, ether(0) / packet / payload
    for group in "ff02::1", "ff02::1:ff00:1":
        yield 0, (ether(0, dst="33:33:00:00:00:01") / inet6.IPv6(src="fe80::2", dst=group)
                  / inet6.ICMPv6EchoRequest())


def on_the_wire():
    from scapy.layers import inet, inet6
    from scapy.layers.l2 import ARP, Dot1AD, Dot1Q
    from scapy.layers.ppp import PPP, PPP_LCP_Echo, PPPoE
    v4 = inet.IP(src="10.0.1.2", dst="10.1.0.2", tos=2) / inet.UDP()
    v6 = inet6.IPv6(src="fe80::2", dst="fe80::3", hlim=255, tc=1)
    yield from (frame for _, frame in forwarded())
    for payload in (ARP(hwsrc="02:00:00:00:00:09", psrc="10.0.0.2", pdst="10.0.0.3"),
                    v6 / inet6.ICMPv6ND_NS(), PPPoE() / PPP() / v4, PPPoE() / PPP() / v6,
                    PPPoE() / PPP() / PPP_LCP_Echo()):
        yield ether(5) / payload
        yield ether(5) / Dot1AD(vlan=10) / Dot1Q() / payload
    yield ether(5, type=0x8847) / b"\0\1\0\x40\0\2\1\x40" / bytes(v4)
    yield ether(5, dst="01:80:c2:00:00:0e", type=0x88cc) / bytes(46)


def packets():
    from scapy.layers import inet, inet6
    from scapy.layers.l2 import ARP, Dot1Q
    mend, same_burst, second, minute, flap = 1, 2, 4, 8, 16
    for port, frame in [*forwarded(), *for_the_host()]:
        yield step(port, mend, bytes(frame))
    yield b"".join(step(0, same_burst, bytes(frame)) for _, frame in forwarded())
    for frame in on_the_wire():
        yield step(5, 0, bytes(frame))

    mac = "02:00:00:00:00:09"
    v4 = inet.IP(src="10.0.0.2", dst="10.1.0.9") / inet.UDP()
    v6 = inet6.IPv6(src="2001:db8::2", dst="2001:db8:1::9") / inet.UDP()
    from_neighbor = inet6.IPv6(src="2001:db8:1::9", dst="2001:db8:1::1", hlim=255)
    answers = [(v4, ARP(op=op, hwsrc=mac, psrc="10.1.0.9", pdst="10.1.0.1")) for op in (1, 2)] + [
        (v6, from_neighbor / inet6.ICMPv6ND_NA(tgt="2001:db8:1::9", S=1)
         / inet6.ICMPv6NDOptDstLLAddr(lladdr=mac)),
        (v6, from_neighbor / inet6.ICMPv6ND_NS(tgt="2001:db8:1::1")
         / inet6.ICMPv6NDOptSrcLLAddr(lladdr=mac))]
    for packet, answer in answers:
        data = bytes(ether(0) / packet)
        yield (step(0, mend, data) + step(1, mend | minute | flap, bytes(ether(1) / answer))
               + 2 * step(0, mend | second, data))

    tagged = ether(1) / Dot1Q(vlan=20)
    to_vlan = step(0, mend, bytes(ether(0) / inet.IP(src="10.0.0.2", dst="10.20.0.9") / inet.UDP()))
    yield (to_vlan
           + step(1, 0, bytes(tagged / ARP(op=2, hwsrc=mac, psrc="10.20.0.9", pdst="10.20.0.1")))
           + to_vlan
           + step(1, mend, bytes(tagged / inet.IP(src="10.20.0.9", dst="10.20.0.1") / inet.ICMP())))

    for port, regime, to in (4, 0x23, "10.3.0.2"), (3, 0x11, "10.4.0.2"), (3, 0x11, "10.4.0.9"):
        inner = bytes(ether(0) / inet.IP(src="10.0.0.2", dst=to) / inet.UDP())[12:]
        yield step(port, 0, bytes(ether(port, type=0x88b5)) + bytes([1, regime, 0, 9, 0, 0, 0, 7])
                   + inner)
    yield step(3, 0, bytes(ether(3, type=0x88b6)) + bytes([4, 0, 0, 0] + 9 * [192, 0, 2, 1]))


def noise():
    """For a fuzzer to which any bytes mean something."""
    dice = random.Random(1)
    return [dice.randbytes(64 << n % 5) for n in range(20)]


def main(name, folder):
    seeds = list(globals().get(name, noise)())
    seeds += [path.read_bytes() for path in sorted(HERE.glob(f"corpus/{name}/*"))]
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number:03}").write_bytes(seed)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
