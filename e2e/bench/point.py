"""Point reads by 8 clients, against PgBouncer with the filter and the mask written into the query."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from bench.support import accounts
from bench.support.figures import Figure, require
from bench.support.libpq import pgbench
from bench.support.process import cpu_seconds
from bench.support.run import Run

# PgBouncer before 1.21 keeps prepared statements only in session mode, which is also its fastest.
CASES = (("prepared", "session", 0.90), ("simple", "transaction", 0.70))


class Side:
    """Calling it runs one round, and gives the statements a second."""

    def __init__(self, params: dict[str, Any], pid: int, script: str, options: list[str]) -> None:
        self.params, self.pid, self.script, self.options = params, pid, script, options
        self.cpu_us: list[float] = []

    def __call__(self) -> float:
        before = cpu_seconds(self.pid)
        load = pgbench(self.params, self.script, *self.options)
        self.cpu_us.append((cpu_seconds(self.pid) - before) * 1e6 / load.statements)
        return load.per_second


def measure(run: Run) -> Iterator[Figure]:
    rows = run.sized(1000, 250_000)
    database = run.database(accounts.schema(rows))
    proxy = run.proxy(accounts.manifests(database, allowExplain=True))
    # What PostgreSQL makes of the rewritten statement is a floor that no proxy can get below.
    proxy.rows(accounts.point_read(424242))
    rewritten = proxy.wait_audit(type="query")[0]["rewritten_sql"].replace("424242", ":id")
    rewritten_script = accounts.point_script(rows).replace(accounts.point_read(":id"), rewritten)

    for protocol, pool_mode, target in CASES:
        bouncer = run.pgbouncer(database, pool_mode)
        expected = run.wire(bouncer.params()).simple(accounts.point_read(42, written_in=True)).ok().rows
        require(run.wire(proxy.params()).simple(accounts.point_read(42)).rows == expected, "the rows differ")

        # A shared machine changes its speed from one second to the next, so many short rounds beat a few long ones.
        options = [f"--protocol={protocol}", "--client=8", run.sized(run.round_length, "--time=1")]
        ours = Side(proxy.params(), proxy.process.pid, accounts.point_script(rows), options)
        theirs = Side(bouncer.params(), bouncer.process.pid, accounts.point_script(rows, written_in=True), options)
        floor = Side(bouncer.params(), bouncer.process.pid, rewritten_script, options)
        rate, base_rate, floor_rate = run.alternate(ours, theirs, floor, rounds=run.sized(1, 15, 35))
        yield Figure(f"{protocol}: throughput", rate, "/s", base_rate, "PgBouncer", at_least=target)
        yield Figure(f"{protocol}: the rewritten SQL through PgBouncer", floor_rate, "/s", base_rate, "PgBouncer")
        yield Figure(f"{protocol}: own CPU a statement", median(ours.cpu_us), "µs", median(theirs.cpu_us), "PgBouncer")

    plan = [line for (line,) in proxy.rows(f"EXPLAIN {accounts.point_read(42)}")]
    scans = sum("Index Scan using accounts_pkey" in line for line in plan)
    yield Figure("scans of the primary key in the plan", scans, at_least=1)
