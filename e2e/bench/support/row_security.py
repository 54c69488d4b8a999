"""PostgreSQL's own row security, as a baseline."""

from collections.abc import Mapping
from typing import Any

from harness.postgres import READER, Database


def enforce(database: Database, predicates: Mapping[str, str]) -> dict[str, Any]:
    """Puts a predicate on each table, and returns the connection keywords of a login that is bound by them."""
    database.execute(
        f"ALTER ROLE {READER} BYPASSRLS; CREATE ROLE bound LOGIN PASSWORD 'bound' IN ROLE pg_read_all_data"
    )
    for table, predicate in predicates.items():
        database.execute(
            f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; CREATE POLICY rule ON {table} USING ({predicate})"
        )
    return database.params() | {"user": "bound", "password": "bound"}
