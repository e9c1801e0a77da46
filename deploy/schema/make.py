"""Prints fairway.schema.json, the JSON Schema of a router's configuration."""

import json

from values import (VALUES, WHOLE, Schema, any_case, either, integer, keyword, mapping,
                    optional_list, quantity, ranges, ref, several, text)

TEXT, BOOLEAN, RATE, TIME = ref("text"), ref("boolean"), ref("rate"), ref("time")
CURVE = either(ref("class_rate"), ref("curve"))
QUEUES = keyword("fifo", "red", "fq_codel")
PER_HOST = either(keyword("src", "dst"), ref("per_host"))
OFF = either({"const": False}, keyword("off", "false"))
PAIR = {"type": "array", "items": TEXT, "minItems": 2, "maxItems": 2}
CPUS = optional_list(integer(0, 1023))
DSCPS = ["be", "df", "default", "le", *(f"cs{n}" for n in range(8)),
         *(f"af{n}{drop}" for n in "1234" for drop in "123"), "va", "voice-admit", "ef"]
PROTOCOLS = ("tcp udp icmp icmpv6 icmp6 ipv6-icmp sctp dccp udplite gre esp ah ipip l2tp igmp ospf "
             "pim vrrp").split()
FLAGS = "fin syn rst psh ack urg ece cwr".split()
BYTES = quantity("k?(b|bytes?)", "18B")
OVERHEAD = either(integer(-64, 1000), BYTES,
                  {"type": "string", "pattern": r"^\s*-\d+\s*([bB]|bytes?)?\s*$"})

EGRESS = mapping("egress", {
    "rate": (RATE, "The link's rate."),
    "overhead": (either(keyword("ethernet", "none"), OVERHEAD, ref("overhead")),
                 "Bytes that a frame costs beyond its length. By default ethernet: 24."),
    "discipline": (keyword("fifo", "hfsc", "cbq", "wfq", "hybrid", "ames", "regulated"),
                   "How the link is shared. By default hfsc with classes, and fifo without."),
    "guideline": (keyword("formal", "alternate", "top-level", "ancestors-only"),
                  "cbq: when a class may borrow."),
    "default": (TEXT, "The leaf for what no rule matches."),
    "classes": (optional_list(ref("class")), "The tree of classes."),
    "buffer": (ref("buffer"), "The buffer that all leaves share."),
    "pace": (BOOLEAN, "ames: the flows that enter here keep to their share."),
    "flows_by": (keyword("ports", "src", "dst"), "ames and regulated: what counts as one flow."),
    "queue": (either(QUEUES, ref("queue")), "Without classes: the one queue."),
    "limit": (ref("amount"), "Without classes: that queue's size."),
    "per_host": (PER_HOST, "Without classes: share the link equally among its busy hosts."),
}, required="rate") | mapping("overhead", {
    "bytes": (OVERHEAD, "Added to each frame's length. It may be negative. By default 0."),
    "mpu": (either(integer(0, 1000), BYTES), "The least that a frame counts as."),
    "framing": (keyword("none", "atm", "ptm"), "How a DSL line carries those bytes."),
}) | mapping("buffer", {
    "size": (ref("amount"), "In bytes, packets or time."),
    "policy": (keyword("none", "thresholds", "sharing"), "How the leaves share it."),
    "headroom": (ref("size"), "What is kept free, under the policy sharing and under ames."),
}) | mapping("class", {
    "name": (TEXT, "Unique within the port."),
    "label": (TEXT, "Free text, shown and searched beside the name."),
    "rate": (ref("class_rate"), "The guarantee. A percentage is of the link."),
    "share": (ref("class_rate"), "The weight among siblings for what is left. By default rate."),
    "ceil": (ref("class_rate"), "The upper limit, for the class and all below it."),
    "burst": (ref("burst"), "This much leaves within delay."),
    "delay": (TIME, "hfsc: the time within which burst leaves."),
    "rt": (CURVE, "hfsc: the real-time curve, in place of rate."),
    "ls": (CURVE, "hfsc: the link-sharing curve, in place of share."),
    "ul": (CURVE, "hfsc: the upper-limit curve, in place of ceil."),
    "priority": (integer(1, 8), "hfsc and cbq: 1 goes first."),
    "borrow": (BOOLEAN, "cbq: false holds the class to its rate."),
    "isolated": (BOOLEAN, "cbq: the class neither borrows nor lends."),
    "exempt": (BOOLEAN, "cbq: the class is never overlimit."),
    "weight": (integer(1, 65535), "ames: the weight of each flow in the class."),
    "queue": (either(QUEUES, ref("queue")), "A leaf's queue. By default fifo."),
    "limit": (ref("amount"), "A leaf's queue size, in bytes, packets or time."),
    "per_host": (PER_HOST, "Share a leaf equally among its busy hosts."),
    "set_dscp": (either(integer(0, 63), keyword(*DSCPS)), "The code point that its packets get."),
    "match": (several(ref("rule")), "One rule, or a list of which any may match."),
    "classes": (optional_list(ref("class")), "The children. A class without any is a leaf."),
}, required="name") | mapping("curve", {
    "m1": (ref("class_rate"), "The rate during d. By default 0."),
    "d": (TIME, "How long m1 lasts."),
    "m2": (ref("class_rate"), "The rate afterwards."),
}, required="m2") | mapping("queue", {
    "type": (QUEUES, "The kind of queue."),
    "ecn": (BOOLEAN, "red, fq_codel: mark packets that allow it, instead of dropping them."),
    "target": (TIME, "fq_codel: the standing delay to aim for."),
    "interval": (TIME, "fq_codel: about the longest round trip."),
    "flows": (integer(1, 65536), "fq_codel: the number of queues. By default 1024."),
}, required="type") | mapping("per_host", {
    "by": (keyword("src", "dst"), "The address that names a packet's host."),
    "ceil": (ref("class_rate"), "Each host's upper limit."),
    "ipv4_prefix": (integer(0, 32), "So many bits make one IPv4 host. By default 32."),
    "ipv6_prefix": (integer(0, 128), "So many bits make one IPv6 host. By default 64."),
    "max": (integer(1, 262144), "How many hosts have a queue at once. The rest share one."),
}, required="by") | mapping("rule", {
    "src": (several(ref("prefix")), "Source addresses and prefixes."),
    "dst": (several(ref("prefix")), "Destination addresses and prefixes."),
    "protocol": (several(ref("protocol")), "IP protocols, by name or number."),
    "src_port": (several(ranges(65535)), "Source ports and ranges."),
    "dst_port": (several(ranges(65535)), "Destination ports and ranges."),
    "dscp": (several(ref("dscp")), "Code points, by name or number."),
    "vlan": (several(ranges(4095)), "VLAN ids and ranges."),
    "inner_vlan": (several(ranges(4095)), "Ids and ranges of the second tag."),
    "length": (several(ranges(65535)), "Lengths of the IP packet, and ranges."),
    "tcp_flags": (several(keyword(*FLAGS, *(f"!{flag}" for flag in FLAGS))),
                  "All must hold. One with ! before it must be clear."),
    "in_port": (several(TEXT), "The ports on which the packet may have arrived."),
}) | {"protocol": ranges(255, *PROTOCOLS), "dscp": ranges(63, *DSCPS)}

