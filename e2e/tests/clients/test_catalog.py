"""The catalog describes the user's own view, as the twin's describes the twin."""

import pytest

from harness import manifests as mf
from tests.clients.store import CUSTOMER_COLUMNS, TABLES, store_manifests
from tests.clients.transcript import answer

OURS = "IN ('public', 'sales')"
OUR_SCHEMAS = f"IN (SELECT oid FROM pg_namespace WHERE nspname {OURS})"
OUR_RELATIONS = f"IN (SELECT oid FROM pg_class WHERE relnamespace {OUR_SCHEMAS})"
QUERYABLE = """
    SELECT format('%I.%I', nspname, relname),
           ARRAY(SELECT ARRAY[attname::text, coalesce(nullif(typbasetype, 0), atttypid)::text,
                              greatest(atttypmod, typtypmod)::text]
                 FROM pg_attribute LEFT JOIN pg_type t ON t.oid = atttypid
                 WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum)
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f')
"""


def test_what_is_listed_can_be_queried_and_has_the_listed_columns(store):
    with store.proxied.connect() as connection, store.proxied.wire() as wire:
        listed = dict(connection.execute(QUERYABLE).fetchall())
        assert sorted(name for name in listed if name.startswith(("public.", "sales."))) == TABLES
        for name, columns in listed.items():
            reply = wire.simple(f"SELECT * FROM {name} LIMIT 0")
            assert not reply.error, name
            assert reply.columns == [column[0] for column in columns], name
            # Catalog columns of the types that look names up, such as aclitem[] and regproc, arrive as text.
            if name in TABLES:
                assert [[c.name, str(c.type_oid), str(c.modifier)] for c in reply.description] == columns, name


def test_what_is_not_listed_cannot_be_queried(store):
    with store.proxied.connect() as connection, store.proxied.wire() as wire:
        listed = dict(connection.execute(QUERYABLE).fetchall())
        unlisted = [name for name, _ in store.upstream.rows(QUERYABLE) if name not in listed]
        assert "public.unseen_totals" in unlisted
        assert {name: wire.simple(f"TABLE {name}").sqlstate for name in unlisted} == dict.fromkeys(unlisted, "42P01")


@pytest.mark.parametrize(
    ("view", "schema_column"),
    [
        ("tables", "table_schema"),
        ("columns", "table_schema"),
        ("domains", "domain_schema"),
        ("domain_constraints", "domain_schema"),
        ("key_column_usage", "table_schema"),
        ("referential_constraints", "constraint_schema"),
        ("constraint_column_usage", "table_schema"),
        ("column_udt_usage", "udt_schema"),
        ("element_types", "object_schema"),
        ("routines", "routine_schema"),
        ("sequences", "sequence_schema"),
        ("triggers", "trigger_schema"),
    ],
)
def test_information_schema(store, view, schema_column):
    def read(endpoint):
        # Whether a relation could be written to is the one thing that a read-only proxy may answer differently.
        row = "to_jsonb(v) - 'is_insertable_into' - 'is_updatable'"
        with endpoint.wire() as wire:
            sql = f"SELECT ({row})::text FROM information_schema.{view} v WHERE {schema_column} {OURS} ORDER BY 1"
            return wire.simple(sql).ok().rows

    assert bool(store.same(read)) is (view not in ("routines", "sequences", "triggers"))


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT schema_name, catalog_name FROM information_schema.schemata WHERE schema_name !~ '^pg_t' ORDER BY 1",
        "SELECT * FROM information_schema.information_schema_catalog_name",
        f"SELECT table_name FROM information_schema.views WHERE table_schema {OURS}",
        f"""SELECT constraint_name, constraint_type, table_name FROM information_schema.table_constraints
            WHERE table_schema {OURS} ORDER BY 1""",
        f"SELECT * FROM information_schema.check_constraints WHERE constraint_schema {OURS} ORDER BY 3, 4",
        "SELECT oid, nspname, obj_description(oid) FROM pg_namespace WHERE nspname !~ '^pg_t' ORDER BY 1",
        f"""SELECT oid, oid::regclass, relnamespace::regnamespace, relkind, relhasindex, relchecks, relrowsecurity,
                   pg_table_is_visible(oid), obj_description(oid), obj_description(oid, 'pg_class')
            FROM pg_class WHERE oid {OUR_RELATIONS} ORDER BY relname""",
        f"""SELECT attrelid::regclass, attname, attnum, format_type(atttypid, atttypmod), attnotnull, atthasdef, attlen,
                   attcollation, attbyval, attalign, attstorage, col_description(attrelid, attnum)
            FROM pg_attribute WHERE attrelid {OUR_RELATIONS} AND attnum > 0 AND NOT attisdropped
            ORDER BY attrelid::oid, 3""",
        f"""SELECT oid::regtype, typname, typtype, typelem, typarray, typinput, pg_type_is_visible(oid)
            FROM pg_type WHERE typnamespace {OUR_SCHEMAS} ORDER BY typname""",
        "SELECT enumtypid::regtype, enumlabel FROM pg_enum ORDER BY oid",
        f"""SELECT conname, contype, conrelid::regclass, confrelid::regclass, conkey, pg_get_constraintdef(oid),
                   pg_get_constraintdef(oid, true), pg_get_expr(conbin, conrelid)
            FROM pg_constraint WHERE connamespace {OUR_SCHEMAS} ORDER BY 1""",
        f"""SELECT indexrelid::regclass, indkey, indisprimary, pg_get_indexdef(indexrelid),
                   pg_get_indexdef(indexrelid, 0, true), pg_get_indexdef(indexrelid, 1, true),
                   pg_get_expr(indpred, indrelid), pg_get_expr(indexprs, indrelid)
            FROM pg_index WHERE indrelid {OUR_RELATIONS} ORDER BY indexrelid::oid""",
        "SELECT adrelid::regclass, adnum, pg_get_expr(adbin, adrelid) FROM pg_attrdef ORDER BY pg_attrdef.oid",
        f"SELECT objsubid, description FROM pg_description WHERE objoid {OUR_RELATIONS} ORDER BY 1",
        f"SELECT schemaname, tablename, hasindexes FROM pg_tables WHERE schemaname {OURS} ORDER BY 1, 2",
        f"SELECT schemaname, viewname FROM pg_views WHERE schemaname {OURS}",
        f"SELECT * FROM pg_indexes WHERE schemaname {OURS} ORDER BY indexname",
        "SELECT 'sales.regions'::regclass::oid, to_regclass('sales.regions'), to_regclass('regions')",
        "SELECT regclass 'orders', 'sales'::regnamespace, to_regnamespace('sales')",
        "SELECT 'sales.climate'::regtype, to_regtype('sales.climate[]')",
        "SELECT 'orders_pkey'::regclass, 'pg_class'::regclass::oid, 'now'::regproc, 'abs(int)'::regprocedure",
        "SELECT name::regclass::text, to_regclass(name) FROM unnest(ARRAY['Orders', '\"sales\".regions']) AS name",
        "SELECT '{orders,sales.regions}'::regclass[]::text, current_user::regrole::text",
        """SELECT has_table_privilege('orders', 'SELECT'), has_table_privilege('sales.regions', 'INSERT'),
                  has_table_privilege(current_user, 'sales.regions', 'select, update'),
                  has_table_privilege('alice', 'orders'::regclass::oid, 'DELETE'),
                  has_column_privilege('customers', 'ssn', 'SELECT'), has_any_column_privilege('orders', 'UPDATE'),
                  has_schema_privilege('sales', 'USAGE'), has_schema_privilege('sales', 'CREATE'),
                  has_database_privilege('shop', 'CONNECT'), has_type_privilege('order_status', 'USAGE'),
                  pg_has_role('alice', 'USAGE')""",
        "SELECT rolname, rolsuper, rolcanlogin FROM pg_roles WHERE rolname = current_user",
        "SELECT datname, pg_encoding_to_char(encoding), datcollate FROM pg_database WHERE datname = current_database()",
        "SELECT name, setting, vartype FROM pg_settings WHERE name IN ('search_path', 'max_index_keys') ORDER BY 1",
    ],
    ids=lambda sql: " ".join(sql.split())[7:60],
)
def test_the_catalog_answers_as_the_twins_does(store, sql):
    assert answer(store, sql).rows


