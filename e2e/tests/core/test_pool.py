"""The upstream pool is bounded and fair, and carries nothing from one client to the next."""

from contextlib import ExitStack

import pytest

from harness import messages as m
from harness.net import wait_until
from harness.proxy import Proxy
from tests.core.tenants import IDS, OWN, backends, closed_gate, tenant_manifests, wait_at_gate


@pytest.fixture(scope="module")
def single(tenants, tmp_path_factory):
    """A proxy whose clients all share one upstream connection."""
    with Proxy(tmp_path_factory.mktemp("single"), tenant_manifests(tenants, poolSize=1)) as proxy:
        yield proxy


@pytest.fixture
def alice(single):
    with single.wire("alice") as wire:
        yield wire


@pytest.fixture
def bob(single):
    with single.wire("bob") as wire:
        yield wire


@pytest.mark.parametrize(
    "change",
    [
        "SET TimeZone = 'Asia/Tokyo'",
        "SET TIME ZONE 'Asia/Tokyo'",
        "SELECT set_config('TimeZone', 'Asia/Tokyo', false)",
        "BEGIN; SET TimeZone = 'Asia/Tokyo'; COMMIT",
        "SET DateStyle = 'German'",
        "SET extra_float_digits = -5",
        "SELECT set_config('extra_float_digits', '-5', false) FROM items",
        "SET bytea_output = 'escape'",
        "SET client_encoding = 'LATIN1'",
        "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE",
    ],
)
def test_settings_stay_with_their_client(alice, bob, change, protocol):
    probe = r"""SELECT timestamptz '2025-01-02 00:00+00', pi(), '\x41'::bytea, chr(233),
        upstream_setting('transaction_isolation')"""
    before = bob.simple(probe).ok().rows
    for sql in change.split("; "):
        alice.run(sql, protocol).ok()
    changed = alice.simple(probe).ok().rows
    assert changed != before
    assert bob.simple(probe).rows == before
    assert alice.simple(probe).rows == changed


def test_a_random_seed_does_not_reach_the_next_client(alice, bob):
    drawn = set()
    for _ in range(2):
        alice.simple("SELECT setseed(0.5)")
        alice.simple("SET seed = 0.5")
        drawn.add(bob.simple("SELECT random()").value)
    assert len(drawn) == 2


def test_two_users_with_the_same_text_and_names(alice, bob):
    sessions = {"alice": alice, "bob": bob}
    for wire in sessions.values():
        wire.simple(f"PREPARE p AS {IDS}").ok()
        wire.exchange(m.parse(IDS, "s0"), m.SYNC).ok()
    for name, wire in list(sessions.items()) * 2:
        assert wire.simple(IDS).rows == wire.simple("EXECUTE p").rows == OWN[name]
        assert wire.exchange(m.bind(statement="s0"), m.execute(), m.SYNC).rows == OWN[name]


def test_statements_and_portals_stay_with_their_client(alice, bob):
    alice.simple(f"PREPARE p AS {IDS}").ok()
    alice.extended(IDS).ok()
    assert bob.exchange(m.bind(), m.execute(), m.SYNC).sqlstate == "26000"
    assert bob.exchange(m.describe_statement(), m.SYNC).sqlstate == "26000"
    assert bob.exchange(m.execute(), m.SYNC).sqlstate == "34000"
    assert bob.simple("EXECUTE p").sqlstate == "26000"
    bob.simple("DEALLOCATE ALL").ok()
    bob.simple("DISCARD ALL").ok()
    assert alice.simple("EXECUTE p").rows == OWN["alice"]


