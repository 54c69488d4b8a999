"""What the API server does by itself with the CRDs, with no operator and no webhook."""

import pytest

from harness import manifests as m
from harness.cluster import PLURALS
from harness.cluster_namespace import Namespace
from tests.cluster.support import refusal

UPSTREAM = {"host": "127.0.0.1", "database": "shop", "username": "rowgate"}
PASSWORD = {"name": "passwords", "key": "alice"}


def source(**spec):
    return m.resource("DataSource", "shop", **{"upstream": UPSTREAM, "catalog": [], "access": [], **spec})


REFUSED = {
    "filter with no expression": (m.policy("p", "row_filter", "*.*"), "needs a filterExpression"),
    "mask with no expression": (m.policy("p", "column_mask", "*.*.a"), "needs a maskExpression"),
    "deny with an expression": (m.table_deny("p", "*.*", filterExpression="true"), "no other type takes one"),
    "deny with no columns": (m.column_deny("p", "*.*"), "lists columns"),
    "filter with columns": (m.row_filter("p", "*.*.a", "true"), "lists columns"),
    "mask of two columns": (m.column_mask("p", "*.*.a,b", "0"), "exactly one column"),
    "deny that requires": (m.table_deny("p", "*.*", requires=["q"]), "only a column_allow"),
    "no targets": (m.table_deny("p", []), "spec.targets"),
    "star in mid-pattern": (m.table_deny("p", "public.a*b"), "spec.targets[0].tables[0]"),
    "unknown type": (m.policy("p", "row_deny", "*.*"), "spec.type"),
    "misspelt field": (m.table_deny("p", "*.*", enable=False), "spec.enable"),
    "subject with two fields": (m.table_deny("p", "*.*", to={"role": "a", "user": "b"}), "exactly one of"),
    "subject with no field": (m.table_deny("p", "*.*", to={"priority": 1}), "exactly one of"),
    "all that is false": (m.table_deny("p", "*.*", to={"all": False}), "exactly one of"),
    "priority beyond 32 bits": (m.table_deny("p", "*.*", to={"all": True, "priority": 2**40}), "priority"),
    "access with two fields": (source(access=[{"all": True, "role": "staff"}]), "exactly one of"),
    "duration with no unit": (source(syncInterval="5"), "spec.syncInterval"),
    "empty pool": (source(poolSize=0), "spec.poolSize"),
    "port out of range": (source(upstream=UPSTREAM | {"port": 70000}), "spec.upstream.port"),
    "reserved key as the name": (m.attribute("roles"), "reserved"),
    "reserved key": (m.attribute("mine", key="user_id"), "reserved"),
    "name that is no key": (m.attribute("cost-centre"), "set spec.key"),
    "reserved entity type": (m.attribute("owner", entityType="table"), "reserved"),
    "short role name": (m.role("hr"), "3 to 50 characters"),
    "user with no password": (m.resource("User", "alice"), "spec.passwordSecretRef"),
    "function with no source": (m.decision_function("f", ""), "spec.source"),
}

MINIMAL = {
    "DataSource": (source(), {"accessMode": "policy_required", "syncInterval": "5m", "poolSize": 20, "active": True}),
    "Policy": (m.table_deny("p", "*.*"), {"mode": "enforce", "enabled": True}),
    "Role": ({"apiVersion": m.API_VERSION, "kind": "Role", "metadata": {"name": "staff"}}, {"active": True}),
    "User": (m.resource("User", "alice", passwordSecretRef=PASSWORD), {"active": True}),
    "AttributeDefinition": (m.attribute("tenant"), {"entityType": "user"}),
    "DecisionFunction": (m.decision_function("f", ";"), {"context": "session", "onError": "deny", "logLevel": "off"}),
}


@pytest.fixture(scope="module")
def namespace(cluster):
    return Namespace(cluster)


@pytest.mark.parametrize("case", REFUSED)
def test_refused(namespace, case):
    manifest, expected = REFUSED[case]
    assert expected in (refusal(namespace, manifest) or "accepted")


@pytest.mark.parametrize("kind", PLURALS)
def test_a_new_resource_has_defaults_and_counts_as_unobserved(namespace, kind):
    manifest, defaults = MINIMAL[kind]
    namespace.apply(manifest)
    stored = namespace.get(kind, manifest["metadata"]["name"])
    assert defaults.items() <= stored["spec"].items()
    assert stored["status"] == {"observedGeneration": -1}


def undescribed(schema, path):
    for name, field in schema.get("items", schema).get("properties", {}).items():
        if not field.get("description"):
            yield f"{path}.{name}"
        yield from undescribed(field, f"{path}.{name}")


@pytest.mark.parametrize("plural", PLURALS.values())
def test_every_field_is_described(cluster, plural):
    crd = cluster.request("GET", f"/apis/apiextensions.k8s.io/v1/customresourcedefinitions/{plural}.rowgate.io")
    parts = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]
    assert [*undescribed(parts["spec"], "spec"), *undescribed(parts["status"], "status")] == []


def test_kubectl_explain(namespace):
    assert "{user.tenant}" in namespace.kubectl("explain", "policy.spec.filterExpression").stdout
