"""Seeded properties. ROWGATE_SEEDS=100 runs more seeds than the default."""

from random import Random

import pytest

from harness.generate import Statements, some_deny, some_filter, some_mask
from harness.manifests import attribute, column_mask, data_source, user
from harness.postgres import READER
from harness.seeds import seeds
from harness.wire import PROTOCOLS, Wire
from harness.worlds import observed, traces

SEEDS = seeds(2)


@pytest.mark.parametrize("seed", SEEDS)
def test_generated_statements_answer_as_on_the_mirror(worlds, world_proxies, seed):
    rng = Random(seed)
    statements = Statements(rng)
    with world_proxies[0].wire() as wire, worlds.mirror_session() as mirror:
        for _ in range(150):
            sql, protocol = statements.statement(), rng.choice(PROTOCOLS)
            expected = mirror.run(sql, protocol)
            # PostgreSQL cannot plan every FULL JOIN, and which it can depends on what it may simplify.
            if expected.sqlstate != "0A000":
                assert observed(wire.run(sql, protocol), sql) == observed(expected.ok(), sql), sql


@pytest.mark.parametrize("seed", SEEDS)
def test_hidden_data_makes_no_difference_under_generated_policies(worlds, make_proxy, seed):
    rng = Random(seed)
    policies = [rng.choice([some_filter, some_mask])(rng, f"extra-{i}") for i in range(4)]
    hostile, calm = (make_proxy([worlds.manifests(world), policies]) for world in (worlds.hostile, worlds.calm))
    statements = Statements(rng)
    answered = 0
    with hostile.wire() as first, calm.wire() as second:
        for _ in range(80):
            sql, protocol = statements.statement(), rng.choice(PROTOCOLS)
            reply = first.run(sql, protocol)
            assert traces(reply, sql) == [], sql
            assert observed(reply, sql) == observed(second.run(sql, protocol), sql), sql
            answered += bool(reply.rows)
    assert answered, "the two worlds agree only because neither gave a row"


SHAPES = [
    "SELECT id, {} FROM notes WHERE note LIKE {}",
    "SELECT id FROM notes WHERE amount > {} AND n <> {}",
    "SELECT id FROM notes WHERE id IN ({}, {})",
    "SELECT id, -id FROM notes ORDER BY {} LIMIT {}",
    "SELECT note, count(*) FROM notes GROUP BY {}, {}",
    "SELECT n + {} FROM notes GROUP BY n + {}",
    "SELECT -{}, {}::text",
    "SELECT 1.55::numeric({}, {})",
    "SELECT 1::float({}), interval {}",
    "SELECT {}::regclass, to_regclass({})",
    "SELECT extract({} FROM day), nothing({}) FROM notes",
    "SELECT id FROM notes WHERE note LIKE {} ESCAPE {}",
]
LITERALS = [
    *("0", "1", "2", "30", "2147483648", "99999999999999999999", "1.5", "1e2"),
    *("'1'", "''", "'1%'", "'secret\\'", "'it''s'", "'é'", "'notes'", "'payments'", "'day'", "'t'", "'secret'"),
    *("E'\\\\'", "E'a\\'b'", "$$'$$", "U&'\\0031'", "'1'\n'1'", "b'1'", "NULL"),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_cached_and_the_uncached_rewrite_agree(worlds, world_proxies, make_proxy, seed):
    """Statements of one shape share a cache entry, whatever their literals."""
    rng = Random(seed)
    cached = world_proxies[0]
    uncached = make_proxy(worlds.manifests(worlds.hostile), flags=["--rewrite-cache-size", "0"])
    hits = cached.metric("rewrite_cache_total", result="hit")
    with cached.wire() as first, uncached.wire() as second, worlds.mirror_session() as mirror:
        for _ in range(400):
            sql = rng.choice(SHAPES).format(*rng.choices(LITERALS, k=2))
            reply = first.simple(sql)
            assert traces(reply, sql) == [], sql
            assert observed(reply, sql) == observed(second.simple(sql), sql), sql
            # Rowgate differs from PostgreSQL in which literals it takes as names and as type modifiers.
            if "regclass" not in sql and "::numeric(" not in sql:
                expected = mirror.simple(sql)
                assert bool(reply.error) == bool(expected.error), sql
                assert observed(reply, sql)["rows"] == observed(expected, sql)["rows"], sql
    assert cached.metric("rewrite_cache_total", result="hit") > hits
    assert uncached.metric("rewrite_cache_total", result="hit") == 0


def visible_cells(wire):
    cells = set()
    for (table,) in (
        wire.simple("SELECT oid::regclass FROM pg_class WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v')").ok().rows
    ):
        reply = wire.simple(f"TABLE {table}").ok()
        cells |= {(table, column) for column in reply.columns}
        cells |= {(table, *cell) for row in reply.rows for cell in zip(reply.columns, row, strict=True)}
    return cells


@pytest.mark.parametrize("seed", SEEDS)
def test_adding_a_deny_or_a_filter_never_shows_more(worlds, make_proxy, seed):
    """Each user has the policies of the one before, and one more."""
    rng = Random(seed)
    names = [f"user-{i}" for i in range(10)]
    policies = [rng.choice([some_filter, some_deny])(rng, f"extra-{i}") for i in range(9)]
    for i, policy in enumerate(policies):
        policy["spec"]["assignments"] = [{"dataSource": "shop", "user": name} for name in names[i + 1 :]]
    users = [user(name, attributes={"tenant": "acme", "tenants": ["acme"]}) for name in names]
    proxy = make_proxy([worlds.manifests(worlds.hostile), users, policies, some_mask(rng, "mask")])
    seen = []
    for name in names:
        with proxy.wire(name) as wire:
            seen.append(visible_cells(wire))
    assert all(later <= earlier for earlier, later in zip(seen, seen[1:], strict=False))
    assert seen[-1] < seen[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_fuzzed_placeholders(make_database, make_proxy, seed):
    """A mask that is accepted means what PostgreSQL reads, with each placeholder outside quotes as its value."""
    rng = Random(seed)
    inside = ["{user.v}", "{user.v}", "{", "}", "{user.", "é", "''", "--", "/*", "*/", "$1", '"', "\\\\", " "]
    quotes = [("'", "'"), ("E'\\'", "'"), ("$$", "$$"), ("$q$", "$q$"), ("/* ", " */ 'c'"), ("--", "\n'd'")]

    def term():
        if rng.random() < 0.4:
            return "{user.v}", "'it''s'"
        opening, closing = rng.choice(quotes)
        return (opening + "".join(rng.choices(inside, k=rng.randrange(4))) + closing,) * 2

    texts = [[" || ".join(side) for side in zip(*(term() for _ in range(3)), strict=True)] for _ in range(60)]
    database = make_database("".join(f"CREATE TABLE t{i} AS SELECT 'raw' AS c;" for i in range(len(texts))))
    masks = [column_mask(f"m{i}", f"public.t{i}.c", text) for i, (text, _) in enumerate(texts)]
    proxy = make_proxy([data_source(database), attribute("v"), user("alice", attributes={"v": "it's"}), masks])
    with proxy.wire() as wire, Wire.login(database.params(READER)) as direct:
        for i, (text, plain) in enumerate(texts):
            reply, expected = wire.simple(f"TABLE t{i}"), direct.simple(f"SELECT {plain}")
            assert (reply.sqlstate, reply.rows) == ("42501" if expected.error else None, expected.rows), text
