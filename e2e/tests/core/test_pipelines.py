"""Messages that follow an error, or the end of a transaction, before the next Sync."""

import pytest

from harness import messages as m
from harness.manifests import data_source, user
from harness.messages import SYNC
from harness.messages import query as q
from harness.postgres import READER
from harness.proxy import Proxy
from harness.wire import Wire

SCHEMA = """
    CREATE SCHEMA other;
    CREATE TABLE t AS SELECT generate_series(1, 5) AS id;
    CREATE TABLE other.t AS SELECT 99 AS id;
"""
IDS = "SELECT id FROM t"
FAIL = "SELECT 1 / 0"


def x(sql):
    return m.parse(sql) + m.bind() + m.execute()


@pytest.fixture(scope="module")
def database(postgres):
    return postgres.create_database(SCHEMA)


@pytest.fixture(scope="module")
def proxy(database, tmp_path_factory):
    """All its clients share one upstream connection."""
    source = data_source(database, poolSize=1, allowedFunctions=["pg_catalog.pg_prepared_statement"])
    with Proxy(tmp_path_factory.mktemp("pipelines"), [source, user("alice"), user("bob")]) as proxy:
        yield proxy


def transcript(wire, steps):
    """Each step is some messages that end in one ReadyForQuery."""
    replies = [wire.exchange(step) for step in steps]
    return [(reply.tags.replace("S", ""), reply.sqlstate, reply.rows, reply.status) for reply in replies]


SEQUENCES = {
    "a path that ROLLBACK undoes": [
        q("BEGIN; SET LOCAL search_path = other"),
        q(FAIL),
        x("ROLLBACK") + x(IDS) + SYNC,
    ],
    "a path set after ROLLBACK": [q(f"BEGIN; {FAIL}"), x("ROLLBACK") + x("SET search_path = other") + x(IDS) + SYNC],
    "PREPARE after ROLLBACK": [q(f"BEGIN; {FAIL}"), x("ROLLBACK") + x(f"PREPARE a AS {IDS}") + SYNC, q("EXECUTE a")],
    "DISCARD ALL after COMMIT": [q("BEGIN"), x("COMMIT") + x("DISCARD ALL") + SYNC],
    "DISCARD ALL after BEGIN": [x("BEGIN") + x("DISCARD ALL") + SYNC],
    "several statements after BEGIN": [x("BEGIN") + q("SELECT 1; SELECT 2")],
    "a Close that is passed over": [
        m.parse(IDS, "s") + SYNC,
        x(FAIL) + m.close_statement("s") + SYNC,
        m.bind(statement="s") + m.execute() + SYNC,
    ],
    "a cursor's Close that is passed over": [
        q(f"DECLARE c CURSOR WITH HOLD FOR {IDS}"),
        x(FAIL) + m.close_portal("c") + SYNC,
        q("FETCH c"),
    ],
    "a PREPARE that is passed over": [
        q(f"PREPARE known AS {IDS}"),
        x(FAIL) + x(f"PREPARE s AS {IDS}") + SYNC,
        q(f"PREPARE s AS {IDS}"),
    ],
    "a setting after DISCARD ALL": [q("SET TimeZone = 'Asia/Tokyo'"), x("DISCARD ALL") + x("SHOW TimeZone") + SYNC],
    "a FETCH that outlives its cursor": [
        q("BEGIN; DECLARE c CURSOR FOR SELECT 1"),
        m.parse("FETCH c", "s") + SYNC,
        q("COMMIT"),
        m.bind(statement="s") + m.execute() + SYNC,
    ],
    "a name that AND CHAIN frees": [
        q(f"BEGIN; DECLARE p CURSOR FOR {IDS}; COMMIT AND CHAIN"),
        m.parse(IDS) + m.bind(portal="p") + m.execute("p") + SYNC,
    ],
}


@pytest.mark.parametrize("steps", SEQUENCES.values(), ids=SEQUENCES)
def test_a_sequence_is_answered_as_postgresql_does(proxy, database, steps):
    with proxy.wire() as proxied, Wire.login(database.params(READER)) as direct:
        assert transcript(proxied, steps) == transcript(direct, steps)


STALE_PATH = x("SET search_path = other")


@pytest.mark.parametrize(
    ("step", "sqlstate"),
    [
        (STALE_PATH + m.describe_portal("nope") + m.parse("EXECUTE s") + SYNC, "34000"),
        (m.parse("SELECT 1", "own") + m.bind(portal="rowgate_own", statement="own") + STALE_PATH + q(IDS), "42P03"),
    ],
    ids=["the client's message fails", "the proxy's own query fails"],
)
def test_a_failure_while_a_statement_is_planned_leaves_the_session_in_step(proxy, step, sqlstate):
    with proxy.wire() as wire:
        wire.simple(f"PREPARE s AS {IDS}").ok()
        assert wire.exchange(step).sqlstate == sqlstate
        assert wire.simple("SELECT max(id) FROM t").value == "5"


def test_what_a_failed_query_leaves_in_the_unnamed_portal_is_never_run(proxy):
    """Sent straight to PostgreSQL 15.18, this crashes the server."""
    steps = [q("BEGIN"), x("SELECT 1") + SYNC, q("ROLLBACK TO a"), q(f"SELECT '{'x' * 300}'"), m.execute() + SYNC]
    with proxy.wire() as wire:
        assert [wire.exchange(step).sqlstate for step in steps] == [None, None, "3B001", "25P02", "25P02"]


