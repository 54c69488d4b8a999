"""`rowgate explain`."""

import pytest

from harness import manifests as m
from harness.command import rowgate


@pytest.fixture
def explain(manifests, saved):
    return lambda *flags: rowgate("explain", "--manifests", saved(manifests), *flags)


def has_line(text, *words):
    return any(all(word in line for word in words) for line in text.splitlines())


def test_a_users_roles_policies_and_columns(explain):
    out = explain("--user", "alice", "--data-source", "shop").exits(0).out
    assert has_line(out, "staff", "support")
    assert has_line(out, "mask-ssn", "column_mask", "support")
    assert has_line(out, "staff-read", "column_allow", "staff")
    assert "'acme'" in out and has_line(out, "ssn", "***-**-")
    assert "credit_card" not in out and "demo-" not in out


def test_the_sql_is_what_the_proxy_sends(explain, shop):
    sql = "SELECT ssn AS explained FROM customers WHERE id < 7"
    shop.rows(sql)
    [record] = shop.wait_audit(sql=sql)
    assert record["rewritten_sql"] in explain("--user", "alice", "--data-source", "shop", "--sql", sql).exits(0).out


@pytest.mark.parametrize(("sql", "sqlstate"), [("TABLE payments", "42P01"), ("DELETE FROM orders", "25006")])
def test_a_refused_statement_is_a_finding(sql, sqlstate, explain):
    assert sqlstate in explain("--user", "alice", "--data-source", "shop", "--sql", sql).exits(1).text


def test_a_user_who_cannot_connect_is_told_apart_from_one_who_sees_nothing(explain, manifests):
    manifests += [m.user("outsider"), m.user("lost", roles=["missing-role"])]
    assert "access" in explain("--user", "outsider", "--data-source", "shop").exits(1).text
    assert "missing-role" in explain("--user", "lost", "--data-source", "shop").exits(1).text


def test_who_sees_a_column(explain):
    assert explain("--column", "public.customers.ssn").exits(0).out == "Unmasked: bob\nMasked: alice\n"
    assert explain("--column", "public.customers.credit_card").exits(0).out == "Unmasked: nobody\n"


def test_who_is_in_a_role(explain):
    out = explain("--role", "staff").exits(0).out
    assert has_line(out, "alice", "support") and has_line(out, "bob", "finance")
    assert "bob" not in explain("--role", "support").exits(0).out


def test_a_user_whom_a_function_may_let_through_is_not_left_out(explain, manifests):
    manifests.append(m.decision_function("gate", "function evaluate() { return { fire: true }; }"))
    m.find(manifests, "Policy", "hide-cards")["spec"]["decisionFunction"] = {"name": "gate"}
    assert "alice" in explain("--column", "public.customers.credit_card", "--data-source", "shop").exits(0).out


def test_a_schema_that_an_alias_covers_is_not_listed(make_database, make_proxy, saved):
    database = make_database("CREATE SCHEMA hr CREATE TABLE pay (a int); CREATE SCHEMA hr_v2 CREATE TABLE t (a int)")
    manifests = [m.data_source(database, schemaAliases={"hr_v2": "hr"}), m.user("alice")]
    with make_proxy(manifests).wire() as wire:
        assert wire.simple("TABLE hr.pay").sqlstate == "42P01"
    command = ("explain", "--manifests", saved(manifests), "-o", "json")
    assert [table["name"] for table in rowgate(*command, "--user", "alice").exits(0).json["tables"]] == ["t"]
    assert rowgate(*command, "--column", "hr.pay.a").exits(0).json["unmasked"] == []


@pytest.mark.parametrize(
    ("policy", "sql"),
    [(m.column_allow("way", "public.v.*"), "TABLE v"), (m.column_mask("way", "public.t.a", "b"), "TABLE t")],
    ids=["a view", "another column's mask"],
)
def test_who_reaches_a_column_another_way(policy, sql, make_database, make_proxy, saved):
    database = make_database("CREATE TABLE t AS SELECT 'raw a' AS a, 'raw b' AS b; CREATE VIEW v AS TABLE t")
    manifests = [m.data_source(database), m.user("alice"), m.column_deny("hide", "public.t.b"), policy]
    assert "raw b" in make_proxy(manifests).rows(sql)[0]
    assert "alice" in rowgate("explain", "--manifests", saved(manifests), "--column", "public.t.b").exits(0).out


def test_several_statements_are_wrong_usage_and_no_refusal(explain):
    assert "one statement" in explain("--user", "alice", "--sql", "SELECT 1; SELECT 2").exits(2).err
