"""The proxy's metrics, read directly and through a real Prometheus, and its JSON logs."""

import json
import re
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest
import yaml

from harness import manifests as m
from harness import messages
from harness.net import HOST, free_port, http_get, wait_until
from harness.paths import ROOT
from harness.shop import shop_manifests
from harness.wire import LoginRefused, Wire
from tests.features import gates


@contextmanager
def prometheus(folder, port):
    """A Prometheus that scrapes one port. It yields a function that evaluates PromQL to a list of numbers."""
    job = {"job_name": "rowgate", "static_configs": [{"targets": [f"{HOST}:{port}"]}]}
    (folder / "config.yaml").write_text(yaml.safe_dump({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}))
    web = free_port()

    def query(expression):
        status, body = http_get(web, f"/api/v1/query?{urlencode({'query': expression})}")
        return [float(series["value"][1]) for series in json.loads(body)["data"]["result"]] if status == 200 else []

    flags = ["--config.file=config.yaml", "--storage.tsdb.path=data", f"--web.listen-address={HOST}:{web}"]
    with subprocess.Popen(["prometheus", "--log.level=warn", *flags], cwd=folder) as process:
        try:
            yield query
        finally:
            process.kill()


def documented(heading):
    section = (ROOT / "docs" / "monitoring.md").read_text().split(f"### {heading}\n")[1].split("\n#")[0]
    return set(re.findall(r"^\| `(\w+)`", section, re.MULTILINE))


def test_prometheus_scrapes_the_proxy(shop_db, make_proxy, tmp_path):
    proxy = make_proxy(shop_manifests(shop_db))
    with proxy.wire() as wire, prometheus(tmp_path, proxy.http_port) as query:
        for sql in ("TABLE orders", "TABLE orders", "SELECT pg_sleep(0.2)", "SELECT 1 / 0", "DELETE FROM orders"):
            wire.simple(sql)
        wait_until(lambda: query("sum(rowgate_statements_total)") == [5], "a scrape", timeout=60)
        assert query("up") == [1]
        for outcome, count in (("success", 3), ("error", 1), ("denied", 1)):
            assert query(f'rowgate_statements_total{{data_source="shop", outcome="{outcome}"}}') == [count]
        assert query("histogram_quantile(0.99, rowgate_statement_duration_seconds_bucket)")[0] >= 0.1
        assert query("rowgate_statement_duration_seconds_sum - rowgate_statement_proxy_seconds_sum")[0] >= 0.2
        assert query("rowgate_client_connections") == [1]


def test_the_manual_lists_every_metric(shop):
    shop.rows("TABLE orders")
    families = re.findall(r"^# TYPE rowgate_(\w+) (\w+)", shop.http("/metrics")[1], re.MULTILINE)
    suffixes = {"counter": "_total", "info": "_info"}
    served = {name.removesuffix(suffixes.get(kind, "")) + suffixes.get(kind, "") for name, kind in families}
    assert served == documented("Proxy") | documented("Both servers")


def test_clients_cannot_add_series(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db))

    def series_after(word):
        for change in ({"user": word}, {"dbname": word}):
            with pytest.raises(LoginRefused):
                Wire.login(proxy.params() | change)
        with proxy.wire(application_name=word) as wire:
            for sql in (f"SELECT 1 AS {word}", f"SELECT 1 AS {word}", f"TABLE {word}", f"DROP TABLE {word}"):
                wire.simple(sql)
        return {(sample.name, *sample.labels.items()) for sample in proxy.metrics()}

    assert series_after("first") == series_after("second")
    assert (proxy.metric("logins_total", outcome="denied"), proxy.metric("logins_total", outcome="success")) == (4, 2)


def test_pool_use_and_waits(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db, poolSize=1))
    with proxy.wire() as holder, proxy.wire() as waiter:
        holder.simple("BEGIN; TABLE orders").ok()
        waiter.send(messages.query("TABLE orders"))
        wait_until(lambda: proxy.metric("pool_waiting", data_source="shop") == 1, "a waiting client")
        assert (proxy.metric("pool_size"), proxy.metric("pool_connections", state="busy")) == (1, 1)
        holder.simple("COMMIT")
        waiter.read_until().ok()
        wait_until(lambda: proxy.metric("pool_connections", state="idle") == 1, "the connection to be idle")
        assert (proxy.metric("pool_waiting"), proxy.metric("pool_connections", state="busy")) == (0, 0)
        assert proxy.metric("pool_wait_seconds_sum") > 0
    wait_until(lambda: proxy.metric("client_connections") == 0, "the clients to be gone")


def test_cache_hits_and_decisions(shop_db, make_proxy):
    proxy = make_proxy([gates.base(shop_db), gates.function(gates.FOR_ALICE), gates.policy("row_filter")])
    for key in (3, 6, 9):
        assert proxy.rows(f"SELECT id FROM customers WHERE id = {key}") == [(key,)]
    assert [proxy.metric("rewrite_cache_total", result=result) for result in ("miss", "hit")] == [1, 2]
    proxy.rows("TABLE customers", "bob")
    assert [proxy.metric("decisions_total", outcome=outcome) for outcome in ("fired", "passed", "error")] == [3, 1, 0]
    assert proxy.metric("decision_duration_seconds_count") == 4


def test_the_bundle_in_force(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db))
    first = proxy.revision()
    proxy.apply(m.without(proxy.manifests, "Policy", "mask-ssn"))
    second = proxy.revision()
    assert second != first
    (proxy.manifests_dir / "broken.yaml").write_text("kind: [\n")
    wait_until(lambda: proxy.metric("bundle_load_errors_total"), "the error to be counted")
    wait_until(lambda: proxy.metric("bundle_age_seconds") > 0, "the bundle to age")
    assert proxy.revision() == second


def test_json_logs(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db), env={"ROWGATE_LOG_FORMAT": "json"})
    (proxy.manifests_dir / "broken.yaml").write_text("kind: [\n")
    wait_until(lambda: "broken.yaml" in proxy.log(), "the error to be logged")
    proxy.stop()
    lines = [json.loads(line) for line in proxy.log().splitlines()]
    assert all({"timestamp", "level"} <= line.keys() for line in lines)
    assert {line["level"] for line in lines if "broken.yaml" in str(line)} <= {"WARN", "ERROR"}
