"""What the query and login records hold."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from harness import manifests as m
from harness import messages
from harness.net import wait_until
from harness.proxy import Proxy
from harness.shop import shop_manifests
from harness.wire import LoginRefused, Wire
from tests.features.records import audited, entry


@pytest.fixture(scope="module")
def proxy(shop_db, tmp_path_factory):
    manifests = shop_manifests(shop_db)
    m.find(manifests, "Policy", "mask-ssn")["metadata"]["generation"] = 7
    with Proxy(tmp_path_factory.mktemp("proxy"), manifests, tls=True, flags=["--pod-name", "pod-1"]) as running:
        yield running


@pytest.fixture
def session(proxy, request):
    """A connection of alice's, and a function that gives all the query records that it has caused."""
    name = request.node.name[-60:]
    with proxy.wire(application_name=name) as wire:

        def records():
            wire.simple("ROLLBACK")
            wait_until(lambda: proxy.audit(application_name=name, sql="ROLLBACK"), "the last record")
            return proxy.audit(type="query", application_name=name)[:-1]

        yield wire, records


def test_a_query_record_says_who_saw_what_and_why(proxy, shop_db, protocol):
    sql = f"select ssn /* {protocol} */ FROM customers"
    with proxy.wire(application_name="report") as wire:
        rows = wire.run(sql, protocol).rows
        address = "{}:{}".format(*wire.socket.getsockname())
    [record] = proxy.wait_audit(sql=sql)
    expected = {
        "version": 1,
        "type": "query",
        "pod": "pod-1",
        "user": "alice",
        "data_source": "shop",
        "application_name": "report",
        "client_address": address,
        "revision": proxy.revision(),
        "tables": ["public.customers"],
        "status": "success",
        "rows": 10,
    }
    assert {key: record[key] for key in expected} == expected
    assert abs(datetime.fromisoformat(record["time"]) - datetime.now(UTC)) < timedelta(minutes=1)
    assert record["duration_us"] > 0
    assert {policy["name"] for policy in record["policies"]} == {
        "tenant-isolation",
        "staff-read",
        "mask-ssn",
        "hide-cards",
    }
    mask = entry(record, "mask-ssn")
    assert (mask["generation"], mask["type"], mask["mode"], mask["applied"]) == (7, "column_mask", "enforce", True)
    assert [list(row) for row in shop_db.rows(record["rewritten_sql"])] == rows


@pytest.mark.parametrize(
    ("sql", "status", "sqlstate"),
    [
        ("SELECT 1 / 0", "error", "22012"),
        ("SELEC 1", "error", "42601"),
        ("SELECT * FROM no_such_table", "error", "42P01"),
        ("SELECT * FROM payments", "denied", "42P01"),
        ("DELETE FROM orders", "denied", "25006"),
        ("SELECT pg_advisory_lock(1)", "denied", "42883"),
        ("SET TimeZone = 'UTC'", "success", None),
        ("SHOW search_path", "success", None),
    ],
)
def test_every_outcome_gets_one_record(sql, status, sqlstate, session, protocol):
    wire, records = session
    assert wire.run(sql, protocol).sqlstate == sqlstate
    assert [(r["sql"], r["status"], r.get("sqlstate")) for r in records()] == [(sql, status, sqlstate)]


def test_a_refusal_names_the_policy_in_the_record_only(proxy):
    with proxy.wire() as wire:
        reply, record = audited(proxy, wire, "SELECT * FROM payments")
    assert "hide-payments" not in str(reply.error)
    assert entry(record, "hide-payments")["applied"]
    assert not record.get("rewritten_sql")


def test_each_statement_of_a_message_gets_a_record_until_one_fails(session):
    wire, records = session
    wire.simple("SELECT 1; SELECT id FROM customers; SELECT 1 / 0; SELECT 4")
    assert [(r["sql"].strip(" ;"), r["status"], r.get("rows") or 0) for r in records()] == [
        ("SELECT 1", "success", 1),
        ("SELECT id FROM customers", "success", 10),
        ("SELECT 1 / 0", "error", 0),
    ]


