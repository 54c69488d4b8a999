"""Faults under load give errors, never a wrong row or a lost upstream connection."""

import random
import socket
import struct
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from harness import messages as m
from harness.manifests import row_filter
from harness.net import wait_until
from harness.postgres import Postgres
from harness.wire import LoginRefused
from tests.core.tenants import (
    ENDLESS,
    OWN,
    SQL,
    backends,
    closed_gate,
    tenant_manifests,
    wait_at_gate,
    wait_until_pool_is_idle,
)

POOL = 4


@pytest.fixture(scope="module")
def database():
    with Postgres() as server:
        yield server.create_database(SQL)


@pytest.fixture
def proxy(database, make_proxy):
    return make_proxy(tenant_manifests(database, poolSize=POOL))


def keep_reading(proxy, name, seed, stop, outcomes):
    """Each statement carries a number that must come back, so an answer meant for another client shows."""
    rng = random.Random(seed)
    sql = "SELECT id, code, {}::int FROM items ORDER BY id"
    while not stop.is_set():
        try:
            wire = proxy.wire(name)
        except LoginRefused as refusal:
            outcomes[refusal.sqlstate] += 1
            time.sleep(0.05)
            continue
        with wire:
            reply = wire.exchange(m.parse(sql.format("$1"), "s"), m.SYNC)
            while not stop.is_set() and not reply.error and not reply.closed:
                number = str(rng.randrange(10**9))
                ways = [
                    [m.query(sql.format(number))],
                    [m.query(f"BEGIN; {sql.format(number)}; COMMIT")],
                    [m.parse(sql.format("$1")), m.bind([number]), m.execute(), m.SYNC],
                    [m.bind([number], "s"), m.execute(), m.SYNC],
                ]
                reply = wire.exchange(*rng.choice(ways))
                expected = [[id_, "masked", number] for (id_,) in OWN[name]]
                failed = reply.error or reply.closed
                assert reply.rows == (expected[: len(reply.rows)] if failed else expected)
                outcomes[reply.sqlstate or ("closed" if failed else "ok")] += 1
                time.sleep(0.002)


@contextmanager
def load(proxy, database):
    """Runs clients for the length of the block and a little on each side, and counts their outcomes."""
    stop, outcomes = threading.Event(), Counter()

    def progress():
        goal = outcomes["ok"] + 50
        wait_until(lambda: outcomes["ok"] >= goal or any(client.done() for client in clients), "answers")

    with ThreadPoolExecutor(8) as threads:
        names = enumerate(("alice", "bob") * 4)
        clients = [threads.submit(keep_reading, proxy, name, seed, stop, outcomes) for seed, name in names]
        try:
            progress()
            yield outcomes
            progress()
        finally:
            stop.set()
    for client in clients:
        client.result()
    assert_whole_pool_works(proxy, database)


def assert_whole_pool_works(proxy, database):
    wait_until(lambda: proxy.metric("client_connections") == 0, "the clients to be gone")
    wait_until_pool_is_idle(proxy, database)
    with ExitStack() as stack:
        wires = [stack.enter_context(proxy.wire(name)) for name in ("alice", "bob") * (POOL // 2)]
        with closed_gate(database):
            for wire in wires:
                wire.send(m.query("SELECT gate()"))
            wait_at_gate(database, POOL)
        for wire in wires:
            wire.read_until().ok()
    wait_until(lambda: len(backends(database)) == POOL, "no connection beyond the pool")


def test_an_upstream_restart(proxy, database):
    with load(proxy, database) as outcomes:
        for mode in ("fast", "immediate"):
            database.server.stop(mode)
            time.sleep(0.2)
            database.server.start()
    assert outcomes["08006"]


def test_killed_backends(proxy, database):
    with load(proxy, database) as outcomes:
        for _ in range(10):
            for pid in backends(database)[:2]:
                database.execute(f"SELECT pg_terminate_backend({pid})")
            time.sleep(0.1)
    assert outcomes.keys() <= {"ok", "08006", "57P01"}


def test_clients_that_vanish_or_stop_reading(proxy, database):
    with load(proxy, database) as outcomes:
        for sql in (ENDLESS, f"COPY ({ENDLESS}) TO STDOUT", f"BEGIN; {ENDLESS}") * 2:
            with proxy.wire() as wire:
                wire.exchange(m.query(sql), until="DdE").ok()
                # The upstream must be held back, since the proxy may not buffer the result.
                wait_until(lambda: backends(database, "wait_event = 'ClientWrite'"), "backpressure")
                wire.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    assert outcomes.keys() == {"ok"}


def test_the_statement_of_a_vanished_client_is_cancelled(proxy, database):
    with closed_gate(database):
        with proxy.wire() as wire:
            wire.send(m.query("SELECT gate()"))
            wait_at_gate(database)
        wait_until_pool_is_idle(proxy, database)
    assert_whole_pool_works(proxy, database)


def test_a_reload_every_100_ms(proxy, database):
    original, serial = proxy.manifests, proxy.metric("bundle_serial")
    with load(proxy, database) as outcomes:
        for i in range(30):
            proxy.write([original, row_filter("harmless", "public.items", f"id <> {100 + i}")])
            time.sleep(0.1)
        # A folder that never rests must still be loaded, or a revocation could wait for ever.
        assert proxy.metric("bundle_serial") > serial
    assert outcomes.keys() == {"ok"}


def test_a_long_pipeline_does_not_deadlock(proxy):
    count, padding = 2000, "x" * 5000
    batch = m.bind([padding], "s") + m.execute()
    with proxy.wire() as wire, ThreadPoolExecutor(1) as threads:
        sending = threads.submit(wire.send, m.parse("SELECT $1::text", "s"), batch * count, m.SYNC)
        assert wire.read_until().ok().rows == [[padding]] * count
        sending.result()
