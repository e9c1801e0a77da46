"""`fairway class` on a running router. tests/unit/config/changes has the seeded sequences."""

import json
import random
import signal
import socket
import sys
import threading
import time
from pathlib import Path

import pytest

from helpers.flows import Flow, Traffic
from helpers.traffic import EF, await_rates, udp_pair

SYNC = Path(__file__).resolve().parents[3] / "deploy" / "sync_subscribers.py"


def idle(number):
    return {"name": f"c{number}", "rate": "10kbit", "match": {"dst": f"100.64.0.{number}"}}


def tree():
    """Large enough to be changed in place."""
    return {"rate": "20mbit", "default": "rest", "classes": [
        {"name": "voice", "rate": "1mbit", "limit": "2000p", "match": {"dscp": "ef"}},
        {"name": "east", "share": "10mbit", "classes": [idle(n) for n in range(30)]},
        {"name": "west", "share": "10mbit", "classes": [idle(n) for n in range(30, 60)]},
        {"name": "rest", "share": "10mbit"}]}


def fairway(router, *arguments):
    return router.run(router.lab.program, *arguments, "--socket", str(router.control), check=False)


def change(router, *arguments):
    done = fairway(router, "class", *arguments)
    assert done.returncode == 0, done.stderr
    return done


def ceilings(router):
    return {row["name"]: row["ceil_bps"] for row in router.show("classes")}


class Socket:
    def __init__(self, router):
        connection = router.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        connection.connect(str(router.control))
        self.connection, self.replies = connection, connection.makefile()

    def change(self, *changes):
        """False if the router has gone."""
        request = {"version": 1, "command": "class", "changes": changes}
        try:
            self.connection.sendall(json.dumps(request).encode() + b"\n")
            reply = self.replies.readline()
        except ConnectionError:
            return False
        assert not reply or "result" in json.loads(reply), reply
        return bool(reply)


@pytest.fixture
def kept(router):
    router.config["control"]["state"] = str(router.lab.folder / "state")
    router.add_host(2, egress=tree())
    router.launch()
    return router.lab.folder / "state" / "classes"


@pytest.mark.parametrize("split", [False, True])
def test_a_subscriber_is_added_replanned_moved_and_deleted_while_others_lose_nothing(
        router, two_cpus, split):
    left, right = router.add_host(1), router.add_host(2, egress=tree())
    if split:
        router.config["cores"] = {"rx": two_cpus[:1], "scheduler": two_cpus[1:], "tx": two_cpus[:1]}
    router.launch()
    Traffic([Flow("new", 1, 2, 5001, 0), Flow("rest", 1, 2, 5002, 0)], {1: left, 2: right}, "cubic")
    source, sink = udp_pair(left, right)
    source.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, EF)
    sink.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
    done, sent, client = threading.Event(), [], Socket(router)

    def speak_and_churn():
        while not done.wait(0.004) and len(sent) < 10_000:
            sent.append(str(len(sent)).encode())
            source.send(sent[-1])
            number = len(sent) % 20
            client.change({"port": "p2", "delete": f"c{number}"}, {
                "port": "p2", "set": f"c{number}", "parent": "east", "keys": idle(number)})

    speaker = threading.Thread(target=speak_and_churn)
    speaker.start()
    try:
        added = change(router, "set", "p2", "new", "--parent", "east",
                       "{rate: 1mbit, ceil: 4mbit, match: {dst: 10.0.2.2, dst_port: 5001}}")
        assert added.stdout.startswith("+ class new on p2: parent east, rate 1 Mbit/s, ceil 4")
        assert "lasts until the router restarts" in added.stderr
        await_rates(router, new=4, rest=16)
        change(router, "set", "p2", "new", "{ceil: null}")
        await_rates(router, new=10, rest=10)
        east = router.named("classes", "east")["sent_packets"]
        change(router, "set", "p2", "west", "{ceil: 6mbit}")
        change(router, "set", "p2", "new", "--parent", "west")
        await_rates(router, new=6, west=6, rest=14)
        west = router.named("classes", "west")["sent_packets"]
        assert west < router.named("classes", "new")["sent_packets"] - east + 1
        change(router, "delete", "p2", "new")
        await_rates(router, rest=20)
    finally:
        done.set()
        speaker.join()
    assert [sink.recv(16) for _ in sent] == sent
    classes = {row["name"]: row for row in router.show("classes")}
    assert classes["voice"]["sent_packets"] == len(sent)
    assert classes["east"]["sent_packets"] >= east and classes["west"]["sent_packets"] >= west
    assert not any(classes[f"c{number}"]["sent_packets"] for number in range(60))


def test_changes_outlive_a_reload_and_a_restart_until_they_are_reset(router, kept):
    assert change(router, "set", "p2", "c1", "{ceil: 5mbit}").stderr == ""
    change(router, "delete", "p2", "c2")
    router.config["ports"][0]["egress"]["classes"][1]["classes"][1]["ceil"] = "7mbit"
    router.command()
    reloaded = fairway(router, "reload")
    assert "class 'c1' on p2: the kept change holds against the file's ceil" in reloaded.stderr
    router.stop()
    router.launch()
    assert ceilings(router)["c1"] == 5_000_000 and "c2" not in ceilings(router)
    assert "+ class c2 on p2" in change(router, "reset").stdout
    router.stop()
    router.launch()
    assert ceilings(router)["c1"] == 7_000_000 and "c2" in ceilings(router)


