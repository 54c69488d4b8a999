"""A million rows by SELECT and by COPY, against a direct connection, and the memory that 1 GB takes."""

from collections.abc import Iterator

from bench.support import accounts
from bench.support.figures import Figure, require
from bench.support.libpq import pgbench, psql_ms
from bench.support.process import peak_mb
from bench.support.run import Run
from harness import messages
from harness.postgres import READER
from harness.wire import Wire

READY_FOR_QUERY = messages.frame(b"Z", b"I")


def drain(wire: Wire, sql: str) -> int:
    """Runs a statement, and gives the size of its answer without keeping it."""
    wire.send(messages.query(sql))
    size, tail = 0, b""
    while tail != READY_FOR_QUERY:
        chunk = wire.socket.recv(1 << 20)
        require(chunk, "the connection closed in the middle of a result")
        size += len(chunk)
        tail = (tail + chunk[-len(READY_FOR_QUERY) :])[-len(READY_FOR_QUERY) :]
    return size


def copy(select: str) -> str:
    return f"COPY ({select}) TO STDOUT"


def measure(run: Run) -> Iterator[Figure]:
    rows = run.sized(5000, 1_000_000)
    database = run.database(accounts.schema(rows))
    proxy = run.proxy(accounts.manifests(database))
    direct = database.params(READER)
    wire = run.wire(proxy.params())
    size = drain(wire, copy(accounts.SELECT))
    require(size == drain(run.wire(direct), copy(accounts.SELECT_WRITTEN_IN)), "the results differ in size")

    rate, base_rate = run.alternate(
        lambda: rows * pgbench(proxy.params(), accounts.SELECT, "--transactions=1").per_second,
        lambda: rows * pgbench(direct, accounts.SELECT_WRITTEN_IN, "--transactions=1").per_second,
    )
    yield Figure("SELECT: rows", rate, "/s", base_rate, "direct", at_least=0.90)
    rate, base_rate = run.alternate(
        lambda: rows * 1000 / psql_ms(proxy.params(), copy(accounts.SELECT)),
        lambda: rows * 1000 / psql_ms(direct, copy(accounts.SELECT_WRITTEN_IN)),
    )
    yield Figure("COPY: rows", rate, "/s", base_rate, "direct", at_least=0.90)

    before = peak_mb(proxy.process.pid)
    wide_size = drain(wire, "SELECT id, ssn, repeat('x', 1000) FROM accounts")
    require(wide_size > rows * 1000, "the wide result is too short")
    name, after = f"peak memory after {wide_size / 1e6:,.0f} MB of result", peak_mb(proxy.process.pid)
    yield Figure(name, after, "MB", at_most=100)
    yield Figure(name, after, "MB", before, f"after {size / 1e6:,.0f} MB")
