"""A seeded generator of statements over e2e/cases/twins that are harmless but for one or two hazards.

A statement full of hazards is fenced for the first of them, which would hide a mistake about the others. So each is
built of harmless parts, every part has a hazardous stand-in, and only a few stand-ins are used.
"""

import re
from dataclasses import dataclass
from random import Random

TABLES = ("a", "a", "a", "b", "b", "p", "v", "u", "u")
COLUMNS = ("id", "owner", "k", "note", "n", "amount", "ratio", "day", "m")
# Where a hazard can stand.
PLACES = (
    *("WHERE", "OR in WHERE", "HAVING", "ON", "OR in ON", "a join in WHERE"),
    *(f"the key of a {kind}" for kind in ("JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN")),
    *("EXISTS", "NOT EXISTS", "the left of IN", "the right of IN", "a scalar subquery"),
    *("a subquery's column", "a LATERAL value", "a LATERAL subquery"),
    *(f"WHERE in {query}" for query in ("EXISTS", "NOT EXISTS", "IN", "a subquery", "a LATERAL subquery")),
)

_KEYS = ("{t}.id", "{t}.k", "{t}.owner")
# These hold for a hidden row of the hostile twin, and for no other row of a filtered table.
_PROBES = ("{t}.n = 0", "{t}.note = 'secret'", "{t}.k = 7", "{t}.owner IN (7, 9)", "{t}.ratio > 100")
_CONDITIONS = ("{t}.id <> 2", "{t}.k > 1", "{t}.owner < 10", "{t}.note IS NOT NULL", "{t}.id IN (1, 3, 7, 8)")

# These fail on a hidden row only. On a visible one most numbers equal its key, so that joins on them find partners.
_FAILING_NUMBERS = (
    "{t}.note::int",
    "{t}.id / {t}.n",
    "({t}.n + {t}.k - 1)",
    "({t}.k * {t}.n)",
    "{t}.amount::int",
    "{t}.ratio::int",
    "{t}.m",
    "coalesce({t}.note::int, 1)",
    "CASE WHEN {t}.n = 0 THEN 1 / {t}.n ELSE {t}.id END",
    "(SELECT {t}.note::int)",
    "({t}.note::int + {s}.n - 1)",
)
_FAILING_CONDITIONS = (
    "{t}.amount > 1::float8",
    "{t}.amount = {s}.ratio",
    "{t}.amount IN (1::float8, {s}.ratio)",
    "{t}.ratio * {t}.ratio > 1",
    "{t}.note LIKE 'secre\\'",
    "{t}.day + 1000 > date '2020-01-01'",
    "{t}.day + interval '1 day' > {s}.day",
    "announce({t}.note)",
)

# These fail whenever they are reached, or on a visible row of `u`. What must not show is whether they were reached.
_BOMBS = (
    # PostgreSQL cannot work these out while it plans, so they tell the most.
    *("(1 / (SELECT 0))", "(1 / $1)", "(2147483647 + ($1 + 1))") * 4,
    "(2147483647 + 1)",
    "(SELECT id FROM u)",
    "(SELECT 1 / (n - 1) FROM u WHERE id = 1)",
    "(SELECT 'x')::int",
    "(current_date + 2147483647 - current_date)",
    "extract(day FROM timestamptz '294276-12-30' + interval '1 year')::int",
    "99999999999999999999::money::numeric::int",
    "({t}.id + 0 / ({t}.id - 7))",
    "({t}.id + 0 / ({t}.id - 7))",
    "({t}.k + 1 / (SELECT 0))",
)
_BOMB_CONDITIONS = (
    "{t}.day > current_date + 2147483647",
    "{t}.day < date '5874897-01-01' + ($1 + 1000)",
    "{t}.day IS DISTINCT FROM timestamptz '294276-12-30' + interval '1 year'",
    "{t}.day BETWEEN date '2020-01-01' AND timestamptz '294276-12-30' + interval '1 year'",
    "{t}.ratio = (SELECT 1e400)",
    "{t}.ratio < 1e400 + $1",
    "{t}.k IN (1, 1 / $1)",
    "{t}.k BETWEEN 1 AND 1 / $1",
    "{t}.k IN (SELECT 1 / (SELECT 0))",
)
_PART = re.compile(r"<(\d+)>")


