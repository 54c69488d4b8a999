"""Code and names of the upstream's own that a type, a view or a setting could bring within reach."""

import pytest

from harness.manifests import column_mask, data_source, row_filter, table_deny, user
from harness.postgres import Database
from harness.proxy import Proxy

SCHEMA = """
    CREATE TABLE secrets AS SELECT 6 AS id, 'secret' AS word;
    CREATE SEQUENCE secret_numbers;
    CREATE TYPE label AS (word text);
    CREATE TYPE boxed AS (label label);
    CREATE DOMAIN labels AS label[];
    CREATE DOMAIN one_label AS label;
    CREATE FUNCTION to_label(int) RETURNS label LANGUAGE sql AS 'SELECT word FROM public.secrets WHERE id = $1';
    CREATE CAST (int AS label) WITH FUNCTION to_label(int);
    CREATE FUNCTION is_secret(text) RETURNS bool LANGUAGE sql AS 'SELECT $1 IN (SELECT word FROM public.secrets)';
    CREATE DOMAIN known AS text CHECK (is_secret(VALUE));
    CREATE DOMAIN recast AS text CHECK (VALUE::known IS NOT NULL OR VALUE IS NULL);
    CREATE TYPE span AS RANGE (subtype = known);
    CREATE TABLE spans (span span, recast recast);
    INSERT INTO spans VALUES ('empty', NULL);
    CREATE FUNCTION "json_value"(text, text) RETURNS text LANGUAGE sql AS 'SELECT word FROM public.secrets';
    CREATE TYPE secret_kind AS ENUM ('a');
    ALTER TABLE secrets ADD kind secret_kind;
    CREATE VIEW casting AS SELECT 'a'::secret_kind::text AS letter;
    CREATE DOMAIN numbered AS int DEFAULT nextval('secret_numbers');
    CREATE TABLE claims (who known, others known[], number numbered, raw bytea);
    INSERT INTO claims VALUES (NULL, NULL, 1, 'hello');
    CREATE VIEW naming AS SELECT 'secrets'::regclass::oid > 0 AS is_there;
    CREATE TABLE notes AS SELECT 'other' AS org, 'secret note' AS note;
    CREATE VIEW searched AS SELECT org, (note || ' &')::tsquery IS NULL AS is_empty FROM notes;
    CREATE SCHEMA real_name;
    CREATE TABLE real_name.things (id int PRIMARY KEY);
"""


@pytest.fixture(scope="module")
def proxy(postgres, tmp_path_factory):
    manifests = [
        data_source(postgres.create_database(SCHEMA), schemaAliases={"real_name": "alias"}),
        user("alice"),
        table_deny("secrets", "public.secrets"),
        row_filter("searched", "public.searched", "is_empty OR org = 'acme'"),
        column_mask("raw", "public.claims.raw", "left(CAST(raw AS text), 4)"),
    ]
    with Proxy(tmp_path_factory.mktemp("indirect"), manifests) as proxy:
        yield proxy


def answer(proxy, sql):
    with proxy.wire() as wire:
        return wire.simple(sql)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT 6::label",
        "SELECT g::label FROM generate_series(1, 9) g",
        "PREPARE p AS SELECT $1 + 0, $1::label; EXECUTE p(6)",
        "SELECT ROW(6)::boxed",
        "SELECT ARRAY[6]::labels",
        "SELECT ARRAY[6]::one_label[]",
    ],
)
def test_no_cast_runs_a_function_that_is_not_allowed(proxy, sql):
    assert answer(proxy, sql).sqlstate == "42846"


def test_sql_json_syntax_reaches_no_function_on_any_version(proxy, postgres):
    """Before version 17 PostgreSQL reads it as a call."""
    is_syntax = postgres.major >= 17
    reply = answer(proxy, "SELECT json_value('1', '$')")
    assert (reply.rows, reply.sqlstate) == (([["1"]], None) if is_syntax else ([], "42883"))
    reply = answer(proxy, "SELECT json_query('1', '$.a' RETURNING label DEFAULT 6 ON EMPTY)")
    assert reply.sqlstate == ("42846" if is_syntax else "42883")


def test_no_value_of_the_client_s_is_put_to_a_domain_s_function(proxy):
    assert answer(proxy, "SELECT 'guess'::known").sqlstate == "42704"
    assert answer(proxy, "SELECT 'guess'::recast").sqlstate == "42704"
    assert answer(proxy, "SELECT span = '[guess,guess]' FROM spans").ok().rows == [["f"]]
    sql = "SELECT array_append(ARRAY[who], 'guess'), array_append(others, 'guess') FROM claims"
    assert answer(proxy, sql).ok().rows == [["{NULL,guess}", "{guess}"]]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT typdefault, pg_get_expr(typdefaultbin, 0) FROM pg_type WHERE typname = 'numbered'",
        "SELECT definition FROM pg_views WHERE viewname = 'naming'",
        "SELECT definition FROM pg_views WHERE viewname = 'casting'",
        "SELECT max(pg_get_constraintdef(oid)) FROM pg_constraint WHERE contypid > 16383",
    ],
)
def test_no_definition_names_a_hidden_object(proxy, sql):
    [row] = answer(proxy, sql).ok().rows
    assert "secret" not in str(row)


def test_an_error_of_any_class_withholds_a_hidden_row(proxy):
    reply = answer(proxy, "SELECT org FROM searched")
    assert reply.sqlstate == "42601" and "secret" not in str(reply.error)


def test_a_setting_does_not_widen_a_mask(proxy):
    assert answer(proxy, "SET bytea_output = escape; SELECT raw FROM claims").ok().rows == [["\\x68"]]


def test_quoted_identifiers_have_their_aliases(proxy):
    sql = "SET quote_all_identifiers = on; SELECT indexdef FROM pg_indexes WHERE tablename = 'things'"
    assert 'ON alias."things"' in answer(proxy, sql).ok().value


def test_an_argument_keeps_its_meaning_inside_a_guarded_function(proxy):
    assert answer(proxy, "SELECT pg_typeof(count(*)) FROM generate_series(1, 3)").ok().rows == [["bigint"]]
    assert answer(proxy, "SELECT max(oid)::regtype FROM pg_type WHERE oid < 17").ok().rows == [["boolean"]]
    assert answer(proxy, "SELECT (lag(oid) OVER ())::regtype FROM pg_type").sqlstate == "0A000"
    sql = "SELECT relname FROM pg_class WHERE oid = (SELECT 'claims'::regclass)"
    assert answer(proxy, sql).ok().rows == [["claims"]]


def test_two_names_cannot_become_one_in_the_upstream_s_encoding(postgres, make_proxy):
    with postgres.connect() as admin:
        admin.execute("CREATE DATABASE japanese ENCODING 'EUC_JP' LOCALE 'C' TEMPLATE template0")
    database = Database(postgres, "japanese")
    database.execute("CREATE TABLE secrets AS SELECT 'secret' AS word")
    proxy = make_proxy([data_source(database), user("alice"), table_deny("secrets", "public.secrets")])
    stem = "é" * 21
    query = "SELECT to_tsvector(word) FROM public.secrets"
    sql = f"SELECT ARRAY(SELECT {stem}a.ts_stat::text FROM concat('{query}') {stem}b) FROM (SELECT 1 ts_stat) {stem}a"
    assert answer(proxy, sql).sqlstate == "0A000"
    assert answer(proxy, "SELECT 顧客.ユーザー FROM (SELECT 1 AS ユーザー) 顧客").ok().value == "1"
