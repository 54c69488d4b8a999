"""One predicate for each table of a database, as Rowgate policies and as PostgreSQL's row security."""

from dataclasses import dataclass

from psycopg import sql

from harness.manifests import Manifest, column_allow, row_filter
from harness.postgres import Connection

_PRINTED_ONE_WAY = ("text", "name", "numeric", "boolean", "date", "json", "jsonb", "uuid", "integer[]", "text[]")
_RELATIONS = """
    SELECT c.oid, n.nspname, c.relname, c.relkind IN ('r', 'p'), quote_ident(a.attname), a.atttypid::regtype::text,
           ARRAY(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid)
    FROM pg_class c
    JOIN pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = 1 AND NOT a.attisdropped
    WHERE c.relkind IN ('r', 'p', 'v', 'm') AND n.nspname NOT IN ('pg_catalog', 'information_schema')
    ORDER BY c.oid
"""


@dataclass(frozen=True)
class Relation:
    schema: str
    name: str
    is_table: bool
    # A child has no predicate of its own, since that would hide its parent. It is bound by those of its ancestors.
    own: str | None
    inherited: frozenset[str]

    @property
    def predicates(self) -> frozenset[str]:
        return self.inherited | {self.own} if self.own else self.inherited


def read_relations(admin: Connection) -> list[Relation]:
    found: dict[int, Relation] = {}
    for oid, schema, name, is_table, column, column_type, parents in admin.execute(_RELATIONS):
        inherited = frozenset(predicate for parent in parents for predicate in found[parent].predicates)
        own = _predicate(column, column_type) if is_table and column and not parents else None
        found[oid] = Relation(schema, name, is_table, own, inherited)
    return list(found.values())


def _predicate(column: str, column_type: str) -> str:
    """Tests the table's first column. A policy may not read a value as text when a setting could change that text."""
    if column_type in ("smallint", "integer", "bigint"):
        test = f"{column} % 3 <> 1"
    elif column_type in ("real", "double precision"):
        test = f"{column} > -1000 AND {column} <> 20"
    elif column_type == "interval":
        test = f"{column} < interval '20 years'"
    elif column_type in _PRINTED_ONE_WAY or column_type.startswith(("time", "character", "bit")):
        test = f"left(md5(CAST({column} AS text)), 1) < 'b'"
    else:
        return f"{column} IS NOT NULL"
    return f"{column} IS NULL OR {test}"


def policies(relations: list[Relation], user: str) -> list[Manifest]:
    """A view is allowed by name. It then reads its tables unfiltered, as a view does that a superuser owns."""
    made = []
    for number, relation in enumerate(relations):
        path = f"{relation.schema}.{relation.name}"
        if relation.own:
            made.append(row_filter(f"filter-{number}", path, relation.own, to={"user": user}))
        elif not relation.is_table:
            made.append(column_allow(f"view-{number}", f"{path}.*", to={"user": user}))
    return made


def enable_row_security(admin: Connection, relations: list[Relation]) -> None:
    for relation in relations:
        if relation.predicates:
            table = sql.Identifier(relation.schema, relation.name)
            condition = sql.SQL(" AND ".join(f"({predicate})" for predicate in sorted(relation.predicates)))
            admin.execute(sql.SQL("ALTER TABLE {} ENABLE ROW LEVEL SECURITY").format(table))
            admin.execute(sql.SQL("CREATE POLICY keep ON {} USING ({})").format(table, condition))
