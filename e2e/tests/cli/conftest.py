"""The shop's manifests as files, for commands to read."""

import itertools

import pytest

from harness.command import rowgate, write_manifests
from harness.manifests import find
from harness.net import free_port
from harness.shop import shop_manifests


@pytest.fixture
def manifests(shop_db):
    """A copy of the shop's manifests that a test may change."""
    return shop_manifests(shop_db)


@pytest.fixture
def saved(tmp_path):
    """`saved(manifests)` writes them to a new file and gives its path."""
    numbers = itertools.count()
    return lambda manifests: write_manifests(tmp_path / f"manifests-{next(numbers)}.yaml", manifests)


@pytest.fixture
def diff(saved):
    """`diff(old, new, *flags)` compares two sets of manifests."""
    return lambda old, new, *flags: rowgate("diff", saved(old), saved(new), *flags)


@pytest.fixture
def unreachable(shop_db):
    """The shop's manifests, with an upstream at which nothing listens."""
    manifests = shop_manifests(shop_db)
    find(manifests, "DataSource", "shop")["spec"]["upstream"]["port"] = free_port()
    return manifests
