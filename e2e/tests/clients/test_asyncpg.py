"""asyncpg, which describes with Flush, asks for binary everywhere, and reads unknown types from the catalog."""

import asyncio
import io
import ssl

import asyncpg
import pytest

from tests.clients.store import CUSTOMER_COLUMNS, TABLES


@pytest.fixture
def options(store):
    params = store.proxied.params
    login = {name: params[name] for name in ("host", "port", "user", "password")}
    return login | {"database": params["dbname"], "ssl": ssl.create_default_context(cafile=store.proxied.ca)}


def run(options, use):
    async def main():
        connection = await asyncpg.connect(**options)
        try:
            await use(connection)
        finally:
            await connection.close()

    asyncio.run(main())


def test_reflection_and_type_loading(options):
    async def use(connection):
        statement = await connection.prepare("SELECT * FROM customers WHERE id = $1")
        assert [attribute.name for attribute in statement.get_attributes()] == CUSTOMER_COLUMNS
        assert (await statement.fetchrow(3))["ssn"] == "***-**-0003"
        assert await statement.fetchrow(4) is None

        sql = "SELECT ARRAY[status], items FROM orders WHERE status = ANY($1) ORDER BY id"
        assert tuple(await connection.fetchrow(sql, ["paid"])) == (["paid"], 3)
        climate = await connection.prepare("SELECT climate FROM sales.regions WHERE climate = $1")
        assert await climate.fetchval("warm") == "warm"

        tables = "SELECT table_schema || '.' || table_name FROM information_schema.tables WHERE table_schema <> ALL($1)"
        assert sorted(row[0] for row in await connection.fetch(tables, ["pg_catalog", "information_schema"])) == TABLES
        await connection.set_type_codec("climate", schema="sales", encoder=str, decoder=str.upper)
        with pytest.raises(ValueError, match="unknown type"):
            await connection.set_type_codec("unseen_method", encoder=str, decoder=str)

    run(options, use)


def test_transaction_cursor_copy_and_errors(options):
    async def use(connection):
        async with connection.transaction(isolation="repeatable_read", readonly=True):
            cursor = await connection.cursor("SELECT id FROM orders WHERE id > $1 ORDER BY id", 0)
            assert await cursor.forward(10) == 10
            assert len(await cursor.fetch(40)) == 40
            with pytest.raises(asyncpg.UndefinedTableError):
                async with connection.transaction():
                    await connection.fetch("TABLE unseen_payments")
            assert len(await cursor.fetch(100)) == 50
        with pytest.raises(asyncpg.UndefinedColumnError):
            await connection.fetch("SELECT unseen_card FROM customers")
        rows = await connection.fetchmany("SELECT name FROM customers WHERE id = $1", [[3], [4], [6]])
        assert [row[0] for row in rows] == ["Customer 3", "Customer 6"]
        output = io.BytesIO()
        assert await connection.copy_from_table("customers", output=output, columns=["ssn"]) == "COPY 10"
        assert output.getvalue().startswith(b"***-**-0003\n")

    run(options, use)


def test_a_timeout_cancels(options):
    async def use(connection):
        with pytest.raises(TimeoutError):
            await connection.execute("SELECT pg_sleep(600)", timeout=1)
        assert await connection.fetchval("SELECT count(*) FROM orders", timeout=30) == 100

    run(options, use)


def test_the_pool_resets_a_connection(options):
    async def main():
        async with asyncpg.create_pool(**options, min_size=1, max_size=1) as pool:
            await pool.execute("SET TimeZone = 'Asia/Tokyo'")
            assert await pool.fetchval("SHOW TimeZone") == "UTC"

    asyncio.run(main())
