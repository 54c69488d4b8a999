"""Manifests load the same however people save them."""

import json
import re
from base64 import b64encode

import pytest
import yaml

from harness.manifests import dump, find, row_filter, without
from harness.net import wait_until
from tests.core.tenants import tenant_manifests

VISIBLE = [(1, "acme", "masked"), (3, "acme", "masked"), (5, "acme", "masked")]
DENY_ALL = dump([row_filter("stray", "*.*", "false")])


def as_kubectl_prints(manifests):
    added = {
        "namespace": "default",
        "uid": "0b0e7a3c-7c0e-4f0a-9a55-3c2f4f1d2a10",
        "resourceVersion": "812",
        "generation": 3,
        "creationTimestamp": "2025-01-01T00:00:00Z",
        "annotations": {"kubectl.kubernetes.io/last-applied-configuration": "{}\n"},
        "managedFields": [{"manager": "kubectl", "operation": "Update", "fieldsV1": {"f:spec": {".": {}}}}],
    }
    items = [{**one, "metadata": one["metadata"] | added} for one in manifests]
    for item in items:
        if values := item.pop("stringData", None):
            item |= {"type": "Opaque", "data": {k: b64encode(v.encode()).decode() for k, v in values.items()}}
        else:
            item["status"] = {"observedGeneration": 3, "conditions": []}
    return yaml.safe_dump({"apiVersion": "v1", "kind": "List", "items": items, "metadata": {"resourceVersion": ""}})


def with_anchors(manifests):
    return (
        dump(without(manifests, "Policy", "code"))
        + """---
apiVersion: rowgate.io/v1alpha1
kind: Policy
metadata: {name: code}
spec:
  type: column_mask
  maskExpression: "'masked'"
  targets:
    - &first {schemas: &public [public], tables: [items], columns: [nothing]}
    - {<<: *first, schemas: *public, columns: [code]}
  assignments: [{dataSource: shop, all: true}]
"""
    )


OTHER_GROUPS = """
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: reader}
rules: []
---
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [all.yaml]
"""

SAVED = {
    "byte-order mark": lambda ms: {"all.yaml": dump(ms).encode("utf-8-sig")},
    "UTF-16LE": lambda ms: {"all.yaml": f"\ufeff{dump(ms)}".replace("\n", "\r\n").encode("utf-16-le")},
    "UTF-16BE": lambda ms: {"all.yaml": f"\ufeff{dump(ms)}".encode("utf-16-be")},
    "CRLF": lambda ms: {"all.yaml": dump(ms).replace("\n", "\r\n")},
    "no final newline": lambda ms: {"all.yaml": dump(ms).rstrip()},
    "empty documents": lambda ms: {
        "all.yaml": "---\n" + dump(ms).replace("---\n", "...\n---\n# none\n--- # next\n") + "---\n"
    },
    "only comments": lambda ms: {"all.yaml": dump(ms), "later.yaml": "# Nothing yet.\n"},
    "anchors": lambda ms: {"all.yaml": with_anchors(ms)},
    "kubectl get": lambda ms: {"all.yaml": as_kubectl_prints(ms)},
    "JSON": lambda ms: {f"{i}.json": json.dumps(one, indent="\t") for i, one in enumerate(ms)},
    "JSON list": lambda ms: {"all.json": json.dumps({"apiVersion": "v1", "kind": "List", "items": ms})},
    "other groups": lambda ms: {"all.yaml": dump(ms), "kustomization.yaml": OTHER_GROUPS},
    "editor leftovers": lambda ms: {
        "all.yaml": dump(ms),
        **dict.fromkeys(["all.yaml~", ".all.yaml.swp", "#all.yaml#", ".#all.yaml", "all.yaml.bak", "a.md"], DENY_ALL),
    },
}


def serve(make_proxy, folder, files, **options):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return make_proxy(None, flags=["--manifests", str(folder)], **options)


