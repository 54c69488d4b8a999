"""The barrier costs a statement no index that row security would leave it."""

import pytest

from harness.manifests import column_mask, data_source, row_filter, user
from harness.proxy import Proxy

SCHEMA = """
    CREATE TABLE teams AS SELECT i AS id, 'Team ' || i AS name FROM generate_series(1, 1000) i;
    CREATE TABLE members AS SELECT 'alice' AS login, 7 AS team;
    CREATE TABLE docs AS SELECT i AS id, i % 1000 AS team, 'Note ' || i AS note FROM generate_series(1, 50000) i;
    ALTER TABLE docs ADD made date DEFAULT '2020-01-01';
    CREATE INDEX docs_made ON docs (made);
    ALTER TABLE teams ADD PRIMARY KEY (id);
    ALTER TABLE docs ADD PRIMARY KEY (id);
    CREATE INDEX docs_team ON docs (team);
    ANALYZE
"""
PLAIN = "note <> 'Note 1'"
MAPPED = "team IN (SELECT m.team FROM public.members m WHERE m.login = {user.username})"
ONE_TEAM = "SELECT t.id FROM teams t WHERE t.name = 'Team 7'"


@pytest.fixture(scope="module")
def plans(postgres, tmp_path_factory):
    manifests = [
        data_source(postgres.create_database(SCHEMA), allowExplain=True),
        [user("alice"), user("bob")],
        row_filter("mapped", "public.docs", MAPPED, to={"user": "alice"}),
        row_filter("plain", "public.docs", PLAIN, to={"user": "bob"}),
        column_mask("mask-note", "public.docs.note", "left(note, 4)"),
    ]
    with Proxy(tmp_path_factory.mktemp("plans"), manifests) as proxy:
        yield lambda sql, name: "\n".join(line for (line,) in proxy.rows(f"EXPLAIN {sql}", name))


@pytest.mark.parametrize("name", ["alice", "bob"])
@pytest.mark.parametrize(
    "sql",
    [
        f"{ONE_TEAM} AND EXISTS (SELECT * FROM docs d WHERE d.id = t.id)",
        "SELECT t.id FROM teams t JOIN docs d ON d.id = t.id WHERE substr(t.name, 6) IN ('7', '8')",
        "SELECT t.id FROM teams t, docs d WHERE d.id = t.id AND t.id < 1 + 2 OR d.id = t.id AND t.id = 3 * 3",
    ],
    ids=["a star in EXISTS", "a risky test of another table", "arithmetic on literals"],
)
def test_a_join_reaches_the_key_of_a_filtered_table(plans, sql, name):
    plan = plans(sql, name)
    assert "docs_pkey" in plan and "Seq Scan on docs" not in plan, plan


def test_a_mapping_filter_reaches_the_index_on_its_column(plans):
    assert "docs_team" in plans("SELECT count(*) FROM docs", "alice")


@pytest.mark.parametrize("since", ["now() - interval '7 days'", "current_date - 7"])
def test_an_outer_join_reaches_the_index_on_a_recent_time(plans, since):
    sql = f"SELECT d.id FROM teams t LEFT JOIN docs d ON d.team < t.id AND d.made > {since}"
    assert "docs_made" in plans(sql, "bob")


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT t.id, d.note FROM teams t LEFT JOIN docs d ON d.id = t.id WHERE t.id = 7",
        "SELECT t.id FROM teams t WHERE t.id = 7 AND NOT EXISTS (SELECT FROM docs d WHERE d.id = t.id)",
    ],
    ids=["LEFT JOIN", "NOT EXISTS"],
)
def test_an_outer_join_reaches_the_key_under_a_mapping_filter(plans, sql):
    plan = plans(sql, "alice")
    assert "docs_pkey" in plan and "Seq Scan on docs" not in plan, plan
