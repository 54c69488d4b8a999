"""10,000 users, 3,000 policies and 2,000 tables, against a tenth of each."""

import itertools
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from bench.support import fleet
from bench.support.figures import Figure
from bench.support.libpq import latencies_ms, pgbench
from bench.support.process import peak_mb
from bench.support.run import Run, percentile
from harness.manifests import dump
from harness.net import wait_until
from harness.wire import Wire

SCRIPT = f"\\set id random(1, {fleet.ROWS})\nSELECT id, ssn FROM t0 WHERE id = :id;\n"
TENTH = "a tenth"


class Installation:
    def __init__(self, run: Run, size: fleet.Fleet) -> None:
        self.run = run
        self.proxy = run.proxy(size.manifests(size.database(run.postgres)))
        self.params = fleet.params_of(self.proxy.params(), 0)
        self._new_users = itertools.count(1)
        self._markers = itertools.count(2)

    def throughput(self) -> float:
        return pgbench(self.params, SCRIPT, "--client=4", self.run.round_length).per_second

    def first_statement_ms(self) -> float:
        """A login and a statement of a user whom the proxy has not yet served."""
        start = time.perf_counter()
        with Wire.login(fleet.params_of(self.params, next(self._new_users))) as wire:
            wire.simple(fleet.MARKER_SQL).ok()
        return (time.perf_counter() - start) * 1000

    def reload_ms(self, wire: Wire) -> float:
        """Edits one policy, and waits until a statement shows it."""
        value = next(self._markers)
        draft = self.proxy.folder / "draft"
        draft.write_text(dump([fleet.marker(value)]))
        start = time.perf_counter()
        draft.replace(self.proxy.manifests_dir / "marker.yaml")
        wait_until(lambda: wire.simple(fleet.MARKER_SQL).value == str(value), "the edit to be in force", timeout=120)
        return (time.perf_counter() - start) * 1000

    def under_reloads(self) -> tuple[list[float], list[float]]:
        """The latencies of one client while reloads follow each other, and how long each reload took."""
        wire = self.run.wire(self.params)
        with ThreadPoolExecutor(1) as pool:
            load = pool.submit(latencies_ms, self.params, SCRIPT, f"--time={self.run.sized(2, 8, 30)}")
            reloads = [self.reload_ms(wire)]
            while not load.done():
                reloads.append(self.reload_ms(wire))
            return load.result(), reloads


def measure(run: Run) -> Iterator[Figure]:
    size = fleet.Fleet().divided(run.sized(50, 1))
    large, small = Installation(run, size), Installation(run, size.divided(10))

    rate, base_rate = run.alternate(large.throughput, small.throughput)
    yield Figure("throughput", rate, "/s", base_rate, TENTH, at_least=0.90)
    first, base_first = run.alternate(large.first_statement_ms, small.first_statement_ms, rounds=run.sized(3, 51))
    yield Figure("a new user's login and first statement", first, "ms", base_first, TENTH)

    (latencies, reloads), (base_latencies, base_reloads) = large.under_reloads(), small.under_reloads()
    yield Figure("from a file's edit to enforcement, worst", max(reloads), "ms", max(base_reloads), TENTH)
    yield Figure(
        "statement during reloads, p99", percentile(latencies, 99), "ms", percentile(base_latencies, 99), TENTH
    )
    yield Figure("statement during reloads, worst", max(latencies), "ms", max(base_latencies), TENTH)
    # A statement that waited for a reload would take about as long as one.
    yield Figure("statement during reloads, worst", max(latencies), "ms", min(reloads), "fastest reload", at_most=0.10)
    yield Figure("peak memory", peak_mb(large.proxy.process.pid), "MB", peak_mb(small.proxy.process.pid), TENTH)
