"""psycopg 3."""

from concurrent.futures import ThreadPoolExecutor, wait
from decimal import Decimal

import psycopg
import pytest
from psycopg import errors
from psycopg.types import TypeInfo
from psycopg.types.enum import EnumInfo

from tests.clients.store import CUSTOMER_COLUMNS


@pytest.fixture
def connection(store):
    with store.proxied.connect(autocommit=False) as opened:
        yield opened


@pytest.mark.parametrize("binary", [False, True])
def test_parameters_before_and_after_the_driver_prepares(connection, binary):
    for _ in range(8):
        cursor = connection.execute("SELECT * FROM customers WHERE id = ANY(%s)", [[3, 4]], binary=binary)
        assert [column.name for column in cursor.description] == CUSTOMER_COLUMNS
        assert cursor.fetchall() == [
            (3, "acme", "Customer 3", "c3@example.com", "***-**-0003", "private", ["tier3"], {"newsletter": False}, 2)
        ]
        connection.commit()
    # After a rollback the driver drops its prepared statements with DEALLOCATE ALL.
    connection.execute("SELECT 1")
    connection.rollback()
    assert connection.execute("SELECT total FROM orders WHERE id = %s", [2]).fetchone() == (Decimal("14.50"),)


def test_types_are_found_unless_hidden(connection):
    assert EnumInfo.fetch(connection, "sales.climate").labels == ["cold", "warm"]
    assert TypeInfo.fetch(connection, "quantity").name == "quantity"
    assert EnumInfo.fetch(connection, "unseen_method") is None
    assert TypeInfo.fetch(connection, "unseen_payments") is None


def test_a_server_side_cursor(connection):
    with connection.cursor("page", scrollable=True) as cursor:
        cursor.execute("SELECT id FROM orders WHERE total > %s ORDER BY id", [0])
        assert cursor.fetchmany(2) == [(2,), (5,)]
        cursor.scroll(-1)
        assert len(cursor.fetchall()) == 99


def test_streaming_copy_and_pipeline(connection):
    cursor = connection.cursor()
    assert sum(1 for _ in cursor.stream("SELECT * FROM orders")) == 100
    with cursor.copy("COPY (SELECT id, ssn FROM customers ORDER BY id) TO STDOUT (FORMAT binary)") as copy:
        copy.set_types(["int4", "text"])
        assert list(copy.rows())[0] == (3, "***-**-0003")
    cursor.executemany("SELECT name FROM customers WHERE id = %s", [[3], [4], [6]], returning=True)
    assert [result.fetchall() for result in cursor.results()] == [[("Customer 3",)], [], [("Customer 6",)]]


def test_a_nested_transaction_recovers_from_errors(connection):
    connection.isolation_level = psycopg.IsolationLevel.SERIALIZABLE
    with connection.transaction():
        for sql, error in [
            ("TABLE unseen_payments", errors.UndefinedTable),
            ("SELECT unseen_card FROM customers", errors.UndefinedColumn),
            ("DELETE FROM orders", errors.ReadOnlySqlTransaction),
        ]:
            with pytest.raises(error), connection.transaction():
                connection.execute(sql)
        assert connection.execute("SELECT count(*) FROM orders").fetchone() == (100,)


def test_cancel_over_tls(connection):
    with ThreadPoolExecutor(1) as thread:
        sleeping = thread.submit(connection.execute, "SELECT pg_sleep(30)")
        while wait([sleeping], timeout=0.3).not_done:
            connection.cancel_safe()
    assert isinstance(sleeping.exception(), errors.QueryCanceled)
    connection.rollback()
    assert connection.execute("SELECT 1").fetchone() == (1,)
