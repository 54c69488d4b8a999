"""pg_dump of a user's view restores into an empty database.

pg_dump refuses a server newer than itself, and the other servers come without client programs. So these tests always
use the system's PostgreSQL.
"""

import re
import subprocess

import pytest

from harness import manifests as mf
from harness.postgres import Postgres, system_bin
from tests.clients.store import HIDDEN, TABLES, endpoint

BIN = system_bin()
ANONYMOUS = ("--no-owner", "--no-privileges")


@pytest.fixture(scope="module")
def server():
    with Postgres(bin=BIN) as opened:
        yield opened


def dump(source, *options):
    done = source.run(BIN / "pg_dump", *options)
    assert (done.returncode, done.stderr) == (0, "")
    # Each run draws a new key for these two lines.
    return re.sub(r"(?m)^\\(un)?restrict .*\n", "", done.stdout)


def restore(server, source, folder):
    archive = folder / "archive"
    dump(source, "--format=custom", f"--file={archive}")
    database = server.create_database()
    command = [BIN / "pg_restore", *ANONYMOUS, "--exit-on-error", f"--dbname={database.url()}", archive]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return database


def assert_same_rows(database, source, tables):
    with source.connect() as connection:
        for table in tables:
            sql = f"SELECT to_jsonb(t)::text FROM {table} t ORDER BY 1"
            assert database.rows(sql) == connection.execute(sql).fetchall() != [], table


@pytest.mark.parametrize("options", [(), ("--inserts", "--table=customers"), ("--schema=sales",)], ids=str)
def test_the_dump_is_the_twins(system_store, options):
    assert "CREATE TABLE" in system_store.same(lambda source: dump(source, *ANONYMOUS, *options))


def test_the_dump_restores_and_equals_the_users_view(system_store, server, tmp_path):
    assert HIDDEN not in dump(system_store.proxied)
    assert_same_rows(restore(server, system_store.proxied, tmp_path), system_store.proxied, TABLES)


def test_a_plain_dump_restores_where_its_roles_do_not_exist(system_store, server):
    database = server.create_database()
    command = [BIN / "psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", database.url()]
    done = subprocess.run(command, input=dump(system_store.proxied, *ANONYMOUS), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_rows(database, system_store.proxied, TABLES)


SHAPES = {
    "serial and identity": (
        """CREATE TABLE t (id serial PRIMARY KEY, other bigint GENERATED ALWAYS AS IDENTITY, v text);
           INSERT INTO t (v) VALUES ('a'), ('b')""",
        [mf.row_filter("some", "public.t", "v = 'a'")],
    ),
    "partitions": (
        """CREATE TABLE t (id int PRIMARY KEY, v text) PARTITION BY RANGE (id);
           CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10); CREATE TABLE high PARTITION OF t DEFAULT;
           INSERT INTO t VALUES (1, 'a'), (2, 'b'), (11, 'a')""",
        [mf.row_filter("some", "public.t", "v = 'a'")],
    ),
    "inheritance": (
        """CREATE TABLE t (id int, unseen text); CREATE TABLE child (v text) INHERITS (t);
           INSERT INTO t VALUES (1, 'x'); INSERT INTO child VALUES (2, 'y', 'z')""",
        [mf.column_deny("hide", "public.t.unseen")],
    ),
    "constraints that a mask breaks": (
        """CREATE TABLE t (id int, mail text UNIQUE CHECK (mail ~ '@'), phone text NOT NULL, code char(2) DEFAULT 'ab');
           INSERT INTO t VALUES (1, 'a@b', '1'), (2, 'c@d', '2')""",
        [
            mf.column_mask("mail", "public.t.mail", "'withheld'"),
            mf.column_mask("phone", "public.t.phone", "NULL"),
            mf.column_mask("code", "public.t.code", "'longer than two'"),
        ],
    ),
    "columns generated from hidden and masked ones": (
        """CREATE TABLE t (unseen int, pay int, a int GENERATED ALWAYS AS (unseen * 2) STORED,
                           b int GENERATED ALWAYS AS (pay * 2) STORED);
           INSERT INTO t VALUES (1, 2)""",
        [mf.column_deny("hide", "public.t.unseen"), mf.column_mask("pay", "public.t.pay", "0")],
    ),
    "extension and composite types": (
        """CREATE EXTENSION citext; CREATE TYPE pair AS (a int, b text);
           CREATE FUNCTION unseen() RETURNS int LANGUAGE sql AS 'SELECT 1';
           CREATE TABLE t (mail citext PRIMARY KEY, p pair, n int DEFAULT unseen());
           INSERT INTO t VALUES ('A@b', (1, 'x'))""",
        [],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_schema_of_another_shape_restores(server, make_proxy, tmp_path, shape):
    sql, policies = SHAPES[shape]
    source = endpoint(make_proxy([mf.data_source(server.create_database(sql)), mf.user("alice"), policies], tls=True))
    assert HIDDEN not in dump(source)
    assert_same_rows(restore(server, source, tmp_path), source, ["t"])


def test_a_view_over_a_hidden_table_restores_with_its_columns_and_no_rows(server, make_proxy, tmp_path):
    upstream = server.create_database("CREATE TABLE unseen AS SELECT 1 AS id; CREATE VIEW v AS SELECT id FROM unseen")
    policies = [mf.table_deny("hide", "public.unseen"), mf.column_allow("view", "public.v.*")]
    source = endpoint(make_proxy([mf.data_source(upstream), mf.user("alice"), policies], tls=True))
    assert HIDDEN not in dump(source)
    assert restore(server, source, tmp_path).rows("SELECT id FROM v") == []