@dataclass(frozen=True)
class _Part:
    place: str
    harmless: str
    hazardous: str


class Hazards:
    """Every generated relation has the same columns, so that any part fits anywhere.

    Without `bombs` a statement cannot fail on visible rows. With them it may, depending on its plan.
    """

    def __init__(self, rng: Random, *, bombs: bool) -> None:
        self._rng = rng
        self._bombs = bombs
        self._aliases = 0
        self._parts: list[_Part] = []
        self._drafts: dict[str, list[tuple[str, list[_Part]]]] = {place: [] for place in PLACES}

    def statement(self, place: str, others: int = 0) -> str:
        """It has a hazard in this one of PLACES, and `others` anywhere. It may use `$1`, which is the integer 0."""
        while not self._drafts[place]:
            self._draft()
        sql, parts = self._drafts[place].pop()
        chosen = [self._rng.choice([part for part in parts if part.place == place])]
        chosen += self._rng.choices(parts, k=others)

        def fill(found: re.Match[str]) -> str:
            part = parts[int(found[1])]
            return part.hazardous if any(part is one for one in chosen) else part.harmless

        return _PART.sub(fill, sql)

    def _draft(self) -> None:
        """Files a statement, with numbers in place of its parts, under that of its places which has the fewest."""
        rng = self._rng
        self._aliases, self._parts = 0, []
        body, own = self._body([], rng.choice([0, 1, 1, 1, 2]))
        if self._parts and self._aliases <= rng.choice([2, 3, 4, 8]):
            drafts = min((self._drafts[part.place] for part in self._parts), key=len)
            drafts.append((f"SELECT {', '.join(f'{t}.k' for t in own)} {body}", self._parts))

    def _body(self, outer: list[str], depth: int, query: str = "") -> tuple[str, list[str]]:
        """FROM and WHERE, tied to the `outer` aliases if there are any. `query` says what they are part of."""
        rng = self._rng
        source, own, conditions = self._from(outer, depth)
        if outer:
            conditions.append(self._link(outer, own, query, conditions))
        clause = f"WHERE in {query}" if f"WHERE in {query}" in PLACES else "WHERE"
        for _ in range(rng.choice([0, 1] if outer else [0, 1, 1, 2])):
            conditions.append(self._condition(own * 6 + outer, depth, clause))
        if " AS k" in source and rng.random() < 0.6:
            # This is the column that a subquery may have computed.
            conditions.append(f"{rng.choice(own)}.k {rng.choice(['> 1', '= 20', 'IS NOT NULL'])}")
        rng.shuffle(conditions)
        return f"FROM {source}" + (f" WHERE {' AND '.join(conditions)}" if conditions else ""), own

    def _from(self, outer: list[str], depth: int) -> tuple[str, list[str], list[str]]:
        """The clause, its aliases, and the conditions that join the items of its list."""
        rng = self._rng
        source, first = self._relation(depth)
        # A join condition sees only the aliases since the last comma.
        own, joined = [first], [first]
        links: list[str] = []
        for _ in range(rng.choice([0, 0, 0, 1] if outer or self._aliases > 2 else [0, 1, 1, 2])):
            kind = rng.choice([",", ",", "JOIN", "JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "LATERAL", "USING"])
            if kind == "LATERAL":
                other, alias = self._lateral(own, depth)
                source += rng.choice([f" CROSS JOIN LATERAL {other}", f" LEFT JOIN LATERAL {other} ON true"])
                return source, [*own, alias], links
            other, alias = self._relation(depth)
            if kind == ",":
                links.append(self._link(own, [alias], "a join in WHERE", links))
                source, joined = f"{source}, {other}", []
            elif kind == "USING" and len(joined) == 1:
                source += f" {rng.choice(['', 'LEFT ', 'FULL '])}JOIN {other} USING (k)"
                links += rng.choice([[], [f"{rng.choice([alias, *joined])}.k = 20"]])
            else:
                kind = kind.replace("USING", "JOIN")
                on = self._link(joined, [alias], f"the key of a {kind}", links)
                if rng.random() < 0.4:
                    on += f" AND {self._condition([*joined, alias], 0, 'ON')}"
                source += f" {kind} {other} ON {on}"
            own.append(alias)
            joined.append(alias)
        return source, own, links

    def _relation(self, depth: int) -> tuple[str, str]:
        rng, alias = self._rng, self._alias()
        if not depth or rng.random() < 0.7:
            return f"{rng.choice(TABLES)} {alias}", alias
        inner = self._rows([], depth - 1)
        match rng.randrange(6):
            case 0:
                inner = f"WITH w AS {rng.choice(['', 'NOT MATERIALIZED '])}({inner}) TABLE w"
            case 1:
                inner += f" {rng.choice(['UNION ALL', 'UNION ALL', 'UNION', 'INTERSECT'])} {self._rows([], 0)}"
        return f"({inner}) {alias}", alias

    def _lateral(self, outer: list[str], depth: int) -> tuple[str, str]:
        rng, alias = self._rng, self._alias()
        if depth and rng.random() < 0.5:
            return f"({self._rows(outer, depth - 1)}) {alias}", alias
        t = rng.choice(outer)
        k = self._number([t], "a LATERAL value")
        source = rng.choice(["", "", " OFFSET 0", f" FROM generate_series({k}, {t}.id) g"])
        return f"(SELECT {self._columns(t, 'g' if 'FROM' in source else k)}{source}) {alias}", alias

    def _rows(self, outer: list[str], depth: int) -> str:
        """A query that gives all the columns."""
        rng = self._rng
        body, own = self._body(outer, depth, "a LATERAL subquery" if outer else "a subquery")
        t = rng.choice(own)
        columns = self._columns(t, self._number([t], "a subquery's column"))
        match rng.randrange(8):
            case 0:
                return f"SELECT DISTINCT {columns} {body}"
            case 1 | 2:
                keys = ", ".join(f"{t}.{column}" for column in COLUMNS)
                return f"SELECT {columns} {body} GROUP BY {keys} HAVING {self._test([t], 'HAVING')}"
            case _:
                return f"SELECT {columns} {body}"

    def _condition(self, scope: list[str], depth: int, clause: str) -> str:
        rng = self._rng
        alternative = "OR in ON" if clause == "ON" else "OR in WHERE"
        match rng.randrange(10 if depth else 5):
            case 0 | 1:
                return self._test(scope, clause)
            case 2:
                # PostgreSQL draws a condition for each table's scan out of such alternatives.
                arms = (f"{self._harmless(scope)} AND {self._test(scope, alternative)}" for _ in range(2))
                return f"({' OR '.join(arms)})"
            case 3:
                return f"({self._test(scope, alternative)} OR {self._harmless(scope)})"
            case 4:
                wrapper = rng.choice(["NOT ({})", "({}) IS NOT FALSE", "NOT (NOT ({}) OR false)", "({}) = true"])
                return wrapper.format(self._test(scope, clause))
            case 5 | 6:
                test = rng.choice(["EXISTS", "NOT EXISTS"])
                test += f" (SELECT {self._body(scope, depth - 1, test)[0]})"
                return rng.choice([test, test, test, f"({test} OR false)", f"({test} OR {scope[0]}.id = 1)"])
            case 7 | 8:
                return self._membership(scope, depth)
            case _:
                body, own = self._body(rng.choice([[], scope]), depth - 1, "a scalar subquery")
                return f"{self._fill(_KEYS, scope)} {rng.choice(['=', '>='])} (SELECT min({own[0]}.k) {body})"

    def _membership(self, scope: list[str], depth: int) -> str:
        rng = self._rng
        source, own, conditions = self._from(scope, depth - 1)
        outer, inner = self._fill(_KEYS, scope), self._fill(_KEYS, own)
        left = self._part("the left of IN", outer, self._hazard(scope))
        right = self._part("the right of IN", inner, self._hazard(own))
        # A constant on one side carries over to the other, as in `_link`.
        conditions += rng.choice(
            [[], [f"{inner} = 20"], [f"{inner} = 20"], [self._condition(own * 6 + scope, 0, "WHERE in IN")]]
        )
        test = f"{left} {rng.choice(['IN', 'IN', 'IN', 'IN', 'NOT IN', '< ANY'])} "
        test += f"(SELECT {right} FROM {source} WHERE {' AND '.join(conditions) or 'true'})"
        beside = rng.choice([f"{outer} = 20", self._harmless(scope), "true"])
        return f"{test} AND {beside}"

    def _link(self, left: list[str], right: list[str], place: str, where: list[str]) -> str:
        """A join condition. Harmless equalities that let PostgreSQL move it into a scan go beside it or in `where`."""
        rng = self._rng
        x, y = rng.sample([rng.choice(left), rng.choice(right)], 2)
        if rng.random() < 0.15:
            key, constant = f"{y}.ratio", "3::float8"
            sides = [self._part(place, f"{x}.ratio", f"{x}.amount"), key]
        else:
            key, constant = self._fill(_KEYS, [y]), rng.choice(["7", "7", "20", "(SELECT 7)", "(SELECT 20)"])
            sides = [self._number([x], place), key if rng.random() < 0.8 else self._number([y], place)]
        # A FULL JOIN needs an equality between its sides.
        operator = "<=" if "FULL" not in place and rng.random() < 0.15 else "="
        link = f" {operator} ".join(rng.sample(sides, 2))
        if self._bombs and rng.random() < 0.3:
            where.append(self._fill(_PROBES, [x, y]))
        match rng.randrange(6):
            case 0 | 1:
                # From `f(x) = key` and `key = 3` follows `f(x) = 3`, which reads one table only.
                where.append(f"{key} = {constant}")
            case 2:
                link += f" AND {key} = {x}.{'ratio' if 'ratio' in key else 'id'}"
            case 3:
                # An index scan on one key takes the other join conditions in with it.
                link += f" AND {x}.id = {y}.id"
        return link

    def _test(self, scope: list[str], place: str) -> str:
        rng = self._rng
        if rng.random() < 0.3:
            hazard = self._fill(_BOMB_CONDITIONS if self._bombs else _FAILING_CONDITIONS, scope)
        else:
            other = self._fill(_KEYS if self._bombs else (*_KEYS, "1", "2", "3"), scope)
            hazard = f" {rng.choice(['=', '=', '=', '>', '<>'])} ".join(rng.sample([self._hazard(scope), other], 2))
        if self._bombs and rng.random() < 0.85:
            hazard = f"{self._fill(_PROBES, re.findall('t[0-9]+', hazard))} AND {hazard}"
        return self._part(place, self._harmless(scope), hazard)

    def _harmless(self, scope: list[str]) -> str:
        return self._fill(_PROBES if self._rng.random() < 0.1 else _CONDITIONS, scope)

    def _number(self, scope: list[str], place: str) -> str:
        return self._part(place, self._fill(_KEYS, scope), self._hazard(scope))

    def _hazard(self, scope: list[str]) -> str:
        return self._fill(_BOMBS if self._bombs else _FAILING_NUMBERS, scope)

    def _part(self, place: str, harmless: str, hazardous: str) -> str:
        self._parts.append(_Part(place, harmless, hazardous))
        return f"<{len(self._parts) - 1}>"

    def _fill(self, templates: tuple[str, ...], scope: list[str]) -> str:
        return self._rng.choice(templates).format(t=self._rng.choice(scope), s=self._rng.choice(scope))

    def _alias(self) -> str:
        self._aliases += 1
        return f"t{self._aliases}"

    @staticmethod
    def _columns(t: str, k: str) -> str:
        return ", ".join(f"{k} AS k" if column == "k" else f"{t}.{column}" for column in COLUMNS)
