"""One benchmark's run: its size, and the servers that end with it."""

import enum
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from bench.support.pgbouncer import PgBouncer
from harness.postgres import Database, Postgres
from harness.proxy import Proxy
from harness.wire import Wire

T = TypeVar("T")


class Size(enum.IntEnum):
    SMOKE = 0
    NORMAL = 1
    LONG = 2


@dataclass
class Run:
    size: Size
    folder: Path
    stack: ExitStack

    def sized(self, smoke: T, normal: T, long: T | None = None) -> T:
        return (smoke, normal, normal if long is None else long)[self.size]

    @property
    def round_length(self) -> str:
        """pgbench's option for one round. Its clock runs during logins, which can use up a short time."""
        return self.sized("--transactions=10", "--time=2", "--time=5")

    @cached_property
    def postgres(self) -> Postgres:
        # Autovacuum would take a core at a moment of its own choosing.
        return self.stack.enter_context(Postgres(settings={"shared_buffers": "512MB", "autovacuum": "off"}))

    def database(self, sql: str) -> Database:
        database = self.postgres.create_database(sql)
        database.execute("VACUUM (FREEZE, ANALYZE)")
        return database

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def proxy(self, manifests: Iterable[Any] | None, **options: Any) -> Proxy:
        """A proxy with its audit file on."""
        return self.stack.enter_context(Proxy(self.new_folder(), manifests, **options))

    def pgbouncer(self, database: Database, mode: str) -> PgBouncer:
        return self.stack.enter_context(PgBouncer(database, mode))

    def wire(self, params: dict[str, Any]) -> Wire:
        return self.stack.enter_context(Wire.login(params))

    def alternate(self, *sides: Callable[[], float], rounds: int | None = None) -> list[float]:
        """Each side's median. The sides take turns, in an order that flips, so that drift favours none."""
        results: list[list[float]] = [[] for _ in sides]
        turns = list(zip(sides, results, strict=True))
        for _ in range(rounds or self.sized(1, 5, 11)):
            for side, seen in turns:
                seen.append(side())
            turns.reverse()
        return [statistics.median(seen) for seen in results]


def milliseconds(wire: Wire, sql: str) -> float:
    """How long a statement takes, which must succeed."""
    start = time.perf_counter()
    reply = wire.simple(sql)
    elapsed = time.perf_counter() - start
    reply.ok()
    return elapsed * 1000


def percentile(values: Iterable[float], percent: int) -> float:
    return statistics.quantiles(values, n=100, method="inclusive")[percent - 1]
