"""`rowgate discover`."""

import yaml

from harness import manifests as m
from harness.command import rowgate

SCHEMA = """
    CREATE TABLE plain (id int, "Odd: name" text, "null" int, "yes" int);
    CREATE VIEW seen AS SELECT id FROM plain;
    CREATE SCHEMA other;
    CREATE MATERIALIZED VIEW other.kept AS SELECT 1 AS one;
"""
LISTING = "SELECT table_name, column_name FROM information_schema.columns WHERE table_name IN ('plain', 'later')"


def discover(path, *flags):
    return rowgate("discover", "--manifests", path, "--data-source", "shop", *flags)


def test_the_printed_list_pins_the_catalog(make_database, make_proxy, saved):
    database = make_database(SCHEMA)
    catalog = yaml.safe_load(discover(saved(m.data_source(database))).exits(0).out)["catalog"]
    assert {(*entry["schemas"], *entry["tables"]): entry["columns"] for entry in catalog} == {
        ("public", "plain"): ["id", "Odd: name", "null", "yes"],
        ("public", "seen"): ["id"],
        ("other", "kept"): ["one"],
    }
    before = sorted(database.rows(LISTING))
    database.execute("ALTER TABLE plain ADD secret text; CREATE TABLE later (id int)")
    assert sorted(make_proxy([m.data_source(database, catalog=catalog), m.user("alice")]).rows(LISTING)) == before


def test_drift(make_database, saved):
    database = make_database("CREATE TABLE kept (id int, added int); CREATE TABLE fresh (id int)")
    path = saved(m.data_source(database, catalog=[m.target("public.kept.id,dropped"), m.target("public.lost.*")]))
    assert discover(path, "-o", "json").json["drift"] == {
        "new": ["public.fresh", "public.kept.added"],
        "gone": ["public.kept.dropped", "public.lost"],
    }
    assert all(name in discover(path).text for name in ("public.fresh", "public.lost"))


def test_a_snapshot_is_stable_holds_no_secret_and_stands_in_for_the_database(manifests, unreachable, saved, tmp_path):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    online, offline = saved(manifests), saved(m.without(unreachable, "Secret", "shop-passwords"))
    for snapshot in (first, second):
        discover(online, "--save", snapshot).exits(0)
    assert first.read_bytes() == second.read_bytes()
    assert "demo-" not in first.read_text()

    explain = ("explain", "--user", "alice", "--data-source", "shop", "--sql", "TABLE customers")
    expected = rowgate(*explain, "--manifests", online).exits(0).out
    assert rowgate(*explain, "--manifests", offline, "--catalog", first).exits(0).out == expected
    wider = saved(m.without(unreachable, "Policy", "hide-payments"))
    assert "payments" in rowgate("diff", offline, wider, "--catalog", first, "--fail-on-widening").exits(1).out


def test_an_upstream_that_is_down_is_named(unreachable, saved):
    result = discover(saved(unreachable)).exits(1)
    assert result.out == "" and "shop" in result.err and "refused" in result.err
