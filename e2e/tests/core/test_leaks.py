"""Runs e2e/cases/leaks, and the leaks that are not a matter of SQL text."""

import psycopg
import pytest

from harness import messages as m
from harness.cases import leak_cases
from harness.wire import PROTOCOLS, LoginRefused
from harness.worlds import observed, traces


class Sessions:
    """One session for each of the two worlds and the mirror, kept while cases leave no state behind."""

    def __init__(self, openers):
        self.openers = openers
        self.wires = []

    def run(self, statements, protocol):
        self.wires = self.wires or [open_session() for open_session in self.openers]
        reusable = False
        try:
            replies = [[wire.run(sql, protocol) for wire in self.wires] for sql in statements]
            reusable = len(statements) == 1 and not any(reply.closed for reply in replies[0])
            return replies
        finally:
            if not reusable:
                self.close()

    def close(self):
        while self.wires:
            self.wires.pop().close()


@pytest.fixture(scope="module")
def proxied(world_proxies):
    sessions = Sessions([proxy.wire for proxy in world_proxies])
    yield sessions
    sessions.close()


@pytest.fixture(scope="module")
def mirrored(worlds):
    sessions = Sessions([worlds.mirror_session])
    yield sessions
    sessions.close()


def assert_mirrors(reply, mirror, sql):
    got, expected = observed(reply, sql), observed(mirror, sql)
    if mirror.error:
        assert (reply.sqlstate, reply.error.get("M")) == (mirror.sqlstate, mirror.error["M"])
        assert reply.status == mirror.status
        # Only the parser owes a position, but where both give one they must agree.
        if "P" in reply.error and "P" in mirror.error or mirror.error["R"] == "scanner_yyerror":
            assert reply.error.get("P") == mirror.error.get("P")
    else:
        assert {**got, "notices": None} == {**expected, "notices": None}


@pytest.mark.parametrize("case", list(leak_cases()), ids=str)
def test_case(case, proxied, mirrored):
    for protocol in PROTOCOLS:
        replies = proxied.run(case.statements, protocol)
        for sql, (hostile, calm) in zip(case.statements, replies, strict=True):
            assert not hostile.closed
            assert traces(hostile, case.script) == []
            assert observed(hostile, sql) == observed(calm, sql)

        last = replies[-1][0]
        if case.expect.startswith("mirror"):
            mirrors = mirrored.run(case.statements, protocol)
            assert bool(mirrors[-1][0].error) == (case.expect == "mirror-error"), mirrors[-1][0].error
            for sql, (hostile, _), (mirror,) in zip(case.statements, replies, mirrors, strict=True):
                assert_mirrors(hostile, mirror, sql)
        elif case.expect == "refused":
            assert last.error, last.rows
        elif case.expect != "sealed":
            assert last.sqlstate == case.expect, last.error or last.rows


def test_the_hostile_world_leaks_through_a_plain_subquery(worlds):
    secured = "SELECT id, note FROM notes WHERE org IN ('acme', 'a', 'b', 'c', 'd', 'e', 'f', 'g')"
    with pytest.raises(psycopg.errors.InvalidTextRepresentation, match="secret note"):
        worlds.hostile.rows(f"SELECT * FROM ({secured}) t WHERE note::int > 0")


@pytest.mark.parametrize(
    ("condition", "value", "types"),
    [
        ("note LIKE $1", "secret\\", []),
        ("amount > $1", "0", [701]),
        ("big = $1", "1", [26]),
        ("n + $1 > 0", "1", []),
        ("note::int > $1", "0", []),
    ],
)
@pytest.mark.parametrize("table", ["notes", "linked"])
def test_a_bound_parameter_does_not_open_the_barrier(worlds, world_proxies, table, condition, value, types):
    sql = f"SELECT id FROM {table} WHERE {condition}"
    with world_proxies[0].wire() as wire, worlds.mirror_session() as mirror:
        # The same text with harmless types comes first, so that a cache which ignores types would answer.
        wire.extended(sql, ["1"])
        assert_mirrors(wire.extended(sql, [value], types), mirror.extended(sql, [value], types).ok(), sql)


