"""config/examples/edge.yaml on two boxes, between an upstream and an access router."""

import re
import signal
import time
from pathlib import Path

import yaml

from daemons import run_bird
from helpers.flows import Flow, Traffic, await_fairness
from helpers.lab import Namespace, wait_until

EXAMPLES = Path(__file__).resolve().parents[2] / "config/examples"


def add_neighbor(lab, role, number, network, announced):
    """A Linux router with a link to each box."""
    neighbor = Namespace(lab, role)
    for box, router in enumerate(lab.routers):
        neighbor.ip(f"link add box{box} up type veth peer name eth{number} netns {router.name}")
        neighbor.run("ethtool", "-K", f"box{box}", "tx", "off", "tso", "off", "gso", "off")
        neighbor.ip(f"address add {network}.{4 * box + 2}/30 dev box{box}")
    neighbor.sysctl("net.ipv4.conf.all.rp_filter", 2)
    run_bird(neighbor, f"""
        router id {network}.2;
        protocol device {{}}
        protocol kernel {{ ipv4 {{ export where source = RTS_BGP; }}; }}
        protocol bfd {{ interface "*" {{ interval 50 ms; multiplier 3; }}; }}
        protocol static {{ ipv4; {"".join(f"route {to} blackhole;" for to in announced)} }}
        """ + "".join(f"""
        protocol bgp {{
          local as 6510{number}; neighbor {network}.{4 * box + 1} external; bfd;
          connect delay time 1;
          ipv4 {{ import all; export where source = RTS_STATIC; }};
        }}""" for box in (0, 1)))
    return neighbor


class Station:
    """An address on a neighbour, as `Traffic` wants it."""

    def __init__(self, neighbor, address):
        self.neighbor, self.lab, self.address = neighbor, neighbor.lab, {4: address}
        neighbor.ip(f"address add {address} dev lo")

    def socket(self, family, kind):
        return self.neighbor.socket(family, kind)


class Server(Station):
    def socket(self, family, kind):
        """Bound, since the address of a link would die with its box."""
        made = super().socket(family, kind)
        made.bind((self.address[4], 0))
        return made


def start_box(router, other):
    text, conf = ((EXAMPLES / name).read_text() for name in ("edge.yaml", "edge.bird.conf"))
    if other:
        text = re.sub(r"\[\S+\] +# the other box: (\S+)", r"[\1]", text)
        conf = re.sub(r"[\d./+]+( \])?; +# (\S+)", r"\2\1;", conf)
    router.config.update(yaml.safe_load(text))
    router.launch()
    return [router.process, *run_bird(router, conf)]


def test_a_killed_boxs_flows_go_on_through_the_other_within_a_second(lab):
    boxes = lab.add_router(), lab.add_router()
    upstream = add_neighbor(lab, "upstream", 1, "198.51.100", ["0.0.0.0/0"])
    access = add_neighbor(lab, "access", 2, "192.0.2", ["100.64.0.0/24", "100.64.1.0/24"])
    doomed = start_box(boxes[0], other=False)
    start_box(boxes[1], other=True)
    stations = [Server(upstream, "203.0.113.1"),
                *(Station(access, f"100.64.{host}") for host in ("0.1", "0.2", "1.1"))]
    wait_until(lambda: re.search("box0.*box1", upstream.ip("route show proto bird"), re.S)
               and "default" in access.ip("route")
               and all(len(box.show("routes")) == 5 for box in boxes), "the routes are there")
    traffic = Traffic([Flow(str(to), 0, to, 80, mbit) for to, mbit in ((1, 20), (2, 10), (3, 15))],
                      dict(enumerate(stations)), "cubic")
    await_fairness(traffic)
    assert [[box.named("classes", site)["sent_packets"] > 0 for site in ("north", "south")]
            for box in boxes] == [[True, False], [False, True]]

    for process in doomed:
        process.send_signal(signal.SIGKILL)
    boxes[0].process = None
    killed = time.monotonic()
    time.sleep(4.1)
    print([[round(rate) for rate in traffic.rates(killed + n / 10, killed + (n + 1) / 10)]
           for n in range(15)])
    assert min(traffic.rates(killed + 0.8, killed + 1)) > 0
    assert traffic.fair(killed + 1, killed + 4)
