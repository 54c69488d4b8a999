"""Load with reloads, killed backends, vanishing and stalled clients and upstream restarts, for 10 minutes if --long."""

import itertools
import random
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from statistics import median

import psycopg

from bench.support import accounts
from bench.support.figures import Figure, require
from bench.support.process import resident_mb
from bench.support.run import Run
from harness import manifests as m
from harness import messages
from harness.net import wait_until
from harness.postgres import READER
from harness.reply import Reply
from harness.wire import LoginRefused

ROWS = 20_000
USERS = {"alice": 0, "bob": 1}
WIDE = "SELECT id, repeat('x', 2000) FROM accounts"
# The classes of SQLSTATE that a lost upstream explains: connection exception and operator intervention.
FAULTS = ("08", "57")


class Soak:
    def __init__(self, run: Run) -> None:
        self.database = run.database(accounts.schema(ROWS))
        self.manifests = accounts.manifests(self.database)
        self.proxy = run.proxy(self.manifests, flags=["--idle-transaction-timeout", "2s"])
        self.over = threading.Event()
        self.counts: Counter[str] = Counter()
        self._lock = threading.Lock()
        self._edits = itertools.count()

    def count(self, what: str) -> None:
        with self._lock:
            self.counts[what] += 1

    def repeat(self, pause: float, action: Callable[[], None]) -> None:
        while not self.over.wait(pause):
            # While the upstream restarts, it and the proxy both refuse logins.
            with suppress(LoginRefused, psycopg.OperationalError):
                action()

    def client(self, user: str, protocol: str) -> None:
        """One connection's life: point reads of both tenants' keys, some of them in a transaction."""
        with self.proxy.wire(user) as wire:
            for i in range(500):
                key = random.randint(1, 2 * ROWS)
                in_transaction = i % 10 == 0
                if in_transaction:
                    wire.simple("BEGIN")
                # The changing alias keeps filling the rewrite cache, whose bound is part of what is tested.
                alias = f"a{random.randrange(10**6) if in_transaction else 0}"
                reply = wire.run(f"SELECT id, ssn FROM accounts {alias} WHERE id = {key}", protocol)
                self.judge(reply, key, visible=key % 2 == USERS[user])
                if reply.closed or reply.error or self.over.is_set():
                    return
                if in_transaction:
                    wire.simple("COMMIT")

    def judge(self, reply: Reply, key: int, visible: bool) -> None:
        expected = [[str(key), f"***-**-{key % 10000:04}"]] if visible else []
        if reply.closed or reply.error:
            self.count("faults" if (reply.sqlstate or "08").startswith(FAULTS) else f"unexplained {reply.error}")
            if reply.rows in ([], expected):
                return
        self.count("right" if reply.rows == expected else "wrong")

    def reload(self) -> None:
        """Each edit gives a new plan with the same answers."""
        expression = f"{accounts.FILTER} AND id > -{next(self._edits)}"
        m.find(self.manifests, "Policy", "tenant-isolation")["spec"]["filterExpression"] = expression
        self.proxy.write(self.manifests)
        self.count("edits")

    def kill_backend(self) -> None:
        self.database.execute(
            "SELECT pg_terminate_backend(pid) FROM"
            f" (SELECT pid FROM pg_stat_activity WHERE usename = '{READER}' ORDER BY random() LIMIT 1) one"
        )

    def abandon(self, after: float) -> None:
        """Starts a large result, reads one row, and hangs up after this many seconds."""
        with self.proxy.wire() as wire:
            wire.exchange(messages.query(WIDE), until="DZ")
            self.over.wait(after)

    def leftovers(self) -> float:
        [(upstream,)] = self.database.rows(
            f"SELECT count(*) FROM pg_stat_activity WHERE usename = '{READER}' AND state != 'idle'"
        )
        busy = self.proxy.metric("pool_connections", state="busy")
        return float(upstream + busy + self.proxy.metric("client_connections"))


def measure(run: Run) -> Iterator[Figure]:
    seconds = run.sized(6, 50, 600)
    soak = Soak(run)
    # An unlogged table survives a clean restart, which is the kind used here.
    activities: list[tuple[float, Callable[[], None]]] = [
        *((0.01, partial(soak.client, user, protocol)) for user in USERS for protocol in ("simple", "extended")),
        (0.1, soak.reload),
        (0.7, soak.kill_backend),
        (0.5, partial(soak.abandon, 0)),
        (0.5, partial(soak.abandon, 3)),
        (run.sized(3, 12, 45), run.postgres.restart),
    ]
    memory = []
    with ThreadPoolExecutor(len(activities)) as pool:
        try:
            running = [pool.submit(soak.repeat, pause, action) for pause, action in activities]
            for _ in range(100):
                soak.over.wait(seconds / 100)
                memory.append(resident_mb(soak.proxy.process.pid))
        finally:
            soak.over.set()
        for activity in running:
            activity.result()

    unexplained = [what for what in soak.counts if what.startswith("unexplained")]
    require(not unexplained, f"errors that no fault explains: {unexplained}")
    require(len(soak.proxy.rows(accounts.point_read(2))) == 1, "service did not return")
    with suppress(TimeoutError):
        wait_until(lambda: soak.leftovers() == 0, "connections to be released", timeout=10)

    yield Figure(f"right answers in {seconds} s", soak.counts["right"], at_least=1)
    yield Figure("statements cut by a fault", soak.counts["faults"])
    yield Figure("policy edits", soak.counts["edits"])
    yield Figure("wrong answers", soak.counts["wrong"], at_most=0)
    yield Figure("leaked connections", soak.leftovers(), at_most=0)
    early, late = median(memory[20:40]), median(memory[80:])
    yield Figure("memory in the last fifth", late, "MB", early, "second fifth", at_most=1.10)
