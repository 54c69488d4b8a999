"""`rowgate test`."""

from xml.etree import ElementTree

import pytest

from harness import manifests as m
from harness.command import rowgate, write_cases


def case(sql, name="the case", user="alice", **expect):
    return {"name": name, "user": user, "sql": sql, "expect": expect}


@pytest.fixture
def run(manifests, saved, tmp_path):
    def run_cases(*cases, flags=()):
        return rowgate("test", "--manifests", saved(manifests), write_cases(tmp_path / "cases.yaml", *cases), *flags)

    return run_cases


def test_values_of_each_kind_match(run):
    run(
        case("SELECT 1, 'a', true, NULL, 7.25, ''", rows=[[1, "a", True, None, 7.25, ""]]),
        case("SELECT total FROM orders WHERE id = 2", rows=[[14.5]]),
        case("SELECT id FROM customers WHERE false", rows=[], count=0, columns=["id"]),
        case("SELECT current_user", rows=[["alice"]]),
        case("SELECT 1 / 0", sqlstate=22012),
        case("SELEC", sqlstate="42601"),
    ).exits(0)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (case("SELECT ssn FROM customers WHERE id = 3", rows=[["900-00-0003"]]), ["900-00-0003", "***-**-0003"]),
        (case("TABLE orders", count=300), ["300", "100"]),
        (case("SELECT id, org FROM orders", columns=["id", "tenant"]), ["tenant", "org"]),
        (case("TABLE orders", sqlstate="42P01"), ["42P01"]),
        (case("TABLE payments", sqlstate="42501"), ["42501", "42P01"]),
        (case("TABLE payments", count=0), ["42P01", "payments"]),
        (case("SELECT NULL", rows=[[""]]), []),
        (case("SELECT '007'", rows=[["7"]]), ["007"]),
        (case("SELECT 9007199254740993", rows=[[9007199254740992]]), ["9007199254740993"]),
        (case("SELECT 1 UNION ALL SELECT 1", rows=[[1]]), []),
        (case("VALUES (1), (2) ORDER BY 1", rows=[[2], [1]]), []),
    ],
)
def test_a_failure_says_what_was_expected_and_what_came(wrong, words, run):
    out = run(wrong, case("SELECT 1", "another", count=1)).exits(1).out
    assert all(word in out for word in ["the case", "1 passed", "1 failed", *words]), out


def test_junit(run, tmp_path):
    report = tmp_path / "junit.xml"
    awkward = 'a <b> & "c"'
    failing = case("SELECT ']]>' || chr(1)", awkward, rows=[["x"]])
    run(case("SELECT 1", "fine", count=1), failing, flags=["--junit", report]).exits(1)
    root = ElementTree.parse(report).getroot()
    assert {one.get("name"): one.find("failure") is not None for one in root.iter("testcase")} == {
        "fine": False,
        awkward: True,
    }
    assert [(suite.get("tests"), suite.get("failures")) for suite in root.iter("testsuite")] == [("2", "1")]


def test_a_user_who_cannot_connect_gets_the_logins_sqlstate(run, manifests):
    manifests += [m.user("outsider"), m.user("former", roles=["support"], active=False)]
    run(case("SELECT 1", user="outsider", sqlstate="3D000"), case("SELECT 1", user="former", sqlstate="28P01")).exits(0)


def test_no_case_affects_the_next_and_none_needs_a_users_password(run, manifests):
    m.find(manifests, "Secret", "shop-passwords")["stringData"].pop("alice")
    run(
        case("SELECT set_config('TimeZone', 'Asia/Tokyo', false)", count=1),
        case("SELECT current_setting('TimeZone')", rows=[["UTC"]]),
    ).exits(0)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (case("SELECT 1", cuont=1), "cuont"),
        (case("SELECT 1"), "expect"),
        (case("SELECT 1", count=1) | {"at": "yesterday"}, "cases.yaml:7: test.at"),
        (case("SELECT 1", user="alcie", count=1), "alcie"),
        (case("SELECT 1", count=1) | {"dataSource": "shpo"}, "shpo"),
    ],
)
def test_a_bad_case_never_passes(bad, words, run):
    result = run(bad)
    assert result.status in (1, 2) and words in result.text, result.text


def test_several_statements_are_not_taken_for_a_syntax_error(run):
    assert "one statement" in run(case("SELECT 1; SELECT 2", sqlstate="42601")).exits(1).out


def test_a_file_with_no_case_never_passes(run):
    assert "no tests" in run().exits(2).err
