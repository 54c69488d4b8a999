"""5,000 idle and 200 active clients on a pool of 20, beside PgBouncer."""

from collections.abc import Iterator
from typing import Any

from bench.support import accounts
from bench.support.figures import Figure, require
from bench.support.libpq import pgbench
from bench.support.pgbouncer import POOL_SIZE
from bench.support.process import resident_mb
from bench.support.run import Run
from harness.postgres import READER
from harness.wire import Wire

ROWS = 10_000


def park(run: Run, params: dict[str, Any], pid: int, sql: str, count: int) -> tuple[list[Wire], float]:
    """Connects clients that each run one statement and fall idle. Also gives the kilobytes that one takes."""
    run.wire(params).simple(sql).ok()
    before = resident_mb(pid)
    idle = []
    for _ in range(count):
        idle.append(run.wire(params))
        idle[-1].simple(sql).ok()
    return idle, (resident_mb(pid) - before) * 1000 / count


def measure(run: Run) -> Iterator[Figure]:
    count, active = run.sized((50, 30), (5000, 200))
    database = run.database(accounts.schema(ROWS))
    proxy = run.proxy(accounts.manifests(database, poolSize=POOL_SIZE))
    # A database of its own lets each side's upstream connections be counted.
    bouncer = run.pgbouncer(run.database(accounts.schema(ROWS)), "transaction")

    idle, memory = park(run, proxy.params(), proxy.process.pid, accounts.point_read(2), count)
    _, base_memory = park(run, bouncer.params(), bouncer.process.pid, accounts.point_read(2, written_in=True), count)
    yield Figure(f"memory for each of {count:,} idle clients", memory, "KB", at_most=50)
    yield Figure(f"memory for each of {count:,} idle clients", memory, "KB", base_memory, "PgBouncer")

    options = (f"--client={active}", f"--transactions={run.sized(3, 150, 500)}")
    rate, base_rate = run.alternate(
        lambda: pgbench(proxy.params(), accounts.point_script(ROWS), *options).per_second,
        lambda: pgbench(bouncer.params(), accounts.point_script(ROWS, written_in=True), *options).per_second,
        rounds=run.sized(1, 3, 7),
    )
    yield Figure(f"throughput of {active} active clients", rate, "/s", base_rate, "PgBouncer")

    require(all(len(wire.simple(accounts.point_read(2)).ok().rows) == 1 for wire in idle), "an idle client lost a row")
    errors = proxy.metric("statements_total") - proxy.metric("statements_total", outcome="success")
    yield Figure("failed statements", errors, at_most=0)
    [(backends,)] = database.rows(
        f"SELECT count(*) FROM pg_stat_activity WHERE usename = '{READER}' AND datname = current_database()"
    )
    yield Figure("upstream connections", backends, at_most=POOL_SIZE)
