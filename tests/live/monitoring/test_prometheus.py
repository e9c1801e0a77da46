"""The alerts and the dashboard, on a real Prometheus that scrapes a running router."""

import http.client
import json
import re
import shutil
import subprocess
import urllib.parse
from pathlib import Path

import yaml

from helpers.lab import wait_until
from helpers.traffic import EF, shaped, udp_pair

DEPLOY = Path(__file__).resolve().parents[3] / "deploy"
RULES = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((DEPLOY / "grafana/fairway.json").read_text())


class Prometheus:
    """Runs the shipped configuration, faster, on the loopback of the router's namespace."""

    def __init__(self, router):
        self.router = router
        folder = Path(shutil.copytree(DEPLOY / "prometheus", router.lab.folder / "prometheus"))
        file = folder / "prometheus.yml"
        file.write_text(file.read_text().replace("15s", "250ms"))
        router.start("prometheus", f"--config.file={file}", f"--storage.tsdb.path={folder}/data",
                     "--web.listen-address=127.0.0.1:9090", output=folder / "log")
        wait_until(lambda: "ready to receive" in (folder / "log").read_text(), "it is ready")

    def ask(self, path, **parameters):
        connection = http.client.HTTPConnection("127.0.0.1", 9090, timeout=10)
        with self.router.inside():
            connection.request("GET", f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
        answer = json.load(connection.getresponse())
        connection.close()
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    def query(self, expression):
        return self.ask("query", query=expression)["result"]


def test_promtool_passes_the_configuration_and_each_alerts_test():
    folder = DEPLOY / "prometheus"
    subprocess.run(["promtool", "check", "config", folder / "prometheus.yml"], check=True)
    subprocess.run(["promtool", "test", "rules", folder / "alerts_test.yml"], check=True)
    tests = yaml.safe_load((folder / "alerts_test.yml").read_text())["tests"]
    assert {rule["alert"] for rule in RULES} == {
        case["alertname"] for test in tests for case in test["alert_rule_test"]
        if case.get("exp_alerts")}


def test_every_query_of_the_dashboard_and_the_alerts_finds_data(router, two_cpus):
    left = router.add_host(1)
    right = router.add_host(2, egress=shaped("30mbit", rate="99kbit", ceil="99kbit", limit="50p"))
    router.add_host(3, peer=True, egress={"rate": "10mbit", "discipline": "ames"})
    router.config["peering"] = {"key": "only for this test's lab"}
    router.config["cores"] = {"rx": two_cpus[:1], "scheduler": two_cpus[1:], "tx": two_cpus[1:]}
    router.launch()
    prometheus = Prometheus(router)
    source, _ = udp_pair(left, right)

    def finds_data(expression):
        def under_load():
            for _ in range(30):
                source.send(bytes(100))
            return prometheus.query(expression)

        wait_until(under_load, f"there is data for {expression}")
        return prometheus.query(expression)

    def filled(expression):
        return re.sub(r"\$(\w+)", lambda name: variables[name[1]], expression)

    left.ping(right.address[4], "-Q", str(EF))
    variables, offered = {"__rate_interval": "1m"}, {}
    for variable in DASHBOARD["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        offered[label] = {row["metric"][label] for row in finds_data(filled(selector))}
        variables[variable["name"]] = variable.get("allValue") or min(offered[label])
    assert offered["port"] == {"p1", "p2", "p3"} and offered["class"] >= {"voice", "bulk"}

    targets = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
    assert len(targets) > 20
    for target in targets:
        for row in finds_data(filled(target["expr"])):
            assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(row["metric"])
            assert row["value"][1] not in ("NaN", "+Inf"), (target, row)
    # The flooded class sits at its ceiling, which counts the link's overhead.
    ceiling = filled(next(each["expr"] for each in targets if "ceiling" in each["legendFormat"]))
    finds_data(f"0.9 < ({ceiling.replace('[1m]', '[2s]')}) < 1.1")

    for rule in RULES:
        labels = set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))
        for selector in re.findall(r"\b(?:up|fairway_\w+)(?:\{.*?\})?", rule["expr"]):
            assert labels <= set(finds_data(selector)[0]["metric"]), rule
    # The peer port faces a plain host, and nothing else is wrong for long.
    assert [row["metric"]["port"] for row in finds_data('ALERTS{alertname="FairwayPeerDown"}')] == [
        "p3"]
    assert {rule["health"] for rule in prometheus.ask("rules")["groups"][0]["rules"]} == {"ok"}