NETWORK = mapping("port", {
    "name": (TEXT, "What rules, routes and reports call the port."),
    "device": ({"type": "string", "examples": ["af_packet:eth0", "af_xdp:eth0", "0000:3b:00.0"]},
               "af_packet:IF, af_xdp:IF, tap:NAME, memif:PATH, a PCI address or a DPDK device."),
    "addresses": (optional_list(ref("own_address")), "The port's own, with their lengths."),
    "vlans": (optional_list(ref("vlan")), "Sub-interfaces, which share the port's egress."),
    "host_interface": (TEXT, "A tap by which this machine's own programs use the port."),
    "mac": (ref("mac"), "By default the device's own."),
    "mtu": (integer(576, 9000), "By default 1500."),
    "rx_descriptors": (integer(64, 32768), "The size of each of the device's RX queues."),
    "tx_descriptors": (integer(64, 32768), "The size of each of the device's TX queues."),
    "flow_control": (BOOLEAN, "Whether to send and obey pause frames. Off on a shaped NIC."),
    "pass_carrier": (BOOLEAN, "Inline: while this port has no carrier, its partner's is down."),
    "peer": (either(BOOLEAN, ref("peer")), "The port faces another Fairway router."),
    "egress": (ref("egress"), "How the link is shared. Without it, the port is unshaped."),
}, required="name device") | mapping("vlan", {
    "id": (integer(1, 4094), "The 802.1Q tag."),
    "addresses": (several(ref("own_address")), "The router's on this VLAN, with their lengths."),
    "mtu": (integer(576, 9000), "By default the port's, which it may not exceed."),
}, required="id addresses") | mapping("peer", {
    "latency": (TIME, "The link's one-way latency."),
    "rate": (RATE, "The rate at which the neighbour sends."),
    "reaction": (TIME, "How long the two routers may take to act on a stop."),
}) | mapping("route", {
    "to": (either(ref("prefix"), keyword("default")), "The destination."),
    "via": (several(ref("address")), "The next hop, or several for ECMP. IPv6 may serve IPv4."),
    "type": (keyword("unicast", "blackhole", "unreachable"), "The last two drop what they match."),
    "port": (TEXT, "The port, for a link-local next hop or for none."),
    "vlan": (integer(1, 4094), "With port: one of its sub-interfaces."),
}, required="to") | mapping("kernel_routes", {
    "table": (integer(1, 2**32 - 1), "The kernel's routing table. By default 254, the main one."),
}) | mapping("neighbor", {
    "address": (ref("address"), "The neighbour's IP address."),
    "mac": (ref("mac"), "Its MAC address."),
    "port": (TEXT, "Its port, if the address is link-local."),
    "vlan": (integer(1, 4094), "With port: one of its sub-interfaces."),
}, required="address mac")

