"""What can be tested of the Pktgen and TRex files without either generator.

The search and the verdicts exist in Lua and in Python. Both meet the same modelled devices.
"""

import ipaddress
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

LIVE = Path(__file__).resolve().parents[1]
BRIDGE = LIVE / "helpers/generator_bridge.lua"
FILES = LIVE.parents[1] / "perf/generators"
sys.path.insert(0, str(FILES / "trex"))
import method as python_method  # noqa: E402


def call_lua(module, function, *arguments):
    device = arguments[0] if isinstance(arguments[0], Device) else None
    words = json.dumps(["generator", *arguments[1:]] if device else arguments)
    with subprocess.Popen(["lua5.4", BRIDGE, FILES / "pktgen", module,
                           function, words], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          text=True) as lua:
        while "call" in (message := json.loads(lua.stdout.readline())):
            if message["call"] == "probe":
                message["arguments"][1] -= 1
            reply = getattr(device, message["call"])(*message["arguments"])
            print(json.dumps(vars(reply)), file=lua.stdin, flush=True)
    if "error" in message:
        raise ValueError(message["error"])
    return message["results"]


class LuaMethod:
    def __getattr__(self, function):
        return lambda *arguments: call_lua("method", function, *arguments)[0]


@pytest.fixture(params=["trex", "pktgen"])
def method(request):
    return python_method if request.param == "trex" else LuaMethod()


def check(name):
    done = subprocess.run([os.environ["FAIRWAY"], "check", "--json", FILES / name],
                          capture_output=True, text=True, check=True)
    assert done.stderr == ""
    return json.loads(done.stdout)


class Device:
    pass


