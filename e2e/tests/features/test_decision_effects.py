"""What a decision does to each type of policy, in each context."""

import time

import pytest

from harness import manifests as m
from harness import messages
from harness.wire import PROTOCOLS
from tests.features import gates
from tests.features.gates import ALL_COLUMNS, CONTEXTS, FOR_ALICE, TYPES, applies, listed_columns
from tests.features.records import audited, entry


@pytest.mark.parametrize("context", CONTEXTS)
@pytest.mark.parametrize("kind", TYPES)
def test_a_policy_applies_only_when_its_function_fires(kind, context, shop_db, make_proxy):
    proxy = make_proxy([gates.base(shop_db, kind), gates.function(FOR_ALICE, context=context), gates.policy(kind)])
    with proxy.wire("alice") as alice, proxy.wire("bob") as bob:
        for protocol in PROTOCOLS:
            assert applies(alice, kind, protocol)
            assert not applies(bob, kind, protocol)

        if kind in ("row_filter", "column_mask"):
            assert listed_columns(alice) == ALL_COLUMNS
            return
        loser, winner = (bob, alice) if kind == "column_allow" else (alice, bob)
        left = [column for column in ALL_COLUMNS if column != "ssn"] if kind == "column_deny" else []
        missing = "42703" if kind == "column_deny" else "42P01"
        assert listed_columns(winner) == ALL_COLUMNS
        assert listed_columns(loser) == (left if context == "session" else ALL_COLUMNS)
        refusal = loser.simple("SELECT ssn FROM customers")
        assert refusal.sqlstate == (missing if context == "session" else "42501")
        assert "gate" not in str(refusal.error)


def test_a_column_denied_for_one_statement_is_gone_from_all_of_it(shop_db, make_proxy, protocol):
    always = gates.function("return { fire: true };", context="query")
    proxy = make_proxy([gates.base(shop_db), always, gates.policy("column_deny")])
    with proxy.wire() as wire:
        assert wire.run("SELECT * FROM customers", protocol).columns == [c for c in ALL_COLUMNS if c != "ssn"]
        for whole_row in ("c", "row_to_json(c)", "to_jsonb(c.*)"):
            assert "900-00" not in wire.run(f"SELECT {whole_row} FROM customers c WHERE id = 1", protocol).value
        assert b"900-00" not in wire.simple("COPY customers TO STDOUT").ok().copied
        for sql in (
            "SELECT id FROM customers WHERE ssn LIKE '900%'",
            "SELECT id FROM customers c ORDER BY c.ssn",
            "SELECT (SELECT max(ssn) FROM customers)",
            "SELECT 1 FROM customers a JOIN customers b USING (ssn)",
            "COPY customers (ssn) TO STDOUT",
        ):
            assert wire.run(sql, protocol).sqlstate == "42501", sql
        # The star has left the column out, so the CTE never had it.
        assert wire.run("WITH c AS (SELECT * FROM customers) SELECT ssn FROM c", protocol).sqlstate == "42703"
        assert wire.run("SELECT no_such_column FROM customers", protocol).sqlstate == "42703"


def test_each_statement_gets_its_own_decision(shop_db, make_proxy):
    unbounded = gates.function("return { fire: !ctx.query.has_where };", context="query")
    proxy = make_proxy([gates.base(shop_db), unbounded, gates.policy("column_mask")])
    with proxy.wire() as wire:
        both = "SELECT min(ssn) FROM customers; SELECT min(ssn) FROM customers WHERE id = 1"
        for _ in range(2):
            assert wire.simple(both).rows == [["masked"], ["900-00-0001"]]


@pytest.mark.parametrize("context", CONTEXTS)
def test_no_cache_outlives_a_time_window(context, shop_db, make_proxy):
    window = gates.function("return { fire: Date.parse(ctx.session.time.now) >= config.closes };", context=context)
    proxy = make_proxy([gates.base(shop_db), window, gates.policy("table_deny", config={"closes": 1e15})])
    sql = "SELECT count(*) FROM customers"
    with proxy.wire() as wire, proxy.wire() as in_transaction:
        closes = int(time.time()) + 5
        with proxy.edit() as manifests:
            m.find(manifests, "Policy", "gated")["spec"]["decisionFunction"]["config"]["closes"] = closes * 1000
        wire.exchange(messages.parse(sql, "named"), messages.SYNC).ok()
        wire.simple(f"PREPARE by_sql AS {sql}").ok()
        in_transaction.simple("BEGIN").ok()
        ways = {
            "simple": lambda: wire.simple(sql),
            "extended": lambda: wire.extended(sql),
            "prepared": lambda: wire.exchange(messages.bind(statement="named"), messages.execute(), messages.SYNC),
            "EXECUTE": lambda: wire.simple("EXECUTE by_sql"),
            "in a transaction": lambda: in_transaction.simple(sql),
        }
        assert {name: way().value for name, way in ways.items()} == dict.fromkeys(ways, "30")
        time.sleep(max(0, closes - time.time()) + 0.1)
        refusal = "42P01" if context == "session" else "42501"
        assert {name: way().sqlstate for name, way in ways.items()} == dict.fromkeys(ways, refusal)


