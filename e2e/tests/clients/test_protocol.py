"""The simple and the extended protocol, message by message against the twin."""

import struct

import pytest

from harness import messages as m
from tests.clients.transcript import Flushed, converse

INT8, INT4, TEXT = 20, 23, 25
BY_ID = "SELECT id, email, ssn, salary FROM customers WHERE id = $1"
IDS = "SELECT id FROM orders ORDER BY id"


def run(sql, values=()):
    return [m.parse(sql), m.bind(values), m.execute()]


@pytest.mark.parametrize("sql", ["", " ", ";", " ; ; ", "-- ping", "/* ping */"])
def test_an_empty_query(store, sql, protocol):
    [reply] = converse(store, sql, protocol=protocol)
    assert reply.tags.endswith("IZ")


@pytest.mark.parametrize(
    ("message", "commands", "sqlstate", "status"),
    [
        ("SELECT 1; ; SELECT count(*) FROM orders;", 2, None, "I"),
        ("SELECT 1; SELECT 1 / 0; SELECT 3", 1, "22012", "I"),
        ("SELECT 1; SELECT * FROM unseen_payments; SELECT 3", 1, "42P01", "I"),
        ("SELECT 1; SELEC 2", 0, "42601", "I"),
        ("SET search_path = sales; SELECT count(*) FROM regions", 2, None, "I"),
        ("SET TimeZone = 'Asia/Tokyo'; SELECT 1 / 0", 1, "22012", "I"),
        ("SET search_path = sales; TABLE nothing", 1, "42P01", "I"),
        ("SET TimeZone = 'Asia/Tokyo'; DELETE FROM orders", 1, "25006", "I"),
        ("SET LOCAL TimeZone = 'Asia/Tokyo'; SHOW TimeZone", 2, None, "I"),
        ("BEGIN; SET search_path = sales; COMMIT; SELECT 1 / 0", 3, "22012", "I"),
        ("SELECT 1; BEGIN; SELECT 2", 3, None, "T"),
        ("BEGIN; TABLE nothing; ROLLBACK", 1, "42P01", "E"),
        ("SELECT 1; BEGIN; COMMIT; SELECT 2", 4, None, "I"),
        ("SELECT 1; SAVEPOINT a", 1, "25P01", "I"),
        ("DECLARE c CURSOR FOR SELECT id FROM orders ORDER BY id; FETCH 2 FROM c", 2, None, "I"),
        ("PREPARE p AS SELECT 1; EXECUTE p; DEALLOCATE p", 3, None, "I"),
    ],
)
def test_one_message_is_one_implicit_transaction(store, message, commands, sqlstate, status):
    reply, *_ = converse(store, message, "SHOW TimeZone", "SHOW search_path")
    assert (len(reply.commands), reply.sqlstate, reply.status) == (commands, sqlstate, status)


def test_the_statements_of_one_message_share_a_transaction_time(store):
    with store.proxied.wire() as wire:
        first, _, second = wire.simple("SELECT now(); SELECT pg_sleep(0.01); SELECT now()").ok().rows
    assert first == second


def test_parse_takes_one_statement_only(store):
    assert converse(store, "SELECT 1; SELECT 2", protocol="extended")[0].sqlstate == "42601"


def test_describe_is_answered_at_flush(store):
    described, executed, _ = converse(
        store,
        Flushed([m.parse(BY_ID, "a"), m.describe_statement("a")], until="T"),
        Flushed([m.bind(["3"], "a"), m.execute()], until="C"),
        [m.SYNC],
    )
    assert described.tags == "1tT"
    assert executed.rows == [["3", "c3@example.com", "***-**-0003", "private"]]


@pytest.mark.parametrize("sql", ["", "BEGIN", "SET search_path = sales", "SHOW search_path", "COPY orders TO STDOUT"])
def test_describe_of_a_statement_that_is_no_query(store, sql):
    [reply] = converse(store, [m.parse(sql), m.describe_statement(), m.bind(), m.describe_portal(), m.SYNC])
    assert reply.tags in ("1tn2nZ", "1tT2TZ")


@pytest.mark.parametrize(
    ("sql", "types", "inferred"),
    [
        (BY_ID, [], [INT4]),
        (BY_ID, [0], [INT4]),
        (BY_ID, [INT8], [INT8]),
        (BY_ID, [0, TEXT], [INT4, TEXT]),
        ("SELECT id FROM customers WHERE salary = $2 AND id > $1 LIMIT $3", [], [INT4, TEXT, INT8]),
        ("SELECT id FROM customers WHERE name::int = $1 AND id = $1", [], [INT4]),
        ("SELECT $1", [], [TEXT]),
    ],
)
def test_parameter_types_are_given_or_inferred(store, sql, types, inferred):
    [reply] = converse(store, [m.parse(sql, types=types), m.describe_statement(), m.SYNC])
    assert reply.bodies("t") == [struct.pack(f"!H{len(inferred)}I", len(inferred), *inferred)]


