"""A seeded random walk over policy sets. At each step `explain` and `diff` must agree with a running proxy."""

import random
from dataclasses import dataclass

import pytest

from harness import manifests as m
from harness.command import rowgate, write_manifests
from harness.wire import LoginRefused

STEPS = 10
USERS = ("alice", "bob", "carol")
ROLES = ("staff", "support")
TABLES = ("one", "two", "seen")
# Every raw value starts with "raw" and names its row and column, and no mask's result does.
SCHEMA = """
    CREATE TABLE one AS
    SELECT 'raw a' || i AS a, 'raw b' || i AS b, 'raw org' || i % 2 AS org, i AS level FROM generate_series(1, 6) i;
    CREATE TABLE two AS TABLE one;
    CREATE VIEW seen AS TABLE one;
"""
FILTERS = ("org = {user.tenant}", "level <= 3", "level % 2 = 0 OR level = 1")
# The last one reads a column that may be hidden.
MASKS = ("'hidden'", "'other'", "b")
FUNCTION = "function evaluate(ctx, config) { return { fire: ctx.session.user.username !== config.except }; }"


def random_policy(chance, name):
    table, column = f"public.{chance.choice([*TABLES, '*'])}", chance.choice("ab")
    subject = chance.choice([{"all": True}, {"role": chance.choice(ROLES)}, {"user": chance.choice(USERS)}])
    spec = {"to": subject | {"priority": chance.choice([1, 100])}}
    if chance.random() < 0.25:
        spec["decisionFunction"] = {"name": "gate", "config": {"except": chance.choice(USERS)}}
    return chance.choice(
        [
            m.row_filter(name, table, chance.choice(FILTERS), **spec),
            m.column_mask(name, f"{table}.{column}", chance.choice(MASKS), **spec),
            m.column_allow(name, f"{table}.{chance.choice([column, '*'])}", **spec),
            m.column_deny(name, f"{table}.{column}", **spec),
            m.table_deny(name, table, **spec),
        ]
    )


def random_user(chance):
    roles = chance.choice([["staff"], ["support"], ["support"], []])
    return {"roles": roles, "attributes": {"tenant": f"raw org{chance.randrange(2)}"}}


def walk(chance, database, mode):
    """Yields whole sets of manifests, each one or two edits from the last."""
    users = {name: random_user(chance) for name in USERS}
    policies = [m.column_allow("read", "public.*.*", to={"role": "support"})]
    policies += [random_policy(chance, f"first{i}") for i in range(3)]
    for step in range(STEPS):
        yield [
            m.data_source(database, accessMode=mode, access=[{"role": "staff"}]),
            [m.role("staff"), m.role("support", parents=["staff"]), m.attribute("tenant")],
            m.decision_function("gate", FUNCTION),
            [m.user(name, **spec) for name, spec in users.items()],
            # Some edits change nothing, and this gives each step a new bundle to wait for all the same.
            m.user(f"outsider{step}"),
            policies,
        ]
        for edit in chance.choices(["add", "remove", "user"], [3, 2, 1], k=chance.randint(1, 2)):
            if edit == "user":
                users[chance.choice(USERS)] = random_user(chance)
            elif edit == "remove" and policies:
                policies.pop(chance.randrange(len(policies)))
            else:
                policies.append(random_policy(chance, f"p{chance.getrandbits(32)}"))


@dataclass
class View:
    """What one user gets from the proxy."""

    connects: bool
    results: dict

    @property
    def tables(self):
        return {f"public.{table}" for table in self.results}

    @property
    def columns(self):
        return {f"public.{table}.{column}" for table, reply in self.results.items() for column in reply.columns}

    @property
    def raw_values(self):
        cells = ((table, value) for table, reply in self.results.items() for row in reply.rows for value in row)
        return {(table, value) for table, value in cells if value.startswith("raw")}

    @property
    def contents(self):
        return self.connects, {table: (reply.columns, sorted(reply.rows)) for table, reply in self.results.items()}


