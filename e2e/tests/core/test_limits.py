"""Past a limit comes a clear refusal, and below it large input works."""

import struct
from contextlib import ExitStack

import pytest

from harness import messages as m
from harness.net import wait_until
from harness.proxy import Proxy
from harness.wire import LoginRefused, Wire
from tests.core.tenants import ENDLESS, IDS, OWN, tenant_manifests, wait_until_pool_is_idle

MIB = 1 << 20


@pytest.fixture(scope="module")
def proxy(tenants, tmp_path_factory):
    """The default limits, under a memory cap, so that a refusal which comes too late ends the process."""
    cap = ["prlimit", f"--data={3072 * MIB}"]
    with Proxy(tmp_path_factory.mktemp("limits"), tenant_manifests(tenants), launcher=cap) as proxy:
        yield proxy


def test_an_oversized_message_is_refused_by_its_header(proxy):
    for length in (16 * MIB + 64, 2**31 - 1):
        with proxy.wire() as wire:
            reply = wire.exchange(b"Q" + struct.pack("!i", length))
            assert reply.closed
            assert reply.error["S"] == "FATAL"


def test_an_oversized_statement_is_refused_and_a_large_parameter_is_not(proxy, protocol):
    with proxy.wire() as wire:
        assert wire.run(f"SELECT '{'x' * 4 * MIB}'", protocol).sqlstate == "54000"
        assert wire.run(f"SELECT length('{'x' * 3 * MIB}')", protocol).value == str(3 * MIB)
        assert wire.extended("SELECT length($1)", ["x" * 15 * MIB]).value == str(15 * MIB)


NESTINGS = {
    "parentheses": lambda n: f"SELECT {'(' * n}1{')' * n}",
    "subqueries": lambda n: f"SELECT {'(SELECT ' * n}1{')' * n}",
    "from": lambda n: f"{'SELECT * FROM (' * n}SELECT 1{') t' * n}",
    "ctes": lambda n: f"{'WITH t AS (' * n}SELECT 1{') TABLE t' * n}",
    "calls": lambda n: f"SELECT {'abs(' * n}1{')' * n}",
    "arrays": lambda n: f"SELECT {'(ARRAY[' * n}1{'])[1]' * n}",
    "cases": lambda n: f"SELECT {'CASE WHEN true THEN ' * n}1{' END' * n}",
    "sum": lambda n: f"SELECT id{' + 0' * n} FROM items WHERE id = 1",
    "condition": lambda n: f"SELECT id FROM items WHERE id{' + 0' * n} = 1",
    "keywords as names": lambda n: f"SELECT 1{' + t.or' * n} FROM (SELECT 0 AS or) t",
    "casts": lambda n: f"SELECT 1{'::int' * n}",
    "signs": lambda n: f"SELECT {'+ ' * n}1",
    "negations": lambda n: f"SELECT 1 WHERE {'NOT NOT ' * n}true",
    "null-tests": lambda n: f"SELECT 1 WHERE 1{' IS NOT NULL' * n}",
    "collations": lambda n: "SELECT '1'" + ' COLLATE "C"' * n,
    "unions": lambda n: "SELECT 1" + " UNION SELECT 1" * n,
    "joins": lambda n: "SELECT 1 FROM (SELECT) t" + "".join(f" CROSS JOIN (SELECT) t{i}" for i in range(n)),
}


@pytest.mark.parametrize("shape", NESTINGS)
def test_nesting_never_overflows_the_stack(proxy, shape):
    with proxy.wire() as wire:
        assert wire.simple(NESTINGS[shape](100)).value == "1"
        assert wire.simple(NESTINGS[shape](20_000)).sqlstate == "54001"
        # Near the limit either the proxy or PostgreSQL may refuse. Parse spares PostgreSQL the planning.
        for depth in (1300, 3900):
            reply = wire.exchange(m.parse(NESTINGS[shape](depth)), m.SYNC)
            assert reply.status == "I"
            assert reply.sqlstate in (None, "54001") or "memory exhausted" in reply.error["M"]


def test_a_chain_of_ranges_counts_as_nesting(proxy):
    """Only the refusal is tried, because PostgreSQL doubles its work with each link of a chain that gets through."""
    with proxy.wire() as wire:
        assert wire.simple(f"SELECT true{' BETWEEN false AND true IS TRUE' * 20_000}").sqlstate == "54001"


@pytest.mark.parametrize("step", ["SELECT *, * FROM {0}", "SELECT 1 FROM {0} x, {0} y"])
def test_a_statement_that_doubles_at_each_step_costs_no_more_than_its_length(proxy, step):
    steps = "".join(f", t{i + 1} AS ({step.format(f't{i}')})" for i in range(60))
    with proxy.wire() as wire:
        reply = wire.exchange(m.parse(f"SELECT (WITH t0 AS (SELECT id){steps} SELECT 1) FROM items"), m.SYNC)
    assert (reply.status, reply.sqlstate) == ("I", "54011" if "*" in step else None)


