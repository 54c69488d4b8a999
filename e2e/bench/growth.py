"""A 100,000-item IN list and a 1,000-branch UNION, each against a tenth of its size."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

from bench.support import accounts
from bench.support.figures import Figure, require
from bench.support.run import Run, milliseconds
from harness.postgres import READER

# Ten times the input may cost this many times as much and still count as growing in line with it.
LINEAR = 15

# A new column name each time keeps the statement out of the rewrite cache.
_serial = itertools.count()


def in_list(size: int, written_in: bool = False) -> str:
    keys = ", ".join(map(str, range(size)))
    where = "org = 'acme' AND " if written_in else ""
    return f"SELECT count(*) AS c{next(_serial)} FROM accounts WHERE {where}id IN ({keys})"


def union(size: int, written_in: bool = False) -> str:
    branches = " UNION ".join(accounts.point_read(key, written_in=written_in) for key in range(size))
    return f"SELECT count(*) AS c{next(_serial)} FROM ({branches}) branches"


def measure(run: Run) -> Iterator[Figure]:
    database = run.database(accounts.schema(10_000))
    proxy = run.proxy(accounts.manifests(database))
    ours, direct = run.wire(proxy.params()), run.wire(database.params(READER))

    def own_ms(make: Callable[[int], str], size: int) -> float:
        before = proxy.metric("statement_proxy_seconds_sum")
        ours.simple(make(size)).ok()
        return (proxy.metric("statement_proxy_seconds_sum") - before) * 1000

    def whole_ms(make: Callable[[int, bool], str], size: int, written_in: bool) -> float:
        return milliseconds(direct if written_in else ours, make(size, written_in))

    cases = (("IN list", in_list, run.sized(2000, 100_000)), ("UNION", union, run.sized(50, 1000)))
    for name, make, size in cases:
        require(ours.simple(make(size)).value == direct.simple(make(size, True)).value, "the counts differ")
        own, base_own = run.alternate(partial(own_ms, make, size), partial(own_ms, make, size // 10))
        yield Figure(f"{name} of {size:,}: the proxy's share", own, "ms", base_own, "a tenth", at_most=LINEAR)
        whole, base_whole = run.alternate(partial(whole_ms, make, size, False), partial(whole_ms, make, size, True))
        yield Figure(f"{name} of {size:,}: the whole statement", whole, "ms", base_whole, "direct")
