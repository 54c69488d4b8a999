"""`rowgate check`."""

import re

import psycopg
import pytest

from harness import manifests as m
from harness.command import rowgate
from harness.paths import EXAMPLE, ROOT

CIPHERTEXT = "ENC[AES256_GCM,data:c2VhbGVk,iv:aXY=,tag:dGFn,type:str]"


def findings(path, *flags, status):
    return rowgate("check", "--manifests", path, "-o", "json", *flags).exits(status).json["findings"]


def line_of(path, text):
    [number] = [number for number, line in enumerate(path.read_text().splitlines(), 1) if text in line]
    return number


@pytest.mark.parametrize("path", [EXAMPLE / "manifests.yaml", ROOT / "config" / "samples"], ids=["example", "samples"])
def test_the_shipped_manifests_are_clean_offline(path):
    assert findings(path, "--offline", "--strict", status=0) == []


def test_the_example_is_clean_against_its_database(manifests, saved):
    assert findings(saved(manifests), "--strict", status=0) == []


def test_every_fault_is_reported_at_once_with_its_line_and_a_suggestion(unreachable, saved):
    faults = [
        m.row_filter("typo", "public.orders", "org = {user.tennant}"),
        m.row_filter("syntax", "public.orders", "total > > 1"),
        m.column_mask("foreign", "public.customers.ssn", "pg_backend_pid()"),
        m.user("carol", roles=["suport"]),
        m.user("dave", attributes={"tenant": "initech"}),
        m.role("odd", parnets=["staff"]),
    ]
    path = saved([unreachable, faults])
    out = rowgate("check", "--manifests", path, "--offline").exits(1).out
    for marker, subject, advice in [
        ("tennant", 'Policy "typo"', 'Did you mean "tenant"?'),
        ("> > 1", 'Policy "syntax"', ">"),
        ("pg_backend_pid", 'Policy "foreign"', "pg_backend_pid"),
        ("suport", 'User "carol"', 'Did you mean "support"?'),
        ("initech", 'User "dave"', "acme"),
        ("parnets", 'Role "odd"', 'Did you mean "parents"?'),
    ]:
        found = re.search(rf"^{re.escape(str(path))}:(\d+): {subject}: (.*)", out, re.MULTILINE)
        assert found, f"{subject} is not in:\n{out}"
        # A list's items start on the line after its key, and either will do.
        assert line_of(path, marker) - int(found[1]) in (0, 1)
        assert advice in found[2]


def test_json_has_the_same_findings(manifests, saved):
    path = saved([manifests, m.row_filter("typo", "public.orders", "org = {user.tennant}")])
    report = rowgate("check", "--manifests", path, "-o", "json").exits(1).json
    [finding] = report["findings"]
    assert (report["errors"], report["warnings"]) == (1, 0)
    assert [finding[key] for key in ("severity", "file", "line", "kind", "name")] == [
        "error",
        str(path),
        line_of(path, "tennant"),
        "Policy",
        "typo",
    ]
    assert finding["reason"] and finding["message"] in rowgate("check", "--manifests", path).out


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (m.table_deny("suspect", "public.ordres"), "ordres"),
        (m.column_deny("suspect", "public.customers.snn"), "snn"),
        (m.column_deny("suspect", "public.customers.*_crad"), "matches no"),
        (m.table_deny("suspect", "store.orders"), "alias"),
        (m.row_filter("suspect", "public.orders", "org = '{user.tenant}'"), "quotes"),
        (m.row_filter("suspect", "public.orders", "{user.tenant} IS NULL OR org = {user.tenant}"), "IS NULL"),
        (m.column_mask("suspect", "public.customers.ssn", "''", to={"role": "support", "priority": 200}), "mask-ssn"),
        (m.column_mask("suspect", "public.customers.credit_card", "''"), "hide-cards"),
        (m.table_deny("suspect", "public.orders", to={"role": "suport"}), "support"),
    ],
    ids=[
        "no table",
        "no column",
        "no column for a glob",
        "alias",
        "quoted",
        "is null",
        "outranked mask",
        "denied mask",
        "unknown role",
    ],
)
def test_a_classic_mistake_draws_a_warning(policy, words, manifests, saved):
    m.find(manifests, "DataSource", "shop")["spec"]["schemaAliases"] = {"public": "store"}
    path = saved([manifests, policy])
    found = findings(path, status=0)
    assert {(finding["severity"], finding["name"]) for finding in found} == {("warning", "suspect")}
    assert any(words in finding["message"] for finding in found), found
    assert 'warning: Policy "suspect"' in rowgate("check", "--manifests", path, "--strict").exits(1).out


