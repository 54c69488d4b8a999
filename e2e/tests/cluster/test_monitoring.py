"""A real Prometheus scrapes a fleet, with the chart's alert rules and the queries of its dashboard."""

import json
import re
import subprocess
from pathlib import Path
from urllib.parse import quote

import pytest
import yaml

from harness import manifests as m
from harness.cluster import run
from harness.cluster_release import CHART, Release
from harness.net import HOST, free_port, http_get, wait_until
from harness.shop import shop_manifests
from tests.cluster.support import ORGS, documents

VALUES = {"monitoring.dashboard.enabled": True}


@pytest.fixture(scope="module")
def release(cluster, shop_db, tmp_path_factory):
    manifests = [
        shop_manifests(shop_db),
        m.decision_function("never", "function evaluate() { return { fire: false }; }"),
        m.table_deny("dormant", "public.customers", decisionFunction={"name": "never"}),
    ]
    with Release(cluster, tmp_path_factory.mktemp("monitoring"), VALUES) as release:
        release.serve(manifests, proxies=1)
        release.apply(m.role("orphan", parents=["absent"]))
        release.wait_broken("Role", "orphan")
        release.proxies[0].rows(ORGS)
        yield release


@pytest.fixture(scope="module")
def rule_file(release):
    rendered = release.helm("template", "rowgate", CHART, "--set=monitoring.prometheusRule.enabled=true").stdout
    path = release.folder / "rules.yaml"
    path.write_text(yaml.safe_dump(m.find(documents(rendered), "PrometheusRule", "rowgate-alerts")["spec"]))
    return path


@pytest.fixture(scope="module")
def query(release, rule_file):
    """Gives the series that a PromQL expression returns."""

    def job(name, pods):
        labels = {"namespace": release.name}
        targets = [{"targets": [f"{p.address}:{p.ports['http']}"], "labels": labels | {"pod": p.name}} for p in pods]
        return {"job_name": name, "static_configs": targets}

    def ask(expression):
        status, body = http_get(port, f"/api/v1/query?query={quote(expression)}")
        assert status == 200, f"{expression}: {body}"
        return json.loads(body)["data"]["result"]

    port, config = free_port(), release.folder / "prometheus.yaml"
    jobs = [job("rowgate-operator", release.operators), job("rowgate-proxy", release.proxies)]
    intervals = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config.write_text(yaml.safe_dump({"global": intervals, "rule_files": [str(rule_file)], "scrape_configs": jobs}))
    flags = (f"--config.file={config}", f"--web.listen-address={HOST}:{port}", f"--storage.tsdb.path={config}.data")
    with subprocess.Popen(["prometheus", *flags, "--log.level=error"]) as process:
        try:
            wait_until(lambda: http_get(port, "/-/ready")[0] == 200, "Prometheus")
            wait_until(lambda: len(ask("sum_over_time(up[1m]) >= 2")) == 2, "two scrapes of both servers")
            yield ask
        finally:
            process.kill()


def test_the_operators_metrics(release, query):
    def value(expression):
        [series] = query(expression)
        return float(series["value"][1])

    assert value("rowgate_leader") == value("rowgate_live_proxies") == 1
    assert value('rowgate_upstream_reachable{data_source="shop"}') == 1
    assert value('rowgate_resources{kind="Role", ready="true"}') == 3
    assert value('rowgate_resources{kind="Role", ready="false"}') == 1
    assert value('rowgate_reconciles_total{outcome="success"}') >= 1
    assert value("rowgate_reconcile_duration_seconds_count") >= 1
    assert [series["metric"]["revision"] for series in query("rowgate_bundle_info")] == [
        release.index()["revision"]
    ] * 2


def test_only_the_alert_about_the_broken_resource_is_pending(query):
    def pending():
        return [(series["metric"]["alertname"], series["metric"].get("kind")) for series in query("ALERTS")]

    wait_until(lambda: pending() == [("RowgateResourcesNotReady", "Role")], "the alerts to settle")
    assert query('rowgate_resources{ready="false"} > 0')


def test_every_metric_in_the_rules_exists(rule_file, query):
    names = set(re.findall(r"rowgate_\w+", rule_file.read_text()))
    assert len(names) > 10
    assert [name for name in sorted(names) if not query(name)] == []


def test_every_panel_of_the_dashboard_has_data(release, query):
    dashboard = json.loads(release.get("ConfigMap", "rowgate-dashboard")["data"]["rowgate.json"])
    variables = {"namespace": release.name, "data_source": "shop", "__rate_interval": "1m", "__range": "1h"}
    expressions = [target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", [])]
    assert len(expressions) > 20
    assert [e for e in expressions if not query(re.sub(r"\$(\w+)", lambda name: variables[name[1]], e))] == []


def test_promtool_accepts_the_rules_and_they_fire_when_they_should(rule_file):
    assert "SUCCESS" in run("promtool", "check", "rules", "--lint-fatal", rule_file).stdout
    assert "SUCCESS" in run("promtool", "test", "rules", Path(__file__).with_name("alert_cases.yaml")).stdout


def test_logs_are_json(release):
    lines = [line for pod in release.pods for line in pod.log().splitlines()]
    assert lines
    assert all("level" in json.loads(line) for line in lines)
