"""The workload that most benchmarks share: one table of two tenants, under a filter and a mask."""

from typing import Any

from harness import manifests as m
from harness.postgres import Database

FILTER = "org = {user.tenant}"
MASK = "'***-**-' || right(ssn, 4)"

# What a client asks of Rowgate, and what the baseline is asked in order to give alice's answer.
SELECT = "SELECT id, name, ssn, balance FROM accounts"
SELECT_WRITTEN_IN = f"SELECT id, name, {MASK} AS ssn, balance FROM accounts WHERE org = 'acme'"


def schema(rows_a_tenant: int) -> str:
    """The even keys are acme's, and the odd ones globex's."""
    return f"""
        CREATE UNLOGGED TABLE accounts AS
        SELECT i AS id, (ARRAY['acme', 'globex'])[i % 2 + 1] AS org, 'Account ' || i AS name,
               '900-00-' || lpad((i % 10000)::text, 4, '0') AS ssn, (i % 9973 * 1.25)::numeric(12, 2) AS balance
        FROM generate_series(1, {2 * rows_a_tenant}) i;
        ALTER TABLE accounts ADD PRIMARY KEY (id);
    """


def manifests(database: Database, **source_spec: Any) -> list[Any]:
    return [
        m.data_source(database, **source_spec),
        m.attribute("tenant"),
        m.user("alice", attributes={"tenant": "acme"}),
        m.user("bob", attributes={"tenant": "globex"}),
        m.row_filter("tenant-isolation", "public.accounts", FILTER),
        m.column_mask("mask-ssn", "public.accounts.ssn", MASK),
    ]


def point_read(key: object, *, written_in: bool = False) -> str:
    return f"{SELECT_WRITTEN_IN} AND id = {key}" if written_in else f"{SELECT} WHERE id = {key}"


def point_script(rows_a_tenant: int, *, written_in: bool = False) -> str:
    """A pgbench script that reads one of acme's rows at random."""
    return f"\\set id 2 * random(1, {rows_a_tenant})\n{point_read(':id', written_in=written_in)};\n"
