"""No record is lost silently: under load, through rotation, an outage and a drain."""

import json
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg
import pytest

from harness.net import wait_until
from harness.postgres import Postgres
from harness.shop import shop_manifests
from harness.wire import PROTOCOLS
from tests.features import gates

# A few dozen records fill this queue.
SMALL_QUEUE = ["--audit-queue-size", "64KiB", "--audit-wait", "300ms"]


def statement(tag):
    return f"SELECT '{tag}' FROM customers LIMIT 1"


@contextmanager
def load(proxy, clients=6):
    """Clients run numbered statements while the body runs. It yields the list of those that were answered."""
    answered, over = [], threading.Event()

    def client(number, wire):
        with wire:
            while not over.wait(0.005):
                sql = statement(f"{number}-{len(answered)}")
                reply = wire.run(sql, PROTOCOLS[number % 2])
                if reply.closed:
                    return
                reply.ok()
                answered.append(sql)

    with ThreadPoolExecutor(clients) as pool:
        running = [pool.submit(client, number, proxy.wire()) for number in range(clients)]
        try:
            yield answered
        finally:
            over.set()
        for one in running:
            one.result()


def more(answered, count=100):
    goal = len(answered) + count
    wait_until(lambda: len(answered) >= goal, "more statements")


def successes(records):
    return Counter(r["sql"] for r in records if r["type"] == "query" and r["status"] == "success")


def in_files(*paths):
    return [json.loads(line) for path in paths for line in path.read_text().splitlines()]


def in_table(database, table="rowgate_audit"):
    return [record for (record,) in database.rows(f"SELECT record FROM {table} ORDER BY id")]


@pytest.fixture(scope="module")
def audit_server():
    """A server that tests may stop."""
    with Postgres() as server:
        yield server


@pytest.fixture
def audit_db(audit_server):
    return audit_server.create_database()


@pytest.fixture
def audited_proxy(shop_db, audit_db, make_proxy):
    def make(*flags):
        return make_proxy(shop_manifests(shop_db), flags=["--audit-database", audit_db.url(), *flags])

    return make


@contextmanager
def stalled(proxy, database):
    """Inserts into the audit table hang while the body runs."""
    proxy.rows("SELECT 0")
    wait_until(lambda: database.rows("SELECT to_regclass('rowgate_audit')")[0][0], "the table")
    with database.connect() as admin, admin.transaction():
        admin.execute("LOCK TABLE rowgate_audit")
        yield


def test_one_record_for_each_statement_through_rotation_and_a_drain(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db))
    rotated = [proxy.folder / f"audit.{number}" for number in (1, 2)]
    with load(proxy) as answered:
        for path in rotated:
            more(answered)
            proxy.audit_file.rename(path)
            wait_until(proxy.audit, "records in a new file")
        assert proxy.stop() == 0
    assert successes(in_files(*rotated, proxy.audit_file)) == Counter(answered)


def test_a_removed_file_is_made_again_and_a_restart_appends(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db))
    proxy.audit_file.unlink()
    wait_until(lambda: proxy.rows("SELECT 1") and proxy.audit(sql="SELECT 1"), "records in a new file")
    assert proxy.audit_file.stat().st_mode & 0o007 == 0
    proxy.stop()
    proxy.start()
    proxy.rows("SELECT 2")
    assert proxy.wait_audit(sql="SELECT 2") and proxy.audit(sql="SELECT 1")


def test_a_line_torn_by_a_crash_does_not_swallow_the_next_record(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db))
    proxy.stop()
    proxy.audit_file.write_text('{"version":1,"type":"qu')
    proxy.start()
    proxy.rows("SELECT 1")
    proxy.stop()
    torn, *rest = proxy.audit_file.read_text().splitlines()
    assert torn == '{"version":1,"type":"qu'
    assert successes(map(json.loads, rest)) == {"SELECT 1": 1}


@pytest.mark.parametrize(("setting", "expected"), [("-", {"SELECT 1": 1}), ("off", {})])
def test_standard_output_holds_records_and_nothing_else(setting, expected, shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db), flags=["--audit-log", setting])
    proxy.rows("SELECT 1")
    proxy.stop()
    assert successes(in_files(proxy.folder / "stdout")) == expected


