"""FRR and BIRD under their own units, beside the router under its unit, with a Linux neighbour."""

import json
import signal

from daemons import Speaker, add_stub, bird, bird_text, first_host, frr, frr_texts
from guest import eventually
from routers import routed, start

# The emulator stalls for longer than a real machine.
BFD_MS = 300
STATE = """set +e; ip -brief address; ip route; ip -6 route; fairway show routes; fairway show drops
birdc show protocols; birdc show ospf neighbors ospf2; birdc show bfd sessions
vtysh -c 'show bgp summary' -c 'show ip ospf neighbor' -c 'show ipv6 ospf6 neighbor' \\
  -c 'show bfd peers brief' -c 'show ip route' -c 'show ipv6 route'
journalctl -b -n 60 -o cat -u frr -u bird -u fairway"""


def learnt(guest):
    return {row["to"] for row in guest.show("routes") if row["origin"] == "kernel"}


def speakers(guest):
    neighbor = guest.nics[1].host
    return (Speaker(1, "wan0", (neighbor.address[4], neighbor.address[6]), BFD_MS),
            Speaker(2, "eth0", (neighbor.gateway[4], neighbor.gateway[6]), BFD_MS))


def assert_follows_routes(guest):
    """One network from each of BGP in both families, OSPFv2 and OSPFv3, and the same back."""
    client, neighbor = (nic.host for nic in guest.nics)
    near, far = speakers(guest)
    theirs = set(far.networks().values())
    try:
        eventually(lambda: near.is_known_to(neighbor) and theirs <= learnt(guest),
                   "all routes are learnt", seconds=90)
    except AssertionError:
        print(neighbor.ip("route"), neighbor.ip("-6 route"), guest.sh(STATE, check=False)[1])
        for log in guest.folder.glob("*/*.log"):
            print(f"== {log}\n{log.read_text()[-2000:]}")
        raise
    for network in theirs:
        assert client.ping(first_host(network), "-w", "5") >= 3, network


class WithADaemon:
    MACHINE = {"models": ["virtio"]}
    neighbors_processes = []

    def test_sessions_come_up_and_traffic_follows_their_routes(self, guest):
        guest.sh("dpkg -i /root/fairway.deb")
        guest.write("/etc/fairway/prepare.conf", "ARGUMENTS=--hugepages 512MiB "
                    + " ".join(nic.address for nic in guest.nics))
        guest.write("/etc/sysctl.d/60-fairway.conf", "net.ipv6.conf.default.accept_ra = 0")
        guest.sh("sysctl --system; systemctl enable fairway fairway-prepare")
        config = {**routed(guest, mtu=1500), "kernel_routes": True}
        for port, tap in zip(config["ports"], ("lan0", "wan0")):
            port["host_interface"] = tap
        start(guest, config)
        assert "host interface" not in guest.journal()
        client, neighbor = (nic.host for nic in guest.nics)
        assert client.ping("20.2.0.1", "-W", "1", count=1) == 0

        near, far = speakers(guest)
        # OSPF wants the same on both ends.
        neighbor.ip("link set eth0 mtu 1500")
        add_stub(neighbor, far)
        self.neighbors_processes[:] = self.start_neighbor(neighbor, far)
        guest.write("/root/stub", "\n".join(near.stub_commands()))
        self.configure(guest, near)
        guest.sh(f"ip -batch /root/stub; systemctl enable --now {self.UNIT}")
        assert_follows_routes(guest)
        assert guest.sh(f"ps -o user= {guest.unit('MainPID')}") == "fairway\n"
        eventually(lambda: self.bfd_sessions_up(guest) >= 3, "BFD is up", seconds=30)

    def test_the_sessions_come_back_on_a_killed_routers_new_taps(self, guest):
        guest.sh(f"kill -KILL {guest.unit('MainPID')}")
        eventually(lambda: (guest.unit("NRestarts"), guest.unit("ActiveState")) == ("1", "active"),
                   "it is back")
        assert_follows_routes(guest)

    def test_they_come_back_after_a_reboot(self, guest):
        guest.reboot()
        guest.sh("ip -batch /root/stub")
        assert_follows_routes(guest)

    def test_a_silent_neighbours_routes_are_withdrawn(self, guest):
        for process in self.neighbors_processes:
            process.send_signal(signal.SIGSTOP)
        client, theirs = guest.nics[0].host, set(speakers(guest)[1].networks().values())
        eventually(lambda: not theirs & learnt(guest), "the routes are withdrawn", seconds=30)
        for network in theirs:
            said = client.run("ping", "-nc1", first_host(network), check=False).stdout
            assert "unreachable" in said.lower(), said


class TestFrr(WithADaemon):
    UNIT = "frr"
    start_neighbor = staticmethod(bird)

    def configure(self, guest, own):
        guest.sh("sed -Ei 's/^(bgpd|ospfd|ospf6d|bfdd)=no/\\1=yes/' /etc/frr/daemons")
        guest.write("/etc/frr/frr.conf", "\n".join(frr_texts(own).values()))

    def bfd_sessions_up(self, guest):
        return [peer["status"] for peer in
                json.loads(guest.sh("vtysh -c 'show bfd peers json'"))].count("up")


class TestBird(WithADaemon):
    UNIT = "bird"
    start_neighbor = staticmethod(frr)

    def configure(self, guest, own):
        guest.write("/etc/bird/bird.conf", bird_text(own))

    def bfd_sessions_up(self, guest):
        return guest.sh("birdc show bfd sessions").count(" Up ")