@pytest.mark.parametrize("style", SAVED)
def test_loads_the_same(tenants, make_proxy, tmp_path, style):
    proxy = serve(make_proxy, tmp_path, SAVED[style](tenant_manifests(tenants)))
    assert proxy.rows("SELECT * FROM items ORDER BY id") == VISIBLE


def test_a_config_map_volume_and_its_update(tenants, make_proxy, tmp_path):
    def publish(version, text):
        (tmp_path / version).mkdir()
        (tmp_path / version / "all.yaml").write_text(text)
        (tmp_path / "..data_tmp").symlink_to(version)
        (tmp_path / "..data_tmp").replace(tmp_path / "..data")

    text = dump(tenant_manifests(tenants))
    publish("..2025_01_01", text)
    (tmp_path / "all.yaml").symlink_to("..data/all.yaml")
    proxy = serve(make_proxy, tmp_path, {})
    assert proxy.rows("SELECT * FROM items ORDER BY id") == VISIBLE
    with proxy.reloading():
        publish("..2025_01_02", f"{text}---\n{DENY_ALL}")
    assert proxy.rows("TABLE items") == []


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20))
UNREADABLE = "not valid YAML"
FAULTS = {
    "misspelt field": (lambda t: t.replace("filterExpression", "filterExpresion"), 'Did you mean "filterExpression"'),
    "misspelt kind": (lambda t: t.replace("kind: Policy", "kind: Polcy"), "Polcy"),
    "unknown version": (lambda t: t.replace("v1alpha1", "v2"), "v2"),
    "misspelt apiVersion": (lambda t: t.replace("apiVersion", "apiVerison"), "apiVersion"),
    "repeated key": (lambda t: f"{t}  filterExpression: 'true'\n", "filterExpression"),
    "repeated resource": (lambda t: f"{t}---\n{t}", '"tenant": it is also defined at'),
    "tab": (lambda t: t.replace("  type:", "\ttype:"), UNREADABLE),
    "Latin-1": (lambda t: f"{t}# café\n".encode("latin-1"), "UTF-8"),
    "merge conflict": (lambda t: f"<<<<<<< HEAD\n{t}=======\n{t}>>>>>>> main\n", UNREADABLE),
    "alias bomb": (lambda t: t + BOMB, UNREADABLE),
    "deep nesting": (lambda t: f"{t}x: {'[' * 100_000}\n", UNREADABLE),
    "deep closed lists": (lambda t: f"{t}x: {'[' * 50_000}{']' * 50_000}\n", UNREADABLE),
    "deep JSON": (lambda t: t + "---\n" + '{"a":' * 50_000 + "1" + "}" * 50_000, UNREADABLE),
    "deep blocks": (lambda t: f"{t}x:\n{'- ' * 50_000}1\n", UNREADABLE),
    "deep indentation": (lambda t: t + "".join(f"{' ' * i}x:\n" for i in range(2000)), UNREADABLE),
    "deep aliases": (
        lambda t: t + "a0: &a0 []\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(5000)),
        UNREADABLE,
    ),
    "misspelt inner field": (lambda t: t.replace("tables:", "tabels:"), 'Did you mean "tables"'),
    "misspelt subject": (lambda t: t.replace("dataSource:", "datasource:"), 'Did you mean "dataSource"'),
    "misspelt spec": (lambda t: t.replace("spec:", "sepc:"), 'Did you mean "spec"'),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fails_with_file_line_and_cause(tenants, make_proxy, tmp_path, fault):
    spoil, cause = FAULTS[fault]
    manifests = tenant_manifests(tenants)
    files = {
        "rest.yaml": dump(without(manifests, "Policy", "tenant")),
        "filter.yaml": spoil(dump([find(manifests, "Policy", "tenant")])),
    }
    proxy = serve(make_proxy, tmp_path, files, wait_ready=False)
    wait_until(lambda: re.search(r"filter\.yaml:\d+", proxy.log()), "the file and line", timeout=10)
    assert cause in proxy.log().replace('\\"', '"')
    assert proxy.http("/readyz")[0] == 503
