"""The ConfigMaps that carry the policies to the proxies."""

import base64
import gzip
import json
import random

import pytest

from harness import manifests as m
from harness.net import wait_until
from tests.cluster.support import ORGS, SSN, stays

INDEX = "rowgate-bundle"


def shards(release):
    return {
        name: found["binaryData"] for name, found in release.objects("ConfigMap", "bundle").items() if name != INDEX
    }


def configmap(name, **contents):
    metadata = {"name": name, "labels": {"rowgate.io/component": "bundle"}}
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": metadata, **contents}


def test_no_configmap_holds_a_secret(shared_fleet):
    texts = []
    for found in shared_fleet.objects("ConfigMap").values():
        texts += found.get("data", {}).values()
        texts += [gzip.decompress(base64.b64decode(data)).decode() for data in found.get("binaryData", {}).values()]
    text = "\n".join(texts)
    assert "tenant-isolation" in text
    assert not [secret for secret in ("demo-upstream", "demo-alice", "SCRAM-SHA-256") if secret in text]


def test_an_edit_rewrites_one_shard_and_old_ones_are_collected(fleet):
    before, serial = shards(fleet), fleet.index()["serial"]
    fleet.edit("Policy", "mask-ssn", maskExpression="'0'")
    assert len(shards(fleet).keys() - before.keys()) == 1
    assert fleet.index()["serial"] > serial

    for number in range(1, 8):
        fleet.edit("Policy", "mask-ssn", maskExpression=f"'{number}'")
    current = {f"{INDEX}-{digest}" for section in fleet.index()["shards"].values() for digest in section}
    wait_until(lambda: shards(fleet).keys() == current, "old shards to be collected", timeout=60)
    assert fleet.start_proxy().rows(SSN) == [("7",)]


def test_the_same_resources_give_the_same_revision(shared_fleet):
    before = shared_fleet.index()
    shared_fleet.apply(m.table_deny("passing", "public.orders"))
    shared_fleet.wait_for("Policy", "passing")
    assert shared_fleet.index()["revision"] != before["revision"]
    shared_fleet.delete("Policy", "passing")
    wait_until(lambda: shared_fleet.index()["revision"] == before["revision"], "the earlier revision")
    assert shared_fleet.index()["serial"] > before["serial"]


def test_a_bundle_larger_than_a_configmap(fleet):
    noise = random.Random(0)
    for number in range(12):
        padding = base64.b64encode(noise.randbytes(120_000)).decode()
        source = f"// {padding}\nfunction evaluate() {{ return {{ fire: false }}; }}"
        fleet.apply(
            m.decision_function(f"large-{number}", source),
            m.table_deny(f"dormant-{number}", "public.orders", decisionFunction={"name": f"large-{number}"}),
        )
    fleet.wait_all_ready()
    assert sum(len(base64.b64decode(shard["shard"])) for shard in shards(fleet).values()) > 2**20
    assert fleet.start_proxy().rows("SELECT count(*) FROM orders") == [(100,)]


def core_shard(release):
    return f"{INDEX}-{release.index()['shards']['core'][0]}"


def delete_a_shard(release):
    release.delete("ConfigMap", core_shard(release))


def replace_a_shard(release):
    forged = base64.b64encode(gzip.compress(b"{}")).decode()
    stored = release.get("ConfigMap", core_shard(release)) | {"binaryData": {"shard": forged}}
    release.kubectl("replace", "--force", "-f", "-", stdin=json.dumps(stored), check=False)


def garble_the_index(release):
    release.patch("ConfigMap", INDEX, data={"index": "not JSON"})


def unlabel_the_index(release):
    release.patch("ConfigMap", INDEX, metadata={"labels": None})


def delete_everything(release):
    release.kubectl(
        "delete", "configmaps,secrets", "-l", "rowgate.io/component in (bundle,credentials)", "--wait=false"
    )


@pytest.mark.parametrize(
    "damage", [delete_a_shard, replace_a_shard, garble_the_index, unlabel_the_index, delete_everything]
)
def test_damage_is_repaired(shared_fleet, damage):
    damage(shared_fleet)
    assert [proxy.rows(ORGS) for proxy in shared_fleet.proxies[:2]] == [[("acme",)]] * 2
    newcomer = shared_fleet.start_proxy()
    assert newcomer.rows(SSN) == [("***-**-0003",)]
    newcomer.stop()


def test_proxies_follow_a_bundle_that_was_deleted_while_the_operator_was_down(fleet):
    for number in range(3):
        fleet.edit("Policy", "mask-ssn", maskExpression=f"'{number}'")
    fleet.operators[0].stop()
    delete_everything(fleet)
    fleet.patch("Policy", "mask-ssn", spec={"maskExpression": "'rebuilt'"})
    assert [proxy.rows(SSN) for proxy in fleet.proxies] == [[("2",)]] * 2

    fleet.start_operator()
    fleet.wait_for("Policy", "mask-ssn")
    assert [proxy.rows(SSN) for proxy in fleet.proxies] == [[("rebuilt",)]] * 2


def test_a_proxy_never_goes_back(fleet):
    old_index, old_shards = fleet.get("ConfigMap", INDEX)["data"], shards(fleet)
    fleet.edit("Policy", "mask-ssn", maskExpression="'hidden'")
    fleet.operators[0].stop()

    fleet.apply(
        [configmap(name, binaryData=data) for name, data in old_shards.items()], configmap(INDEX, data=old_index)
    )
    assert stays(lambda: [proxy.rows(SSN) for proxy in fleet.proxies] == [[("hidden",)]] * 2)

    fleet.start_operator()
    fleet.edit("Policy", "mask-ssn", maskExpression="'newest'")
    assert [proxy.rows(SSN) for proxy in fleet.proxies] == [[("newest",)]] * 2


def test_proxies_follow_a_restore_from_backup(fleet):
    old_index, old_shards = fleet.get("ConfigMap", INDEX)["data"], shards(fleet)
    fleet.edit("User", "alice", attributes={"tenant": "stark"})
    fleet.operators[0].stop()

    fleet.patch("User", "alice", spec={"attributes": {"tenant": "acme"}})
    fleet.apply([configmap(name, binaryData=data) for name, data in old_shards.items()])
    fleet.apply(configmap(INDEX, data=old_index))
    fleet.start_operator()
    wait_until(lambda: [proxy.rows(ORGS) for proxy in fleet.proxies] == [[("acme",)]] * 2, "the restored policies")
