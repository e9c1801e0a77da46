"""The JSON Schema against `fairway check`, which has the last word on what a file may say."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jsonschema
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[3]
TEXT = (ROOT / "deploy/schema/fairway.schema.json").read_text()
SCHEMA = json.loads(TEXT)
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
NONSENSE = "qqqqqqqqqq"

ROUTER = """
version: 1
ports:
  - {name: lan, device: "af_packet:eth0", addresses: [192.0.2.1/24, "2001:db8::1/64"], PORT}
  - name: wan
    device: net_null0
    egress: {rate: 100gbit, classes: [{name: a, share: 1mbit, CLASS}], EGRESS}
TOP
"""
# Where it goes, the key, values that both accept, and values that both refuse.
SPELLINGS = [
    ("CLASS", "ceil", "64kbit|1.5 Mbit/s|100Mbps|10G|12MB/s|60%|.5 %|+2MBIT|1 KiB/s|9000 bits/sec"
     "|' 3m '|5.mbit|1\u00a0Gbit/s", "100|fast|'1,5mbit'|-1mbit|5ms|[1mbit]|null|1mbyte"),
    ("CLASS", "CEIL", "1mbit", "100"),
    ("CLASS", "limit", "1500B|50 kB|64KiB|20p|3 Packets|10ms|250\u00b5s|2000 bytes", "20|1mbit"),
    ("CLASS", "burst", "3kb|2pkts", "5ms"),
    ("CLASS", "rt", "1mbit|{m1: 0, d: 5 MSEC, m2: 1%}|{M2: 1m}", "{m1: 1m, d: 1s}|{m2: 1m, e: 0}"),
    ("CLASS", "queue", "FQ_CoDel|{Type: red, ecn: No}|{type: fq_codel, flows: '0x10'}",
     "codel|{ecn: true}|{type: fq_codel, flows: 0}"),
    ("CLASS", "borrow", "true|off|'YES'", "1|maybe"),
    ("CLASS", "priority", "1|'8'", "0|9|high|1.5"),
    ("CLASS", "classes", "[]|null|{NAME: 7, rate: 1m}|[{name: true, rate: 1m}]",
     "[{rate: 1m}]|{name: '', rate: 1m}"),
    ("CLASS", "match", "{}|{dscp: [EF, 10, cs1-cs3, voice-admit, '0x2e']}|{protocol: IPv6-ICMP}"
     "|[{dst_port: 80 - 90}, {src: '::ffff:1.2.3.4'}]|{dst: [10.0.0.0/8, '::/0'], in_port: lan}"
     "|{vlan: 1-4094}", "{dscp: 64}|{dscp: gold}|{dst_port: '80,443'}|{dst: a.example}|{port: 1}"),
    ("EGRESS", "overhead", "Ethernet|none|0|18|18 B|'38'|1kB", "atm|1001"),
    ("EGRESS", "discipline", "HFSC|wfq", "htb"),
    ("EGRESS", "buffer", "{size: 10ms, policy: Sharing, headroom: 0}", "1MB|{policy: red}"),
    ("PORT", "mac", "02-00-00-00-00-0A", "02.00.00.00.00.01"),
    ("PORT", "mtu", "9000|'1500'|1500.0|'1500.0'", "9001|1500B"),
    ("PORT", "vlans", "[]|{ID: '10', addresses: 10.0.0.1/24, mtu: 1400}",
     "[10]|{id: 4095, addresses: 10.0.0.1/24}|{id: 10}"),
    ("TOP", "inline", "[]|null", "lan|[lan]|[[lan, wan, lan]]"),
    ("PORT", "peer", "false", "[true]"),
    ("TOP", "routes", "null|{to: Default, via: 192.0.2.9}|[{to: '::/0', via: ['2001:db8::2']}]",
     "[{via: 192.0.2.9}]|{to: default, via: 192.0.2.9/24}"),
    ("TOP", "cores", "{rx: 1, tx: [1, '2'], idle: Poll}", "{rx: 1-3}|4"),
    ("TOP", "eal", "{hugepages: Auto, memory: 2GiB, arguments: [-n, 4]}", "{memory: 2048}"),
    ("TOP", "metrics", "off|'Off'|{listen: off}|{listen: 'LocalHost:1'}|{listen: '[::1]:9464'}",
     "on|{listen: 9464}"),
    ("TOP", "X-plans", "{anything: [at, all]}", ""),
]


@pytest.fixture
def check_all(tmp_path):
    def check(number, text):
        (tmp_path / f"{number}.yaml").write_text(text)
        return subprocess.run([os.environ["FAIRWAY"], "check", tmp_path / f"{number}.yaml"],
                              capture_output=True, text=True, timeout=60)

    with ThreadPoolExecutor(2) as pool:
        yield lambda texts: pool.map(check, range(len(texts)), texts)


def forms(schema):
    """The schema and all that it may turn out to be, for a value or for the items of a list."""
    if "$ref" in schema:
        yield from forms(VALIDATOR.resolver.resolve(schema["$ref"])[1])
    yield schema
    for each in schema.get("anyOf", []) + schema.get("allOf", []):
        yield from forms(each)


def keys_of(schema):
    return {key: value for form in forms(schema)
            for key, value in form.get("properties", {}).items()}


def places(schema=SCHEMA, path=()):
    yield path, schema
    for key, value in keys_of(schema).items():
        if key not in path:
            yield from places(value, (*path, key))


def file_with(path, value):
    for key in reversed(path):
        value = {key: value}
    return json.dumps({"version": 1, **value})


def offered(error, result):
    listing = re.search(rf"{error}.*\n +Use (.*?)\.", result.stderr)
    return set(re.split(", | or ", listing[1])) if listing else set()


def test_the_file_is_a_valid_schema_and_up_to_date():
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    made = subprocess.check_output([sys.executable, "-B", ROOT / "deploy/schema/make.py"])
    assert made.decode() == TEXT, "run deploy/schema/make.py > deploy/schema/fairway.schema.json"


def test_it_has_the_programs_keys_and_no_others(check_all):
    found = list(places())
    assert len(found) > 70
    results = check_all([file_with(path, {NONSENSE: 1}) for path, _ in found])
    assert {path: set(keys_of(schema)) for path, schema in found} == {
        path: offered(f"unknown key '{NONSENSE}'", result)
        for (path, _), result in zip(found, results)}, "bring deploy/schema/make.py up to date"


def test_it_has_the_programs_keywords(check_all):
    found = [(path, schema) for path, schema in places() if path]
    compared = 0
    for (path, schema), result in zip(found, check_all([file_with(p, NONSENSE) for p, _ in found])):
        words = offered(f"'{NONSENSE}' is unknown", result)
        if not any(word.startswith("one such as") for word in words):
            assert words <= {word for form in forms(schema) for word in form.get("enum", [])}, path
            compared += bool(words)
    assert compared > 10


def test_it_agrees_with_the_program_on_how_values_are_written(check_all):
    unused = re.compile(r"(, )?\b(PORT|CLASS|EGRESS|TOP)\b")
    cases = [(unused.sub("", ROUTER.replace(place, f"{key}: {value}")), valid)
             for place, key, right, wrong in SPELLINGS
             for values, valid in ((right, True), (wrong, False))
             for value in filter(None, values.split("|"))]
    for (text, valid), result in zip(cases, check_all([text for text, _ in cases])):
        assert (result.returncode == 0) == valid, text + result.stderr
        assert VALIDATOR.is_valid(yaml.safe_load(text)) == valid, text


def test_it_accepts_every_example_and_the_manuals_files():
    texts = [path.read_text() for folder in ("config/examples", "perf")
             for path in (ROOT / folder).rglob("*.yaml")]
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        texts += re.findall(r"```yaml\n(version: 1\n.*?)```", page.read_text(), re.S)
    routers = [text for text in texts if "\nports:" in text]
    assert len(routers) >= 8
    for text in routers:
        VALIDATOR.validate(yaml.safe_load(text))
