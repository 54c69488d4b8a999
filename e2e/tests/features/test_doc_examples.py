"""The examples of the manual, taken from its pages, do what their own test cases say."""

import re
from dataclasses import dataclass

import pytest
import yaml

from harness.command import rowgate, write_cases, write_manifests
from harness.paths import ROOT
from harness.shop import shop_manifests


@dataclass
class Example:
    title: str
    manifests: list
    cases: list


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def documents(text):
    return [document for block in blocks(text, "yaml") for document in yaml.safe_load_all(block)]


def read_page(name):
    """The text before the first example, and the examples: one for each third-level heading."""
    preamble, *sections = (ROOT / "docs" / name).read_text().split("\n### ")
    return preamble, [
        Example(
            section.partition("\n")[0],
            [document for document in documents(section) if "kind" in document],
            [case for document in documents(section) for case in document.get("tests", [])],
        )
        for section in sections
    ]


SETUP, RECIPES = read_page("cookbook.md")
_, DECISIONS = read_page("decision-functions.md")


@pytest.fixture(scope="module")
def company(postgres):
    [sql] = blocks(SETUP, "sql")
    return postgres.create_database(sql)


def check(example, manifests, source, make_proxy, tmp_path):
    assert example.manifests and example.cases
    path = write_manifests(tmp_path / "manifests.yaml", manifests)
    rowgate("test", "--manifests", path, write_cases(tmp_path / "cases.yaml", *example.cases)).exits(0)

    # A running proxy has the real clock, so it can confirm only the cases that set no time.
    proxy = make_proxy(manifests)
    for case in (case for case in example.cases if "at" not in case):
        with proxy.wire(case["user"], case.get("dataSource", source)) as wire:
            reply = wire.simple(case["sql"])
        expected = dict(case["expect"])
        if "rows" in expected:
            expected["rows"] = [[str(value) for value in row] for row in expected["rows"]]
        got = {"rows": reply.rows, "count": len(reply.rows), "columns": reply.columns, "sqlstate": reply.sqlstate}
        assert {key: got[key] for key in {"sqlstate", *expected}} == {"sqlstate": None, **expected}, case["name"]


@pytest.mark.parametrize("example", RECIPES, ids=lambda example: example.title)
def test_cookbook(example, company, make_proxy, tmp_path):
    manifests = [*documents(SETUP), *example.manifests]
    for manifest in manifests:
        if manifest["kind"] == "DataSource":
            manifest["spec"]["upstream"] |= {"port": company.server.port, "database": company.name}
    check(example, manifests, "company", make_proxy, tmp_path)


@pytest.mark.parametrize("example", DECISIONS, ids=lambda example: example.title)
def test_decision_functions(example, shop_db, make_proxy, tmp_path):
    check(example, [*shop_manifests(shop_db), *example.manifests], "shop", make_proxy, tmp_path)