def test_a_mask_that_an_inherited_one_outranks_draws_a_warning(manifests, saved):
    first = m.column_mask("first", "public.customers.ssn", "''", to={"role": "staff", "priority": 1})
    found = findings(saved([manifests, first]), "--offline", status=0)
    assert [(finding["name"], "can never win" in finding["message"]) for finding in found] == [("mask-ssn", True)]


@pytest.mark.parametrize("flags", [[], ["--offline"]], ids=["online", "offline"])
def test_a_filter_with_no_allow_draws_a_warning(flags, manifests, saved):
    found = findings(saved(m.without(manifests, "Policy", "staff-read")), *flags, status=0)
    assert any(f["name"] == "tenant-isolation" and "column_allow" in f["message"] for f in found), found


def test_only_a_catalog_shows_that_an_expression_does_not_fit(manifests, unreachable, saved, tmp_path):
    unfit = m.row_filter("unfit", "public.orders,payments", "totl > 0")
    snapshot = tmp_path / "catalog.json"
    rowgate("discover", "--manifests", saved(manifests), "--data-source", "shop", "--save", snapshot).exits(0)
    assert findings(saved([unreachable, unfit]), "--offline", status=0) == []
    online = [finding["message"] for finding in findings(saved([manifests, unfit]), status=1)]
    assert all(word in str(online) for word in ("totl", "total", "orders", "payments"))
    assert [f["message"] for f in findings(saved([unreachable, unfit]), "--catalog", snapshot, status=1)] == online


def test_bad_javascript_is_reported_with_line_and_column(unreachable, saved):
    source = "function evaluate(ctx) {\n  const a = 1;\n  return { fire: a +* 2 };\n}\n"
    [finding] = findings(saved([unreachable, m.decision_function("bad", source)]), "--offline", status=1)
    assert (finding["kind"], finding["name"]) == ("DecisionFunction", "bad")
    assert re.search(r"line 3, column \d+", finding["message"])


def test_an_upstream_that_is_down_is_a_finding_that_hides_no_other(unreachable, saved):
    found = findings(saved([unreachable, m.row_filter("typo", "public.orders", "org = {user.tennant}")]), status=1)
    assert {finding["name"] for finding in found} == {"shop", "typo"}
    assert "demo-upstream" not in str(found)


def test_a_repository_without_its_secrets_can_be_checked(manifests, saved):
    found = findings(saved(m.without(manifests, "Secret", "shop-passwords")), "--offline", status=0)
    assert [finding for finding in found if finding["severity"] == "error"] == []


def test_a_file_that_does_not_parse_hides_no_other_files_faults(manifests, saved, tmp_path):
    saved([manifests, m.role("orphan", parents=["missing"])])
    (tmp_path / "torn.yaml").write_text("apiVersion: rowgate.io/v1alpha1\nkind: Role\nmetadata: {name: x}}\n")
    out = rowgate("check", "--manifests", tmp_path, "--offline").exits(1).out
    assert "torn.yaml:3:" in out and 'Role "orphan"' in out


def test_a_resource_defined_twice_names_both_places(manifests, saved):
    first, second = saved(manifests), saved([m.role("staff", active=False)])
    out = rowgate("check", "--manifests", first, "--manifests", second, "--offline").exits(1).out
    assert first.name in out and second.name in out


def test_a_folder_with_no_resource_does_not_pass(tmp_path):
    assert "no Rowgate resources" in rowgate("check", "--manifests", tmp_path).exits(1).err


def sealed_by_sops(manifests, field):
    """SOPS leaves a Secret's keys as they are, encrypts its values in place, and adds a field of its own."""
    secret = m.find(manifests, "Secret", "shop-passwords")
    secret[field] = dict.fromkeys(secret.pop("stringData"), CIPHERTEXT)
    secret["sops"] = {"version": "3.9.0"}
    return manifests


def test_a_secret_that_sops_has_encrypted_is_taken_to_exist_elsewhere(manifests, saved):
    assert findings(saved(sealed_by_sops(manifests, "data")), "--offline", status=0) == []


def test_the_proxy_never_takes_ciphertext_for_a_password(manifests, shop_db, make_proxy):
    sealed = m.without(sealed_by_sops(manifests, "stringData"), "DataSource", "shop")
    proxy = make_proxy([sealed, m.data_source(shop_db)])
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        proxy.connect("alice", password=CIPHERTEXT).close()