class Forwarder(Device):
    """Serves `capacity` packets a second from a queue, and also loses one packet in `every`."""

    def __init__(self, capacity, queue=0, every=None, generator_pps=1e12):
        self.capacity, self.queue, self.every = capacity, queue, every
        self.generator_pps = generator_pps
        self.tried = []

    def trial(self, size, pps, seconds):
        self.tried.append(pps)
        sent = int(min(pps, self.generator_pps) * seconds)
        served = min(sent, int(self.capacity * seconds) + self.queue)
        return SimpleNamespace(sent=sent, seconds=seconds,
                               received=served - (served // self.every if self.every else 0))


@pytest.mark.parametrize("capacity", [9_000, 777_777, 5e6, 14e6])
def test_the_search_finds_both_rates_from_below(method, capacity):
    device = Forwarder(capacity, queue=4096)
    lossless, lossy = method.throughput(device, 64, 10e9, 10)
    exact = capacity + 4096 / 10
    for row, loss, rate in (lossless, 0, exact), (lossy, 0.5, exact / 0.995):
        assert (row["loss_percent"], row["limit"]) == (loss, "loss")
        assert 0.995 * rate - 1 <= row["pps"] <= rate + 1
        assert row["bps"] == pytest.approx(row["pps"] * 672, abs=672)
    assert len(set(device.tried)) == len(device.tried) < 25


# RFC 2544, appendix B, for 10 Mbit/s Ethernet.
@pytest.mark.parametrize("size, pps", [(64, 14880), (256, 4528), (1518, 812)])
def test_a_device_at_line_rate_takes_one_trial(method, size, pps):
    device = Forwarder(1e9)
    for row in method.throughput(device, size, 10e6, 60):
        assert row["limit"] == "maximum" and pps <= row["pps"] <= pps + 1
    assert len(device.tried) == 1


def test_a_rare_loss_at_every_rate_leaves_no_lossless_one(method):
    lossless, lossy = method.throughput(Forwarder(1e6, every=1000), 64, 10e9, 60)
    assert lossless["pps"] == 0
    assert lossy["pps"] == pytest.approx(1e6 * 0.999 / 0.995, rel=0.005)


def test_a_dead_device_ends_the_search(method):
    device = Forwarder(0)
    assert [row["pps"] for row in method.throughput(device, 64, 10e9, 1)] == [0, 0]
    assert len(device.tried) < 20


@pytest.mark.parametrize("generator_pps", [0, 2e6])
def test_a_slow_generator_is_not_taken_for_a_fast_router(method, generator_pps):
    for row in method.throughput(Forwarder(5e6, generator_pps=generator_pps), 64, 10e9, 10):
        assert (row["pps"], row["limit"]) == (generator_pps, "generator")


def test_one_stall_of_the_generator_does_not_put_the_lossy_rate_below_the_lossless(method):
    class Stalling(Forwarder):
        def trial(self, size, pps, seconds):
            self.generator_pps, self.every = (1e12, None) if self.tried else (pps / 2, 1000)
            return super().trial(size, pps, seconds)

    lossless, lossy = method.throughput(Stalling(1e9), 64, 10e9, 10)
    assert lossy["pps"] >= lossless["pps"] > 14.8e6


# conformance.yaml by hand: guests stop at 11% of the link, and the rest divide 89% as 4:40:20:10.
SHARES = [890e6 * 4 / 74, 890e6 * 40 / 74, 890e6 * 20 / 74, 110e6, 890e6 * 10 / 74]
GUARANTEES = [40e6, 400e6, 200e6, 100e6, 0]


class Shaper(Device):
    """Gives each class its share. A class that is offered more than its guarantee waits long."""

    def __init__(self, shares=SHARES, max_us=50, lost=0, received=1000, generator_bps=10e9):
        self.shares, self.generator_bps = shares, generator_bps
        self.probes = {"max_us": max_us, "lost": lost, "received": received}

    def flood(self, rates, seconds):
        offered = [rate * min(1, self.generator_bps / sum(rates)) for rate in rates]
        return SimpleNamespace(offered_bps=offered,
                               received_bps=list(map(min, offered, self.shares)))

    def probe(self, rates, leaf, pps, seconds):
        assert 0 < rates[leaf] + pps * 96 * 8 <= GUARANTEES[leaf]
        return SimpleNamespace(offered_bps=min(sum(rates), self.generator_bps), **self.probes)


@pytest.fixture(scope="module")
def report():
    return check("conformance.yaml")


def judge(method, report, device):
    rows = method.conformance(device, method.leaves_of(report), 10, 1, 100)
    wrong = {(row["name"], key, row[key]) for row in rows for key in ("rate", "latency")
             if row.get(key, "pass") != "pass"}
    assert method.conforms(rows) == (not wrong)
    return wrong


@pytest.mark.parametrize("factor, good", [(1, True), (0.991, True), (1.009, True),
                                          (0.989, False), (1.011, False)])
def test_a_rate_must_be_within_the_tolerance(method, report, factor, good):
    shares = [*SHARES[:3], SHARES[3] * factor, SHARES[4]]
    wrong = set() if good else {("guests", "rate", "fail")}
    assert judge(method, report, Shaper(shares)) == wrong


def test_each_class_is_held_to_its_own_bound(method, report):
    # Voice may take 2 ms and two full frames at 1 Gbit/s, 2,024.6 us; the others far less.
    others = {(name, "latency", "fail") for name in ("web", "mail", "guests")}
    everyone = others | {("voice", "latency", "fail")}
    assert judge(method, report, Shaper(max_us=2124)) == others
    assert judge(method, report, Shaper(max_us=2125)) == everyone
    assert judge(method, report, Shaper(lost=1)) == everyone
    assert judge(method, report, Shaper(max_us=0, received=0)) == everyone


def test_a_link_that_was_not_filled_proves_nothing(method, report):
    wrong = judge(method, report, Shaper(generator_bps=1e9))
    assert len(wrong) == 9 and {verdict for _, _, verdict in wrong} == {"underloaded"}


def test_a_file_without_the_shaped_port_is_refused(method, report):
    with pytest.raises(ValueError, match="port named 'out'"):
        method.leaves_of({"classes": [{**row, "port": "wan"} for row in report["classes"]]})


@pytest.mark.parametrize("rates", [SHARES, [0, *SHARES[1:]], [1e6, 1e9], [5e6] * 5])
def test_pktgens_sequence_offers_every_leaf_its_rate(rates):
    streams, rounds = call_lua("mix", "plan", rates)
    assert sum(stream["places"] for stream in streams) == 16
    assert len({stream["counter"] for stream in streams}) == len(streams)
    offered = {stream["leaf"]: rounds * stream["places"] * (stream["bytes"] + 20) * 8
               for stream in streams}
    for leaf, rate in enumerate(rates, 1):
        assert offered[leaf] >= rate * 0.999999 if rate else leaf not in offered
    assert sum(offered.values()) < 2 * sum(rates)


def test_pktgen_refuses_more_leaves_than_it_can_count():
    with pytest.raises(ValueError, match="5 leaves apart, not 6"):
        call_lua("mix", "plan", [1e6] * 6)


def leaves_in(classes):
    return [leaf for each in classes
            for leaf in (leaves_in(each["classes"]) if "classes" in each else [each])]


@pytest.mark.parametrize("name", ["rfc2544.yaml", "conformance.yaml"])
def test_the_nth_leaf_takes_the_nth_network(name):
    config = yaml.safe_load((FILES / name).read_text())
    networks = {leaf["name"]: leaf["match"]["dst"]
                for leaf in leaves_in(config["ports"][1]["egress"]["classes"])}
    for number, leaf in enumerate(python_method.leaves_of(check(name)), 1):
        assert networks[leaf["name"]] == f"198.19.{number}.0/24"
        assert ipaddress.ip_network(networks[leaf["name"]]).subnet_of(
            ipaddress.ip_network(config["routes"][0]["to"]))


def test_no_ceiling_binds_in_the_search():
    assert all(row["ceil_bps"] >= 400e9 for row in check("rfc2544.yaml")["classes"])


@pytest.fixture
def trex_driver(tmp_path):
    """Starts the driver on a stand-in for TRex's client, with no router and a chatty switch."""
    (tmp_path / "trex/stl").mkdir(parents=True)
    (tmp_path / "trex/stl/api.py").symlink_to(LIVE / "helpers/mock_trex.py")
    processes = []

    def start(*words):
        processes.append(subprocess.Popen(
            [sys.executable, FILES / "trex/driver.py", "rfc2544", "--sizes=64", *words],
            env={**os.environ, "PYTHONPATH": str(tmp_path)}, text=True, stdout=subprocess.PIPE,
            stderr=subprocess.PIPE))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


def test_trex_does_not_take_other_frames_for_its_own(trex_driver):
    driver = trex_driver("--trial-seconds=0.01", "--max-mbit=0.1")
    assert [row["pps"] for row in json.loads(driver.communicate(timeout=30)[0])] == [0, 0]
    assert driver.returncode == 1


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_trex_idle_and_free(trex_driver, how):
    # Under nohup the driver would inherit a SIGHUP that is ignored.
    before = signal.signal(how, signal.SIG_DFL)
    driver = trex_driver()
    signal.signal(how, before)
    assert driver.stderr.readline() == "started\n"
    driver.send_signal(how)
    assert driver.communicate(timeout=30) == ("", "stopped and released\n")
    assert driver.returncode == 128 + how
