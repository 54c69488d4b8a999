"""Runs e2e/cases/policies."""

import functools

import pytest

from harness import cases
from harness.manifests import SOURCE, data_source
from harness.wire import PROTOCOLS, LoginRefused

FILES = {path.stem: cases.load(path) for path in sorted((cases.CASES / "policies").glob("*.yaml"))}
SCENARIOS = [
    pytest.param(name, scenario, id=f"{name}: {scenario['name']}")
    for name, file in FILES.items()
    for scenario in file["scenarios"]
]


@pytest.fixture(scope="module")
def database_of(postgres):
    return functools.cache(lambda name: postgres.create_database(FILES[name]["setup"]))


def unordered(rows):
    return sorted(([None if value is None else str(value) for value in row] for row in rows), key=repr)


def check(case, proxy, database, protocol):
    expected = dict(case)
    login = expected.pop("user", "alice"), expected.pop("database", SOURCE)
    if "login" in expected:
        assert list(expected) == ["login"], "a refused login runs no statement"
        with pytest.raises(LoginRefused) as refusal:
            proxy.wire(*login)
        assert refusal.value.sqlstate == expected["login"]
        return

    sql = expected.pop("sql")
    assert expected, "a case must expect something"
    with proxy.wire(*login) as wire:
        reply = wire.run(sql, protocol)
        if name := expected.pop("missing", None):
            assert name in sql
            assert reply.error, reply.rows
            never = "q" * len(name)
            error = wire.run(sql.replace(name, never), protocol).error
            assert reply.error == {field: text.replace(never, name) for field, text in error.items()}
    if not case.keys() & {"sqlstate", "unsaid", "missing"}:
        reply.ok()
    for key, value in expected.items():
        match key:
            case "sqlstate":
                assert reply.sqlstate == value, reply.error or reply.rows
            case "unsaid":
                assert reply.error
                assert value not in str(reply.error)
            case "rows":
                assert unordered(reply.rows) == unordered(value)
            case "oracle":
                assert unordered(reply.rows) == unordered(database.rows(value))
            case "copied":
                assert reply.copied.decode() == value
            case "columns":
                assert reply.columns == value
            case "types":
                assert [database.rows(f"SELECT {c.type_oid}::regtype")[0][0] for c in reply.description] == value
            case _:
                pytest.fail(f"a case cannot expect {key}")


@pytest.mark.parametrize(("name", "scenario"), SCENARIOS)
def test_scenario(name, scenario, database_of, make_proxy, subtests):
    database = database_of(name)
    manifests = cases.build(FILES[name]["manifests"] + scenario["manifests"])
    proxy = make_proxy([data_source(database, **scenario.get("source", {})), manifests])
    for case in scenario["cases"]:
        with subtests.test(str(case)):
            for protocol in PROTOCOLS[:1] if "login" in case else PROTOCOLS:
                check(case, proxy, database, protocol)
