"""`rowgate import` of BetweenRows exports."""

import json
import re

import pytest
import yaml

from harness import manifests as m
from harness.command import rowgate

CUSTOMERS = {"schemas": ["public"], "tables": ["customers"]}
EXPORT = [
    {
        "name": "Tenant Isolation (v2)",
        "policy_type": "row_filter",
        "description": "Rows: one's own",
        "targets": [CUSTOMERS],
        "definition": {"filter_expression": "org = {user.tenant}"},
        "assignments": [{"datasource": "shop"}],
    },
    {
        "name": "mask_ssn",
        "policy_type": "column_mask",
        "targets": [CUSTOMERS | {"columns": ["ssn"]}],
        "definition": {"mask_expression": "'***-**-' || RIGHT(ssn, 4)"},
        "assignments": [{"datasource": "shop", "user": None, "role": "support", "priority": 10}],
    },
    {
        "name": "Read",
        "policy_type": "column_allow",
        "targets": [CUSTOMERS | {"columns": ["id", "ssn", "email"]}],
        "definition": None,
        "assignments": [{"datasource": "shop", "user": "alice"}, {"datasource": "shop", "user": "bob"}],
    },
    {
        "name": "read",
        "policy_type": "column_deny",
        "targets": [CUSTOMERS | {"columns": ["email"]}],
        "assignments": [{"datasource": "shop", "user": "bob"}],
    },
    {
        "name": "Off",
        "policy_type": "table_deny",
        "is_enabled": False,
        "targets": [CUSTOMERS],
        "assignments": [{"datasource": "shop"}],
    },
]


@pytest.fixture
def imported(tmp_path):
    def run(text):
        path = tmp_path / "export.yaml"
        path.write_text(text)
        return rowgate("import", path)

    return run


def test_imported_policies_are_enforced_as_they_were_meant(imported, manifests, make_proxy, saved):
    policies = list(yaml.safe_load_all(imported(yaml.safe_dump({"version": 1, "policies": EXPORT})).exits(0).out))
    names = {policy["metadata"]["name"] for policy in policies}
    assert len(names) == len(EXPORT) and all(re.fullmatch(r"[a-z0-9]([a-z0-9.-]*[a-z0-9])?", name) for name in names)
    assert policies[0]["spec"]["description"] == "Rows: one's own"
    assert policies[0]["spec"]["assignments"][0]["all"] is True
    assert policies[1]["spec"]["assignments"] == [{"dataSource": "shop", "role": "support", "priority": 10}]

    everything = [[manifest for manifest in manifests if manifest["kind"] != "Policy"], policies]
    rowgate("check", "--manifests", saved(everything)).exits(0)
    proxy = make_proxy(m.flatten(everything))
    assert proxy.rows("TABLE customers ORDER BY id LIMIT 1", "alice") == [(3, "c3@example.com", "***-**-0003")]
    assert proxy.rows("TABLE customers ORDER BY id LIMIT 1", "bob") == [(1, "900-00-0001")]


def test_an_invalid_policy_is_a_finding_and_is_printed_to_be_mended(imported):
    result = imported(yaml.safe_dump([EXPORT[0] | {"definition": {"filter_expression": "org = = 1"}}])).exits(1)
    assert "org = = 1" in result.out and "Tenant Isolation (v2)" in result.err


def test_the_bare_list_and_json_give_the_same(imported):
    expected = imported(yaml.safe_dump({"version": 1, "policies": EXPORT})).exits(0).out
    assert imported(yaml.safe_dump(EXPORT)).out == imported(json.dumps(EXPORT)).out == expected


@pytest.mark.parametrize(
    ("export", "words"),
    [
        ({"version": 2, "policies": EXPORT}, "version"),
        ([EXPORT[0] | {"policy_type": "row_filtr"}], "row_filtr"),
        ([{"name": "x", "policy_type": "table_deny"}], "targets"),
        # Passing over these would give a policy to everyone, or make it unconditional.
        ([EXPORT[2] | {"assignments": [{"datasource": "shop", "usr": "alice"}]}], "usr"),
        ([EXPORT[2] | {"assignments": [{"datasource": "shop", "user": "alice", "role": "staff"}]}], "role"),
        ([EXPORT[2] | {"decision_function_id": "1"}], "decision_function_id"),
        ("just text", "export.yaml"),
    ],
)
def test_a_bad_export_prints_no_policy_and_names_the_cause(export, words, imported):
    result = imported(yaml.safe_dump(export))
    assert result.status in (1, 2) and result.out == "" and words in result.err, result.text


@pytest.mark.parametrize("users", [("a_b", "a-b"), ("иван", "ольга")])
def test_two_users_never_become_one(users, imported):
    export = [EXPORT[2] | {"assignments": [{"datasource": "shop", "user": user}]} for user in users]
    result = imported(yaml.safe_dump(export))
    assert result.status in (1, 2) and any(user in result.err for user in users), result.text
