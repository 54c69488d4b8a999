"""`rowgate diff`."""

import copy

import pytest

from harness import manifests as m
from harness.shop import shop_manifests, shop_sql
from tests.cli.edits import adding, removing, setting

# Each of these shows somebody more, and its reverse provably does not.
WIDENINGS = {
    "a deny is removed": (removing("Policy", "hide-payments"), ["alice", "payments"]),
    "a deny is disabled": (setting("Policy", "hide-cards", enabled=False), ["alice", "bob", "credit_card"]),
    "a deny goes into shadow": (setting("Policy", "hide-cards", mode="shadow"), ["credit_card"]),
    "a mask is removed": (removing("Policy", "mask-ssn"), ["alice", "ssn"]),
    "a filter misses a user": (
        setting("Policy", "tenant-isolation", assignments=[{"dataSource": "shop", "user": "alice"}]),
        ["bob", "globex"],
    ),
    "a user changes roles": (setting("User", "alice", roles=["finance"]), ["alice", "payments", "ssn"]),
    "a user is added": (adding(m.user("carol", roles=["finance"])), ["carol", "shop"]),
    "plans become visible": (setting("DataSource", "shop", allowExplain=True), ["EXPLAIN"]),
    "functions are allowed": (setting("DataSource", "shop", allowedFunctions=["public.*"]), ["public.*"]),
}
# These cannot be proved harmless in either direction.
UNPROVABLE = {
    "another tenant": (setting("User", "alice", attributes={"tenant": "stark"}), ["alice", "acme", "stark"]),
    "another filter": (setting("Policy", "tenant-isolation", filterExpression="org != {user.tenant}"), ["orders"]),
    "another mask": (setting("Policy", "mask-ssn", maskExpression="left(ssn, 3)"), ["alice", "ssn"]),
    "another password": (setting("User", "bob", passwordSecretRef={"name": "shop-passwords", "key": "alice"}), ["bob"]),
}


@pytest.mark.parametrize("name", [*WIDENINGS, *UNPROVABLE])
def test_a_change_that_may_show_more_fails_and_says_to_whom(name, manifests, diff):
    change, words = (WIDENINGS | UNPROVABLE)[name]
    out = diff(manifests, change(manifests), "--fail-on-widening").exits(1).out
    assert all(word in out for word in words), out
    diff(change(manifests), manifests, "--fail-on-widening").exits(int(name in UNPROVABLE))


def test_a_change_of_yaml_alone_is_no_change(manifests, diff):
    renamed = setting("Policy", "mask-ssn", description="New", maskExpression="'***-**-'  ||  right(ssn,4)")(manifests)
    m.find(renamed, "Policy", "hide-cards")["metadata"]["name"] = "no-cards"
    shadow = m.table_deny("trial", "public.orders", mode="shadow")
    out = diff(manifests, [shadow, renamed[::-1]], "--fail-on-widening").exits(0).out
    assert "alice" not in out and "bob" not in out


def test_a_further_filter_is_reported_and_passes(manifests, diff):
    narrower = [manifests, m.row_filter("paid", "public.orders", "status = 'paid'", to={"user": "bob"})]
    out = diff(manifests, narrower, "--fail-on-widening").exits(0).out
    assert "bob" in out and "paid" in out and "alice" not in out


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (setting("AttributeDefinition", "tenant", defaultValue="acme"), "acme"),
        (setting("Role", "support", active=False), "payments"),
        (setting("DataSource", "shop", catalog=[m.target("public.*.*")]), "orders"),
        (setting("Policy", "buyers", filterExpression="id IN (SELECT order_id FROM public.payments)"), "payments"),
        (adding(m.column_mask("copy", "public.customers.name", "credit_card")), "credit_card"),
    ],
    ids=["an attribute's default", "an inactive role", "the catalog", "a subquery", "a mask that reads a secret"],
)
def test_an_indirect_widening_is_found(change, word, shop_db, diff):
    old = [
        shop_manifests(shop_db, catalog=[m.target("public.customers,payments.*")]),
        m.user("carol", roles=["support", "finance"]),
        m.row_filter("buyers", "public.customers", "id IN (SELECT customer_id FROM public.orders)"),
    ]
    report = diff(old, change(old), "--fail-on-widening", "-o", "json").exits(1).json
    changes = [change for group in report["groups"] if "carol" in group["users"] for change in group["changes"]]
    assert word in str([change for change in changes if change["widens"]])


def test_removing_an_alias_uncovers_the_schema_of_that_name(make_database, diff):
    database = make_database("CREATE SCHEMA hr CREATE TABLE pay (a int); CREATE SCHEMA hr_v2 CREATE TABLE t (a int)")
    old, new = ([m.data_source(database, schemaAliases=own), m.user("alice")] for own in ({"hr_v2": "hr"}, {}))
    assert "hr.pay" in diff(old, new, "--fail-on-widening").exits(1).out


def test_a_restriction_that_leaves_the_namespace_does_not_pass(manifests, diff):
    moved = copy.deepcopy(manifests)
    m.find(moved, "Policy", "hide-cards")["metadata"]["namespace"] = "other"
    assert "credit_card" in diff(manifests, moved, "--fail-on-widening", "--namespace", "rowgate").exits(1).out
    assert "Pass --namespace" in diff(manifests, moved, "--fail-on-widening").exits(2).err


@pytest.mark.parametrize("kinds", [[], ["Secret", "DataSource", "Policy"]], ids=["no resources", "no users"])
def test_nothing_to_compare_proves_nothing(kinds, manifests, diff):
    old = [manifest for manifest in manifests if manifest["kind"] in kinds]
    assert "nothing is proved" in diff(old, m.without(old, "Policy", "hide-cards"), "--fail-on-widening").exits(1).err


def test_another_upstream_may_show_more(manifests, make_database, diff):
    diff(manifests, shop_manifests(make_database(shop_sql())), "--fail-on-widening").exits(1)


def test_widening_is_found_without_the_users_secrets(manifests, diff):
    m.find(manifests, "Secret", "shop-passwords")["stringData"] = {"upstream": "demo-upstream"}
    diff(manifests, m.without(manifests, "Policy", "mask-ssn"), "--fail-on-widening").exits(1)


def test_a_side_that_cannot_be_read_proves_nothing(manifests, diff):
    broken = setting("Policy", "hide-cards", tragets=[])(manifests)
    result = diff(manifests, broken, "--fail-on-widening")
    assert result.status in (1, 2) and "tragets" in result.text


@pytest.mark.parametrize("output", ["text", "markdown"])
def test_like_users_are_grouped(output, manifests, diff):
    team = [manifests, [m.user(f"agent{i}", roles=["support"], attributes={"tenant": "acme"}) for i in range(3)]]
    out = diff(team, m.without(team, "Policy", "mask-ssn"), "-o", output).exits(0).out
    [line] = [line for line in out.splitlines() if "alice" in line]
    assert all(f"agent{i}" in line for i in range(3))
    assert sum("ssn" in line for line in out.splitlines()) == 1 and "bob" not in out
