"""A bundle with right digests and wrong content is loaded or refused, and the proxy lives on.

Damage that a digest catches is tried in tests/cluster/test_bundle.py. This reaches the decoder behind the digests.
"""

import gzip
import hashlib
import json
import re
from base64 import b64decode, b64encode
from contextlib import suppress
from random import Random

import psycopg
import pytest

from harness.cluster import Cluster
from harness.cluster_release import Release
from harness.net import wait_until
from harness.seeds import seeds
from tests.core.tenants import tenant_manifests

INDEX = "rowgate-bundle"
ITEMS = "SELECT id, code FROM items ORDER BY id"
VISIBLE = [(1, "masked"), (3, "masked"), (5, "masked")]
SCALAR = re.compile(rb'(?<=[:\[,])(?:"(?:[^"\\]|\\.)*"(?!:)|-?\d+|true|false|null)')
STRINGS = [b'""', b'"\\u0000"', b'"*"', b'"\\"; --"', b'"{user.tenant"', b'"\\ud800"', b'"%s1"' % (b"(" * 9000)]
OTHERS = [b"0", b"-1", b"1", b"65535", b"4294967295", b"1e999", b"null", b"true", b"[]", b"{}"]


def digest(data):
    return hashlib.sha256(data).hexdigest()[:32]


def configmap(name, **contents):
    metadata = {"name": name, "labels": {"rowgate.io/component": "bundle"}}
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, **contents}


class Publisher:
    """Takes the place of the operator, and starts from the bundle that it left."""

    def __init__(self, release):
        self.release, self.proxy, self.index = release, release.proxies[0], release.index()
        stored = release.objects("ConfigMap", "bundle")
        self.sections = {
            name: gzip.decompress(b"".join(b64decode(stored[f"{INDEX}-{id_}"]["binaryData"]["shard"]) for id_ in ids))
            for name, ids in self.index["shards"].items()
        }

    def publish(self, changed):
        """Publishes the operator's bundle with these sections in place of its own."""
        packed = {name: gzip.compress(text, mtime=0) for name, text in changed.items()}
        shards = self.index["shards"] | {name: [digest(data)] for name, data in packed.items()}
        revision = digest(json.dumps(shards, sort_keys=True, separators=(",", ":")).encode())[:16]
        self.index["serial"] += 1
        self.release.apply(
            [
                configmap(f"{INDEX}-{digest(data)}", binaryData={"shard": b64encode(data).decode()})
                for data in packed.values()
            ],
            configmap(INDEX, data={"index": json.dumps(self.index | {"shards": shards, "revision": revision})}),
        )

    def is_in_force(self):
        return self.proxy.metric("bundle_serial") == self.index["serial"]

    def restore(self):
        self.publish({})
        wait_until(self.is_in_force, "the good bundle")
        assert self.proxy.rows(ITEMS) == VISIBLE

    def loads(self, changed):
        errors = self.proxy.metric("bundle_load_errors_total")
        self.publish(changed)
        wait_until(lambda: self.is_in_force() or self.proxy.metric("bundle_load_errors_total") > errors, "a verdict")
        return self.is_in_force()


@pytest.fixture(scope="module")
def publisher(tenants, tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.install_crds()
        with Release(cluster, tmp_path_factory.mktemp("release")) as release:
            release.serve(tenant_manifests(tenants), proxies=1)
            release.operators[0].stop()
            yield Publisher(release)


def test_deep_nesting_is_refused(publisher):
    assert publisher.loads({"core": b" " + publisher.sections["core"]})
    deep = b"[" * 200_000 + b"]" * 200_000
    name, users = next((name, text) for name, text in publisher.sections.items() if b'"acme"' in text)
    for changed in ({"core": deep}, {name: users.replace(b'"acme"', deep)}):
        assert not publisher.loads(changed)
        assert publisher.proxy.rows(ITEMS) == VISIBLE
        publisher.restore()


@pytest.mark.parametrize("seed", seeds(1))
def test_fuzzed_sections(publisher, seed):
    rng = Random(seed)
    for name in rng.choices(sorted(publisher.sections), k=20):
        text = publisher.sections[name]
        value = rng.choice(list(SCALAR.finditer(text)))
        # Most keep their type, so that they get past the decoder to the code that trusts it.
        other = rng.choice(STRINGS if value[0].startswith(b'"') and rng.random() < 0.8 else OTHERS)
        print(name, text[max(value.start() - 40, 0) : value.end()], other[:40])
        if publisher.loads({name: text[: value.start()] + other + text[value.end() :]}):
            # It may now say anything, as the operator could. The release's exit fails on a panic.
            with suppress(psycopg.Error):
                publisher.proxy.rows(ITEMS, connect_timeout=5)
        else:
            assert publisher.proxy.rows(ITEMS) == VISIBLE
        publisher.restore()
