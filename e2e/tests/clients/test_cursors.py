"""SQL cursors and COPY."""

import pytest

from tests.clients.store import HIDDEN
from tests.clients.transcript import answer, converse

IDS = "SELECT id FROM customers ORDER BY id"


def test_a_cursor_moves_both_ways(store, protocol):
    replies = converse(
        store,
        *("BEGIN", f"DECLARE c SCROLL CURSOR FOR {IDS}", "FETCH c", "FETCH FORWARD 2 FROM c", "MOVE 3 IN c"),
        *("FETCH BACKWARD 1 c", "FETCH ABSOLUTE -1 c", "FETCH RELATIVE -2 c", "MOVE BACKWARD ALL c", "FETCH ALL c"),
        *("CLOSE c", "FETCH c"),
        protocol=protocol,
    )
    assert [replies[i].value for i in (2, 5, 6, 7)] == ["3", "15", "30", "24"]
    assert (len(replies[9].rows), replies[11].sqlstate) == (10, "34000")


def test_a_binary_cursor_gives_binary_rows(store):
    replies = converse(store, "BEGIN", f'DECLARE "Odd ""name" BINARY CURSOR FOR {IDS}', 'FETCH "Odd ""name"')
    assert replies[2].raw_rows == [[b"\0\0\0\3"]]


@pytest.mark.parametrize(
    ("steps", "sqlstate"),
    [
        ([f"DECLARE c CURSOR FOR {IDS}"], "25P01"),
        (["BEGIN", f"DECLARE c CURSOR FOR {IDS}", f"DECLARE c CURSOR FOR {IDS}"], "42P03"),
        (["BEGIN", f"DECLARE c CURSOR FOR {IDS}", "COMMIT", "FETCH c"], "34000"),
        (["BEGIN", f"DECLARE c CURSOR FOR {IDS}", "CLOSE ALL", "FETCH c"], "34000"),
        (["BEGIN", "SAVEPOINT a", f"DECLARE c CURSOR FOR {IDS}", "ROLLBACK TO a", "FETCH c"], "34000"),
        (["BEGIN", f"DECLARE c CURSOR WITH HOLD FOR {IDS}", "ROLLBACK", "FETCH c"], "34000"),
        ([f"DECLARE c CURSOR WITH HOLD FOR {IDS}", "DISCARD ALL", "FETCH c"], "34000"),
        (["BEGIN", "DECLARE c CURSOR FOR TABLE unseen_payments"], "42P01"),
        (["CLOSE c"], "34000"),
    ],
)
def test_a_cursor_ends_when_postgresql_ends_it(store, steps, sqlstate):
    assert converse(store, *steps)[-1].sqlstate == sqlstate


def test_a_held_cursor_outlives_transactions_and_errors(store, protocol):
    replies = converse(
        store,
        *("BEGIN", f"DECLARE c CURSOR WITH HOLD FOR {IDS}", "FETCH c", "COMMIT", "FETCH c"),
        *("SELECT 1 / 0", "TABLE nothing", "BEGIN", "FETCH c", "ROLLBACK", "FETCH c", "CLOSE c"),
        protocol=protocol,
    )
    assert [replies[i].value for i in (2, 4, 8, 10)] == ["3", "6", "9", "12"]


def test_a_held_cursor_is_its_clients_alone(store):
    with store.proxied.wire() as holder, store.proxied.wire() as other:
        holder.simple(f"DECLARE c CURSOR WITH HOLD FOR {IDS}").ok()
        for expected in ("3", "6", "9"):
            assert other.simple("FETCH c").sqlstate == "34000"
            assert other.simple("CLOSE ALL; SELECT count(*) FROM pg_cursors").value == "0"
            assert holder.simple("FETCH c").value == expected


@pytest.mark.parametrize(
    "source",
    [
        "customers",
        "public.customers (ssn, id)",
        "sales.regions",
        "(SELECT c.ssn, o.total FROM customers c JOIN orders o ON o.customer_id = c.id ORDER BY o.id)",
    ],
)
@pytest.mark.parametrize(
    "options",
    ["", "CSV HEADER", "(FORMAT binary)", "(FORMAT csv, DELIMITER ';', NULL 'none', FORCE_QUOTE *, ENCODING 'LATIN1')"],
)
def test_copy_gives_the_twins_bytes(store, protocol, source, options):
    copied = answer(store, f"COPY {source} TO STDOUT {options}", protocol).copied
    assert copied and HIDDEN.encode() not in copied


@pytest.mark.parametrize(
    ("sql", "sqlstate"),
    [
        ("COPY unseen_payments TO STDOUT", "42P01"),
        ("COPY customers (unseen_card) TO STDOUT", "42703"),
        ("COPY (SELECT 1 / (12 - id) FROM customers) TO STDOUT", "22012"),
    ],
)
def test_a_failed_copy_leaves_the_session_usable(store, protocol, sql, sqlstate):
    with store.proxied.wire() as wire:
        assert wire.run(sql, protocol).sqlstate == sqlstate
        assert wire.simple("SELECT count(*) FROM orders").value == "100"
