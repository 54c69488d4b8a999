"""`rowgate diff` where decision functions have a say. It runs none, so it must allow for every answer."""

import pytest

from harness import manifests as m
from tests.cli.edits import setting

GATE = m.decision_function("gate", "function evaluate(ctx, config) { return { fire: config.fire === true }; }")
TABLE = "CREATE TABLE t AS SELECT 'raw a' AS a, 'raw b' AS b; CREATE VIEW v AS TABLE t"


def firing(fire):
    return {"decisionFunction": {"name": "gate", "config": {"fire": fire}}}


def break_glass(fire):
    return m.column_mask("glass", "public.customers.ssn", "ssn", to={"user": "alice", "priority": 1}, **firing(fire))


@pytest.fixture
def shown(make_proxy):
    """What a running proxy shows alice, to prove that a case really widens."""
    return lambda manifests, sql: str(make_proxy(manifests).rows(sql))


@pytest.mark.parametrize(
    ("gated", "word"),
    [
        (lambda manifests: setting("Policy", "hide-cards", **firing(False))([manifests, GATE]), "credit_card"),
        (lambda manifests: [manifests, GATE, break_glass(True)], "ssn"),
    ],
    ids=["a deny gets a function", "a function may lift a mask"],
)
def test_a_new_function_may_show_more_and_its_removal_cannot(gated, word, manifests, diff):
    assert word in diff(manifests, gated(manifests), "--fail-on-widening").exits(1).out
    diff(gated(manifests), manifests, "--fail-on-widening").exits(0)


@pytest.mark.parametrize(
    "change",
    [
        setting("DecisionFunction", "gate", source="function evaluate() { return { fire: false }; }"),
        setting("DecisionFunction", "gate", onError="skip"),
        setting("DecisionFunction", "gate", context="query"),
        setting("DecisionFunction", "gate", config={"limit": 1}),
        setting("Policy", "hide-cards", **firing(False)),
        setting("User", "alice", roles=["support", "staff", "extra"]),
        setting("User", "alice", id="another"),
        setting("AttributeDefinition", "level", defaultValue="high"),
    ],
    ids=["source", "onError", "context", "config", "the policy's config", "roles", "id", "a default"],
)
def test_whatever_a_function_reads_may_change_its_answer(change, manifests, diff):
    gated = setting("Policy", "hide-cards", **firing(True))([manifests, GATE, m.role("extra"), m.attribute("level")])
    diff(gated, gated, "--fail-on-widening").exits(0)
    diff(gated, change(gated), "--fail-on-widening").exits(1)


def test_a_function_may_add_columns_on_an_open_data_source(shop_db, diff):
    narrowed = [m.data_source(shop_db), m.user("alice"), GATE, m.column_allow("ids", "public.customers.id")]
    gated = m.column_allow("numbers", "public.customers.ssn", **firing(True))
    assert "ssn" in diff(narrowed, [narrowed, gated], "--fail-on-widening").exits(1).out


@pytest.mark.parametrize(
    "change",
    [
        setting("Policy", "glass", **firing(True)),
        setting("Policy", "glass", decisionFunction=None),
        setting("DecisionFunction", "gate", enabled=False),
        setting("DecisionFunction", "gate", source="function evaluate() { return { fire: true }; }"),
    ],
    ids=["config", "no function", "a disabled function", "source"],
)
def test_a_mask_that_reveals_may_start_to_fire(change, manifests, diff, shown):
    old, sql = [manifests, GATE, break_glass(False)], "SELECT ssn FROM customers"
    assert "900-00" not in shown(old, sql) and "900-00" in shown(change(old), sql)
    assert "ssn" in diff(old, change(old), "--fail-on-widening").exits(1).out


@pytest.mark.parametrize(
    ("policies", "change", "sql"),
    [
        (
            [
                m.column_mask("edited", "public.t.a", "'masked'", **firing(True)),
                m.column_mask("mask-b", "public.t.b", "'masked'", **firing(True)),
                m.table_deny("nights", "public.t", **firing(False)),
                m.table_deny("weekends", "public.t", **firing(False)),
            ],
            setting("Policy", "edited", maskExpression="b"),
            "TABLE t",
        ),
        (
            [
                m.column_mask("mask-b", "public.t.b", "'masked'"),
                m.column_allow("names-the-view", "public.v.a", **firing(True)),
                m.column_allow("edited", "public.v*.a", **firing(True)),
            ],
            setting("Policy", "edited", targets=[m.target("public.v*.a,b")]),
            "TABLE v",
        ),
    ],
    ids=["two masks fire and two denies do not", "two allows fire"],
)
def test_a_widening_that_needs_several_answers_at_once(policies, change, sql, make_database, diff, shown):
    old = [m.data_source(make_database(TABLE)), m.user("alice"), GATE, policies]
    assert "raw b" not in shown(old, sql) and "raw b" in shown(change(old), sql)
    diff(old, change(old), "--fail-on-widening").exits(1)


def test_many_functions_that_did_not_change_are_no_change(manifests, diff):
    old = [manifests, GATE, [m.table_deny(f"window-{i}", "public.orders", **firing(False)) for i in range(20)]]
    diff(old, old, "--fail-on-widening").exits(0)