def observe(proxy, user):
    try:
        wire = proxy.wire(user)
    except LoginRefused:
        return View(False, {})
    with wire:
        replies = {table: wire.simple(f"TABLE {table}") for table in TABLES}
    return View(True, {table: reply.ok() for table, reply in replies.items() if reply.sqlstate != "42P01"})


def check_explain(inputs, views, database, chance):
    for user, view in views.items():
        table = chance.choice(TABLES)
        report = rowgate("explain", *inputs, "--user", user, "--sql", f"TABLE {table}", "-o", "json").json
        assert report["can_connect"] == view.connects
        listed = {one["name"]: [column["name"] for column in one["columns"]] for one in report.get("tables", [])}
        assert listed == {name: reply.columns for name, reply in view.results.items()}
        assert ("sql" in report) == (table in view.results)
        if "sql" in report:
            rows = [[str(value) for value in row] for row in database.rows(report["sql"])]
            assert sorted(rows) == sorted(view.results[table].rows)

    table, column = chance.choice(TABLES), chance.choice("ab")
    report = rowgate("explain", *inputs, "--column", f"public.{table}.{column}", "-o", "json").exits(0).json
    for user, view in views.items():
        is_listed = f"public.{table}.{column}" in view.columns
        assert (user in report["unmasked"] + report["masked"]) == is_listed
        if is_listed:
            reply = view.results[table]
            values = [row[reply.columns.index(column)] for row in reply.rows]
            assert all(value.startswith(f"raw {column}") == (user in report["unmasked"]) for value in values)


def check_diff(result, before, after, is_certain):
    """With a decision function in play, `diff` may report more than happened, but never less."""
    assert result.status == int(result.json["widening"])
    for user in USERS:
        old, new = before[user], after[user]
        changes = [change for group in result.json["groups"] if user in group["users"] for change in group["changes"]]
        assert changes or old.contents == new.contents, user
        if new.connects > old.connects or new.columns - old.columns or new.raw_values - old.raw_values:
            assert any(change["widens"] for change in changes), user
        if not (old.connects and new.connects):
            continue
        common = old.tables & new.tables
        for kind, happened in {
            "gains table": new.tables - old.tables,
            "loses table": old.tables - new.tables,
            "gains column": {name for name in new.columns - old.columns if name.rpartition(".")[0] in common},
            "loses column": {name for name in old.columns - new.columns if name.rpartition(".")[0] in common},
        }.items():
            reported = {change["object"] for change in changes if change["kind"] == kind}
            # A column may be reported as part of a table that a function could bring or take as a whole.
            whole = {change["object"] for change in changes if change["kind"] == kind.replace("column", "table")}
            assert {name for name in happened - reported if name.rpartition(".")[0] not in whole} == set(), user
            assert reported == happened or not is_certain, (user, kind)


@pytest.mark.parametrize(("seed", "mode"), list(enumerate(["open", "policy_required"] * 2)))
def test_explain_and_diff_say_what_the_proxy_does(seed, mode, make_database, make_proxy, tmp_path):
    chance, database, snapshot = random.Random(seed), make_database(SCHEMA), tmp_path / "catalog.json"
    proxy = previous = None
    for step, manifests in enumerate(walk(chance, database, mode)):
        path = write_manifests(tmp_path / f"step-{step}.yaml", manifests)
        if proxy:
            proxy.apply(manifests)
        else:
            proxy = make_proxy(manifests)
            rowgate("discover", "--manifests", path, "--save", snapshot).exits(0)
        views = {user: observe(proxy, user) for user in USERS}
        print(f"checking {path}")
        check_explain(("--manifests", path, "--catalog", snapshot), views, database, chance)
        if previous:
            old_path, old_views = previous
            result = rowgate("diff", old_path, path, "--catalog", snapshot, "--fail-on-widening", "-o", "json")
            check_diff(result, old_views, views, "decisionFunction" not in old_path.read_text() + path.read_text())
        previous = path, views
