"""Builders of manifests. Each returns plain data, and keyword arguments are fields of the spec."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import yaml

from harness.postgres import READER, READER_PASSWORD, Database

Manifest = dict[str, Any]

API_VERSION = "rowgate.io/v1alpha1"
SOURCE = "shop"


def password_of(name: str) -> str:
    """Every test user's password follows the shop example's pattern."""
    return f"demo-{name}"


def resource(kind: str, name: str, /, **spec: Any) -> Manifest:
    return {"apiVersion": API_VERSION, "kind": kind, "metadata": {"name": name}, "spec": spec}


def secret(name: str, /, **values: str) -> Manifest:
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": values}


def data_source(database: Database, name: str = SOURCE, **spec: Any) -> list[Manifest]:
    """A DataSource and its Secret. Unless told otherwise it is open, catalogs everything and admits everyone."""
    upstream = {
        "host": database.server.host,
        "port": database.server.port,
        "database": database.name,
        "username": READER,
        "passwordSecretRef": {"name": f"{name}-upstream", "key": "password"},
        **spec.pop("upstream", {}),
    }
    defaults = {"accessMode": "open", "catalog": [target("*.*.*")], "access": [{"all": True}]}
    return [
        secret(f"{name}-upstream", password=READER_PASSWORD),
        resource("DataSource", name, upstream=upstream, **{**defaults, **spec}),
    ]


def user(name: str, password: str | None = None, **spec: Any) -> list[Manifest]:
    """A User and its Secret."""
    return [
        secret(f"{name}-password", password=password or password_of(name)),
        resource("User", name, passwordSecretRef={"name": f"{name}-password", "key": "password"}, **spec),
    ]


def role(name: str, **spec: Any) -> Manifest:
    return resource("Role", name, **spec)


def attribute(name: str, value_type: str = "string", **spec: Any) -> Manifest:
    return resource("AttributeDefinition", name, valueType=value_type, **spec)


def decision_function(name: str, source: str, **spec: Any) -> Manifest:
    return resource("DecisionFunction", name, source=source, **spec)


def target(path: str) -> Manifest:
    """`schemas.tables` or `schemas.tables.columns`, where each part is a list with commas."""
    parts = (part.split(",") for part in path.split("."))
    return dict(zip(("schemas", "tables", "columns"), parts, strict=False))


def policy(name: str, kind: str, on: str | Sequence[str], to: Manifest | None = None, **spec: Any) -> Manifest:
    """`on` is one `target` path or several. `to` is the assignment, such as {"role": "staff"}; by default everyone."""
    targets = [target(path) for path in ([on] if isinstance(on, str) else on)]
    assignments = [{"dataSource": SOURCE, **(to or {"all": True})}]
    return resource("Policy", name, **{"type": kind, "targets": targets, "assignments": assignments, **spec})


def row_filter(name: str, on: str | Sequence[str], expression: str, **spec: Any) -> Manifest:
    return policy(name, "row_filter", on, filterExpression=expression, **spec)


def column_mask(name: str, on: str | Sequence[str], expression: str, **spec: Any) -> Manifest:
    return policy(name, "column_mask", on, maskExpression=expression, **spec)


def column_allow(name: str, on: str | Sequence[str], **spec: Any) -> Manifest:
    return policy(name, "column_allow", on, **spec)


def column_deny(name: str, on: str | Sequence[str], **spec: Any) -> Manifest:
    return policy(name, "column_deny", on, **spec)


def table_deny(name: str, on: str | Sequence[str], **spec: Any) -> Manifest:
    return policy(name, "table_deny", on, **spec)


def flatten(manifests: Iterable[Any]) -> list[Manifest]:
    """Lists may nest, so that builders which return several manifests need no unpacking."""
    return [one for item in manifests for one in ([item] if isinstance(item, dict) else flatten(item))]


def find(manifests: Iterable[Any], kind: str, name: str) -> Manifest:
    return next(m for m in flatten(manifests) if (m["kind"], m["metadata"]["name"]) == (kind, name))


def without(manifests: Iterable[Any], kind: str, name: str) -> list[Manifest]:
    return [m for m in flatten(manifests) if (m["kind"], m["metadata"]["name"]) != (kind, name)]


class _Dumper(yaml.CSafeDumper):
    """Also quotes `y` and `n`, which Kubernetes and Rowgate read as booleans."""


_Dumper.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("^[yYnN]$"), list("yYnN"))


def dump(manifests: Iterable[Any]) -> str:
    return yaml.dump_all(flatten(manifests), Dumper=_Dumper, sort_keys=False, allow_unicode=True)
