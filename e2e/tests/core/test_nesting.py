"""Nothing overflows the stack: neither a statement nor a policy's expression, on either side of the limit."""

import pytest

from harness import messages as m
from harness.manifests import column_mask, data_source, row_filter, user
from harness.memory import cap_memory
from harness.proxy import Proxy
from tests.core.tenants import tenant_manifests


@pytest.fixture(scope="module")
def proxy(tenants, tmp_path_factory):
    with Proxy(tmp_path_factory.mktemp("nesting"), tenant_manifests(tenants)) as proxy:
        yield cap_memory(proxy)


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
    "else": lambda n: f"SELECT {'CASE WHEN false THEN 0 ELSE ' * n}1{' END' * n}",
    "rows": lambda n: f"SELECT 1 WHERE false AND {'ROW(' * n}1{')' * n} IS NULL OR true",
    "and-or": lambda n: f"SELECT 1 WHERE {'true AND (false OR (' * n}true{'))' * n}",
    "exists": lambda n: f"SELECT 1{' WHERE EXISTS (SELECT 1' * n}{')' * n}",
    "right unions": lambda n: f"{'SELECT 1 UNION (' * n}SELECT 1{')' * n}",
    "right joins": lambda n: (
        f"SELECT 1 FROM {''.join(f'(SELECT) t{i} JOIN ' for i in range(n))}(SELECT) t{' ON true' * n}"
    ),
    "time zones": lambda n: "SELECT 1 WHERE now()" + " AT TIME ZONE 'UTC'" * n + " IS NOT NULL",
    "grouping sets": lambda n: f"SELECT 1 GROUP BY {'GROUPING SETS (' * n}(){')' * n}",
}


def deepest_accepted(wire, nest):
    """A syntax error at the start spares the parser's work, and comes only if the depth has passed."""
    low, high = 100, 4100
    while high - low > 1:
        middle = (low + high) // 2
        is_refused = wire.simple(f"nonsense {nest(middle)}").sqlstate == "54001"
        low, high = (low, middle) if is_refused else (middle, high)
    return low


@pytest.mark.parametrize("shape", NESTINGS)
def test_a_statement(proxy, shape):
    nest = NESTINGS[shape]
    with proxy.wire() as wire:
        assert wire.simple(nest(100)).value == "1"
        assert wire.simple(nest(20_000)).sqlstate == "54001"
        depth = deepest_accepted(wire, nest)
        assert wire.simple(nest(depth + 1)).sqlstate == "54001"
        # At the limit PostgreSQL may refuse too. Parse spares it the planning.
        reply = wire.exchange(m.parse(nest(depth)), m.SYNC)
        assert reply.status == "I"
        assert reply.sqlstate in (None, "54001") or "memory exhausted" in reply.error["M"]


def test_a_long_chain_of_with_queries(proxy):
    """It is a list to the parser, so only PostgreSQL's own stack limits it."""
    steps = "".join(f", t{i + 1} AS (TABLE t{i})" for i in range(3000))
    with proxy.wire() as wire:
        reply = wire.exchange(m.parse(f"WITH t0 AS (TABLE items){steps} TABLE t3000"), m.SYNC)
    assert (reply.status, reply.sqlstate) in (("I", None), ("I", "54001"))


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


EXPRESSIONS = {
    "parentheses": lambda n: f"{'(' * n}1{')' * n}",
    "sum": lambda n: f"c{'-c+c' * (n // 2)}-1",
    "calls": lambda n: f"{'abs(' * n}1{')' * n}",
    "casts": lambda n: f"1{'::int' * n}",
    "cases": lambda n: f"{'CASE WHEN c>0 THEN ' * (n // 2)}1{' END' * (n // 2)}",
    "negations": lambda n: f"CASE WHEN {'NOT NOT ' * (n // 2)}c>0 THEN 1 END",
    "and-or": lambda n: f"CASE WHEN {'c>0 AND(c<0 OR(' * (n // 4)}c>0{'))' * (n // 4)} THEN 1 END",
}


@pytest.mark.parametrize("shape", EXPRESSIONS)
def test_an_expression_of_a_policy(make_database, make_proxy, shape):
    """Each is 1 where c is 2. One that is too deep closes its table, and never leaves it open."""
    depths = {"shallow": 50, "near": 3900, "past": 9000}
    tables = [f"{kind}_{name}" for kind in ("masked", "filtered") for name in depths]
    database = make_database("".join(f"CREATE TABLE {table} AS SELECT 2 AS c;" for table in tables))
    policies = [
        [
            column_mask(f"mask-{name}", f"public.masked_{name}.c", EXPRESSIONS[shape](depth)),
            row_filter(f"filter-{name}", f"public.filtered_{name}", f"{EXPRESSIONS[shape](depth)} = c"),
        ]
        for name, depth in depths.items()
    ]
    with make_proxy([data_source(database), user("alice"), policies]).wire() as wire:
        for kind, rows in (("masked", [["1"]]), ("filtered", [])):
            shallow, near, past = (wire.simple(f"TABLE {kind}_{name}") for name in depths)
            assert shallow.ok().rows == rows
            assert (near.sqlstate, near.rows) in ((None, rows), ("42501", []), ("54001", []))
            assert past.sqlstate == "42501"
