import pytest

from harness.postgres import server_bin, system_bin
from harness.proxy import Proxy
from tests.clients.store import endpoint, open_store, store_manifests


@pytest.fixture(scope="package")
def store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("store")) as opened:
        yield opened


@pytest.fixture(scope="package")
def system_store(request, tmp_path_factory):
    """The store on the system's PostgreSQL, for what the system's psql and pg_dump cannot do with a newer server."""
    if server_bin() == system_bin():
        yield request.getfixturevalue("store")
    else:
        with open_store(tmp_path_factory.mktemp("store"), system_bin()) as opened:
            yield opened


@pytest.fixture(scope="package")
def single(store, tmp_path_factory):
    """A proxy with one upstream connection, so that each client gets the backend that the last one left."""
    with Proxy(tmp_path_factory.mktemp("single"), store_manifests(store.upstream, poolSize=1), tls=True) as proxy:
        yield endpoint(proxy)
