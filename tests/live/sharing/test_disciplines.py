"""Each discipline protects a class from a flood. Plain fifo would give both the same treatment."""

import contextlib
import time

import pytest

from helpers.lab import wait_until
from helpers.traffic import udp_pair

PAYLOAD = bytes(958)  # a frame of 1,000 bytes


class Contest:
    """A flood and a class named `kept`, on a link that sends 125 of these frames a second."""

    def __init__(self, router, discipline, kept, flood, **egress):
        self.router = router
        left = router.add_host(1)
        right = router.add_host(2)
        self.flood, _ = udp_pair(left, right)
        self.kept, self.sink = udp_pair(left, right)
        self.sink.setblocking(False)
        router.config["ports"][1]["egress"] = {
            "rate": "1mbit", "overhead": 0, "discipline": discipline, "default": "flood", **egress,
            "classes": [{"name": "kept", "match": {"dst_port": self.sink.getsockname()[1]}, **kept},
                        {"name": "flood", **flood}]}
        router.launch()
        assert left.ping(right.address[4], count=1) == 1
        self.received = 0

    def counts(self, field):
        return {row["name"]: row[field] for row in self.router.show("classes")}

    def drain(self):
        with contextlib.suppress(BlockingIOError):
            while self.sink.recv(1):
                self.received += 1
        return self.received

    def send(self, flood, kept):
        """The flood goes first, and so takes whatever room is open to both."""
        for source, count in ((self.flood, flood), (self.kept, kept)):
            for _ in range(count):
                source.send(PAYLOAD)
            time.sleep(0.01)
        self.drain()

    def part_of_the_link(self):
        """What `kept` gets while both have a backlog, and the flood sends four times as much."""
        for _ in range(20):
            self.send(flood=20, kept=5)
        before = self.counts("sent_packets")
        for _ in range(100):
            self.send(flood=20, kept=5)
        sent = {name: count - before[name] for name, count in self.counts("sent_packets").items()}
        assert self.received > sent["kept"] / 2
        return sent["kept"] / sum(sent.values())

    def expect_a_burst_to_survive(self, frames):
        for _ in range(20):
            self.send(flood=20, kept=0)
        self.send(flood=20, kept=frames)
        assert self.counts("dropped_packets")["flood"] > 0
        assert self.counts("dropped_packets")["kept"] == 0
        wait_until(lambda: self.drain() == frames, "the burst has arrived")


def test_cbq_gives_the_excess_to_the_first_priority_and_the_other_its_allocation(router):
    contest = Contest(router, "cbq", {"rate": "10%", "priority": 1}, {"rate": "30%", "priority": 2})
    assert contest.part_of_the_link() == pytest.approx(0.7, abs=0.1)


def test_wfq_shares_by_weight(router):
    contest = Contest(router, "wfq", {"share": "75%"}, {"share": "25%"})
    assert contest.part_of_the_link() == pytest.approx(0.75, abs=0.1)


def test_hybrid_serves_its_queues_at_their_rates(router):
    # Equation 16 splits the unreserved 20% by the roots of burst times rate: 60 + 15 to 20 + 5.
    contest = Contest(router, "hybrid", {"rate": "60%", "burst": "18kB"},
                      {"rate": "20%", "burst": "6kB"}, buffer={"size": "120kB"})
    assert contest.part_of_the_link() == pytest.approx(0.75, abs=0.1)


@pytest.mark.parametrize("policy, flood_holds", [
    ({"policy": "thresholds"}, range(1, 31)),
    ({"policy": "sharing", "headroom": "30kB"}, range(31, 91))], ids=["thresholds", "sharing"])
def test_fifo_keeps_room_for_a_burst_within_its_bucket(router, policy, flood_holds):
    # The thresholds are 30 kB + 50% of the buffer, and the other 30 kB. Only sharing lends room.
    contest = Contest(router, "fifo", {"rate": "50%", "burst": "30kB"}, {"share": "50%"},
                      buffer={"size": "120kB", **policy})
    most = 0
    for _ in range(10):
        contest.send(flood=40, kept=0)
        most = max(most, contest.counts("backlog_packets")["flood"])
    assert most in flood_holds
    contest.expect_a_burst_to_survive(frames=25)
