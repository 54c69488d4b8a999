from contextlib import ExitStack

import pytest

from harness.cluster import Cluster
from harness.cluster_namespace import Namespace
from harness.cluster_release import Release
from harness.shop import shop_manifests


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.install_crds()
        yield cluster


@pytest.fixture
def namespace(cluster):
    """A namespace with no operator."""
    return Namespace(cluster)


@pytest.fixture
def install(cluster, tmp_path):
    """`install(values)` gives a release with no pods yet."""
    with ExitStack() as stack:
        yield lambda values=None: stack.enter_context(Release(cluster, tmp_path, values))


@pytest.fixture
def fleet(install, shop_db):
    """An operator and two proxies that serve the shop, for one test."""
    return install().serve(shop_manifests(shop_db))


@pytest.fixture(scope="module")
def shared_fleet(cluster, shop_db, tmp_path_factory):
    """Like `fleet`, for the tests of a module. They leave the shop's own resources and the pods as they are."""
    with Release(cluster, tmp_path_factory.mktemp("fleet")) as release:
        yield release.serve(shop_manifests(shop_db))