@pytest.mark.parametrize(
    "left_behind",
    [
        [m.query(f"BEGIN; SET LOCAL TimeZone = 'Asia/Tokyo'; DECLARE c CURSOR FOR {IDS}")],
        [m.query(f"DECLARE c CURSOR WITH HOLD FOR {IDS}")],
        [m.query("BEGIN; SELECT 1 / 0")],
        [m.parse(IDS), m.bind(portal="c"), m.execute("c", 1), m.FLUSH],
        [m.parse("SELECT 1 / 0"), m.bind(), m.execute(), m.FLUSH],
    ],
    ids=["transaction", "held-cursor", "aborted", "suspended-portal", "error-without-sync"],
)
def test_a_client_that_leaves_takes_its_state_along(alice, bob, left_behind):
    assert not alice.exchange(*left_behind, until="ZsE").closed
    alice.close()
    assert bob.simple("FETCH ALL c").sqlstate == "34000"
    reply = bob.simple(IDS)
    assert (reply.rows, reply.status) == (OWN["bob"], "I")
    assert bob.simple("SHOW TimeZone").value == "UTC"


def test_a_late_cancel_does_not_reach_the_next_client(tenants, alice, bob):
    backend = alice.simple("SELECT backend()").value
    with closed_gate(tenants):
        bob.send(m.query("SELECT backend() FROM gate()"))
        wait_at_gate(tenants)
        alice.cancel()
    assert bob.read_until().value == backend


def test_a_cancel_that_races_its_statement_hits_nobody_else(alice, bob):
    for _ in range(30):
        alice.send(m.query("SELECT 1"))
        bob.send(m.query("SELECT pg_sleep(0.01)"))
        alice.cancel()
        assert alice.read_until().sqlstate in (None, "57014")
        bob.read_until().ok()


def test_many_clients_share_a_bounded_pool(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants, poolSize=3))
    with ExitStack() as stack:
        wires = [stack.enter_context(proxy.wire(name)) for name in ("alice", "bob") * 10]
        with closed_gate(tenants):
            for wire in wires:
                wire.send(m.query("SELECT backend() FROM gate()"))
            wait_until(lambda: proxy.metric("pool_waiting") == 17, "17 clients to wait")
            wait_at_gate(tenants, 3)
            assert len(backends(tenants, "state = 'active'")) == 3
        assert len({wire.read_until().value for wire in wires}) == 3


def test_one_user_cannot_hold_the_whole_pool(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants, poolSize=4), flags=["--pool-timeout", "10s"])
    with ExitStack() as stack:
        for wire in [stack.enter_context(proxy.wire()) for _ in range(8)]:
            wire.send(m.query(f"BEGIN; {IDS}"))
        wait_until(lambda: proxy.metric("pool_waiting") >= 4, "alice's clients to queue")
        with proxy.wire("bob") as bob:
            assert bob.simple(IDS).ok().rows == OWN["bob"]


def test_the_user_who_holds_the_fewest_connections_goes_first(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants, poolSize=2), flags=["--pool-timeout", "10s"])
    with ExitStack() as stack:
        first, second, *queued, bob = (stack.enter_context(proxy.wire(name)) for name in ["alice"] * 5 + ["bob"])
        for wire in (first, second):
            wire.simple(f"BEGIN; {IDS}").ok()
        for count, wire in enumerate([*queued, bob], 1):
            wire.send(m.query(f"BEGIN; {IDS}"))
            wait_until(lambda count=count: proxy.metric("pool_waiting") == count, "the client to wait")
        first.simple("COMMIT").ok()
        assert bob.read_until().ok().rows == OWN["bob"]
        assert proxy.metric("pool_waiting") == len(queued)


def test_a_wait_for_the_pool_ends_in_time_or_by_cancel(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants, poolSize=1), flags=["--pool-timeout", "1s"])
    with proxy.wire() as holder, proxy.wire("bob") as waiter:
        holder.simple(f"BEGIN; {IDS}").ok()
        assert waiter.extended(IDS).sqlstate == "53300"
        waiter.send(m.query(IDS))
        wait_until(lambda: proxy.metric("pool_waiting"), "the client to wait")
        waiter.cancel()
        assert waiter.read_until().sqlstate == "57014"
        holder.simple("COMMIT").ok()
        assert waiter.simple(IDS).rows == OWN["bob"]
