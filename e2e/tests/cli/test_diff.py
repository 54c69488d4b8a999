"""`rowgate diff`."""

import copy

import pytest

from harness import manifests as m
from harness.shop import shop_manifests, shop_sql
from tests.cli.command import rowgate

GATE = m.decision_function("gate", "function evaluate(ctx) { return { fire: ctx.session.time.hour < 25 }; }")


def setting(kind, name, **fields):
    def change(manifests):
        changed = m.flatten(copy.deepcopy(manifests))
        m.find(changed, kind, name)["spec"].update(fields)
        return changed

    return change


def adding(*more):
    return lambda manifests: m.flatten([manifests, more])


def removing(kind, name):
    return lambda manifests: m.without(manifests, kind, name)


def both(first, second):
    return lambda manifests: second(first(manifests))


GATED = both(adding(GATE), setting("Policy", "hide-cards", decisionFunction={"name": "gate"}))

BREAK_GLASS = m.column_mask(
    "break-glass", "public.customers.ssn", "ssn", to={"user": "alice", "priority": 1}, decisionFunction={"name": "gate"}
)

# Each of these shows somebody more, and its reverse provably does not.
WIDENINGS = {
    "a deny is removed": (removing("Policy", "hide-payments"), ["alice", "payments"]),
    "a deny is disabled": (setting("Policy", "hide-cards", enabled=False), ["alice", "bob", "credit_card"]),
    "a deny goes into shadow": (setting("Policy", "hide-cards", mode="shadow"), ["credit_card"]),
    "a deny gets a function": (GATED, ["credit_card"]),
    "a mask is removed": (removing("Policy", "mask-ssn"), ["alice", "ssn"]),
    "a function may lift a mask": (adding(GATE, BREAK_GLASS), ["alice", "ssn"]),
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
}


@pytest.fixture
def diff(saved):
    return lambda old, new, *flags: rowgate("diff", saved(old), saved(new), *flags)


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
    "change",
    [
        setting("DecisionFunction", "gate", source="function evaluate() { return { fire: false }; }"),
        setting("DecisionFunction", "gate", onError="skip"),
        setting("DecisionFunction", "gate", config={"limit": 1}),
        setting("Policy", "hide-cards", decisionFunction={"name": "gate", "config": {"limit": 1}}),
        setting("User", "alice", roles=["support", "staff", "extra"]),
    ],
    ids=["source", "onError", "config", "the policy's config", "the user's roles"],
)
def test_whatever_a_function_reads_may_change_its_answer(change, manifests, diff):
    gated = GATED([manifests, m.role("extra")])
    diff(gated, gated, "--fail-on-widening").exits(0)
    diff(gated, change(gated), "--fail-on-widening").exits(1)


def test_a_function_may_add_columns_on_an_open_data_source(shop_db, diff):
    narrowed = [m.data_source(shop_db), m.user("alice"), GATE, m.column_allow("ids", "public.customers.id")]
    gated = m.column_allow("numbers", "public.customers.ssn", decisionFunction={"name": "gate"})
    assert "ssn" in diff(narrowed, [narrowed, gated], "--fail-on-widening").exits(1).out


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
