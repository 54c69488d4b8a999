"""Seeded generators of statements and policies over the tables of e2e/cases/worlds."""

from random import Random

from harness.manifests import Manifest, column_deny, column_mask, row_filter, table_deny

TABLES = ("notes", "linked", "parts")
COLUMNS = ("id", "note", "n", "amount")

# None of these fails on a visible row. Most fail on a hidden one.
_NUMBERS = (
    "{t}.id",
    "{t}.n",
    "{t}.note::int",
    "100 / {t}.n",
    "{t}.n + {k}",
    "{t}.amount::int",
    "coalesce({t}.note::int, {k})",
    "(SELECT {t}.note::int)",
)
_CONDITIONS = (
    "{t}.id <> {k}",
    "{t}.id IN ({k}, 1, 5)",
    "{t}.note IS NULL",
    "{t}.note LIKE '{k}%'",
    "{t}.amount > {k}.5",
    "{t}.amount > {k}::float8",
    "{t} IS NOT NULL",
)
_FILTERS = (
    "id <> {k}",
    "n > {k} OR id = 1",
    "lower(upper(note)) NOT LIKE '{k}%'",
    "order_id IN (SELECT id FROM public.orders WHERE total > {k}0)",
    "NOT EXISTS (SELECT 1 FROM public.regions r WHERE r.id = order_id AND r.id = {k})",
)


class Statements:
    """Every generated relation has the same four columns, so that any part fits anywhere."""

    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self._aliases = 0

    def statement(self) -> str:
        self._aliases = 0
        return self._select([], 2)

    def _select(self, outer: list[str], depth: int) -> str:
        rng = self._rng
        source, own = self._from(outer, depth)
        scope = outer + own
        where = f" WHERE {self._condition(scope, depth)}" if rng.random() < 0.7 else ""
        t = rng.choice(own)
        n = rng.choice([f"{t}.n", f"{t}.note::int", f"100 / {t}.n + 1"])
        match rng.randrange(8):
            case 0:
                outputs = f"min({t}.id) AS id, {t}.note, count(*)::int AS n, sum({t}.amount) AS amount"
                return f"SELECT {outputs} FROM {source}{where} GROUP BY {t}.note HAVING {t}.note::int > 11"
            case 1 if depth:
                operation = rng.choice(["UNION", "UNION ALL", "EXCEPT", "INTERSECT"])
                return f"({self._select(outer, depth - 1)}) {operation} ({self._select(outer, depth - 1)})"
            case 2:
                return f"SELECT DISTINCT {t}.id, {t}.note, {t}.n, {t}.amount FROM {source}{where}"
            case _:
                return f"SELECT {t}.id, {t}.note, {t}.n + 0 * {n} AS n, {t}.amount FROM {source}{where}"

    def _from(self, outer: list[str], depth: int) -> tuple[str, list[str]]:
        rng = self._rng
        source, first = self._relation(outer, depth)
        own = [first]
        for _ in range(rng.choice([0, 0, 1, 1, 2])):
            kind = rng.choice(["JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "LEFT JOIN LATERAL"])
            lateral = kind.endswith("LATERAL")
            other, alias = self._relation(outer + own * lateral, depth, subquery=lateral)
            on = f"{self._number(own)} = {self._number([alias])}"
            own.append(alias)
            if rng.random() < 0.4:
                on += f" AND {self._condition(own, 0)}"
            source += f" {kind} {other} ON {on}"
        return source, own

    def _relation(self, outer: list[str], depth: int, subquery: bool = False) -> tuple[str, str]:
        self._aliases += 1
        alias, table = f"t{self._aliases}", self._rng.choice(TABLES)
        if depth and (subquery or self._rng.random() < 0.4):
            inner = self._select(outer, depth - 1)
            return f"({self._rng.choice([inner, f'WITH w AS ({inner}) TABLE w'])}) {alias}", alias
        return f"(TABLE {table}) {alias}" if subquery else f"{table} {alias}", alias

    def _condition(self, scope: list[str], depth: int) -> str:
        rng = self._rng
        match rng.randrange(8):
            case 0 | 1:
                joiner = rng.choice(["AND", "AND", "OR", "AND NOT"])
                return f"({self._condition(scope, 0)} {joiner} {self._condition(scope, depth)})"
            case 2 if depth:
                return f"{rng.choice(['', 'NOT '])}EXISTS ({self._select(scope, depth - 1)})"
            case 3 if depth:
                inner = f"SELECT {self._number(['s'])} FROM ({self._select(scope, depth - 1)}) s"
                return f"{self._number(scope)} {rng.choice(['IN', 'NOT IN', '< ANY'])} ({inner})"
            case 4 | 5:
                return self._fill(_CONDITIONS, scope)
            case _:
                return f"{self._number(scope)} {rng.choice(['>', '<>', '<='])} {rng.randrange(30)}"

    def _number(self, scope: list[str]) -> str:
        return self._fill(_NUMBERS, scope)

    def _fill(self, templates: tuple[str, ...], scope: list[str]) -> str:
        return self._rng.choice(templates).format(t=self._rng.choice(scope), k=self._rng.randint(1, 4))


def some_filter(rng: Random, name: str) -> Manifest:
    return row_filter(name, f"public.{rng.choice(TABLES)}", rng.choice(_FILTERS).format(k=rng.randint(1, 4)))


def some_mask(rng: Random, name: str) -> Manifest:
    column, expression = rng.choice([("note", "left(note, 1)"), ("n", "n + 1"), ("amount", "NULL"), ("note", "'7'")])
    return column_mask(name, f"public.{rng.choice(TABLES)}.{column}", expression)


def some_deny(rng: Random, name: str) -> Manifest:
    table = rng.choice([*TABLES, "parts_low", "regions", "orders"])
    if rng.random() < 0.3:
        return table_deny(name, f"public.{table}")
    return column_deny(name, f"public.{table}.{rng.choice([*COLUMNS, 'org', 'n*'])}")
