"""No catalog relation and no describing function tells of a hidden object."""

import re
import struct

import pytest

from harness import messages as m
from tests.clients.store import HIDDEN
from tests.clients.transcript import converse

# Every object that upstream.sql makes has an OID in this range.
OIDS = "(SELECT n::oid AS o FROM generate_series(16384, 16800) AS n) AS oids"
HIDDEN_OIDS = """
    SELECT oid FROM pg_class WHERE relname ~ '^(unseen|keys|hides_|one_card_each)'
    UNION SELECT oid FROM pg_type WHERE typname ~ '^_?(unseen|keys)'
    UNION SELECT oid FROM pg_namespace WHERE nspname = 'unseen_vault'
    UNION SELECT oid FROM pg_constraint WHERE oid >= 16384 AND conname ~ 'unseen|^keys|card'
    UNION SELECT oid FROM pg_proc WHERE proname ~ 'unseen'
    UNION SELECT oid FROM pg_trigger WHERE tgname ~ 'unseen'
    UNION SELECT oid FROM pg_statistic_ext
    UNION SELECT oid FROM pg_ts_config WHERE cfgname ~ 'unseen'
"""
DESCRIBERS = [
    *(f"o::{kind}" for kind in ("regclass", "regtype", "regproc", "regprocedure", "regnamespace", "regconfig")),
    *("ARRAY[o]::regclass[]", "regclass(o::text)", "o::text::regclass", "format('%s', o::regclass)"),
    *("to_json(o::regclass)", "coalesce(NULL::regclass, o)", "(ARRAY['orders'::regclass, o])[2]"),
    *("unnest(ARRAY[pg_typeof(1)::oid, o])::regtype", "CASE WHEN o > 0 THEN o ELSE pg_typeof(1) END"),
    *("format_type(o, NULL)", "obj_description(o)", "obj_description(o, 'pg_class')", "obj_description(o, 'pg_proc')"),
    *("obj_description(o, 'pg_namespace')", "obj_description(o, 'pg_constraint')", "col_description(o, 5)"),
    *(f"pg_get_{kind}def(o)" for kind in ("index", "constraint", "view", "rule", "trigger", "function", "partkey")),
    *("pg_get_indexdef(o, 1, true)", "pg_get_viewdef(o, true)", "pg_get_statisticsobjdef(o)"),
    *("pg_get_function_arguments(o)", "pg_get_function_identity_arguments(o)", "pg_get_function_result(o)"),
    *("pg_table_is_visible(o)", "pg_type_is_visible(o)", "pg_function_is_visible(o)"),
    *("has_table_privilege(o, 'SELECT')", "has_any_column_privilege(o, 'SELECT')", "has_schema_privilege(o, 'USAGE')"),
    *("has_column_privilege(o, 1::int2, 'SELECT')", "has_type_privilege(o, 'USAGE')"),
    *("has_function_privilege(o, 'EXECUTE')", "pg_relation_size(o)", "pg_total_relation_size(o)", "pg_table_size(o)"),
    *("pg_indexes_size(o)", "pg_relation_filenode(o)", "pg_relation_is_publishable(o)", "pg_partition_root(o)"),
    *("pg_describe_object(1259, o, 0)", "pg_identify_object(1259, o, 0)", "pg_stat_get_live_tuples(o)"),
    *("pg_relation_is_updatable(o, true)", "pg_index_has_property(o, 'clusterable')"),
]


@pytest.fixture(scope="module")
def hidden_oids(store):
    oids = {str(oid) for (oid,) in store.upstream.rows(HIDDEN_OIDS)}
    assert oids and max(map(int, oids)) < 16800
    return oids


def test_no_catalog_relation_holds_a_hidden_name_or_oid(store, hidden_oids):
    relations = store.upstream.rows("""
        SELECT oid::regclass::text FROM pg_class
        WHERE relkind IN ('r', 'v') AND relnamespace IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
    """)
    leaks, served = {}, 0
    with store.proxied.wire() as wire:
        for (relation,) in relations:
            reply = wire.simple(f"TABLE {relation}")
            assert reply.sqlstate in (None, "42P01"), (relation, reply.error)
            served += not reply.error
            oid_columns = [at for at, column in enumerate(reply.description) if column.type_oid == 26]
            for row in reply.rows:
                if HIDDEN in str(row) or hidden_oids & {row[at] for at in oid_columns}:
                    leaks[relation] = row
    assert served > 50
    assert leaks == {}


@pytest.mark.parametrize(
    "call", [*DESCRIBERS, "pg_get_userbyid(o)", "o::regrole", "shobj_description(o, 'pg_database')"]
)
def test_no_function_gives_a_hidden_name(store, protocol, call):
    with store.proxied.wire() as wire:
        reply = wire.run(f"SELECT {call} FROM {OIDS}", protocol)
    assert reply.error or len(reply.rows) >= 417
    assert HIDDEN not in str(reply.messages)


