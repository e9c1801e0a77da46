import json
import os
import re
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers.lab import wait_until
from helpers.watched import ODD_NAMES, Flow, leaf, link, reload_with

SITES = [{"name": f"site{site}", "share": "1mbit",
          "classes": [{"name": f"user{site}-{user}", "share": "1mbit"} for user in range(400)]}
         for site in range(3)]
ODD = [leaf(name, 7100 + number) for number, name in enumerate(ODD_NAMES)]


class Tmux:
    """A terminal on a server of its own."""

    def __init__(self, lab, script):
        self.socket = lab.folder / "tmux"
        self.run("new-session", "-d", "-x", "100", "-y", "20", "sh", "-c", script)
        lab.cleanup.callback(self.run, "kill-server")

    def run(self, *arguments):
        return subprocess.run(["tmux", "-u", "-f", os.devnull, "-S", self.socket, *arguments],
                              env={**os.environ, "LC_ALL": "C.UTF-8"}, capture_output=True,
                              text=True, check=True).stdout

    def expect(self, pattern, *keys):
        """Presses the keys, and waits for the screen to match."""
        if keys:
            self.run("send-keys", *keys)
        try:
            wait_until(lambda: re.search(pattern, self.run("capture-pane", "-p"), re.M), pattern)
        finally:
            print(self.run("capture-pane", "-p"))


def top(router, *arguments):
    return [router.lab.program, "top", "--socket", str(router.control), *arguments]


@pytest.fixture
def hosts(router):
    slow = leaf("slow", 7000, ceil="1mbit", limit="100p")
    made = router.add_host(1), router.add_host(2, egress=link(slow, *SITES, *ODD))
    router.launch()
    return made


def test_without_a_terminal_it_prints_one_interval(router, hosts):
    flow = Flow(*hosts, 7000)
    flow.deliver(b"x")
    with ThreadPoolExecutor() as pool:
        for _ in range(100):
            flow.source.send(bytes(934))
        watched = pool.submit(router.run, *top(router, "--json", "--flat", "--sort", "rate"))
        while not watched.done():
            flow.sink.recv(2000)
            flow.source.send(bytes(934))
    rows = json.loads(watched.result().stdout)["rows"]
    assert len({row["name"] for row in rows}) == len(rows) == 1200 + len(ODD) + 2
    assert rows[0]["name"] == "slow"
    assert rows[0]["sent_bps"] == pytest.approx(1e6, rel=0.3)
    assert rows[0]["backlog_packets"] > 20 and rows[0]["delay_mean_ns"] > 100e6
    text = router.run(*top(router, "--interval", "100ms")).stdout
    assert re.search(r"^  \+ site1 \(400\) ", text, re.M)
    assert r"\x1b]2;title\x07" in text and "\x1b" not in text
    assert router.run(*top(router, "--port", "p9"), check=False).returncode == 2


def test_on_a_terminal_it_folds_searches_resizes_and_leaves_no_trace(router, hosts):
    line = shlex.join(top(router, "--interval", "100ms"))
    tmux = Tmux(router.lab, f"""trap : INT; for round in 1 2; do modes=$(stty -g); {line}
        echo "status $? in round $round"; [ "$modes" = "$(stty -g)" ] && echo same; read _; done""")
    tmux.expect(r"^  \+ site0 \(400\) +0 ")
    for shown in ('say "hi"', "café über", "東京", r"two\x0alines", r"\x1b]2;title\x07"):
        tmux.expect(rf"^    {re.escape(shown)} +0 +1M ")
    assert "title" not in tmux.run("display-message", "-p", "#{pane_title}")
    tmux.expect(r"row 21 of 413(?s:.*)user0-16 ", "Down", "Down", "Down", "Right", "NPage")
    tmux.run("resize-window", "-x", "60", "-y", "8")
    tmux.expect(r"\A.*\nCLASS .* DROP/S\n(.*\n){3} +user0-16 .*\n.*\nq quit")
    tmux.run("resize-window", "-x", "100", "-y", "20")
    tmux.expect(r"- site2 .*\n +user2-399 .*\n\n", "/", "2-399", "Enter")
    tmux.expect(r"\Astatus 0 in round 1\nsame\n\s*\Z", "q")
    tmux.expect("site0", "Enter")
    router.stop()
    tmux.expect("no router is running")
    router.launch()
    tmux.expect("cores busy")
    tmux.expect(r"status 0 in round 2\nsame\n\s*\Z", "C-c")
    assert tmux.run("display-message", "-p", "#{cursor_flag}#{alternate_on}") == "10\n"


def test_the_selection_stays_with_its_class_through_a_reload(router, hosts):
    tmux = Tmux(router.lab, shlex.join(top(router, "--interval", "100ms")))
    tmux.expect("row 1 of 13")
    tmux.expect("row 5 of 13", "Down", "Down", "Down", "Down")
    reload_with(router, link(*SITES[1:]))
    tmux.expect("row 3 of 5")