def test_a_name_may_be_a_parameter(store):
    """Such a name gives NULL when it is not listed, which is one of the documented differences."""
    sql = "SELECT count(*) FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped"
    with store.proxied.wire() as wire:
        names = ("customers", "sales.regions", "unseen_payments", "absent")
        assert [wire.extended(sql, [name]).value for name in names] == ["9", "3", "0", "0"]


@pytest.mark.parametrize(
    "relation", ["pg_policy", "pg_policies", "pg_publication", "pg_publication_rel", "pg_replication_slots", "pg_stats"]
)
def test_a_relation_with_nothing_for_the_user_is_empty(store, relation):
    with store.proxied.wire() as wire, store.twin.wire() as twin:
        reply = wire.simple(f"TABLE {relation}").ok()
        assert (reply.columns, reply.rows) == (twin.simple(f"TABLE {relation}").columns, [])


def test_the_catalog_is_each_users_own_and_follows_the_policies(store, make_proxy):
    manifests = store_manifests(store.upstream)
    proxy = make_proxy(manifests)
    sql = "SELECT column_name FROM information_schema.columns WHERE table_name = %s ORDER BY ordinal_position"

    def columns(connection, table):
        return [name for (name,) in connection.execute(sql, [table], prepare=True)]

    with proxy.connect() as alice, proxy.connect("unseen-bob") as bob:
        assert columns(alice, "customers") == columns(bob, "customers") == CUSTOMER_COLUMNS
        only_alice = {"to": {"user": "alice"}}
        denies = [
            mf.column_deny("no-id", "public.customers.id", **only_alice),
            mf.table_deny("no-sales", "unseen_sales.*", **only_alice),
        ]
        proxy.apply([manifests, denies])
        assert (columns(alice, "customers"), columns(bob, "customers")) == (CUSTOMER_COLUMNS[1:], CUSTOMER_COLUMNS)
        assert (columns(alice, "regions"), columns(bob, "regions")) == ([], ["id", "name", "climate"])
        assert alice.execute("SELECT to_regnamespace('sales')").fetchone() == (None,)
        keys = "SELECT conname FROM pg_constraint WHERE contype IN ('p', 'f') AND connamespace = 'public'::regnamespace"
        assert alice.execute(keys).fetchall() == [("orders_pkey",)]
