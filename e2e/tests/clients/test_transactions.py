"""Transactions, savepoints and settings."""

import pytest

from harness.manifests import data_source, user
from tests.clients.transcript import converse

ZONE = "SHOW TimeZone"
SCHEMA = "SELECT current_schema"


def statuses(replies):
    return "".join(reply.status for reply in replies)


@pytest.mark.parametrize(
    ("begin", "isolation", "end"),
    [
        ("BEGIN", "read committed", "COMMIT"),
        ("BEGIN WORK", "read committed", "END"),
        ("BEGIN TRANSACTION READ ONLY", "read committed", "ROLLBACK"),
        ("BEGIN READ WRITE", "read committed", "ABORT"),
        ("START TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ WRITE", "repeatable read", "COMMIT WORK"),
        ("BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE", "serializable", "COMMIT AND NO CHAIN"),
        ("BEGIN ISOLATION LEVEL READ UNCOMMITTED NOT DEFERRABLE", "read uncommitted", "END TRANSACTION"),
    ],
)
def test_every_form_of_begin(store, protocol, begin, isolation, end):
    replies = converse(
        store, begin, "SHOW transaction_isolation", "SELECT count(*) FROM orders", end, protocol=protocol
    )
    assert (statuses(replies), replies[1].value) == ("TTTI", isolation)


@pytest.mark.parametrize(
    "opening",
    [
        "BEGIN READ WRITE",
        "BEGIN; SET TRANSACTION READ WRITE",
        "SET SESSION CHARACTERISTICS AS TRANSACTION READ WRITE; COMMIT; BEGIN",
    ],
)
def test_read_write_is_accepted_and_stays_read_only(store, opening):
    with store.proxied.wire() as wire:
        assert wire.simple(opening).ok().status == "T"
        assert wire.simple("SHOW transaction_read_only").value == "on"
        assert wire.simple("DELETE FROM orders").sqlstate == "25006"


def test_the_isolation_level_is_set_after_begin_or_for_the_session(store, protocol):
    level = "SHOW transaction_isolation"
    replies = converse(
        store,
        *("BEGIN", "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", level, "COMMIT AND CHAIN", level, "COMMIT"),
        *("SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL REPEATABLE READ", level, "BEGIN", level),
        protocol=protocol,
    )
    assert [replies[i].value for i in (2, 4, 7, 9)] == ["serializable"] * 2 + ["repeatable read"] * 2


def test_repeatable_read_keeps_its_snapshot(make_database, make_proxy):
    database = make_database("CREATE TABLE events AS SELECT 1 AS id")
    with make_proxy([data_source(database), user("alice")]).wire() as wire:
        assert wire.simple("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM events").value == "1"
        database.execute("INSERT INTO events VALUES (2)")
        assert wire.simple("SELECT count(*) FROM events").value == "1"
        assert wire.simple("COMMIT; SELECT count(*) FROM events").value == "2"


def test_misplaced_transaction_commands_warn_or_fail(store, protocol):
    steps = ["COMMIT", "ROLLBACK", "SAVEPOINT a", "SET LOCAL TimeZone = 'Asia/Tokyo'", ZONE, "BEGIN", "BEGIN"]
    replies = converse(store, *steps, "RELEASE none", "COMMIT", protocol=protocol)
    assert [reply.notices[0]["C"] for reply in replies if reply.notices] == ["25P01", "25P01", "25P01", "25001"]


@pytest.mark.parametrize("failing", ["SELECT 1 / 0", "TABLE unseen_payments", "SELECT unseen_function(1)", "SELEC"])
def test_any_error_aborts_the_transaction(store, protocol, failing):
    steps = ["BEGIN", "SET TimeZone = 'Asia/Tokyo'", failing, "SELECT 1", ZONE, "TABLE nothing", "", "COMMIT", ZONE]
    replies = converse(store, *steps, protocol=protocol)
    assert statuses(replies) == "TTEEEEEII"
    assert (replies[3].sqlstate, replies[7].commands, replies[8].value) == ("25P02", ["ROLLBACK"], "UTC")


@pytest.mark.parametrize("failing", ["SELECT 1 / 0", "TABLE unseen_payments", "DELETE FROM orders"])
def test_a_savepoint_recovers_from_an_error(store, failing):
    replies = converse(
        store,
        *("BEGIN", "SET TimeZone = 'Asia/Tokyo'", "SAVEPOINT a", "SET search_path = sales, public", failing),
        *("RELEASE a", "ROLLBACK TO a", SCHEMA, "SELECT count(*) FROM orders", "RELEASE a", "COMMIT", ZONE),
    )
    assert statuses(replies) == "TTTTEETTTTII"
    assert (replies[7].value, replies[11].value) == ("public", "Asia/Tokyo")


