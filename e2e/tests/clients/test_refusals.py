"""What the proxy does not do is refused in plain words, and the session goes on."""

import pytest

from harness import messages as m
from tests.clients.store import HIDDEN, store_manifests

WRITES = [
    'CREATE LOCAL TEMPORARY TABLE "#Tableau_probe" ("COL" INTEGER) ON COMMIT PRESERVE ROWS',
    'SELECT * INTO TEMPORARY TABLE "#Tableau_probe" FROM (SELECT 1 AS "COL") AS "CHECKTEMP" LIMIT 1',
    'DROP TABLE IF EXISTS "#Tableau_probe"',
    "UPDATE orders SET total = 0",
    "COPY orders FROM STDIN",
    "SELECT * FROM orders FOR SHARE",
    "LOCK TABLE orders IN EXCLUSIVE MODE",
    "NOTIFY channel",
    "DO 'BEGIN END'",
]
UNSUPPORTED = [
    "LISTEN channel",
    "SET LOCAL TimeZone TO DEFAULT",
    "PREPARE TRANSACTION 'a'",
    "VACUUM orders",
    "CHECKPOINT",
    "LOAD 'plpgsql'",
]


@pytest.mark.parametrize(
    ("sql", "sqlstates"), [(sql, ["25006"]) for sql in WRITES] + [(sql, ["0A000", "25006"]) for sql in UNSUPPORTED]
)
def test_a_refusal_is_an_ordinary_error(store, protocol, sql, sqlstates):
    with store.proxied.wire() as wire:
        reply = wire.run(sql, protocol)
        assert reply.sqlstate in sqlstates
        assert (reply.error["S"], reply.status) == ("ERROR", "I")
        assert " " in reply.error["M"] and "Stmt" not in reply.error["M"]
        assert wire.run("SELECT count(*) FROM orders", protocol).value == "100"
        wire.simple("BEGIN").ok()
        assert wire.run(sql, protocol).status == "E"


def test_a_fast_path_call_is_refused(store):
    lo_creat = 957
    with store.proxied.wire() as wire:
        assert wire.exchange(m.function_call(lo_creat, ["1"])).sqlstate in ("0A000", "42883")
        assert wire.simple("SELECT 1").value == "1"


def test_a_share_lock_is_no_write(store):
    with store.proxied.wire() as wire:
        assert wire.simple("BEGIN; LOCK TABLE orders, sales.regions IN ACCESS SHARE MODE").commands[1] == "LOCK TABLE"
        assert wire.simple("LOCK TABLE unseen_payments IN ACCESS SHARE MODE").sqlstate == "42P01"


def test_the_reset_that_npgsql_sends_for_a_pooled_connection(store):
    reset = "SET SESSION AUTHORIZATION DEFAULT; RESET ALL; CLOSE ALL; UNLISTEN *; DISCARD SEQUENCES; DISCARD TEMP"
    with store.proxied.wire() as wire:
        assert len(wire.simple(reset).ok().commands) == 6


def test_explain_needs_the_data_sources_consent(store, make_proxy, protocol):
    with store.proxied.wire() as wire:
        refused = wire.run("EXPLAIN SELECT * FROM orders", protocol)
        assert refused.sqlstate in ("0A000", "42501")
        assert HIDDEN not in str(refused.error)
    with make_proxy(store_manifests(store.upstream, allowExplain=True)).wire() as wire:
        assert wire.run("EXPLAIN SELECT * FROM orders", protocol).ok().columns == ["QUERY PLAN"]
        assert '"Actual Rows": 100' in wire.run("EXPLAIN (ANALYZE, FORMAT JSON) TABLE orders", protocol).value
        wire.simple("PREPARE own AS SELECT * FROM orders WHERE id > $1").ok()
        assert '"Actual Rows": 100' in wire.run("EXPLAIN (ANALYZE, FORMAT JSON) EXECUTE own (0)", protocol).value
        assert wire.run("EXPLAIN ANALYZE DELETE FROM orders", protocol).sqlstate == "25006"