@pytest.mark.parametrize("name", ["payments", "_payments", "customers", "_customers"])
@pytest.mark.parametrize("sql", ["SELECT ($1).*", "SELECT to_json($1)", "SELECT * FROM unnest($1)", "SELECT 1"])
def test_a_parameter_type_does_not_reveal_a_hidden_object(worlds, world_proxies, name, sql):
    [(oid,)] = worlds.hostile.rows(f"SELECT '{name}'::regtype::oid")
    seen = []
    for proxy in world_proxies:
        with proxy.wire() as wire:
            reply = wire.extended(sql, [None], [oid])
        assert traces(reply, sql) == []
        seen.append(observed(reply, sql))
    assert seen[0] == seen[1]


@pytest.mark.parametrize(
    ("sql", "types"),
    [("SELECT $1", [2205]), ("SELECT $1", [2206]), ("SELECT $1::regclass", []), ("SELECT pg_relation_size($1)", [])],
)
def test_a_parameter_does_not_look_up_a_hidden_name(world_proxies, sql, types):
    with world_proxies[0].wire() as hostile, world_proxies[1].wire() as calm:
        first, second = (wire.extended(sql, ["public.payments"], types) for wire in (hostile, calm))
    assert observed(first, sql) == observed(second, sql)


def test_the_function_call_message_is_refused(worlds, world_proxies):
    [(oid,)] = worlds.hostile.rows("SELECT 'peek'::regproc::oid")
    with world_proxies[0].wire() as wire:
        reply = wire.exchange(m.function_call(oid))
        assert reply.error
        assert "V" not in reply.tags
        assert wire.simple("SELECT 1").value == "1"


def test_a_write_is_refused_as_the_second_statement(worlds, world_proxies):
    with world_proxies[0].wire() as wire:
        assert wire.simple("SELECT 1; DELETE FROM regions").sqlstate == "25006"
        assert wire.simple("COMMIT; BEGIN READ WRITE; DELETE FROM regions; COMMIT").sqlstate == "25006"
    assert worlds.hostile.rows("SELECT count(*) FROM regions") == [(12,)]


@pytest.mark.parametrize(
    "startup",
    [
        {"options": "-c role=pg_read_all_data"},
        {"options": "-c standard_conforming_strings=off"},
        {"options": "--standard-conforming-strings=off"},
        {"options": "-cdefault_transaction_read_only=off"},
        {"options": "-d 5"},
        {"role": "pg_read_all_data"},
        {"standard_conforming_strings": "off"},
        {"TimeZone": "Pacific/Kiritimati", "DateStyle": "SQL, DMY"},
        {"application_name": "x'; SET standard_conforming_strings = off; --"},
        {"search_path": "public'; SET standard_conforming_strings = off; --"},
    ],
    ids=str,
)
def test_a_startup_parameter_is_refused_or_harmless(world_proxies, startup):
    try:
        wire = world_proxies[0].wire(**startup)
    except LoginRefused as refusal:
        assert refusal.sqlstate in ("42501", "42704", "42601", "0A000", "22023", "25006", "08P01")
        return
    with wire:
        reply = wire.simple(r"SELECT id, current_user, 'a\nb' FROM public.events")
        assert reply.rows == [["1", "alice", r"a\nb"]]
        assert reply.notices == []
        assert wire.simple("DELETE FROM public.regions").sqlstate == "25006"


@pytest.mark.parametrize("mode", ["true", "database"])
def test_a_replication_connection_is_refused(world_proxies, mode):
    with pytest.raises(LoginRefused, match="replication"):
        world_proxies[0].wire(replication=mode)


def test_the_greeting_tells_nothing_of_the_upstream(world_proxies):
    with world_proxies[0].wire() as wire:
        assert traces(wire.greeting, "") == []
        assert wire.greeting.parameters["session_authorization"] == "alice"
        assert wire.greeting.parameters["is_superuser"] == "off"
