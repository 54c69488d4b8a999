"""TPC-H's 22 queries at scale 0.1 with four filtered tables, against row security."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

import duckdb

from bench.support import row_security
from bench.support.figures import Figure, require
from bench.support.run import Run, milliseconds
from harness import manifests as m
from harness.postgres import Database
from harness.wire import Wire

# For each of the four largest tables: the filter, and the same with alice's attributes written in.
FILTERS = {
    "lineitem": ("l_shipmode != {user.carrier}", "l_shipmode != 'FOB'"),
    "orders": (
        "o_orderpriority IN ({user.priorities})",
        "o_orderpriority IN ('1-URGENT', '2-HIGH', '3-MEDIUM', '5-LOW')",
    ),
    "partsupp": ("ps_availqty >= {user.stock}", "ps_availqty >= 1000"),
    "part": ("p_mfgr != {user.rival}", "p_mfgr != 'Manufacturer#5'"),
}
ATTRIBUTES = {
    "carrier": "FOB",
    "priorities": ["1-URGENT", "2-HIGH", "3-MEDIUM", "5-LOW"],
    "stock": 1000,
    "rival": "Manufacturer#5",
}

KEYS = """
    ALTER TABLE region ADD PRIMARY KEY (r_regionkey);
    ALTER TABLE nation ADD PRIMARY KEY (n_nationkey);
    ALTER TABLE supplier ADD PRIMARY KEY (s_suppkey);
    ALTER TABLE customer ADD PRIMARY KEY (c_custkey);
    ALTER TABLE part ADD PRIMARY KEY (p_partkey);
    ALTER TABLE partsupp ADD PRIMARY KEY (ps_partkey, ps_suppkey);
    ALTER TABLE orders ADD PRIMARY KEY (o_orderkey);
    ALTER TABLE lineitem ADD PRIMARY KEY (l_orderkey, l_linenumber);
    CREATE INDEX ON partsupp (ps_suppkey);
    CREATE INDEX ON orders (o_custkey);
    CREATE INDEX ON lineitem (l_partkey, l_suppkey);
"""


def generator() -> duckdb.DuckDBPyConnection:
    """DuckDB's TPC-H extension, which holds both the data generator and the text of the queries."""
    package = find_spec("duckdb_extension_tpch")
    if not package or not package.origin:
        raise FileNotFoundError("The Python package duckdb-extension-tpch is missing. Run hack/venv.")
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.load_extension(str(next(Path(package.origin).parent.rglob("*.duckdb_extension"))))
    return connection


def load(run: Run) -> tuple[Database, dict[int, str]]:
    database = run.postgres.create_database()
    with generator() as source, database.connect() as admin:
        source.execute(f"CALL dbgen(sf = {run.sized(0.01, 0.1)})")
        for table, definition in source.execute("SELECT table_name, sql FROM duckdb_tables()").fetchall():
            path = run.folder / f"{table}.csv"
            source.execute(f"COPY {table} TO '{path}' (HEADER false)")
            admin.execute(definition)
            with admin.cursor().copy(f"COPY {table} FROM STDIN (FORMAT csv)") as copy:
                copy.write(path.read_bytes())
        admin.execute(KEYS)
        admin.execute("VACUUM (FREEZE, ANALYZE)")
        return database, dict(source.execute("SELECT query_nr, query FROM tpch_queries()").fetchall())


def without_barrier(run: Run, database: Database) -> Wire:
    """A session in which each filtered table is a plain view. That is unsafe, and the floor for any rewrite."""
    wire = run.wire(database.params())
    for table, (_, predicate) in FILTERS.items():
        wire.simple(f"CREATE TEMP VIEW {table} AS SELECT * FROM public.{table} WHERE {predicate}").ok()
    return wire


def measure(run: Run) -> Iterator[Figure]:
    database, queries = load(run)
    theirs = run.wire(row_security.enforce(database, {table: both[1] for table, both in FILTERS.items()}))
    proxy = run.proxy(
        [
            m.data_source(database),
            [m.attribute("carrier"), m.attribute("rival")],
            [m.attribute("priorities", "list"), m.attribute("stock", "integer")],
            m.user("alice", attributes=ATTRIBUTES),
            [m.row_filter(table, f"public.{table}", both[0]) for table, both in FILTERS.items()],
            # Row security has no masks, so this one is on a column that no query returns.
            m.column_mask("mask-comment", "public.lineitem.l_comment", "left(l_comment, 3)"),
        ]
    )
    ours = run.wire(proxy.params())

    pairs = {}
    for number, sql in queries.items():
        got, expected = (Counter(map(tuple, wire.simple(sql).ok().rows)) for wire in (ours, theirs))
        require(got == expected, f"the rows of Q{number} differ")
        sides = (partial(milliseconds, wire, sql) for wire in (ours, theirs))
        time, base_time = pairs[number] = run.alternate(*sides, rounds=run.sized(1, 3, 9))
        yield Figure(f"Q{number}", time, "ms", base_time, "row security")

    mean, base_mean = (geometric_mean(times) for times in zip(*pairs.values(), strict=True))
    yield Figure("geometric mean", mean, "ms", base_mean, "row security", at_most=1.10)
    worst = max(pairs, key=lambda number: pairs[number][0] / pairs[number][1])
    yield Figure(f"worst (Q{worst})", pairs[worst][0], "ms", pairs[worst][1], "row security", at_most=2.0)
    sides = (partial(milliseconds, wire, queries[worst]) for wire in (without_barrier(run, database), theirs))
    floor, base_time = run.alternate(*sides, rounds=run.sized(1, 9))
    yield Figure(f"Q{worst} with no barrier", floor, "ms", base_time, "row security")
