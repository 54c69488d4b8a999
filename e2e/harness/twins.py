"""Two databases with the same statistics and other hidden rows, and the filters that hide those rows.

Both plan a statement alike, so even one that fails must fail alike. A difference can come only from a hidden row.
"""

from dataclasses import dataclass
from random import Random

from harness.cases import CASES
from harness.manifests import Manifest, attribute, column_mask, data_source, flatten, row_filter, user
from harness.postgres import Database, Postgres

FILTERED = ("a", "b", "p", "v")
# It fails on the hidden rows of the hostile twin, so that even a plain comparison of this column is a hazard.
MASK = "1 / m"

_COSTLY = f"{'lower(upper(' * 8}org{'))' * 8} = {{user.tenant}}"
# All of these keep the same rows. PostgreSQL runs cheap conditions first, so a costly filter loses most races.
SCAN_FILTERS = (_COSTLY, _COSTLY, "org = {user.tenant}", f"owner <= 3 OR {_COSTLY}")
SUBQUERY_FILTERS = (
    "owner IN (SELECT member FROM public.<map> WHERE tenant = {user.tenant})",
    "EXISTS (SELECT 1 FROM public.<map> x WHERE x.member = <table>.owner AND x.tenant = {user.tenant})",
    "NOT EXISTS (SELECT 1 FROM public.<map> x WHERE x.member = <table>.owner AND x.tenant <> {user.tenant})",
    "owner NOT IN (SELECT member FROM public.<map> WHERE tenant <> {user.tenant})",
    "id > 0 AND owner IN (SELECT member FROM public.<map> WHERE tenant = {user.tenant})",
    "id < 0 OR EXISTS (SELECT 1 FROM public.<map> x WHERE x.member = <table>.owner AND x.tenant = {user.tenant})",
)

# The tables are tiny, so it takes these to get the plans that larger ones would.
_SWITCHED_OFF = (
    (),
    ("hashjoin", "mergejoin"),
    ("hashjoin", "nestloop", "hashagg"),
    ("seqscan", "hashjoin", "mergejoin", "material"),
    ("nestloop", "mergejoin"),
)
# A generic plan keeps a parameter from being folded, so what fails on it fails only when a row gets there.
PLANNERS = tuple(
    "SET plan_cache_mode = force_generic_plan;" + "".join(f"SET enable_{name} = off;" for name in names)
    for names in _SWITCHED_OFF
)

Filters = dict[str, str]


def some_filters(rng: Random, forms: tuple[str, ...]) -> Filters:
    """One filter for each table."""
    return {
        table: rng.choice(forms).replace("<table>", table).replace("<map>", rng.choice(["few", "many", "many"]))
        for table in FILTERED
    }


@dataclass(frozen=True)
class Twins:
    hostile: Database
    calm: Database
    mirror: Database

    @staticmethod
    def create(server: Postgres) -> "Twins":
        """The server must run no autovacuum, which would analyze the twins apart."""
        folder = CASES / "twins"
        calm = server.create_database((folder / "base.sql").read_text(), name="calm")
        with server.connect() as admin:
            for name in ("hostile", "mirror"):
                admin.execute(f"CREATE DATABASE {name} TEMPLATE calm")
                Database(server, name).execute((folder / f"{name}.sql").read_text())
        return Twins(Database(server, "hostile"), calm, Database(server, "mirror"))


def twin_manifests(database: Database, users: dict[str, Filters]) -> list[Manifest]:
    return flatten(
        [
            data_source(database, allowedFunctions=["public.announce"]),
            attribute("tenant"),
            column_mask("m", f"public.{','.join(FILTERED)}.m", MASK),
            [user(name, attributes={"tenant": "acme"}) for name in users],
            [
                row_filter(f"{name}-{table}", f"public.{table}", expression, to={"user": name})
                for name, filters in users.items()
                for table, expression in filters.items()
            ],
        ]
    )


def plain_views(filters: Filters) -> str:
    """SQL that puts the same policies in temporary views with no barrier, which hide the tables from its session."""
    columns = f"id, org, owner, k, note, n, amount, ratio, day, {MASK} AS m"
    views = (
        f"CREATE OR REPLACE TEMP VIEW {table} AS SELECT {columns} FROM public.{table} WHERE {expression};"
        for table, expression in filters.items()
    )
    return "".join(views).replace("{user.tenant}", "'acme'")