PROCESS = mapping("cores", {
    "rx": (CPUS, "The CPUs that receive, route and classify."),
    "scheduler": (CPUS, "The CPUs that schedule."),
    "tx": (CPUS, "The CPUs that send."),
    "idle": (keyword("sleep", "poll"), "What a core without work does. By default sleep."),
}) | mapping("eal", {
    "hugepages": (either(BOOLEAN, keyword("auto")), "By default auto: if there are enough."),
    "memory": (ref("size"), "DPDK's memory. By default what the configuration needs."),
    "spare_mbufs": (integer(0, 100_000_000), "How many packet buffers reloads may add."),
    "arguments": (optional_list(TEXT), "More words for DPDK's command line."),
}) | mapping("control", {
    "socket": (TEXT, "By default /run/fairway/control."),
    "state": (TEXT, "The folder in which the changes of `fairway class` are kept."),
}) | mapping("metrics", {
    "listen": (either(text(rf"({any_case('localhost')}|[\d.]+|\[[0-9a-fA-F:.]+\]):\s*{WHOLE}",
                           "an address and a port, as in 127.0.0.1:9464"), OFF),
               "The Prometheus endpoint, or off. By default 127.0.0.1:9464."),
    "max_classes": (integer(0, 2**32 - 1), "How many classes of each port have series."),
}) | mapping("peering", {
    "key": (TEXT, "The secret that the routers share, of at least 16 characters."),
    "key_file": (TEXT, "A file whose first line is that secret."),
}) | mapping("regulation", {
    "interval": (TIME, "How often ames and regulated work out shares. By default 50ms."),
})

TOP = mapping("configuration", {
    "version": (either({"const": 1}, text(r"0*1(\.0)?", "1")), "The format's version: 1."),
    "ports": (several(ref("port")), "The router's ports."),
    "inline": (either(PAIR, {"type": "array", "items": PAIR}, {"type": "null"}),
               "Pairs of ports that are joined as a transparent wire."),
    "routes": (optional_list(ref("route")), "Static routes, beside the ports' own networks."),
    "kernel_routes": (either(BOOLEAN, ref("kernel_routes")),
                      "Also forward by the kernel's routes through the host interfaces."),
    "neighbors": (optional_list(ref("neighbor")), "Static neighbours. ARP and ND find the rest."),
    "cores": (ref("cores"), "The CPUs for each stage. By default all run on one."),
    "eal": (ref("eal"), "DPDK's settings."),
    "control": (ref("control"), "The control socket, and where its changes are kept."),
    "metrics": (either(ref("metrics"), OFF), "The Prometheus endpoint, or off."),
    "peering": (ref("peering"), "What peer ports need."),
    "regulation": (ref("regulation"), "The timing of fairness across routers."),
}, required="version ports")
TOP["configuration"]["patternProperties"]["^[xX]-"] = {"description": "Skipped. Holds anchors."}


def lines(value: object, depth: int = 0) -> str:
    """JSON with a line for each key of the configuration, so that changes are easy to review."""
    if not isinstance(value, dict) or not value or depth == 4:
        return json.dumps(value)
    members = (f"{' ' * (depth + 1)}{json.dumps(key)}: {lines(each, depth + 1)}"
               for key, each in value.items())
    return "{\n" + ",\n".join(members) + "\n" + " " * depth + "}"


SCHEMA: Schema = {"$schema": "http://json-schema.org/draft-07/schema#",
                  "$comment": "Made by deploy/schema/make.py.",
                  "title": "Fairway router configuration",
                  "allOf": [ref("configuration")],
                  "definitions": TOP | NETWORK | EGRESS | PROCESS | VALUES}

if __name__ == "__main__":
    print(lines(SCHEMA))