def test_pods_share_one_table_through_an_outage_and_a_drain(audited_proxy, audit_db):
    first, second = audited_proxy("--pod-name", "a"), audited_proxy("--pod-name", "b")
    with load(first, 3) as from_first, load(second, 3) as from_second:
        more(from_first)
        audit_db.server.stop()
        more(from_first)
        wait_until(lambda: first.metric("audit_sink_errors_total"), "the outage to be counted")
        audit_db.server.start()
        more(from_second)
        assert (first.stop(), second.stop()) == (0, 0)
    records = in_table(audit_db)
    for pod, proxy, answered in (("a", first, from_first), ("b", second, from_second)):
        assert successes(record for record in records if record["pod"] == pod) == Counter(answered)
        assert successes(proxy.audit()) == Counter(answered)


def test_the_table_is_append_only(audited_proxy, audit_db):
    audit_db.execute("CREATE SCHEMA logs")
    proxy = audited_proxy("--audit-table", "logs.trail")
    proxy.rows("SELECT 1")
    proxy.stop()
    assert audit_db.rows("SELECT count(*) FROM logs.trail WHERE type = 'query' AND time <= now()") == [(1,)]
    for sql in ("UPDATE logs.trail SET type = 'x'", "DELETE FROM logs.trail", "TRUNCATE logs.trail"):
        with pytest.raises(psycopg.Error, match="append-only"):
            audit_db.execute(sql)


def test_text_that_jsonb_refuses_does_not_jam_the_table(shop_db, audit_db, make_proxy):
    noisy = gates.function(r"console.log('a\0b\ud800'); return { fire: false };", logLevel="info")
    manifests = [gates.base(shop_db), noisy, gates.policy("row_filter")]
    proxy = make_proxy(manifests, flags=["--audit-database", audit_db.url()])
    statements = [statement("\\u0000"), statement("tab\tline\n\\.\n"), "SELECT 1"]
    for sql in statements:
        proxy.rows(sql)
    assert proxy.stop() == 0
    assert successes(in_table(audit_db)) == Counter(statements)


def test_a_stalled_sink_makes_statements_be_refused_until_it_is_back(audited_proxy, audit_db):
    proxy = audited_proxy(*SMALL_QUEUE)
    answered = ["SELECT 0"]
    with proxy.wire() as wire:
        with stalled(proxy, audit_db):
            while not (reply := wire.simple(statement(len(answered)))).error:
                answered.append(statement(len(answered)))
                assert len(answered) < 2000, "the queue has no bound"
            assert (reply.sqlstate, reply.rows, reply.status) == ("53000", [], "I")
            assert proxy.metric("audit_queue_bytes") > proxy.metric("audit_queue_limit_bytes") / 2
        wait_until(lambda: not wire.simple(statement("again")).error, "service to return")
    assert proxy.metric("audit_dropped_total") == 0
    assert proxy.stop() == 0
    assert successes(in_table(audit_db)) == Counter([*answered, statement("again")])
    assert any(record.get("sqlstate") == "53000" for record in in_table(audit_db))


def test_a_statement_waits_out_a_short_stall(audited_proxy, audit_db):
    proxy = audited_proxy("--audit-queue-size", "64KiB", "--audit-wait", "1m")
    with load(proxy, 2) as answered:
        with stalled(proxy, audit_db):
            wait_until(lambda: proxy.metric("audit_queue_bytes") > 60_000, "the queue to fill")
        more(answered)
    proxy.stop()
    assert successes(in_table(audit_db)) == Counter([*answered, "SELECT 0"])


def test_dropping_is_explicit_and_counted(audited_proxy, audit_db):
    proxy = audited_proxy(*SMALL_QUEUE, "--audit-overflow", "drop", "--audit-log", "off")
    with proxy.wire() as wire, stalled(proxy, audit_db):
        for number in range(300):
            wire.simple(statement(number)).ok()
    wait_until(lambda: proxy.metric("audit_queue_bytes") == 0, "the queue to empty")
    dropped = proxy.metric("audit_dropped_total")
    assert dropped > 0
    assert successes(in_table(audit_db)).total() + dropped == 301


def test_a_record_larger_than_the_queue_is_still_written(shop_db, make_proxy):
    proxy = make_proxy(shop_manifests(shop_db), flags=SMALL_QUEUE)
    sql = statement("x" * 200_000)
    assert len(proxy.rows(sql)) == 1
    assert proxy.wait_audit(sql=sql)


def test_a_shutdown_that_cannot_flush_says_so(audited_proxy, audit_db):
    proxy = audited_proxy("--drain-timeout", "1s", "--audit-wait", "300ms")
    with stalled(proxy, audit_db):
        proxy.rows("SELECT 1")
        quiet = len(proxy.log())
        assert proxy.stop() >= 0, "the proxy had to be killed"
    assert "audit" in proxy.log()[quiet:]