def test_show_config_is_a_file_that_gives_the_same_router(router, kept):
    change(router, "set", "p2", "c1", "{ceil: 5mbit, label: 'Mill Lane 4'}", "--parent", "west")
    assert fairway(router, "rate", "p2", "1mbit").returncode == 0
    shown = router.lab.folder / "shown.yaml"
    shown.write_text(router.show_text("config"))
    assert fairway(router, "reload", str(shown), "--dry-run").stdout == "Nothing changes.\n"
    assert "1 Mbit/s" in router.run(router.lab.program, "check", str(shown)).stdout


def test_a_batch_with_one_bad_entry_changes_nothing(router, kept):
    batch = router.lab.folder / "batch.yaml"
    batch.write_text("- {port: p2, delete: c1}\n- {port: p2, set: c2, keys: {rate: fast}}\n")
    refused = fairway(router, "class", "apply", str(batch))
    assert refused.returncode == 2 and refused.stderr.startswith(f"{batch}:2:3: error: rate 'fast'")
    assert "c1" in ceilings(router) and not kept.exists()
    batch.write_text(batch.read_text().replace("fast", "20kbit"))
    assert "2 changes would be applied" in change(router, "apply", str(batch), "--dry-run").stdout
    assert "c1" in ceilings(router)
    assert "2 changes applied" in change(router, "apply", str(batch)).stdout


def test_a_change_that_cannot_be_kept_is_not_made(router, kept):
    kept.with_suffix(".new").mkdir()
    refused = fairway(router, "class", "set", "p2", "c1", "{ceil: 5mbit}")
    assert refused.returncode == 1 and "cannot keep changes in" in refused.stderr
    assert ceilings(router)["c1"] is None
    kept.with_suffix(".new").rmdir()
    change(router, "set", "p2", "c2", "{ceil: 5mbit}")
    assert (ceilings(router)["c1"], ceilings(router)["c2"]) == (None, 5_000_000)


def test_a_state_file_that_was_removed_is_written_again(router, kept):
    change(router, "set", "p2", "c1", "{ceil: 5mbit}")
    kept.unlink()
    change(router, "set", "p2", "c2", "{ceil: 6mbit}")
    router.stop()
    router.launch()
    assert (ceilings(router)["c1"], ceilings(router)["c2"]) == (5_000_000, 6_000_000)


def test_a_change_to_another_file_than_a_restart_reads_warns(router, kept):
    other = router.lab.folder / "other.yaml"
    other.write_text(router.file.read_text())
    assert fairway(router, "reload", str(other)).returncode == 0
    assert f"a restart lays this change over {router.file}" in change(
        router, "set", "p2", "c1", "{ceil: 5mbit}").stderr


def test_killed_at_random_moments_it_keeps_every_acknowledged_change(router, kept):
    dice, acknowledged, count = random.Random(1), {}, 0
    for _ in range(5):
        client, process = Socket(router), router.process
        threading.Timer(dice.uniform(0.05, 0.5), process.send_signal, [signal.SIGKILL]).start()
        for _ in range(100_000):
            count += 1
            batch = {f"c{n}": 1_000_000 + count for n in dice.sample(range(60), 8)}
            # The labels make the file outgrow its bound often.
            if not client.change(*({"port": "p2", "set": name, "keys": {
                    "ceil": f"{ceil}bit", "label": "x" * 2000}} for name, ceil in batch.items())):
                break
            acknowledged.update(batch)
        process.wait()
        assert kept.stat().st_size < 600_000
        with kept.open("a") as file:
            file.write('0badf00d [{"port":"p2","na')
        router.launch()
        found = {name: ceil for name, ceil in ceilings(router).items() if ceil}
        assert found in (acknowledged, acknowledged | batch)
        acknowledged = found
    assert len(acknowledged) > 8


def test_the_example_script_follows_a_list(router, kept):
    listing = router.lab.folder / "subscribers.csv"

    def sync(*rows):
        listing.write_text("\n".join(["id,parent,address,rate,ceil", *rows]))
        return router.run(sys.executable, str(SYNC), "p2", str(listing), str(router.control)).stdout

    first, second = "1,east,100.64.1.1,1mbit,5mbit", "2,west,100.64.1.2,1mbit,9mbit"
    assert sync(first, second).count("+ class sub-") == 2
    assert sync(first, ",,,,", second) == ""
    assert sync(second.replace("9m", "8m")) == (
        "~ class sub-2 on p2: ceil 9 Mbit/s -> 8 Mbit/s\n- class sub-1 on p2\n")
    with pytest.raises(RuntimeError, match="lists nobody"):
        sync()


def test_frequent_changes_of_rate_do_not_flood_the_log(router, kept):
    started = time.monotonic()
    client = Socket(router)
    for step in range(200):
        client.connection.sendall(json.dumps({"version": 1, "command": "rate", "port": "p2",
                                              "rate_bps": 15_000_000 + step}).encode() + b"\n")
        assert "result" in json.loads(client.replies.readline())
    assert router.named("ports", "p2")["rate_bps"] == 15_000_199
    assert router.log().count("change applied") <= 21 + time.monotonic() - started
