"""`fairway demo`: what it shows, and that it leaves nothing behind however it ends."""
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

MILLISECONDS = {"us": 0.001, "ms": 1, "s": 1000}


def machine_network():
    return [subprocess.run(["ip", *words], capture_output=True, check=True).stdout
            for words in (["netns", "list"], ["-brief", "link"])]


def processes_using(folder):
    """The demo and all that it starts have the folder in their environment."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            if os.fsencode(folder) in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            pass
    return found


@pytest.fixture
def start_demo():
    network = machine_network()
    demos = []
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chmod(folder, 0o777)

        def start(program=os.environ["FAIRWAY"], path=os.environ["PATH"], name=(), **options):
            demos.append(subprocess.Popen(
                [program, "demo", *name], env={"PATH": path, "TMPDIR": folder}, text=True,
                stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True, **options))
            return demos[-1]

        yield start
        for demo in demos:
            demo.kill()
            demo.communicate()
        # Only after SIGKILL may anything outlive the demo for a moment.
        deadline = time.monotonic() + (10 if demos[-1].returncode == -signal.SIGKILL else 0)
        while processes_using(folder) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert processes_using(folder) == []
        assert os.listdir(folder) == []
    assert machine_network() == network


def read_table(text):
    """Each class's rate in Mbit/s, its median and the router's own delay in ms, and lost pings."""
    rows = {}
    for line in text.splitlines():
        cells = re.split(r"  +", line)
        if len(cells) == 9 and cells[0] != "class":
            rate, rate_unit = cells[3].split()
            delay, delay_unit = cells[5].split()
            _, own, own_unit = cells[7].split()
            rows[cells[0]] = {"rate": float(rate) / {"kbit/s": 1000, "Mbit/s": 1}[rate_unit],
                              "delay": float(delay) * MILLISECONDS[delay_unit],
                              "own": float(own) * MILLISECONDS[own_unit],
                              "lost": int(cells[8].split("/")[0])}
    return rows


def read_verdicts(text):
    """Each one's first sentence, by class."""
    return dict(re.findall(r"^  (\w+): (.*)", text.partition("The promised delays")[2], re.M))


def read_until(demo, words):
    shown = ""
    while not shown.endswith(words):
        character = demo.stdout.read(1)
        assert character, shown + demo.stderr.read()
        shown += character


def test_hfsc_keeps_the_promises_that_fifo_breaks(start_demo):
    demo = start_demo()
    output, errors = demo.communicate(timeout=60)
    assert (demo.returncode, errors) == (0, ""), output
    fifo, hfsc = map(read_table, output.split("\nhfsc:"))
    assert list(fifo) == list(hfsc) == ["voice", "video", "office", "bulk"], output
    for rows in fifo, hfsc:
        assert 40 < sum(row["rate"] for row in rows.values()) < 53, output
    assert fifo["voice"]["delay"] > 10 and fifo["office"]["rate"] < 18, output
    assert hfsc["voice"]["delay"] < 5 and hfsc["voice"]["lost"] == 0, output
    assert hfsc["office"]["rate"] > 20 and hfsc["video"]["rate"] > 8, output
    assert fifo["voice"]["own"] > 10 and hfsc["voice"]["own"] < fifo["voice"]["own"], output
    verdicts = read_verdicts(output)
    assert list(verdicts) == ["voice", "video"], output
    assert not any(text.startswith("The scheduler") for text in verdicts.values()), output


@pytest.mark.parametrize("paused, name, verdict", [
    (["demo", "run"], "voice", r"The machine( and the sender)?, not the scheduler"),
    (["run"], "voice", r"The machine( and the sender)?, not the scheduler"),
    (["--udp"], "video", r"The (machine and the )?sender, not the scheduler")],
    ids=["machine", "router", "sender"])
def test_a_broken_bound_is_put_down_to_its_cause(start_demo, paused, name, verdict):
    """The router stands still, with the demo's clocks or alone; or iperf3 does, and catches up."""
    demo = start_demo()
    read_until(demo, "\nhfsc:")
    read_until(demo, "measuring .")
    children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
    chosen = [next(int(pid) for pid in (demo.pid, *children)
                   if word in Path(f"/proc/{pid}/cmdline").read_text().split("\0"))
              for word in paused]
    for pid in chosen:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(0.5)
    for pid in reversed(chosen):
        os.kill(pid, signal.SIGCONT)
    output = demo.stdout.read()
    assert demo.wait(timeout=10) == 0, output
    assert re.match(verdict, read_verdicts(output)[name]), output


@pytest.mark.parametrize("name, fair, conclusion", [
    ("ames", [2] * 5, r"neighbours [1-9]\d* times. They dropped [1-9]\d* .*\n.* 0 in the core"),
    ("regulation", [1, 3.83, 3.83, 1.33, 3.83], r"[1-9]\d* flows are paced")])
def test_three_routers_give_each_flow_its_fair_rate(start_demo, name, fair, conclusion):
    demo = start_demo(name=[name])
    output, errors = demo.communicate(timeout=60)
    assert (demo.returncode, errors) == (0, ""), output
    rows = re.findall(r"(\d\.\d\d) Mbit/s +(\d+\.\d\d) Mbit/s", output)
    assert [float(row[0]) for row in rows] == fair, output
    assert [float(row[1]) for row in rows] == pytest.approx(fair, rel=0.25), output
    assert re.search(conclusion, output), output


@pytest.mark.parametrize("ending, name", [(signal.SIGINT, []), (signal.SIGTERM, []),
                                          (signal.SIGKILL, []), (signal.SIGINT, ["ames"])])
def test_a_signal_during_the_flood_leaves_nothing(start_demo, ending, name):
    demo = start_demo(name=name)
    read_until(demo, "flooding .")
    os.killpg(demo.pid, ending)
    assert demo.wait(timeout=10) == -ending


def test_a_missing_tool_is_named_with_its_package(start_demo, tmp_path):
    for tool in "ip", "iperf3":
        (tmp_path / tool).symlink_to(shutil.which(tool))
    demo = start_demo(path=str(tmp_path))
    assert "apt-get install iputils-ping" in demo.communicate(timeout=10)[1]
    assert demo.returncode == 1


def test_without_root_it_says_to_use_sudo(start_demo):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chmod(folder, 0o755)
        demo = start_demo(shutil.copy(os.environ["FAIRWAY"], folder), user=65534, cwd="/")
        assert "sudo fairway demo" in demo.communicate(timeout=10)[1]
    assert demo.returncode == 1
