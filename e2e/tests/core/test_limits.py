"""Past a limit comes a clear refusal, and below it large input works.

Every proxy here runs under a memory cap, so that a refusal which comes too late ends the process.
"""

import struct
from contextlib import ExitStack

import pytest

from harness import messages as m
from harness.manifests import row_filter
from harness.memory import cap_memory
from harness.net import wait_until
from harness.proxy import Proxy
from harness.wire import LoginRefused, Wire
from tests.core.tenants import ENDLESS, IDS, OWN, tenant_manifests, wait_until_pool_is_idle

MIB = 1 << 20


@pytest.fixture
def make_proxy(make_proxy):
    return lambda *arguments, **options: cap_memory(make_proxy(*arguments, **options))


@pytest.fixture(scope="module")
def proxy(tenants, tmp_path_factory):
    with Proxy(tmp_path_factory.mktemp("limits"), tenant_manifests(tenants)) as proxy:
        yield cap_memory(proxy)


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


def test_the_densest_statement_under_the_size_limit_is_answered_or_refused(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants))
    with proxy.wire() as wire:
        reply = wire.simple(f"SELECT id FROM items WHERE id IN ({'1,' * (2 * MIB - 100)}1)")
    assert (reply.sqlstate, reply.rows) in (("54000", []), (None, [["1"]]))


def test_a_statement_that_is_too_large_once_secured(tenants, make_proxy):
    long_filter = row_filter("long", "public.items", f"org <> '{'x' * 60_000}'")
    with make_proxy([tenant_manifests(tenants), long_filter]).wire() as wire:
        # In full it would take 1.2 GB.
        assert wire.simple(f"SELECT {' OR '.join(['EXISTS (TABLE items)'] * 20_000)}").sqlstate == "54000"
        assert wire.simple(IDS).rows == OWN["alice"]


def test_the_text_of_prepared_statements(proxy):
    with proxy.wire() as wire:
        sql = f"SELECT 1 /* {'x' * 3 * MIB} */"
        states = [wire.exchange(m.parse(sql, f"s{i}"), m.SYNC).sqlstate for i in range(23)]
        assert (states[:21], states[-1]) == ([None] * 21, "54000")
        wire.exchange(m.close_statement("s0"), m.close_statement("s1"), m.parse(sql, "again"), m.SYNC).ok()


def test_the_rewrite_cache_is_bounded_in_bytes(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants), flags=["--rewrite-cache-size", "1MiB"])

    def hits_on_repeating(count, length):
        texts = [
            f"SELECT 1 AS c{i}, {', '.join(['id AS ' + 'x' * 60] * (length // 68))} FROM items" for i in range(count)
        ]
        with proxy.wire() as wire:
            for sql in texts:
                wire.simple(sql).ok()
            before = proxy.metric("rewrite_cache_total", result="hit")
            for sql in texts:
                wire.simple(sql).ok()
        return proxy.metric("rewrite_cache_total", result="hit") - before

    assert hits_on_repeating(60, 100) == 60
    # As many statements, but the cache has no room for all their text.
    assert hits_on_repeating(60, 30_000) <= MIB // 30_000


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
        wires = (stack.enter_context(proxy.wire()) for _ in range(6))
        idle, in_transaction, aborted, unsynced, not_reading, holding = wires
        holding.simple(f"DECLARE c CURSOR WITH HOLD FOR {IDS}").ok()
        in_transaction.simple(f"BEGIN; {IDS}").ok()
        assert aborted.simple("BEGIN; SELECT 1 / 0").status == "E"
        unsynced.exchange(m.parse(IDS), m.bind(), m.execute(), m.FLUSH, until="CE").ok()
        not_reading.exchange(m.query(ENDLESS), until="DE").ok()
        for wire in (in_transaction, aborted, unsynced):
            reply = wire.read_until()
            assert (reply.sqlstate, reply.closed) == ("25P03", True)
        assert holding.read_until().closed
        wait_until_pool_is_idle(proxy, tenants)
        assert idle.simple(IDS).rows == OWN["alice"]
        assert idle.simple("BEGIN; SELECT pg_sleep(1.5); COMMIT").ok().status == "I"


def test_a_wait_for_the_pool(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants, poolSize=1), flags=["--pool-timeout", "500ms"])
    with ExitStack() as stack:
        holder, *waiters = (stack.enter_context(proxy.wire()) for _ in range(21))
        holder.simple(f"BEGIN; {IDS}").ok()
        for wire in waiters:
            wire.send(m.parse("SELECT length($1)"), m.bind(["x" * 10_000]), m.execute(), m.SYNC)
        assert [wire.read_until().sqlstate for wire in waiters] == ["53300"] * 20
