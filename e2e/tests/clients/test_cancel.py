"""Cancel requests."""

import select

import pytest

from harness import messages as m
from harness.net import HOST, wait_until
from harness.wire import Wire
from tests.clients.store import store_manifests

SLEEP = "SELECT pg_sleep(60)"


def is_silent(wire):
    return not select.select([wire.socket], [], [], 0.3)[0]


@pytest.mark.parametrize(
    "messages",
    [[m.query(SLEEP)], [m.parse(SLEEP), m.bind(), m.execute(), m.SYNC], [m.query(f"COPY ({SLEEP}) TO STDOUT")]],
    ids=["simple", "extended", "copy"],
)
@pytest.mark.parametrize(("opening", "status"), [("", "I"), ("BEGIN", "E")])
def test_cancel_ends_the_statement_and_not_the_session(store, messages, opening, status):
    with store.proxied.wire() as wire:
        wire.simple(opening)
        wire.send(*messages)
        store.wait_asleep()
        wire.cancel()
        reply = wire.read_until()
        assert (reply.sqlstate, reply.status) == ("57014", status)
        assert wire.simple("ROLLBACK; SELECT count(*) FROM orders").value == "100"


def test_a_wrong_key_cancels_nothing(store):
    with store.proxied.wire() as wire:
        key = wire.greeting.bodies("K")[0]
        wire.send(m.query(SLEEP))
        store.wait_asleep()
        with Wire(store.proxied.port) as other:
            assert other.exchange(m.cancel_request(key[:-1] + bytes([key[-1] ^ 1]))).tags == ""
        assert is_silent(wire)
        wire.cancel()
        assert wire.read_until().sqlstate == "57014"


def test_a_late_cancel_does_not_reach_the_next_client(store, single):
    with single.wire() as first, single.wire() as second:
        first.simple("SELECT 1").ok()
        second.send(m.query(SLEEP))
        store.wait_asleep()
        first.cancel()
        assert is_silent(second)
        second.cancel()
        assert second.read_until().sqlstate == "57014"
        assert first.simple("SELECT 1").value == "1"


def test_a_cancel_that_races_the_end_of_its_statement_stays_with_its_client(single):
    with single.wire() as first, single.wire() as second:
        for attempt in range(40):
            first.send(m.query(f"SELECT pg_sleep({attempt % 5 / 1000})"))
            second.send(m.query("SELECT pg_sleep(0.02)"))
            first.cancel()
            assert first.read_until().sqlstate in (None, "57014")
            assert second.read_until().sqlstate is None


def test_cancel_ends_the_wait_for_a_backend(single):
    with single.wire() as holder, single.wire() as waiter:
        holder.simple("BEGIN; SELECT 1").ok()
        waiter.send(m.query("SELECT 1"))
        assert is_silent(waiter)
        wait_until(lambda: waiter.cancel() or not is_silent(waiter), "the wait to end", timeout=10)
        assert waiter.read_until().sqlstate == "57014"
        assert holder.simple("SELECT 2").value == "2"


def test_cancel_reaches_the_session_through_another_pod(store, make_proxy):
    manifests = store_manifests(store.upstream)
    owner = make_proxy(manifests)
    other = make_proxy(manifests, flags=["--peers", f"{HOST}:{owner.port}"])
    with owner.wire() as wire:
        wire.send(m.query(SLEEP))
        store.wait_asleep()
        wire.cancel(other.port)
        assert wire.read_until().sqlstate == "57014"
