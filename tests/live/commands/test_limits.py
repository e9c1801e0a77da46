"""Past each stated limit, the refusal names it, and comes within a cap on memory and CPU time."""
import json
import os
import resource
import subprocess

import pytest

MEMORY = 1 << 30
CPU_SECONDS = 20
PORT = {"name": "wan", "device": "net_null0", "addresses": ["10.0.0.1/8"]}
HEAD = "version: 1\nports: [{name: wan, device: net_null0, addresses: [10.0.0.1/8]}]\n"
FLOW = {"source": "cbr", "rate": "1k", "size": "99B"}


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))


def run(command, path):
    return subprocess.run([os.environ["FAIRWAY"], command, path], preexec_fn=cap,
                          capture_output=True, text=True, timeout=300)


def router(port=None, **keys):
    return json.dumps({"version": 1, "ports": [{**PORT, **(port or {})}], **keys})


def tree(classes):
    return router({"egress": {"rate": "1G", "discipline": "fifo", "classes": classes}})


def chain(depth):
    """Written out, since Python's own JSON does not nest so deeply."""
    opened = "".join(f'[{{"name": "c{n}", "classes": ' for n in range(depth - 1))
    return tree("HERE").replace('"HERE"', opened + '[{"name": "leaf"}]' + "}]" * (depth - 1))


def address(n):
    return f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}"


def named(count, **keys):
    return [{"name": f"n{n}", **keys} for n in range(count)]


def scenario(flows=1, classes=None, **keys):
    egress = {"rate": "1G", **({"discipline": "fifo", "classes": classes} if classes else {})}
    return json.dumps({"version": 1, "duration": "1ms", "links": [{"name": "L", "egress": egress}],
                       "flows": named(flows, **FLOW) if isinstance(flows, int) else flows, **keys})


def aliases_of_aliases():
    return HEAD + "x-0: &a0 [1, 1]\n" + "".join(
        f"x-{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


def many_values():
    return HEAD + "x-a: &a\n" + "- 1\n" * 420_000 + "x-b: [" + "*a, " * 96 + "]\n"


def multiplied_rules(outer, inner):
    return tree([{"name": "a", "match": outer, "classes": [{"name": "b", "match": inner}]}])


def each_port(key, count):
    return [{key: n} for n in range(count)]


CONFIGURATIONS = {
    "aliases": (aliases_of_aliases, "limit of 100 times"),
    "values": (many_values, "limit of 40000000 keys and values"),
    "keys": (lambda: router(**{f"x-{n}": 1 for n in range(100_010)}), "limit of 100000 keys"),
    "yaml_nesting": (lambda: "- " * 100_000, "limit of 499"),
    "json_nesting": (lambda: "[" * 1_000_000, "limit of 1024"),
    "brackets": (lambda: "- [" + "a," * 2_100_000 + "]", "limit of 2000000 parts"),
    "tree_depth": (lambda: chain(501), "deeper than the limit of 500"),
    "classes": (lambda: tree(named(1_000_001)), "limit of 1000000 classes"),
    "rules": (lambda: multiplied_rules(each_port("src_port", 9000), each_port("dst_port", 9000)),
              "limit of 2000000 rules"),
    "rule_values": (lambda: multiplied_rules({"src_port": list(range(0, 60_000, 2))},
                                             each_port("dst_port", 9000)), "20000000 values"),
    "ports": (lambda: router(ports=[{"name": f"p{n}", "device": f"net_null{n}"}
                                    for n in range(33)]), "32"),
    "addresses": (lambda: router({"addresses": [f"{address(n)}/32" for n in range(1025)]}), "1024"),
    "routes": (lambda: router(routes=[{}] * 2_500_001), "2500000"),
    "next_hops": (lambda: router(routes=[{"to": "0.0.0.0/0",
                                          "via": [address(n + 2) for n in range(65)]}]), "64"),
    "neighbors": (lambda: router(neighbors=[{}] * 65_537), "65536"),
    "queue_bytes": (lambda: tree(named(1, limit="2000000001B")), "2 GB"),
    "queue_packets": (lambda: tree(named(1, limit="4000001p")), "4000000"),
    "rate": (lambda: router({"egress": {"rate": "800000000001bit"}}), "limit of 800 Gbit/s"),
    "errors": (lambda: tree(named(100_000, limit="x")), "stopped after 1000 errors"),
}

SCENARIOS = {
    "duration": (lambda: scenario(duration="31536001s"), "to 31536000 s"),
    "seeds": (lambda: scenario(seeds=1001), "to 1000"),
    "windows": (lambda: scenario(windows=named(1001)), "more than 1000"),
    "cases": (lambda: scenario(variants=named(40), sweep={"key": "rate", "values": ["1M"] * 26}),
              "more than 1000 cases"),
    "windows_times_flows": (lambda: scenario(60_000, windows=named(1000)),
                            "limit of 50000000 results"),
    "cases_times_classes": (lambda: scenario(classes=named(60_000), variants=named(1000)),
                            "limit of 50000000 results"),
    "changes": (lambda: scenario(5000, variants=named(1, set={
        f"flows.n{n}.size": "99B" for n in range(5000)} | {
        f"flows.*.k{n}": 1 for n in range(5000)})), "limit of 40000000 keys and values"),
    "pauses": (lambda: scenario(20_000, variants=named(1, set={
        "flows.*.pause": [{"from": f"{2 * n}ns", "to": f"{2 * n + 1}ns"} for n in range(20_000)]})),
        "limit of 40000000 links and pauses"),
    "errors": (lambda: scenario([{"name": f"f{n}", "class": f"m{n}", **FLOW} for n in range(1000)],
                                named(100_000)), "stopped after 1000 errors"),
}


def expect_refusal(command, path, words):
    result = run(command, path)
    assert (result.returncode, result.stdout) == (2, ""), result.stderr[:500]
    assert result.stderr.startswith(f"{path}:") and words in result.stderr, result.stderr[:500]


@pytest.mark.parametrize("command, make, words", [
    pytest.param(command, *case, id=f"{command}-{name}")
    for command, cases in (("check", CONFIGURATIONS), ("sim", SCENARIOS))
    for name, case in cases.items()])
def test_past_a_limit(tmp_path, command, make, words):
    (tmp_path / "f.yaml").write_text(make())
    expect_refusal(command, tmp_path / "f.yaml", words)


def test_a_file_that_is_too_long_or_endless(tmp_path):
    with open(tmp_path / "f.yaml", "wb") as sparse:
        sparse.truncate((256 << 20) + 1)
    expect_refusal("check", tmp_path / "f.yaml", "limit of 256 MiB")
    expect_refusal("sim", "/dev/zero", "limit of 256 MiB")


@pytest.mark.parametrize("make", [
    lambda: chain(500),
    lambda: router(ports=[{"name": f"p{n}", "device": f"net_null{n}"} for n in range(32)]),
    lambda: router({"addresses": [f"{address(n)}/32" for n in range(1024)]}),
    lambda: router(routes=[{"to": "0.0.0.0/0", "via": [address(n + 2) for n in range(64)]}]),
    lambda: tree(named(1, limit="4000000p")),
], ids=["tree_depth", "ports", "addresses", "next_hops", "queue_packets"])
def test_at_a_limit(tmp_path, make):
    (tmp_path / "f.yaml").write_text(make())
    result = run("check", tmp_path / "f.yaml")
    assert result.returncode == 0, result.stderr[:500]
