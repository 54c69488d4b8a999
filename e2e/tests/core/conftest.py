from contextlib import ExitStack

import pytest

from harness.postgres import Postgres
from harness.proxy import Proxy
from harness.worlds import Worlds
from tests.core.tenants import SQL


@pytest.fixture(scope="package")
def worlds():
    with Postgres() as server:
        yield Worlds.create(server)


@pytest.fixture(scope="module")
def world_proxies(worlds, tmp_path_factory):
    """A proxy before the hostile world, and one before the calm world."""
    with ExitStack() as stack:
        yield [
            stack.enter_context(Proxy(tmp_path_factory.mktemp("world"), worlds.manifests(database)))
            for database in (worlds.hostile, worlds.calm)
        ]


@pytest.fixture(scope="package")
def tenants(postgres):
    """The database of tenants.py. A test that changes its schema makes its own."""
    return postgres.create_database(SQL)