def test_formats_change_between_executions(store):
    def execute(value, formats, result_formats):
        return [m.bind([value], "a", "", formats, result_formats), m.describe_portal(), m.execute(), m.SYNC]

    three = struct.pack("!i", 3)
    replies = converse(
        store,
        [m.parse(BY_ID, "a"), m.SYNC],
        execute("3", [], []),
        execute(three, [1], [1]),
        execute("3", [0], [1, 0, 1, 0]),
        execute(three, [1], [0, 1, 0, 1]),
        execute(None, [], []),
    )
    assert [reply.raw_rows[0][0] for reply in replies[1:5]] == [b"3", three, three, b"3"]


def test_a_row_limit_suspends_the_portal(store):
    replies = converse(
        store,
        Flushed([m.parse(IDS), m.bind(), m.execute(limit=60)], until="s"),
        Flushed([m.execute(limit=40)], until="s"),
        [m.execute(limit=40), m.SYNC],
        [m.execute(), m.SYNC],
    )
    assert [len(reply.rows) for reply in replies] == [60, 40, 0, 0]
    assert replies[3].sqlstate == "34000"


def test_portals_interleave_and_outlive_sync_in_a_transaction(store):
    replies = converse(
        store,
        "BEGIN",
        [m.parse(IDS, "ids"), m.bind([], "ids", "p"), m.bind([], "ids", "q"), m.execute("p", 2), m.SYNC],
        [m.execute("q", 1), m.execute("p", 1), m.describe_portal("q"), m.SYNC],
        "FETCH 1 FROM p",
        "DECLARE c CURSOR FOR SELECT id FROM customers ORDER BY id",
        [m.describe_portal("c"), m.execute("c", 2), m.SYNC],
        [m.close_portal("q"), m.execute("q"), m.SYNC],
        "ROLLBACK",
        [m.execute("p"), m.SYNC],
    )
    assert replies[2].rows == [["2"], ["8"]]
    assert replies[6].sqlstate == replies[8].sqlstate == "34000"


def test_a_pipeline_is_answered_in_order(store):
    messages = [message for number in range(300) for message in run(BY_ID, [str(number % 30)])]
    [reply] = converse(store, [*messages, m.SYNC])
    assert (len(reply.commands), len(reply.rows)) == (300, 90)


def test_a_pipeline_larger_than_the_socket_buffers_does_not_stall(store):
    with store.proxied.connect() as connection, connection.pipeline():
        cursors = [connection.execute("SELECT %s::text", ["x" * 100_000]) for _ in range(200)]
    assert {len(cursor.fetchone()[0]) for cursor in cursors} == {100_000}


def test_a_pipeline_sees_the_settings_that_it_made(store):
    [reply] = converse(store, [*run("SET search_path = sales"), *run("SELECT count(*) FROM regions"), m.SYNC])
    assert reply.rows == [["3"]]


@pytest.mark.parametrize(
    ("failing", "sqlstate"),
    [
        (run("SELECT 1 / (id - id) FROM orders"), "22012"),
        (run("SELEC"), "42601"),
        (run("TABLE unseen_payments"), "42P01"),
        (run("SELECT unseen_card FROM customers"), "42703"),
        (run(BY_ID, ["three"]), "22P02"),
        ([m.bind([], "missing")], "26000"),
        ([m.describe_statement("missing")], "26000"),
        ([m.describe_portal("missing")], "34000"),
        ([m.execute("missing")], "34000"),
        ([m.parse("SELECT 1", "twice"), m.parse("SELECT 2", "twice")], "42P05"),
        ([m.parse(BY_ID, "short"), m.bind([], "short")], "08P01"),
    ],
)
def test_an_error_skips_to_sync_and_undoes_the_batch(store, failing, sqlstate):
    before = [*run("SET TimeZone = 'Asia/Tokyo'"), *run("SELECT 1")]
    skipped = [m.parse("SELECT 3", "late"), *run("SET search_path = sales")]
    replies = converse(
        store,
        [*before, *failing, *skipped, m.SYNC],
        [m.bind([], "late"), m.execute(), m.SYNC],
        "SELECT current_setting('TimeZone'), current_schema",
    )
    assert (replies[0].sqlstate, replies[0].rows) == (sqlstate, [["1"]])
    assert replies[1].sqlstate == "26000"
    assert replies[2].rows == [["UTC", "public"]]


def test_a_function_call_after_an_error_is_skipped_too(store):
    [reply] = converse(store, [*run("SELECT 1 / 0"), m.function_call(1), m.SYNC])
    assert (reply.sqlstate, reply.status) == ("22012", "I")


def test_batches_sent_together_fail_apart(store):
    batches = [*run("SELECT 1"), m.SYNC, *run("TABLE nothing"), m.SYNC, m.SYNC, m.query("SELECT 4")]
    replies = converse(store, batches, [], [], [])
    assert [reply.tags for reply in replies] == ["12DCZ", "EZ", "Z", "TDCZ"]


def test_closing_what_does_not_exist_is_no_error(store):
    assert converse(store, [m.close_statement("none"), m.close_portal("none"), m.SYNC])[0].tags == "33Z"


@pytest.mark.parametrize(
    "sql",
    ["SELECT 'é', * FROM nothing", "SELECT id, nmae FROM customers", "SELECT id FROM orders WHERE", "SELECT 1; )"],
)
def test_an_error_points_into_the_clients_text(store, sql):
    def position(endpoint):
        with endpoint.wire() as wire:
            return wire.simple(sql).error.get("P")

    assert store.same(position)
