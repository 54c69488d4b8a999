"""A mapping-table filter on a million rows, against row security with the same predicate."""

from collections.abc import Iterator
from functools import partial

from bench.support import row_security
from bench.support.figures import Figure, require
from bench.support.run import Run, milliseconds
from harness import manifests as m

# One table for each way to write the filter.
FILTERS = {
    "by_exists": "EXISTS (SELECT 1 FROM public.members m WHERE m.team = by_exists.team AND m.login = {user.username})",
    "by_in": "team IN (SELECT m.team FROM public.members m WHERE m.login = {user.username})",
}
QUERIES = {
    "aggregate": "SELECT count(*), sum(amount) FROM {table}",
    "condition that can fail": "SELECT count(*) FROM {table} WHERE 1000 / (amount + 1) > 2",
    "key range": "SELECT team, count(*) FROM {table} WHERE id BETWEEN 1000 AND 101000 GROUP BY team ORDER BY team",
    "join": "SELECT t.name, max(d.amount) FROM {table} d JOIN teams t ON t.id = d.team GROUP BY t.name ORDER BY t.name",
}


def schema(rows: int) -> str:
    """Alice is in a tenth of the teams, among a thousand other logins."""
    documents = "".join(
        f"""
        CREATE UNLOGGED TABLE {table} AS
        SELECT i AS id, i % 1000 AS team, i % 997 AS amount, 'Note ' || i AS note FROM generate_series(1, {rows}) i;
        ALTER TABLE {table} ADD PRIMARY KEY (id);
        """
        for table in FILTERS
    )
    return f"""
        {documents}
        CREATE TABLE teams AS SELECT i AS id, 'Team ' || i AS name FROM generate_series(0, 999) i;
        CREATE TABLE members (login text, team int, PRIMARY KEY (login, team));
        INSERT INTO members SELECT 'alice', i FROM generate_series(0, 999, 10) i;
        INSERT INTO members SELECT 'user' || i / 10, i % 1000 FROM generate_series(0, 9999) i;
    """


def measure(run: Run) -> Iterator[Figure]:
    database = run.database(schema(run.sized(5000, 1_000_000)))
    predicates = {table: text.replace("{user.username}", "'alice'") for table, text in FILTERS.items()}
    theirs = run.wire(row_security.enforce(database, predicates))
    proxy = run.proxy(
        [
            m.data_source(database, catalog=[m.target("public.by_*,teams.*")]),
            m.user("alice"),
            [m.row_filter(table.replace("_", "-"), f"public.{table}", text) for table, text in FILTERS.items()],
            m.column_mask("mask-note", "public.by_*.note", "left(note, 4)"),
        ]
    )
    ours = run.wire(proxy.params())

    for table in FILTERS:
        for name, template in QUERIES.items():
            sql = template.format(table=table)
            require(ours.simple(sql).ok().rows == theirs.simple(sql).ok().rows, f"the rows differ: {sql}")
            time, base_time = run.alternate(partial(milliseconds, ours, sql), partial(milliseconds, theirs, sql))
            form = table.removeprefix("by_").upper()
            yield Figure(f"{form}: {name}", time, "ms", base_time, "row security", at_most=1.2)