def test_windows_open_on_an_open_connection_and_close_its_cursors(shop_db, make_proxy):
    after = gates.function("return { fire: Date.parse(ctx.session.time.now) >= config.from };")
    start = int(time.time()) + 6
    timed = {"decisionFunction": {"name": "gate", "config": {"from": start * 1000}}}
    proxy = make_proxy(
        [
            gates.base(shop_db, "column_allow"),
            after,
            m.column_allow("orders", "public.orders.*"),
            m.table_deny("closing", "public.orders", **timed),
            m.column_allow("opening", "public.customers.*", **timed),
        ]
    )
    with proxy.wire() as wire, proxy.wire() as cursor, proxy.wire() as portal:
        assert listed_columns(wire) == []
        assert len(cursor.simple("BEGIN; DECLARE c CURSOR FOR TABLE orders; FETCH 1 FROM c").ok().rows) == 1
        portal.simple("BEGIN")
        opening = messages.parse("TABLE orders"), messages.bind(portal="p")
        assert len(portal.exchange(*opening, messages.execute("p", 1), messages.SYNC).ok().rows) == 1

        time.sleep(max(0, start - time.time()) + 0.1)
        assert listed_columns(wire) == ALL_COLUMNS
        assert wire.simple("SELECT count(*) FROM customers").value == "30"
        for late in (cursor.simple("FETCH 1 FROM c"), portal.exchange(messages.execute("p", 1), messages.SYNC)):
            assert (late.rows, late.sqlstate) == ([], "34000")


@pytest.mark.parametrize("kind", ["column_allow", "table_deny"])
def test_a_disabled_function_always_fires(kind, shop_db, make_proxy):
    never = gates.function("return { fire: false };", enabled=False)
    proxy = make_proxy([gates.base(shop_db, kind), never, gates.policy(kind)])
    with proxy.wire() as wire:
        assert applies(wire, kind)


def test_a_mask_that_does_not_fire_leaves_the_next_one_in_force(shop_db, make_proxy):
    first = gates.policy("column_mask", to={"all": True, "priority": 1})
    second = m.column_mask("second", "public.customers.ssn", "'second'")
    proxy = make_proxy([gates.base(shop_db), gates.function(FOR_ALICE), first, second])
    assert proxy.rows("SELECT DISTINCT ssn FROM customers", "alice") == [("masked",)]
    assert proxy.rows("SELECT DISTINCT ssn FROM customers", "bob") == [("second",)]


@pytest.mark.parametrize("context", CONTEXTS)
def test_a_view_or_partition_is_no_way_around_a_fired_restriction(context, make_database, make_proxy):
    database = make_database("""
        CREATE TABLE customers (id int, org text) PARTITION BY RANGE (id);
        CREATE TABLE low PARTITION OF customers DEFAULT;
        CREATE VIEW everyone AS TABLE customers;
        INSERT INTO customers VALUES (1, 'acme'), (2, 'globex');
    """)
    proxy = make_proxy([gates.base(database), gates.function(FOR_ALICE, context=context), gates.policy("row_filter")])
    with proxy.wire("alice") as alice, proxy.wire("bob") as bob:
        assert alice.simple("SELECT id FROM low").rows == [["1"]]
        assert alice.simple("SELECT id FROM everyone").sqlstate in ("42P01", "42501")
        assert len(bob.simple("SELECT id FROM low").ok().rows) == len(bob.simple("TABLE everyone").ok().rows) == 2


@pytest.mark.parametrize("context", CONTEXTS)
def test_a_function_is_not_called_unless_the_targets_match(context, shop_db, make_proxy):
    proxy = make_proxy([gates.base(shop_db), gates.function(FOR_ALICE, context=context), gates.policy("row_filter")])
    with proxy.wire() as wire:
        before = proxy.metric("decisions_total")
        _, record = audited(proxy, wire, "SELECT count(*) FROM orders")
        assert (record["policies"], proxy.metric("decisions_total")) == ([], before)
        audited(proxy, wire, "SELECT count(*) FROM customers a, customers b")
        assert proxy.metric("decisions_total") == before + 1


def test_an_edited_function_reaches_an_open_connection(shop_db, make_proxy):
    proxy = make_proxy([gates.base(shop_db), gates.function("return { fire: false };"), gates.policy("row_filter")])
    with proxy.wire() as wire:
        assert not applies(wire, "row_filter")
        proxy.apply([gates.base(shop_db), gates.function("return { fire: true };"), gates.policy("row_filter")])
        assert applies(wire, "row_filter")


@pytest.mark.parametrize("kind", TYPES)
def test_shadow_mode_changes_no_result_and_records_what_would_have_happened(kind, shop_db, make_proxy):
    proxy = make_proxy([gates.base(shop_db, kind), gates.function(FOR_ALICE), gates.policy(kind, mode="shadow")])
    for user in ("alice", "bob"):
        with proxy.wire(user) as wire:
            assert not applies(wire, kind)
            _, record = audited(proxy, wire, "SELECT ssn FROM customers")
        assert (entry(record)["mode"], entry(record)["decision"]["fire"]) == ("shadow", user == "alice")
