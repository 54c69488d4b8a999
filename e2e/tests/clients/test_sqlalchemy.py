"""SQLAlchemy, and pandas on top of it."""

from contextlib import contextmanager

import pandas
import pytest
import sqlalchemy as sa

from tests.clients.store import CUSTOMER_COLUMNS, HIDDEN, TABLES


@contextmanager
def open_engine(endpoint):
    engine = sa.create_engine("postgresql+psycopg://", connect_args=endpoint.params, pool_pre_ping=True)
    try:
        yield engine
    finally:
        engine.dispose()


@pytest.fixture
def engine(store):
    with open_engine(store.proxied) as opened:
        yield opened


@pytest.mark.parametrize("schema", [None, "sales"])
def test_the_inspector_finds_the_twins_schema(store, schema):
    def inspect(endpoint):
        with open_engine(endpoint) as engine:
            inspector = sa.inspect(engine)
            found = {"schemas": inspector.get_schema_names(), "default": inspector.default_schema_name}
            for kind in ("table_names", "view_names", "materialized_view_names", "sequence_names", "enums", "domains"):
                found[kind] = sorted(map(repr, getattr(inspector, f"get_{kind}")(schema)))
            for kind in (
                *("columns", "pk_constraint", "foreign_keys", "indexes"),
                *("unique_constraints", "check_constraints", "table_comment"),
            ):
                tables = getattr(inspector, f"get_multi_{kind}")(schema, kind=sa.engine.ObjectKind.ANY)
                found[kind] = {table: repr(value) for table, value in tables.items()}
            return found

    found = store.same(inspect)
    assert found["schemas"] == ["information_schema", "public", "sales"]
    assert HIDDEN not in str(found)


def test_reflected_tables_join_stream_and_recover(engine):
    metadata = sa.MetaData()
    metadata.reflect(engine)
    assert sorted(metadata.tables) == ["customers", "orders", "sales.regions"]
    customers, orders = metadata.tables["customers"], metadata.tables["orders"]
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        counted = sa.select(customers.c.ssn, sa.func.count()).join(orders).where(customers.c.id == 3)
        assert connection.execute(counted.group_by(customers.c.id)).all() == [("***-**-0003", 10)]
        with pytest.raises(sa.exc.InternalError, match="ReadOnlySqlTransaction"), connection.begin_nested():
            connection.execute(orders.delete())
        streamed = connection.execution_options(yield_per=40).execute(sa.select(orders))
        assert [len(batch) for batch in streamed.partitions()] == [40, 40, 20]
    with pytest.raises(sa.exc.NoSuchTableError):
        sa.Table("unseen_payments", metadata, autoload_with=engine)


@pytest.mark.parametrize("name", TABLES)
def test_pandas_reads_the_twins_frames(store, engine, name):
    schema, table = name.split(".")
    frame = pandas.read_sql_table(table, engine, schema)
    with open_engine(store.twin) as twin:
        pandas.testing.assert_frame_equal(frame, pandas.read_sql_table(table, twin, schema))
    assert len(frame) > 0


def test_pandas_queries_in_chunks_and_finds_nothing_hidden(engine):
    query = sa.text("SELECT * FROM customers WHERE id > :after")
    chunks = list(pandas.read_sql(query, engine, params={"after": 3}, chunksize=4))
    assert [len(chunk) for chunk in chunks] == [4, 4, 1]
    assert list(chunks[0].columns) == CUSTOMER_COLUMNS
    with pytest.raises(ValueError, match="not found"):
        pandas.read_sql_table("unseen_payments", engine)
