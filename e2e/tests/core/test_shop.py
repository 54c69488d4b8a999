"""The shop example shows what its header says, and its queries keep their indexes."""

import pytest

from harness.shop import shop_manifests, shop_sql


@pytest.mark.parametrize(
    ("user", "org", "ssn"), [("alice", "acme", "'***-**-' || right(ssn, 4)"), ("bob", "globex", "ssn")]
)
def test_each_user_sees_their_own_tenant(shop, shop_db, user, org, ssn):
    customers = shop.rows("SELECT * FROM customers ORDER BY id", user)
    visible = f"id, org, name, email, {ssn}, tags, profile"
    assert customers == shop_db.rows(f"SELECT {visible} FROM customers WHERE org = '{org}' ORDER BY id")
    orders = shop.rows("SELECT * FROM orders ORDER BY id", user)
    assert orders == shop_db.rows(f"SELECT * FROM orders WHERE org = '{org}' ORDER BY id")
    assert (len(customers), len(orders)) == (10, 100)


def test_only_finance_sees_payments(shop, shop_db, protocol):
    with shop.wire("alice") as alice:
        assert alice.run("TABLE payments", protocol).sqlstate == "42P01"
    expected = shop_db.rows("SELECT * FROM payments WHERE org = 'globex' ORDER BY id")
    assert expected
    assert shop.rows("SELECT * FROM payments ORDER BY id", "bob") == expected


def test_point_queries_use_the_index(make_database, make_proxy, subtests):
    more = "INSERT INTO customers SELECT i, 'acme', i, i, i FROM generate_series(100, 20000) i; ANALYZE"
    proxy = make_proxy(shop_manifests(make_database(shop_sql() + more), allowExplain=True))
    statements = [
        "SELECT ssn FROM customers WHERE id = 3",
        "SELECT ssn FROM customers WHERE id IN (3, 6)",
        "SELECT ssn FROM customers WHERE id = 3 AND name::int > 0",
        "SELECT ssn FROM customers WHERE id = 3 AND ssn LIKE '%3'",
        "SELECT ssn FROM orders o JOIN customers c ON c.id = o.customer_id WHERE o.id = 2",
        "SELECT ssn FROM orders o JOIN customers c ON c.id = o.customer_id WHERE o.id = 2 AND 1 / c.id >= 0",
    ]
    with proxy.wire() as wire:
        for sql in statements:
            with subtests.test(sql):
                plan = str(wire.simple(f"EXPLAIN {sql}").ok().rows)
                assert "customers_pkey" in plan
                assert "Seq Scan on customers" not in plan
        bound = wire.extended("EXPLAIN SELECT ssn FROM customers WHERE id = $1", ["3"]).ok()
        assert "Index Scan using customers_pkey" in str(bound.rows)
        assert wire.simple("EXPLAIN TABLE payments").sqlstate == "42P01"
        assert wire.simple("EXPLAIN ANALYZE DELETE FROM orders").sqlstate == "25006"
        assert wire.simple('EXPLAIN ("verbose) TABLE public.payments --") SELECT 1').error