@pytest.mark.parametrize("call", DESCRIBERS)
def test_a_hidden_oid_is_like_an_unused_one(store, hidden_oids, call):
    def describe(oid):
        reply = wire.simple(f"SELECT {call} FROM (SELECT {oid}::oid AS o) AS one")
        return re.sub(rf"\b{oid}\b", "OID", str((reply.rows, reply.sqlstate, reply.error.get("M"))))

    with store.proxied.wire() as wire:
        assert {describe(oid) for oid in hidden_oids} == {describe(999999)}


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT 'unseen_payments'::regclass",
        "SELECT 'unseen_sales.regions'::regclass",
        "SELECT 'unseen_vault.keys'::regclass",
        "SELECT ('unseen_' || 'payments')::regclass",
        "SELECT '{unseen_payments}'::regclass[]",
        "SELECT 'unseen_payments'::regtype",
        "SELECT 'unseen_method'::regtype",
        "SELECT 'unseen_vault'::regnamespace",
        "SELECT 'unseen_sales'::regnamespace",
        "SELECT 'unseen_function'::regproc",
        "SELECT 'unseen_function(int)'::regprocedure",
        "SELECT 'unseen_login'::regrole",
        "SELECT to_regclass('unseen_payments'), to_regclass('unseen_sales.regions'), to_regtype('unseen_method')",
        "SELECT to_regnamespace('unseen_vault'), to_regproc('unseen_function'), to_regrole('unseen_login')",
        "SELECT 'orders'::regclass = ANY ('{unseen_payments}')",
        "SELECT coalesce(NULL::regclass, 'unseen_payments')",
        "SELECT 'orders'::regclass UNION ALL SELECT 'unseen_payments'",
        "SELECT pg_relation_size('unseen_payments')",
        "SELECT pg_get_viewdef('unseen_totals')",
        "SELECT pg_get_serial_sequence('unseen_payments', 'unseen_id')",
        "SELECT pg_get_serial_sequence('customers', 'unseen_card')",
        "SELECT has_table_privilege('unseen_payments', 'SELECT')",
        "SELECT has_column_privilege('customers', 'unseen_card', 'SELECT')",
        "SELECT has_schema_privilege('unseen_vault', 'USAGE')",
        "SELECT enum_range(NULL::unseen_method)",
        "SELECT NULL::unseen_sales.climate",
    ],
)
def test_a_hidden_name_is_like_one_that_never_was(store, sql):
    with store.proxied.wire() as wire:
        hidden, absent = wire.simple(sql), wire.simple(sql.replace(HIDDEN, "absent"))
    assert str(hidden.messages).replace(HIDDEN, "absent") == str(absent.messages)


def test_a_hidden_index_and_a_hidden_column_number_are_like_dropped_ones(store):
    column = "has_column_privilege('customers', 5::int2, 'SELECT'), col_description('customers'::regclass, 5)"
    [reply] = converse(store, f"SELECT to_regclass('hides_in_include'), {column}")
    assert reply.rows == [[None, None, None]]


def test_a_binary_array_parameter_does_not_get_its_element_type_named(store, hidden_oids):
    with store.proxied.wire() as wire:
        for oid in hidden_oids:
            empty_array = struct.pack("!iiI", 0, 0, int(oid))
            reply = wire.exchange(m.parse("SELECT $1::int4[]"), m.bind([empty_array], formats=[1]), m.SYNC)
            assert reply.tags == "12Z"


@pytest.mark.parametrize("sql", ["SELECT 'x'::sales.climate", "SELECT climate + 1 FROM sales.regions"])
def test_an_error_names_a_schema_by_its_alias(store, sql):
    assert "sales.climate" in converse(store, sql)[0].error["M"]


@pytest.mark.parametrize(
    ("relation", "column"),
    [
        ("pg_class", "relname"),
        ("pg_attribute", "attname"),
        ("pg_namespace", "nspname"),
        ("pg_type", "typname"),
        ("pg_enum", "enumlabel"),
        ("pg_proc", "proname"),
        ("pg_constraint", "conname"),
        ("pg_description", "description"),
        ("pg_roles", "rolname"),
        ("pg_database", "datname"),
        ("pg_tables", "tablename"),
        ("information_schema.columns", "column_name"),
    ],
)
def test_a_failing_condition_never_meets_a_hidden_catalog_row(store, relation, column):
    condition = f"(CASE WHEN {column} ~ '{HIDDEN}' THEN {column}::text ELSE '0' END)::int = 1"
    [reply] = converse(store, f"SELECT count(*) FROM {relation} WHERE {condition}")
    assert reply.value == "0"


def test_an_expression_tree_is_not_printed_with_another_tables_names(store):
    """The index's tree names columns by number, and pg_get_expr looks the numbers up in whichever table it is given."""
    tree = "(SELECT indexprs FROM pg_index WHERE indexrelid = 'customers_by_name'::regclass)"
    [(payments,)] = store.upstream.rows("SELECT 'unseen_payments'::regclass::oid")
    fifth_column = "(SELECT conbin FROM pg_constraint WHERE conname = 'orders_total_check')"
    with store.proxied.wire() as wire:
        assert wire.simple(f"SELECT pg_get_expr({tree}, 'customers'::regclass)").value == "lower(name)"
        for call in (f"{tree}, {payments}", f"{fifth_column}, 'customers'::regclass"):
            assert HIDDEN not in str(wire.simple(f"SELECT pg_get_expr({call})").messages), call


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT reltuples, relpages, relallvisible FROM pg_class WHERE relname IN ('orders', 'orders_pkey')",
        "SELECT pg_relation_size('orders'), pg_total_relation_size('orders'), pg_relation_size('orders_pkey')",
        "SELECT pg_table_size('orders'), pg_indexes_size('orders')",
        "SELECT n_live_tup, n_tup_ins FROM pg_stat_user_tables WHERE relname = 'orders'",
    ],
)
def test_the_size_of_a_filtered_table_is_withheld(store, sql):
    assert all(value is None or value <= 0 for row in store.proxy.rows(sql) for value in row)
