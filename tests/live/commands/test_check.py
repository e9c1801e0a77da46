"""`fairway check` as scripts see it: its output, its streams and its exit status."""
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
MANUAL = (ROOT / "docs/reference/configuration.md").read_text()
EXAMPLE = re.search(r"```yaml\n(.*?)```", MANUAL, re.S)[1]


@pytest.fixture
def check(tmp_path):
    def run(text, *options):
        (tmp_path / "router.yaml").write_text(text)
        return subprocess.run([os.path.abspath(os.environ["FAIRWAY"]), "check", "router.yaml",
                               *options], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    return run


def test_the_manual_shows_what_it_prints(check):
    result = check(EXAMPLE)
    assert (result.returncode, result.stderr) == (0, "")
    assert f"$ fairway check router.yaml\n{result.stdout}```" in MANUAL


def test_every_example_is_valid_without_a_warning(check):
    examples = list((ROOT / "config/examples").glob("*.yaml"))
    assert examples
    for path in examples:
        result = check(path.read_text())
        assert (result.returncode, result.stderr) == (0, ""), path


def test_one_word_switches_the_chain_to_regulation(check):
    for number in 1, 2, 3:
        text = (ROOT / f"config/examples/chain-{number}.yaml").read_text()
        assert text.count("discipline: ames") == 1
        result = check(text.replace("discipline: ames", "discipline: regulated"))
        assert (result.returncode, result.stderr) == (0, "")


def test_json_has_exact_numbers_and_nulls(check):
    classes = json.loads(check(EXAMPLE, "--json").stdout)["classes"]
    assert [(c["port"], c["name"], c["parent"], c["rate_bps"], c["ceil_bps"]) for c in classes] == [
        ("wan", "voice", None, 256_000, None),
        ("wan", "office", None, 60_000_000, 80_000_000),
        ("wan", "web", "office", 40_000_000, None),
        ("wan", "lab", "office", 20_000_000, None),
        ("wan", "bulk", None, 0, None),
    ]
    # 5 ms, and two frames of 1,538 bytes at 100 Mbit/s.
    assert classes[0]["delay_bound_ns"] == 5_000_000 + 2 * 123_040


def test_a_wrong_file_gets_every_error_and_status_2(check):
    result = check(EXAMPLE.replace("256kbit", "256").replace("ceil", "cell"), "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.count(": error: ") == 2
    assert f"```\n{result.stderr}```" in MANUAL


def test_warnings_stay_out_of_the_json(check):
    result = check(EXAMPLE.replace("name: bulk", "name: bulk, borrow: false"), "--json")
    assert result.returncode == 0
    assert re.match(r"router.yaml:20:\d+: warning: .* ignores 'borrow'", result.stderr)
    assert len(json.loads(result.stdout)["classes"]) == 5


def test_names_stay_text(check):
    name = 'a "b" \\ \x1b[2J \u00e9'
    text = EXAMPLE.replace("name: voice", f"name: {json.dumps(name)}")
    assert json.loads(check(text, "--json").stdout)["classes"][0]["name"] == name
    assert 'a "b" \\ \\x1b[2J \u00e9' in check(text).stdout


def test_a_large_tree(check):
    lines = [EXAMPLE[:EXAMPLE.index("        - {name: voice")].replace("100mbit", "10gbit")]
    lines += [f"        - {{name: c{n}, rate: 1kbit, match: {{dst: 10.0.{n >> 8}.{n & 255}}}}}\n"
              for n in range(65_535)]
    result = check("".join(lines) + "        - {name: bulk, share: 1kbit}\n", "--json")
    assert (result.returncode, result.stderr) == (0, "")
    classes = json.loads(result.stdout)["classes"]
    assert [c["busy_bps"] for c in classes] == [10**10 // 65_536] * 65_536
