"""The database of the client tests, its policies, and its twin.

The twin is a second PostgreSQL server that really holds only what the policies show alice, under her names. Whatever
a client does, it must not be able to tell the proxy from the twin.
"""

import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psycopg

from harness import manifests as mf
from harness.net import HOST, wait_until
from harness.paths import clean_env
from harness.postgres import READER_PASSWORD, Database, Postgres
from harness.proxy import Proxy
from harness.wire import Wire

HIDDEN = "unseen"
LOGIN = "unseen_login"
TABLES = ["public.customers", "public.orders", "sales.cold_regions", "sales.regions"]
CUSTOMER_COLUMNS = ["id", "org", "name", "email", "ssn", "salary", "tags", "profile", "region_id"]

_HERE = Path(__file__).parent


@dataclass(frozen=True)
class Endpoint:
    """Where alice connects: the proxy or the twin."""

    port: int
    ca: Path

    @property
    def params(self):
        login = {"host": HOST, "port": self.port, "dbname": "shop", "user": "alice", "password": "demo-alice"}
        return login | {"sslmode": "verify-full", "sslrootcert": str(self.ca)}

    @property
    def env(self):
        names = {name: "PG" + name.upper() for name in self.params} | {"dbname": "PGDATABASE"}
        return clean_env() | {names[name]: str(value) for name, value in self.params.items()}

    def connect(self, **options):
        return psycopg.connect(**{**self.params, "autocommit": True, **options})

    def wire(self, **startup):
        return Wire.login(self.params, **startup)

    def run(self, *command: str | os.PathLike, **options) -> subprocess.CompletedProcess:
        """Runs a client program that reads the PG* variables."""
        return subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=120, **options)


@dataclass(frozen=True)
class Store:
    upstream: Database
    proxy: Proxy
    proxied: Endpoint
    twin: Endpoint

    def same(self, observe: Callable):
        """Requires that `observe(endpoint)` gives one result on both sides, and returns it."""
        expected = observe(self.twin)
        got = observe(self.proxied)
        assert got == expected
        return got

    def wait_asleep(self):
        """Waits until a statement has reached pg_sleep upstream, so that a cancel request finds it running."""
        sleepers = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        wait_until(lambda: self.upstream.rows(sleepers), "a statement to sleep")


def store_manifests(upstream: Database, **source_spec):
    spec = {"upstream": {"username": LOGIN}, "schemaAliases": {"unseen_sales": "sales"}, "poolSize": 2}
    return [
        mf.data_source(upstream, **spec | source_spec),
        mf.attribute("tenant"),
        mf.user("alice", attributes={"tenant": "acme"}),
        mf.user("unseen-bob", attributes={"tenant": "unseen_globex"}),
        mf.row_filter("unseen-tenants", "public.customers,orders", "org = {user.tenant}"),
        mf.column_mask("unseen-ssn", "public.customers.ssn", "'***-**-' || right(ssn, 4)"),
        mf.column_mask("unseen-salary", "public.customers.salary", "'private'"),
        mf.column_deny("unseen-card", "public.customers.unseen_card"),
        mf.table_deny("unseen-tables", ["public.unseen_payments", "unseen_vault.*"]),
    ]


def endpoint(server: Proxy | Postgres) -> Endpoint:
    return Endpoint(server.port, server.certificate.ca)


@contextmanager
def open_store(folder: Path, bin: Path | None = None) -> Iterator[Store]:
    with Postgres(bin=bin) as real, Postgres(bin=bin, tls=True) as twin:
        # The same statements in two new clusters hand out the same OIDs, so even those can be compared.
        upstream = _load(real, "unseen_database", LOGIN, READER_PASSWORD)
        _load(twin, "shop", "alice", "demo-alice").execute((_HERE / "twin.sql").read_text())
        with Proxy(folder, store_manifests(upstream), tls=True) as proxy:
            yield Store(upstream, proxy, endpoint(proxy), endpoint(twin))


def _load(server: Postgres, name: str, login: str, password: str) -> Database:
    with server.connect() as admin:
        admin.execute(f"CREATE ROLE {login} LOGIN PASSWORD '{password}' IN ROLE pg_read_all_data")
    return server.create_database((_HERE / "upstream.sql").read_text(), name)