FETCH = m.parse("FETCH c", "s") + m.bind(statement="s", portal="p") + SYNC


@pytest.mark.parametrize(
    ("steps", "sqlstate"),
    [
        ([FETCH, q("COMMIT"), m.describe_statement("s") + SYNC], "34000"),
        ([FETCH, q("CLOSE c"), m.describe_portal("p") + m.execute("p") + SYNC], "34000"),
        ([FETCH, q("FETCH p")], "0A000"),
        (
            [
                q("SAVEPOINT a; DECLARE d CURSOR FOR SELECT 1"),
                m.parse("FETCH d", "s") + SYNC,
                q("ROLLBACK TO a"),
                m.describe_statement("s") + SYNC,
            ],
            None,
        ),
        ([q('DECLARE "é" CURSOR FOR SELECT 1; SET client_encoding = LATIN1'), m.execute("é") + SYNC], "0A000"),
    ],
    ids=["a statement", "a portal", "a chain", "after ROLLBACK TO", "under another encoding"],
)
def test_a_fetch_never_reaches_a_cursor_that_is_gone_or_unchecked(proxy, steps, sqlstate):
    """Sent straight to PostgreSQL 15.18, those that describe crash the server."""
    with proxy.wire() as wire:
        wire.simple("BEGIN; DECLARE c CURSOR FOR SELECT 1").ok()
        assert [wire.exchange(step).sqlstate for step in steps] == [None] * (len(steps) - 1) + [sqlstate]


def test_each_user_s_fetch_has_the_columns_of_their_own_cursor(proxy):
    for name in ("alice", "bob"):
        with proxy.wire(name) as wire:
            wire.simple(f"BEGIN; DECLARE c CURSOR FOR SELECT 1 AS {name}").ok()
            assert wire.exchange(m.parse("FETCH c", "s"), m.describe_statement("s"), SYNC).columns == [name]
            wire.simple("COMMIT")


def test_a_partial_date_style_takes_nothing_from_the_last_user(proxy):
    with proxy.wire("alice") as alice, proxy.wire("bob", DateStyle="ISO") as bob:
        alice.simple("SET DateStyle = 'SQL, DMY'").ok()
        assert bob.simple("SELECT '01/02/2020'::date").value == "2020-01-02"


def test_an_execute_that_was_passed_over_once_still_has_its_settings_read_back(proxy):
    steps = [
        q("PREPARE s AS SELECT set_config('TimeZone', 'Asia/Tokyo', false)"),
        q("BEGIN"),
        m.parse("EXECUTE s") + m.bind(portal="p") + SYNC,
        q("SAVEPOINT a"),
        x(FAIL) + m.execute("p") + SYNC,
        q("ROLLBACK TO a"),
        m.execute("p") + SYNC,
        q("COMMIT"),
    ]
    with proxy.wire("alice") as alice, proxy.wire("bob") as bob:
        zone = bob.simple("SHOW TimeZone").value
        transcript(alice, steps)
        assert [wire.simple("SHOW TimeZone").value for wire in (bob, alice)] == [zone, "Asia/Tokyo"]


def test_a_setting_from_before_a_pipelined_discard_reaches_nobody(proxy):
    with proxy.wire("alice") as alice, proxy.wire("bob") as bob:
        zone = bob.simple("SHOW TimeZone").value
        alice.exchange(x("SET TimeZone = 'Asia/Tokyo'"), x("COMMIT"), x("DISCARD ALL"), SYNC).ok()
        assert [wire.simple("SHOW TimeZone").value for wire in (bob, alice)] == [zone, zone]


def test_one_user_s_transaction_modes_do_not_make_the_next_wait(proxy, database):
    with proxy.wire("alice") as alice, proxy.wire("bob") as bob, Wire.login(database.params()) as writer:
        alice.simple("SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE, DEFERRABLE").ok()
        writer.simple("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT 1").ok()
        assert bob.simple("SELECT 1").value == "1"


@pytest.mark.parametrize(
    "ending",
    [
        [q("CLOSE p")],
        [q("CLOSE ALL")],
        [x(FAIL) + m.execute("p", 1) + SYNC],
        [x("COMMIT AND CHAIN") + SYNC, q("DECLARE p CURSOR FOR SELECT 1")],
    ],
    ids=["CLOSE", "CLOSE ALL", "an Execute that is passed over", "AND CHAIN"],
)
def test_rows_of_an_unfinished_portal_are_recorded(proxy, ending, request):
    sql = f"{IDS} -- {request.node.name}"
    with proxy.wire() as wire:
        transcript(wire, [q("BEGIN"), m.parse(sql) + m.bind(portal="p") + m.execute("p", 3) + SYNC, *ending, q("END")])
    assert [record["rows"] for record in proxy.wait_audit(sql=sql)] == [3]


def test_a_backend_keeps_its_limit_of_statements_when_evictions_are_passed_over(proxy):
    numbers = iter(range(10_000))

    def parses(count):
        return b"".join(m.parse(f"SELECT {n} AS c{n}", f"s{n}") for n, _ in zip(numbers, range(count), strict=False))

    with proxy.wire() as wire:
        wire.exchange(parses(500), SYNC).ok()
        for _ in range(4):
            assert wire.exchange(x(FAIL), parses(50), SYNC).sqlstate == "22012"
            wire.exchange(parses(50), SYNC).ok()
        kept = wire.simple("SELECT count(*) FROM pg_prepared_statement() WHERE name <> 'rowgate_own'").value
        assert kept == "500"