def test_long_flat_statements_work(proxy):
    with proxy.wire() as wire:
        items = ", ".join(map(str, range(100_000)))
        assert wire.simple(f"SELECT id FROM items WHERE id IN ({items}) ORDER BY id").ok().rows == OWN["alice"]
        branches = " UNION ".join(f"SELECT id FROM items WHERE id = {i}" for i in range(1000))
        assert wire.simple(f"{branches} ORDER BY 1").ok().rows == OWN["alice"]
        alternatives = " OR ".join(f"id = {i}" for i in range(10_000))
        assert wire.simple(f"SELECT id FROM items WHERE {alternatives} ORDER BY id").ok().rows == OWN["alice"]
        rows = ", ".join(f"({i}, -1)" for i in range(10_000))
        assert wire.simple(f"SELECT count(*) FROM (VALUES {rows}) v").value == "10000"
        assert len(wire.simple("SELECT 1;" * 5000).ok().rows) == 5000


def test_the_most_parameters_that_the_protocol_allows(proxy):
    places = ", ".join(f"${i}" for i in range(1, 65536))
    with proxy.wire() as wire:
        reply = wire.extended(f"SELECT id FROM items WHERE id IN ({places}) ORDER BY id", [*map(str, range(65535))])
        assert reply.ok().rows == OWN["alice"]
        assert wire.extended("SELECT $2147483647").error


def test_prepared_statements_and_portals(tenants, make_proxy):
    flags = ["--max-prepared-statements", "3", "--max-portals", "2"]
    with make_proxy(tenant_manifests(tenants), flags=flags).wire() as wire:
        wire.exchange(m.parse(IDS, "a"), m.parse(IDS, "b"), m.SYNC).ok()
        wire.simple(f"PREPARE c AS {IDS}").ok()
        assert wire.exchange(m.parse(IDS, "d"), m.SYNC).sqlstate == "54000"
        assert wire.simple(f"PREPARE d AS {IDS}").sqlstate == "54000"
        wire.exchange(m.close_statement("b"), m.parse(IDS, "d"), m.SYNC).ok()

        binds = [m.bind(statement="a", portal=name) for name in "pqr"]
        assert wire.exchange(*binds, m.SYNC).sqlstate == "54000"
        wire.exchange(*binds[:2], m.close_portal("p"), binds[2], m.SYNC).ok()
        assert wire.simple("BEGIN;" + "".join(f"DECLARE {c} CURSOR FOR {IDS};" for c in "xyz")).sqlstate == "54000"


def test_connections_overall_and_for_a_user(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants), flags=["--max-connections", "3", "--max-user-connections", "2"])

    def refusal(name):
        try:
            proxy.wire(name).close()
        except LoginRefused as error:
            return error.sqlstate

    with ExitStack() as stack:
        first = stack.enter_context(proxy.wire())
        stack.enter_context(proxy.wire())
        assert refusal("alice") == "53300"
        wait_until(lambda: proxy.metric("client_connections") == 2, "the refused connection to end")
        stack.enter_context(proxy.wire("bob"))
        assert refusal("bob") == "53300"
        first.close()
        wait_until(lambda: refusal("alice") is None, "a free slot")


def test_a_login_that_stalls_is_closed(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants), tls=True, flags=["--login-timeout", "1s"])
    startup = m.startup({"user": "alice", "database": "shop"})
    with ExitStack() as stack:
        session = stack.enter_context(proxy.wire())
        stalled = [stack.enter_context(Wire(proxy.port, timeout=20)) for _ in range(4)]
        for wire, sent in zip(stalled, (b"", startup[:6], startup, m.SSL_REQUEST), strict=True):
            wire.send(sent)
        assert all(len(wire.read_bytes(4096)) < 4096 for wire in stalled)
        assert session.simple(IDS).rows == OWN["alice"]


def test_a_client_cannot_keep_an_upstream_connection_idle(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants), flags=["--idle-transaction-timeout", "1s"])
    with ExitStack() as stack:
        idle, in_transaction, aborted, unsynced, not_reading = (stack.enter_context(proxy.wire()) for _ in range(5))
        in_transaction.simple(f"BEGIN; {IDS}").ok()
        assert aborted.simple("BEGIN; SELECT 1 / 0").status == "E"
        unsynced.exchange(m.parse(IDS), m.bind(), m.execute(), m.FLUSH, until="CE").ok()
        not_reading.exchange(m.query(ENDLESS), until="DE").ok()
        for wire in (in_transaction, aborted, unsynced):
            reply = wire.read_until()
            assert (reply.sqlstate, reply.closed) == ("25P03", True)
        wait_until_pool_is_idle(proxy, tenants)
        assert idle.simple(IDS).rows == OWN["alice"]
        assert idle.simple("BEGIN; SELECT pg_sleep(1.5); COMMIT").ok().status == "I"