def test_savepoints_nest_and_reuse_names(store, protocol):
    replies = converse(
        store,
        *("BEGIN", "SAVEPOINT a", "SET search_path = sales", "SAVEPOINT a", "SET search_path = pg_catalog"),
        *("SAVEPOINT b", "ROLLBACK TO a", SCHEMA, "RELEASE a", SCHEMA, "ROLLBACK TO a", SCHEMA, "ROLLBACK TO b"),
        protocol=protocol,
    )
    assert [replies[i].value for i in (7, 9, 11)] == ["sales", "sales", "public"]


@pytest.mark.parametrize(("name", "value"), [("TimeZone", "Asia/Tokyo"), ("search_path", "sales")])
@pytest.mark.parametrize(
    ("steps", "lasts"),
    [
        (["SET {name} = '{value}'"], True),
        (["SET SESSION {name} TO '{value}'", "RESET {name}"], False),
        (["SET {name} = '{value}'", "SET {name} TO DEFAULT"], False),
        (["SET {name} = '{value}'", "RESET ALL"], False),
        (["SET {name} = '{value}'", "DISCARD ALL"], False),
        (["SET {name} = '{value}'", "BEGIN", "RESET ALL", "ROLLBACK"], True),
        (["BEGIN", "SET {name} = '{value}'", "COMMIT"], True),
        (["BEGIN", "SET {name} = '{value}'", "ROLLBACK"], False),
        (["BEGIN", "SET LOCAL {name} = '{value}'", "SHOW {name}", "COMMIT"], False),
        (["BEGIN", "SET {name} = '{value}'", "SET LOCAL {name} = 'UTC'", "SHOW {name}", "COMMIT"], True),
        (["SELECT set_config('{name}', '{value}', false)"], True),
        (["BEGIN", "SELECT pg_catalog.set_config('{name}', '{value}', true)", "SHOW {name}", "COMMIT"], False),
    ],
)
def test_how_long_a_setting_lasts(store, protocol, name, value, steps, lasts):
    filled = [step.format(name=name, value=value) for step in steps]
    replies = converse(store, *filled, f"SELECT current_setting('{name}')", protocol=protocol)
    assert (replies[-1].value == value) is lasts


def test_set_config_takes_parameters(store):
    with store.proxied.connect() as connection:
        connection.execute("SELECT set_config('TimeZone', %s, false)", ["Asia/Tokyo"])
        assert connection.info.parameter_status("TimeZone") == "Asia/Tokyo"
        assert connection.execute("SHOW TimeZone").fetchone() == ("Asia/Tokyo",)


@pytest.mark.parametrize(
    ("setting", "probe"),
    [
        ("SET TIME ZONE INTERVAL '+05:30' HOUR TO MINUTE", "SELECT min(created_at) FROM orders"),
        ("SET TIME ZONE -7", "SELECT min(created_at) FROM orders"),
        ("SET DateStyle = SQL, DMY", "SELECT min(created_at) FROM orders"),
        ("SET IntervalStyle = iso_8601", "SELECT interval '1 day 2 hours'"),
        ("SET extra_float_digits = -5", "SELECT pi()"),
        ("SET bytea_output = escape", "SELECT 'a'::bytea"),
        ("SET application_name = 'it''s \\ me'", "SHOW application_name"),
        ("SET client_min_messages = error", "COMMIT"),
        ("SET SCHEMA 'sales'", "SELECT current_schema"),
        ('SET search_path = "$user", "Odd Name", sales', "SHOW search_path"),
        ("SET statement_timeout = '1min'", "SHOW statement_timeout"),
        ("SET lock_timeout = 2000", "SHOW lock_timeout"),
        ("SET standard_conforming_strings = on", "SELECT '\\'"),
    ],
)
def test_a_setting_takes_effect(store, setting, probe):
    assert not any(reply.error for reply in converse(store, setting, probe, probe, "RESET ALL", probe))


def test_a_bad_value_changes_nothing(store, protocol):
    replies = converse(store, "SET TimeZone = 'Mars/Olympus'", ZONE, "SHOW no_such_setting", protocol=protocol)
    assert [reply.sqlstate for reply in replies] == ["22023", None, "42704"]


def test_the_clients_statement_timeout_applies(store):
    replies = converse(store, "SET statement_timeout = 500", "SELECT pg_sleep(30)", "RESET statement_timeout")
    assert replies[1].sqlstate == "57014"


def test_discard_all_cannot_run_in_a_transaction(store):
    replies = converse(store, "DISCARD PLANS", "DISCARD TEMP", "DISCARD SEQUENCES", "BEGIN", "DISCARD ALL")
    assert [reply.sqlstate for reply in replies] == [None, None, None, None, "25001"]
