"""What a function is told, as it reports it through console.log."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from harness import manifests as m
from harness.proxy import Proxy
from tests.features import gates
from tests.features.records import audited, entry

ECHO = "console.log(JSON.stringify({ ctx, config })); return { fire: false };"
ID = "7f3b1c1e-0a5d-4b53-9a56-3f0f6f1d2c11"
AWKWARD = "a\"b'c\\d\n</script>\u2028é😀"


def manifests(database, context):
    return [
        m.data_source(database, schemaAliases={"public": "store"}),
        m.attribute("tenant"),
        m.attribute("clearance", "integer"),
        m.attribute("vip", "boolean"),
        m.attribute("teams", "list"),
        m.attribute("region", defaultValue="eu"),
        m.attribute("manager"),
        m.role("staff"),
        m.role("retired", active=False),
        m.role("support", parents=["staff", "retired"], roleName="Support.L1"),
        m.user(
            "alice",
            id=ID,
            roles=["support"],
            attributes={"tenant": AWKWARD, "clearance": "3", "vip": "true", "teams": ["a", "b"]},
        ),
        gates.function(ECHO, context=context, logLevel="info", config={"kept": 1, "replaced": {"a": 1}}),
        m.table_deny("gated", "public.*", decisionFunction={"name": "gate", "config": {"replaced": {"b": 2}}}),
    ]


def told(proxy, sql, **startup):
    with proxy.wire(**startup) as wire:
        reply, record = audited(proxy, wire, sql)
    reply.ok()
    [line] = entry(record)["decision"]["logs"]
    return json.loads(line)


@pytest.fixture(scope="module")
def query_proxy(shop_db, tmp_path_factory):
    with Proxy(tmp_path_factory.mktemp("proxy"), manifests(shop_db, "query")) as proxy:
        yield proxy


def test_the_session_context(shop_db, make_proxy):
    seen = told(make_proxy(manifests(shop_db, "session"), env={"TZ": "Asia/Tokyo"}), "TABLE store.customers")
    assert seen["config"] == {"kept": 1, "replaced": {"b": 2}}
    assert list(seen["ctx"]) == ["session"]
    session = seen["ctx"]["session"]
    assert sorted(session["user"].pop("roles")) == ["Support.L1", "staff"]
    assert session["user"] == {
        "id": ID,
        "username": "alice",
        "tenant": AWKWARD,
        "clearance": 3,
        "vip": True,
        "teams": ["a", "b"],
        "region": "eu",
        "manager": None,
    }
    assert session["datasource"] == {"name": "shop", "access_mode": "open"}
    now = datetime.fromisoformat(session["time"]["now"]).astimezone(UTC)
    assert abs(datetime.now(UTC) - now) < timedelta(minutes=1)
    assert (session["time"]["hour"], session["time"]["day_of_week"]) == (now.hour, now.strftime("%A"))


def test_the_query_context(query_proxy):
    seen = told(query_proxy, "SELECT 1 AS one FROM store.orders")
    assert seen["ctx"]["query"] == {
        "tables": [{"datasource": "shop", "schema": "store", "table": "orders"}],
        "columns": ["one"],
        "join_count": 0,
        "has_aggregation": False,
        "has_subquery": False,
        "has_where": False,
        "statement_type": "SELECT",
    }


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("SELECT id FROM store.orders WHERE id = 1", {"has_where": True, "columns": ["id"]}),
        ("SELECT * FROM store.payments", {"columns": ["id", "org", "order_id", "amount"]}),
        ("SELECT count(*), max(id) AS top FROM store.orders", {"has_aggregation": True, "columns": ["count", "top"]}),
        ("SELECT org FROM store.orders GROUP BY org", {"has_aggregation": True}),
        ("SELECT string_agg(org, ',') FROM store.orders", {"has_aggregation": True}),
        ("SELECT (id).sum FROM store.orders", {"has_aggregation": True}),
        ("SELECT upper(org) FROM store.orders", {"has_aggregation": False}),
        ("SELECT 1 FROM store.orders o JOIN store.payments p USING (org) LIMIT 1", {"join_count": 1}),
        ("SELECT 1 FROM store.orders, store.payments, store.customers LIMIT 1", {"join_count": 2}),
        ("SELECT (SELECT 1 FROM store.orders a CROSS JOIN store.orders b LIMIT 1)", {"join_count": 1}),
        ("SELECT 1 FROM store.orders WHERE id IN (SELECT order_id FROM store.payments)", {"has_subquery": True}),
        ("SELECT 1 FROM (SELECT id FROM store.orders) o", {"has_subquery": True}),
        ("COPY (SELECT id FROM store.orders WHERE id = 1) TO STDOUT", {"has_where": True, "statement_type": "SELECT"}),
    ],
)
def test_the_shape_of_a_query(sql, expected, query_proxy):
    query = told(query_proxy, sql)["ctx"]["query"]
    assert {key: query[key] for key in expected} == expected


def test_tables_are_resolved_and_leave_out_ctes_and_system_tables(query_proxy):
    sql = "WITH payments AS (TABLE orders) SELECT 1 FROM payments, customers, pg_class LIMIT 1"
    tables = told(query_proxy, sql, search_path="store")["ctx"]["query"]["tables"]
    assert sorted((table["schema"], table["table"]) for table in tables) == [
        ("store", "customers"),
        ("store", "orders"),
    ]