def test_each_execution_of_a_prepared_statement_gets_a_record(session):
    wire, records = session
    sql = "SELECT id FROM customers WHERE id <= $1"
    wire.exchange(messages.parse(sql, "s"), messages.describe_statement("s"), messages.SYNC).ok()
    pipeline = [part for limit in "369" for part in (messages.bind([limit], "s"), messages.execute())]
    wire.exchange(*pipeline, messages.SYNC).ok()
    assert [(r["sql"], r["rows"]) for r in records()] == [(sql, 1), (sql, 2), (sql, 3)]


def test_rows_that_leave_by_copy_cursor_or_portal_are_counted_against_their_table(session):
    wire, records = session
    wire.simple("COPY orders TO STDOUT").ok()
    wire.simple("PREPARE p AS TABLE orders LIMIT 2; EXECUTE p").ok()
    wire.simple("BEGIN; DECLARE c CURSOR FOR TABLE orders; FETCH 7 FROM c; COMMIT").ok()
    wire.exchange(messages.parse("TABLE orders"), messages.bind(), messages.execute(limit=5), messages.SYNC).ok()
    assert [(r["rows"], r["tables"]) for r in records() if r.get("rows")] == [
        (rows, ["public.orders"]) for rows in (100, 2, 7, 5)
    ]


def test_a_client_that_vanishes_in_mid_result_still_gets_a_record(proxy):
    sql = "SELECT repeat('x', 5000) FROM orders a, orders b"
    with proxy.wire() as wire:
        wire.exchange(messages.query(sql), until="D")
    [record] = proxy.wait_audit(sql=sql)
    assert record["status"] == "error"


def test_no_record_holds_a_bound_value_or_a_password(proxy, session):
    wire, records = session
    assert wire.extended("SELECT $1::text", ["bound-secret"]).value == "bound-secret"
    # PostgreSQL repeats the value in this error's message.
    assert "bound-secret" in wire.extended("SELECT $1::text::int", ["bound-secret"]).error["M"]
    assert len(records()) == 2
    everything = proxy.audit_file.read_text() + proxy.log()
    assert [secret for secret in ("bound-secret", "demo-alice", "demo-upstream") if secret in everything] == []


FORGERY = json.dumps({"version": 1, "type": "query", "user": "forged"})


@pytest.mark.parametrize("break_", ["\n", "\r\n", '"}\n', '\\"}\n', "\x1b[2K\r", "\u2028", "\x85"], ids=ascii)
def test_sql_cannot_forge_a_record(break_, proxy):
    sql = f"SELECT $${break_}{FORGERY}\n$$"
    with proxy.wire(application_name=f"{break_}{FORGERY}") as wire:
        wire.simple(sql).ok()
    assert [record["user"] for record in proxy.wait_audit(sql=sql)] == ["alice"]
    assert proxy.audit(user="forged") == []


def test_invalid_utf8_leaves_a_valid_record(session):
    wire, records = session
    assert wire.simple(b"SELECT '\xff\n'").sqlstate == "22021"
    assert [record["sqlstate"] for record in records()] == ["22021"]


def test_a_login_gets_a_record(proxy):
    proxy.connect("bob", sslmode="require", application_name="secure").close()
    [record] = proxy.wait_audit(type="login", application_name="secure")
    assert (record["user"], record["data_source"], record["status"], record["tls"]) == ("bob", "shop", "success", True)
    assert record["client_address"].startswith("127.0.0.1:")


def test_refused_logins_get_records_that_tell_the_causes_apart(proxy):
    attempts = [
        ({"password": "wrong-secret"}, "28P01"),
        ({"user": f'mallory"}}\n{FORGERY}'[:63]}, "28P01"),
        ({"dbname": "elsewhere"}, "3D000"),
    ]
    for change, _ in attempts:
        with pytest.raises(LoginRefused):
            Wire.login(proxy.params("bob") | change, application_name="refused")
    records = proxy.wait_audit(3, type="login", application_name="refused")
    assert [(r["status"], r["sqlstate"], r["tls"]) for r in records] == [
        ("denied", code, False) for _, code in attempts
    ]
    assert len({record["reason"] for record in records}) == 3
    assert "wrong-secret" not in proxy.audit_file.read_text()
