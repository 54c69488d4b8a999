"""A one-table database with two tenants, for tests that change or break things."""

from contextlib import contextmanager

from harness.manifests import attribute, column_mask, data_source, flatten, row_filter, user
from harness.net import wait_until
from harness.postgres import READER

SQL = """
CREATE TABLE items (id integer PRIMARY KEY, org text, code text);
INSERT INTO items SELECT i, (ARRAY['globex', 'acme'])[i % 2 + 1], 'raw' || i FROM generate_series(1, 6) i;
CREATE FUNCTION gate() RETURNS void LANGUAGE sql AS 'SELECT pg_advisory_xact_lock_shared(1)';
CREATE FUNCTION backend() RETURNS integer LANGUAGE sql AS 'SELECT pg_backend_pid()';
CREATE FUNCTION encrypted() RETURNS boolean LANGUAGE sql AS 'SELECT ssl FROM pg_stat_get_activity(pg_backend_pid())';
CREATE FUNCTION upstream_setting(text) RETURNS text LANGUAGE sql AS 'SELECT current_setting($1)';
"""
IDS = "SELECT id FROM items ORDER BY id"
OWN = {"alice": [["1"], ["3"], ["5"]], "bob": [["2"], ["4"], ["6"]]}
# About 2 GB, so that no buffer between the upstream and the client can hold it.
ENDLESS = "SELECT repeat('x', 1000), generate_series(1, 2000000)"


def tenant_manifests(database, **source):
    allowed = ["public.gate", "public.backend", "public.encrypted", "public.upstream_setting"]
    return flatten(
        [
            data_source(database, allowedFunctions=allowed, **source),
            attribute("tenant"),
            user("alice", attributes={"tenant": "acme"}),
            user("bob", attributes={"tenant": "globex"}),
            row_filter("tenant", "public.items", "org = {user.tenant}"),
            column_mask("code", "public.items.code", "'masked'"),
        ]
    )


def backends(database, condition="true"):
    """The process ids of the proxy's connections to this database."""
    mine = f"datname = '{database.name}' AND usename = '{READER}'"
    return [pid for (pid,) in database.rows(f"SELECT pid FROM pg_stat_activity WHERE {mine} AND {condition}")]


@contextmanager
def closed_gate(database):
    """Statements that call gate() wait until the block ends."""
    with database.connect() as admin:
        admin.execute("SELECT pg_advisory_lock(1)")
        yield


def wait_at_gate(database, count=1):
    wait_until(lambda: len(backends(database, "wait_event = 'advisory'")) >= count, f"{count} statements at the gate")


def wait_until_pool_is_idle(proxy, database):
    wait_until(lambda: proxy.metric("pool_connections", state="busy") == 0, "the pool to be idle")
    wait_until(lambda: not backends(database, "state <> 'idle'"), "the upstream to be idle")
