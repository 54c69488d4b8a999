"""Nothing that one client did to a pooled backend reaches the next."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import messages as m
from harness.wire import Wire

PROBE = """
    SELECT current_user, current_schema, current_setting('application_name'), current_setting('transaction_isolation'),
           current_setting('statement_timeout'), pg_client_encoding(), min(created_at), interval '1 day', pi(),
           'é'::bytea, count(*)
    FROM orders
"""
CHANGES = {
    "search_path": "sales",
    "application_name": "first",
    "default_transaction_isolation": "serializable",
    "statement_timeout": "1min",
    "client_encoding": "LATIN1",
    "TimeZone": "Asia/Tokyo",
    "DateStyle": "German",
    "IntervalStyle": "iso_8601",
    "extra_float_digits": "-5",
    "bytea_output": "escape",
}
SET_ALL = "".join(f"SET {name} = '{value}';" for name, value in CHANGES.items())
CONFIGURE_ALL = "".join(f"SELECT set_config('{name}', '{value}', false);" for name, value in CHANGES.items())


@pytest.fixture(scope="module")
def untouched(store):
    with store.twin.wire() as wire:
        return wire.simple(PROBE).ok().rows


@pytest.mark.parametrize(
    ("startup", "sql"),
    [(CHANGES, "SELECT 1"), ({}, SET_ALL), ({}, CONFIGURE_ALL), ({}, f"BEGIN; {SET_ALL} COMMIT; SELECT 1 / 0")],
    ids=["startup", "set", "set_config", "committed"],
)
def test_settings_follow_their_client(single, untouched, protocol, startup, sql):
    with single.wire(**startup) as first, single.wire() as second:
        first.simple(sql)
        for _ in range(2):
            assert second.run(PROBE, protocol).ok().rows == untouched
            kept = {name: first.run(f"SELECT current_setting('{name}')", protocol).value for name in CHANGES}
            assert kept == CHANGES | {"DateStyle": "German, DMY"}


@pytest.mark.parametrize(
    ("messages", "until"),
    [
        ([m.query(f"BEGIN; {SET_ALL} DECLARE c CURSOR FOR SELECT 1")], "Z"),
        ([m.query("BEGIN; SELECT 1 / 0")], "Z"),
        ([m.query("DECLARE c CURSOR WITH HOLD FOR SELECT 1; PREPARE p AS SELECT 1")], "Z"),
        ([m.parse("SELECT id FROM orders", "p"), m.bind([], "p", "c"), m.execute("c", 1), m.FLUSH], "s"),
        ([m.parse("SELECT 1 / 0"), m.bind(), m.execute(), m.FLUSH], "E"),
        ([m.query("SELECT generate_series(1, 1000000000)")], "D"),
        ([m.query("COPY (SELECT generate_series(1, 1000000000)) TO STDOUT")], "d"),
    ],
    ids=["transaction", "aborted", "held cursor", "suspended portal", "no sync", "mid result", "mid copy"],
)
def test_a_client_that_vanishes_leaves_nothing(single, untouched, messages, until):
    with single.wire() as first:
        assert first.exchange(*messages, until=until).tags.endswith(until)
    with single.wire() as second:
        reply = second.simple(PROBE).ok()
        assert (reply.rows, reply.status) == (untouched, "I")
        assert second.simple("FETCH c").sqlstate == "34000"
        assert second.simple("EXECUTE p").sqlstate == "26000"
        assert second.simple("BEGIN; DECLARE c CURSOR FOR SELECT 2; FETCH c").value == "2"


def test_a_client_cannot_list_the_statements_of_another(single):
    with single.wire() as first, single.wire() as second:
        first.exchange(m.parse("SELECT 'private text'", "mine"), m.bind([], "mine"), m.execute(), m.SYNC).ok()
        for relation in ("pg_prepared_statements", "pg_cursors", "pg_stat_activity"):
            assert "private text" not in str(second.simple(f"TABLE {relation}").ok().rows)


def test_many_clients_share_two_backends_and_keep_their_own_state(store):
    def work(number):
        name, org = [("alice", "acme"), ("unseen-bob", "unseen_globex")][number % 2]
        with Wire.login(store.proxy.params(name), application_name=f"client {number}") as wire:
            wire.simple(f"SET extra_float_digits = -{number}").ok()
            sql = "SELECT DISTINCT org, current_setting('application_name'), current_setting('extra_float_digits')"
            wire.exchange(m.parse(f"{sql} FROM orders", "s0"), m.SYNC).ok()
            for _ in range(25):
                rows = wire.exchange(m.bind([], "s0"), m.execute(), m.SYNC).ok().rows
                assert rows == [[org, f"client {number}", f"-{number}"]]

    with ThreadPoolExecutor(12) as threads:
        list(threads.map(work, range(1, 13)))
