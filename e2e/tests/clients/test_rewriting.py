"""Putting a secured relation in place of a table must not change what a statement means."""

import pytest

from tests.clients.store import store_manifests
from tests.clients.transcript import answer, converse

JOIN = "customers c JOIN orders o ON o.customer_id = c.id"


@pytest.mark.parametrize(
    "sql",
    [
        f"SELECT c.id, c.name, c.ssn, count(o.id) FROM {JOIN} GROUP BY c.id ORDER BY c.id",
        f"SELECT c.*, sum(o.total) FROM {JOIN} GROUP BY c.id ORDER BY c.name",
        f"SELECT c.id AS key, upper(name) FROM {JOIN} GROUP BY key HAVING email > 'c2' ORDER BY email",
        f"SELECT c.id, name, o.total FROM {JOIN} GROUP BY 1, o.id ORDER BY o.id",
        "SELECT * FROM customers GROUP BY id ORDER BY id",
        "SELECT to_jsonb(c) FROM customers c GROUP BY c.id, c ORDER BY c.id",
        "SELECT name, (SELECT count(*) FROM orders WHERE org = c.org) FROM customers c GROUP BY id ORDER BY id",
        "SELECT name, rank() OVER (ORDER BY email) FROM customers GROUP BY id ORDER BY id",
        "SELECT b FROM customers AS c (a, b) GROUP BY a ORDER BY a",
        "SELECT name, org FROM customers GROUP BY id, ROLLUP (org) ORDER BY id, org",
        "SELECT count(*) FROM (SELECT name FROM sales.regions GROUP BY sales.regions.id) AS grouped",
    ],
)
def test_grouping_by_a_primary_key_frees_the_other_columns(store, sql):
    assert answer(store, sql).rows


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT name FROM customers GROUP BY email",
        f"SELECT total FROM {JOIN} GROUP BY c.id",
        "SELECT name FROM customers GROUP BY ROLLUP (id)",
    ],
)
def test_other_grouping_does_not(store, sql):
    assert converse(store, sql)[0].sqlstate == "42803"


@pytest.mark.parametrize(
    "sql",
    [
        'SELECT "public"."customers"."id", "public"."customers"."ssn" FROM "public"."customers" ORDER BY 1',
        "SELECT public.customers.* FROM customers WHERE public.customers.id > 9 ORDER BY public.customers.id",
        "SELECT shop.sales.regions.name FROM shop.sales.regions ORDER BY regions.id",
        "SELECT (SELECT max(id) FROM orders WHERE customer_id = public.customers.id) FROM customers ORDER BY id",
        "SELECT name FROM sales.regions WHERE climate = 'warm'::sales.climate",
        "SELECT enum_range(NULL::sales.climate), pg_typeof(climate)::text FROM sales.regions",
    ],
)
def test_names_may_be_qualified(store, sql):
    assert answer(store, sql).rows


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT * FROM customers ORDER BY id",
        "SELECT * FROM orders NATURAL JOIN (SELECT id AS customer_id, email FROM customers) c ORDER BY id",
        "SELECT email, total, total::numeric(12, 3), email::char(4), count(*) OVER () FROM orders, customers LIMIT 0",
        "SELECT 'orders'::regclass, 'int4'::regtype, pg_typeof(1), format_type(23, NULL), to_regclass('orders')",
        "SELECT (SELECT name FROM customers WHERE id = 3), EXISTS (TABLE orders), ARRAY(SELECT 1), 1 + 1",
        "SELECT row_to_json(c), (c).email, c.tags[1], profile -> 'newsletter' FROM customers c ORDER BY id",
    ],
)
def test_output_columns_keep_their_names_types_and_modifiers(store, protocol, sql):
    assert answer(store, sql, protocol).columns


def test_names_of_objects_keep_their_types_without_aliases(store, make_proxy):
    sql = "SELECT 'orders'::regclass, pg_typeof(1), typinput FROM pg_type WHERE typname = 'int4'"
    with make_proxy(store_manifests(store.upstream, schemaAliases={})).wire() as wire, store.twin.wire() as twin:
        got, expected = wire.simple(sql).ok(), twin.simple(sql)
    assert got.rows == expected.rows == [["orders", "integer", "int4in"]]
    assert [column.type_oid for column in got.description] == [column.type_oid for column in expected.description]


def test_a_plain_column_names_its_origin(store):
    def origins(endpoint):
        with endpoint.wire() as wire:
            return wire.simple("SELECT email, tags FROM customers").ok().description

    assert [column.attribute for column in store.same(origins)] == [4, 8]
