"""What the planner adds to a scan, or runs on statistics, tells nothing of hidden rows. Runs e2e/cases/planner."""

from contextlib import ExitStack

import pytest

from harness import cases
from harness.manifests import data_source, row_filter, user
from harness.postgres import Database
from harness.proxy import Proxy
from harness.wire import PROTOCOLS, Wire
from harness.worlds import observed

FOLDER = cases.CASES / "planner"
STATEMENTS = [script for group in cases.load(FOLDER / "statements.yaml") for script in cases.scripts(group)]
ALLOWED = ["public.matches", "public.split", "public.words"]

# Each user is named after a filter. These keep the same rows.
COSTLY = f"{'lower(upper(' * 8}org{'))' * 8} = 'acme'"
FILTERS = {
    "plain": "org = 'acme'",
    "costly": COSTLY,
    "exists": "EXISTS (SELECT 1 FROM public.members m WHERE m.org = t.org)",
    "within": "org IN (SELECT org FROM public.members)",
}
# These keep none, and read no column once their constants are folded.
FOLDING = {
    "or-true": "CAST((org = 'x' OR true) AS int) > extract(year FROM now())",
    "null-text": "concat(org || (CAST('{}' AS jsonb) ->> 'k'), 'x') = 'y'",
    "null-number": "GREATEST(id + CAST(CAST('{}' AS jsonb) ->> 'k' AS int), extract(year FROM now())) < 2000",
}


@pytest.fixture(scope="module")
def databases(postgres):
    calm = postgres.create_database((FOLDER / "base.sql").read_text())
    hostile = Database(postgres, f"{calm.name}_hostile")
    with postgres.connect() as admin:
        admin.execute(f"CREATE DATABASE {hostile.name} TEMPLATE {calm.name}")
    hostile.execute((FOLDER / "hostile.sql").read_text())
    return hostile, calm


@pytest.fixture(scope="module")
def sessions(databases, tmp_path_factory):
    """For each user, a session in the hostile world and one in the calm."""
    filters = FILTERS | FOLDING
    policies = [[user(name), row_filter(name, "public.t", text, to={"user": name})] for name, text in filters.items()]
    with ExitStack() as stack:
        sources = (data_source(database, allowedFunctions=ALLOWED) for database in databases)
        proxies = [stack.enter_context(Proxy(tmp_path_factory.mktemp("planner"), [one, policies])) for one in sources]
        yield {name: [stack.enter_context(proxy.wire(name)) for proxy in proxies] for name in filters}


@pytest.fixture(scope="module")
def unguarded(databases):
    """The same with a plain view for a filter."""
    with ExitStack() as stack:
        wires = [stack.enter_context(Wire.login(database.params())) for database in databases]
        for wire in wires:
            wire.simple(f"CREATE TEMP VIEW t AS SELECT * FROM public.t WHERE {COSTLY}").ok()
        yield wires


@pytest.mark.parametrize("sql", STATEMENTS)
def test_both_worlds_answer_as_the_calm_one_would(sessions, unguarded, sql):
    leaked, expected = (wire.simple(sql) for wire in unguarded)
    assert leaked.error and not expected.error, "the statement has lost its power to leak"
    for name in FILTERS:
        for protocol in PROTOCOLS:
            hostile, calm = (wire.run(sql, protocol) for wire in sessions[name])
            assert observed(hostile, sql) == observed(calm, sql), name
            assert sorted(hostile.ok().rows, key=repr) == sorted(expected.rows, key=repr), name


@pytest.mark.parametrize("name", FOLDING)
def test_a_filter_that_folds_still_comes_before_a_computed_column(sessions, name):
    sql = "SELECT count(x.v) FROM u LEFT JOIN (SELECT id, coalesce(note::int, 0) AS v FROM t) x USING (id)"
    assert sessions[name][0].simple(sql).ok().rows == [["0"]]


@pytest.mark.parametrize("test", ["span <@ numrange(0, 1e400)", "span @> 73015 + 1e-400"])
def test_a_range_is_not_measured_against_hidden_bounds(sessions, test):
    """Up to PostgreSQL 16 the error would quote the difference."""
    sql = f"SELECT count(*) FROM (SELECT * FROM t) x WHERE {test}"
    hostile, calm = (wire.simple(sql).ok().rows for wire in sessions["plain"])
    assert hostile == calm


def test_a_parameter_that_is_a_float_elsewhere_narrows_no_list_item_for_a_hidden_row(sessions):
    sql = "SELECT 1 FROM t WHERE $2::float8 IS NOT NULL AND note LIKE 'sec%' AND coalesce(id IN ($1, $2), false)"
    wire = sessions["costly"][0]
    wire.simple("BEGIN; SET LOCAL plan_cache_mode = force_generic_plan").ok()
    reply = wire.extended(sql, ["1e400", "1"], [1700])
    wire.simple("ROLLBACK")
    assert reply.ok().rows == []


def test_a_sample_is_not_drawn_again_for_a_hidden_row(sessions):
    """With no visible row to test, the subquery need never run. Drawn twice, it would fail in some of these runs."""
    sql = "SELECT count(*) FROM t WHERE note LIKE 'sec%' AND note = (SELECT id::text FROM u TABLESAMPLE bernoulli (20))"
    assert [sessions["costly"][0].simple(sql).sqlstate for _ in range(40)] == [None] * 40


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM t GROUP BY 1 ORDER BY 1",
        "SELECT id FROM t WHERE coalesce(id > 0, id = 1 / (SELECT 0)) ORDER BY 1",
        "SELECT unnest(ARRAY[note, org]) LIKE note, jsonb_path_query(doc, '$') @? '$.a' FROM t ORDER BY 1, 2",
        "SELECT note ~ '1', textlike(note, org), matches(note, note), pair FROM t ORDER BY id",
        "SELECT words(note) ~ '1', (ARRAY[note]).unnest LIKE org FROM t ORDER BY 1",
        "SELECT textlike FROM t, ROWS FROM (abs(id), textlike(note, '1')) ORDER BY 1",
        "SELECT a.*, b.x, a.tableoid > 0 FROM t a JOIN t b (x, id) ON a.pair = b.pair AND b.x > 1 ORDER BY a.id, x",
        "SELECT t.id FROM t, u WHERE NULL OR note::int = u.id ORDER BY 1",
        "SELECT t.id, u.id FROM t FULL JOIN u ON NOT note::int <> u.id ORDER BY 2",
        "SELECT note::int > 1 AND id > 0, count(*) FROM t GROUP BY 1 HAVING note::int > 1 AND id > 0",
        "SELECT DISTINCT min(note::int) FROM t GROUP BY org ORDER BY min(note::int)",
    ],
)
def test_the_guards_change_no_answer(sessions, databases, sql):
    with Wire.login(databases[0].params()) as direct:
        direct.simple("BEGIN; DELETE FROM t WHERE org <> 'acme'").ok()
        expected = observed(direct.simple(sql).ok(), sql)
    assert observed(sessions["costly"][0].simple(sql), sql) == expected | {"status": "I"}
