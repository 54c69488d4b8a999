"""The shop example of config/example, pointed at a throwaway database."""

from typing import Any

import yaml

from harness.manifests import Manifest, find
from harness.paths import EXAMPLE
from harness.postgres import Database


def shop_sql() -> str:
    return (EXAMPLE / "shop.sql").read_text() + "\nANALYZE;\n"


def shop_manifests(database: Database, **source_spec: Any) -> list[Manifest]:
    """A fresh copy that a test may change. Keyword arguments replace fields of the DataSource's spec."""
    manifests = list(yaml.safe_load_all((EXAMPLE / "manifests.yaml").read_text()))
    spec = find(manifests, "DataSource", "shop")["spec"]
    spec["upstream"] |= {"port": database.server.port, "database": database.name}
    spec |= source_spec
    return manifests
