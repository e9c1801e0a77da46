"""Debian's FRR and BIRD, each with all its files in the lab's folder."""

import ipaddress
import secrets
from dataclasses import dataclass

from helpers.lab import wait_until


@dataclass
class Speaker:
    """One end of a link. Each protocol announces networks of its own, which hold the number."""

    number: int
    interface: str
    neighbors: tuple[str, str]
    # FRR keeps its own 300 ms.
    bird_bfd_ms: int = 100

    def networks(self):
        return {"bgp4": f"20.{self.number}.0.0/24", "bgp6": f"2400:{self.number}::/48",
                "ospf2": f"30.{self.number}.0.0/24", "ospf3": f"2500:{self.number}::/64"}

    def is_known_to(self, namespace):
        routes = namespace.ip("route") + namespace.ip("-6 route")
        return all(network in routes for network in self.networks().values())

    def stub_commands(self):
        """For `ip`: an interface with an address in each of its networks."""
        return ["link add stub up type veth peer name stub-peer", "link set stub-peer up",
                *(f"address add {first_host(network)}"
                  + (f"/{network.split('/')[1]} dev stub" if "ospf" in protocol else " dev lo")
                  for protocol, network in self.networks().items())]


def first_host(network):
    return str(ipaddress.ip_network(network)[1])


def add_stub(namespace, speaker):
    make, *rest = speaker.stub_commands()
    namespace.ip(make)
    namespace.sysctl("net.ipv6.conf.stub.disable_ipv6", 0)
    for command in rest:
        namespace.ip(command)


def new_folder(namespace):
    folder = namespace.lab.folder / secrets.token_hex(4)
    folder.mkdir()
    return folder


def run_bird(namespace, text):
    folder = new_folder(namespace)
    (folder / "bird.conf").write_text(f"log stderr all;\n{text}")
    return [namespace.start("bird", "-f", "-c", str(folder / "bird.conf"), "-s",
                            str(folder / "control"), output=folder / "bird.log")]


def run_frr(namespace, **texts):
    folder = new_folder(namespace)
    processes = []
    for name, text in {"zebra": "", "bfdd": "", **texts}.items():
        (folder / f"{name}.conf").write_text(f"log stdout\n{text}")
        processes.append(namespace.start(
            f"/usr/lib/frr/{name}", "-u", "root", "-g", "frrvty", "-P", "0", "-f",
            str(folder / f"{name}.conf"), "-i", str(folder / f"{name}.pid"), "-z",
            str(folder / "zserv"), "--vty_socket", str(folder),
            *(["--bfdctl", str(folder / "bfdctl")] if name == "bfdd" else []),
            output=folder / f"{name}.log"))
        wait_until((folder / f"{name}.vty").exists, f"{name} runs")
    return processes


def bird_text(own):
    networks = own.networks()
    ospf = f'interface "{own.interface}" {{ hello 1; dead 4; wait 2; bfd; }};'
    return f"""
        router id 1.1.1.{own.number};
        protocol device {{}}
        protocol bfd {{ interface "*" {{ interval {own.bird_bfd_ms} ms; multiplier 3; }}; }}
        protocol ospf v2 {{ area 0 {{ {ospf} stubnet {networks["ospf2"]}; }}; }}
        protocol ospf v3 {{ ipv6; area 0 {{ {ospf} stubnet {networks["ospf3"]}; }}; }}
        """ + "".join(f"""
        protocol static {{ ipv{family}; route {networks[f"bgp{family}"]} blackhole; }}
        protocol kernel {{ ipv{family} {{ export where source != RTS_STATIC; }}; }}
        protocol bgp {{
          local as 6500{own.number}; neighbor {neighbor} external; password "secret"; bfd;
          hold time 3; connect delay time 1; connect retry time 2; error wait time 1, 2;
          ipv{family} {{ import all; export where source = RTS_STATIC; }};
        }}""" for family, neighbor in zip((4, 6), own.neighbors))


def frr_texts(own):
    networks = own.networks()
    return dict(
        bgpd=f"""
        router bgp 6500{own.number}
         bgp router-id 1.1.1.{own.number}
         no bgp ebgp-requires-policy
         no bgp network import-check
         no bgp default ipv4-unicast
        """ + "".join(f"""
         neighbor {neighbor} remote-as external
         neighbor {neighbor} password secret
         neighbor {neighbor} bfd
         neighbor {neighbor} timers 1 3
         neighbor {neighbor} timers connect 1
         address-family ipv{family} unicast
          neighbor {neighbor} activate
          network {networks[f"bgp{family}"]}
         exit-address-family
        """ for family, neighbor in zip((4, 6), own.neighbors)), **{name: f"""
        interface {own.interface}
         {ip} {ospf} area 0
         {ip} {ospf} hello-interval 1
         {ip} {ospf} dead-interval 4
         {ip} {ospf} bfd
        interface stub
         {ip} {ospf} area 0
         {ip} {ospf} passive
        router {ospf}
         {ospf} router-id 1.1.1.{own.number}
        """ for name, ip, ospf in (("ospfd", "ip", "ospf"), ("ospf6d", "ipv6", "ospf6"))})


def bird(namespace, own):
    return run_bird(namespace, bird_text(own))


def frr(namespace, own):
    return run_frr(namespace, **frr_texts(own))
