"""Another PostgreSQL reads through the proxy with postgres_fdw."""

import psycopg
import pytest

from tests.clients.store import CUSTOMER_COLUMNS

TOTALS = """
    SELECT c.id, c.ssn, count(*), sum(o.total) FROM customers c JOIN orders o ON o.customer_id = c.id
    WHERE o.total > 100 GROUP BY c.id, c.ssn ORDER BY c.id
"""


@pytest.fixture
def local(store, make_database):
    """A connection to a database that has imported both of alice's schemas.

    Naming a client certificate that does not exist keeps the server from looking for one in a home it cannot enter.
    """
    database = make_database(f"""
        CREATE EXTENSION postgres_fdw;
        CREATE SCHEMA sales;
        CREATE TYPE order_status AS ENUM ('open', 'paid', 'deleted');
        CREATE TYPE sales.climate AS ENUM ('cold', 'warm');
        CREATE DOMAIN quantity AS integer;
        CREATE SERVER shop FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host '{store.proxy.host}', port '{store.proxy.port}', dbname 'shop', sslmode 'require',
                     sslcert 'none', fetch_size '30');
        CREATE USER MAPPING FOR PUBLIC SERVER shop OPTIONS (user 'alice', password 'demo-alice');
        IMPORT FOREIGN SCHEMA public FROM SERVER shop INTO public;
        IMPORT FOREIGN SCHEMA sales FROM SERVER shop INTO sales OPTIONS (import_default 'true');
    """)
    with database.connect() as connection:
        yield connection


def test_the_import_holds_the_users_view(local):
    imported = local.execute("SELECT ftrelid::regclass::text FROM pg_foreign_table ORDER BY 1").fetchall()
    assert imported == [("customers",), ("orders",), ("sales.cold_regions",), ("sales.regions",)]
    assert [column.name for column in local.execute("TABLE customers").description] == CUSTOMER_COLUMNS
    with pytest.raises(psycopg.Error, match="not present on foreign server"):
        local.execute("IMPORT FOREIGN SCHEMA unseen_vault FROM SERVER shop INTO public")


def test_scans_joins_and_aggregates(store, local):
    with store.twin.connect() as twin:
        for sql in (TOTALS, "TABLE orders ORDER BY id", "TABLE sales.regions ORDER BY id"):
            assert local.execute(sql).fetchall() == twin.execute(sql).fetchall()
    rescanned = "SELECT (SELECT name FROM customers WHERE id = n) FROM generate_series(3, 4) AS n"
    assert local.execute(rescanned).fetchall() == [("Customer 3",), (None,)]


def test_a_refusal_and_a_cancel_leave_the_link_usable(local):
    with local.transaction():
        with pytest.raises(psycopg.errors.ReadOnlySqlTransaction), local.transaction():
            local.execute("DELETE FROM orders")
        assert local.execute("SELECT count(*) FROM orders").fetchone() == (100,)
    endless = "SELECT count(*) FROM orders a, orders b, orders c, orders d, orders e, orders f"
    with pytest.raises(psycopg.errors.QueryCanceled), local.transaction():
        local.execute("SET LOCAL statement_timeout = '1s'")
        local.execute(endless)
    assert local.execute("SELECT count(*) FROM customers").fetchone() == (10,)
