"""Named statements of the protocol and of SQL."""

from harness import messages as m
from tests.clients.transcript import converse


def execute(name, *values):
    return [m.bind(values, name), m.execute(), m.SYNC]


def test_sql_statements_take_arguments(store, protocol):
    replies = converse(
        store,
        "PREPARE lookup (int, text) AS SELECT name, ssn FROM customers WHERE id = $1 AND org = $2",
        "EXECUTE lookup (1 + 2, 'acme')",
        "EXECUTE lookup (4, 'unseen_globex')",
        "EXECUTE lookup (3)",
        "EXECUTE lookup ('x', 'acme')",
        "PREPARE lookup AS SELECT 1",
        "DEALLOCATE lookup",
        "DEALLOCATE lookup",
        "PREPARE broken AS SELECT unseen_card FROM customers",
        "DEALLOCATE broken",
        protocol=protocol,
    )
    assert (replies[1].rows, replies[2].rows) == ([["Customer 3", "***-**-0003"]], [])


def test_sql_and_the_protocol_share_one_namespace(store):
    replies = converse(
        store,
        [m.parse("SELECT name FROM customers WHERE id = $1", "by_protocol"), m.SYNC],
        "EXECUTE by_protocol (3)",
        "PREPARE by_sql AS SELECT name FROM customers WHERE id = $1",
        [m.describe_statement("by_sql"), *execute("by_sql", "3")],
        "PREPARE by_protocol AS SELECT 1",
        [m.parse("SELECT 1", "by_sql"), m.SYNC],
        "DEALLOCATE by_protocol",
        execute("by_protocol", "3"),
        [m.close_statement("by_sql"), m.SYNC],
        "EXECUTE by_sql (3)",
    )
    assert replies[1].value == replies[3].value == "Customer 3"
    assert [replies[i].sqlstate for i in (4, 5, 7, 9)] == ["42P05", "42P05", "26000", "26000"]


def test_deallocate_all_and_discard_all_forget_every_name(store):
    for forget in ("DEALLOCATE ALL", "DISCARD ALL"):
        prepare = [[m.parse("SELECT 1", "a"), m.SYNC], "PREPARE b AS SELECT 2"]
        replies = converse(store, *prepare, forget, execute("a"), "EXECUTE b", *prepare, execute("a"))
        assert replies[3].sqlstate == replies[4].sqlstate == "26000"


def test_a_statement_outlives_a_rollback(store):
    replies = converse(store, "BEGIN", "PREPARE a AS SELECT count(*) FROM orders", "SELECT 1 / 0", "END", execute("a"))
    assert replies[-1].value == "100"


def test_the_unnamed_statement_lasts_until_the_next_one(store):
    replies = converse(store, [m.parse("SELECT 7"), m.SYNC], execute(""), execute(""), "SELECT 8", execute(""))
    assert (replies[2].value, replies[4].sqlstate) == ("7", "26000")


def test_a_statement_follows_the_search_path(store):
    prepare = [m.parse("SELECT count(*) FROM regions", "a"), m.SYNC]
    replies = converse(store, "SET search_path = sales", prepare, execute("a"), "RESET search_path", execute("a"))
    assert (replies[2].value, replies[4].sqlstate) == ("3", "42P01")


def test_a_statement_follows_the_date_style_it_was_prepared_under(store):
    """PostgreSQL reads a literal when it parses, so one text is two statements for clients with different settings."""
    sql = "SELECT extract(month FROM '01/02/2025'::date), '2025-01-01 00:00'::timestamptz AT TIME ZONE 'UTC'"
    american = converse(store, sql, protocol="extended", DateStyle="ISO, MDY", TimeZone="UTC")
    european = converse(store, sql, protocol="extended", DateStyle="ISO, DMY", TimeZone="Asia/Tokyo")
    assert american[0].rows == [["1", "2025-01-01 00:00:00"]]
    assert european[0].rows == [["2", "2024-12-31 15:00:00"]]


def test_each_client_has_its_own_s0(single):
    with single.wire() as first, single.wire() as second:
        first.exchange(m.parse("SELECT count(*) FROM customers", "s0"), m.SYNC).ok()
        second.exchange(m.parse("SELECT count(*) FROM orders", "s0"), m.SYNC).ok()
        assert [wire.exchange(*execute("s0")).value for wire in (first, second, first)] == ["10", "100", "10"]
        second.simple("DEALLOCATE ALL").ok()
        assert first.exchange(*execute("s0")).value == "10"


def test_names_survive_a_change_of_backend(store):
    """The pool has two backends, and a second client's transaction takes each in turn."""
    with store.proxied.wire() as wire, store.proxied.wire() as left, store.proxied.wire() as right:
        left.simple("BEGIN; SELECT 1").ok()
        wire.exchange(m.parse("SELECT count(*) FROM orders", "s0"), *execute("s0")).ok()
        wire.simple("PREPARE s1 AS SELECT count(*) FROM customers").ok()
        right.simple("BEGIN; SELECT 1").ok()
        left.simple("COMMIT").ok()
        assert wire.exchange(*execute("s0")).value == "100"
        assert wire.simple("EXECUTE s1").value == "10"


def test_more_names_than_a_backend_keeps(single):
    with single.wire() as wire:
        wire.exchange(*(m.parse(f"SELECT {n}", f"s{n}") for n in range(1500)), m.SYNC).ok()
        reply = wire.exchange(*(message for n in range(0, 1500, 7) for message in execute(f"s{n}")[:2]), m.SYNC)
    assert reply.ok().rows == [[str(n)] for n in range(0, 1500, 7)]
