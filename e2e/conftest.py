"""Fixtures that every group of end-to-end tests shares."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from harness.postgres import Database, Postgres
from harness.proxy import Proxy
from harness.shop import shop_manifests, shop_sql
from harness.wire import PROTOCOLS


@pytest.fixture(scope="session")
def postgres() -> Iterator[Postgres]:
    """The shared server. A test that stops or reconfigures a server makes its own `Postgres`."""
    with Postgres() as server:
        yield server


@pytest.fixture
def make_database(postgres: Postgres) -> Iterator[Callable[..., Database]]:
    """`make_database(sql)` gives a database that is dropped after the test."""
    with ExitStack() as stack:

        def make(sql: str = "") -> Database:
            database = postgres.create_database(sql)
            stack.callback(database.drop)
            return database

        yield make


@pytest.fixture
def make_proxy(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., Proxy]]:
    """`make_proxy(manifests, **options of Proxy)` gives a running proxy that is stopped after the test."""
    with ExitStack() as stack:

        def make(manifests: Iterable[Any] | None, **options: Any) -> Proxy:
            return stack.enter_context(Proxy(tmp_path_factory.mktemp("proxy"), manifests, **options))

        yield make


@pytest.fixture(scope="session")
def shop_db(postgres: Postgres) -> Database:
    """The shop example's database. It is shared, so no test changes it."""
    return postgres.create_database(shop_sql(), name="shop")


@pytest.fixture(scope="session")
def shop(shop_db: Database, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Proxy]:
    """A shared proxy with the shop example and optional TLS. A test that edits manifests uses `make_proxy`."""
    with Proxy(tmp_path_factory.mktemp("shop"), shop_manifests(shop_db), tls=True) as proxy:
        yield proxy


@pytest.fixture(params=PROTOCOLS)
def protocol(request: pytest.FixtureRequest) -> str:
    """Runs a test once for each protocol that `Wire.run` speaks."""
    return str(request.param)
