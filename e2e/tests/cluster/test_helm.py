"""The life of an installation, on a cluster that has never seen Rowgate."""

import shutil

import pytest

from harness import manifests as m
from harness.cluster import PLURALS, Cluster
from harness.cluster_pod import pod_address
from harness.cluster_release import CHART, Release
from harness.net import wait_until
from harness.shop import shop_manifests
from tests.cluster.support import ORGS, SSN, answer, refusal

CRDS = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions"


@pytest.fixture
def empty_cluster(tmp_path):
    with Cluster(tmp_path / "cluster") as cluster:
        yield cluster


def test_install_upgrade_and_uninstall(empty_cluster, shop_db, tmp_path):
    address = pod_address()
    values = {"crds.install": True, "webhook.enabled": True, "webhook.url": f"https://{address}:9443/validate"}
    with Release(empty_cluster, tmp_path, values) as release:
        assert "PodSecurity" not in release.installed.stderr
        assert f"kubectl -n {release.name} wait rowgate" in release.installed.stdout
        empty_cluster.wait_for_crds()
        release.start_operator(address)
        old = [release.start_proxy() for _ in range(2)]
        wait_until(lambda: refusal(release, m.row_filter("broken", "*.*", "= 1")), "the webhook")
        release.apply(shop_manifests(shop_db))
        release.wait_all_ready()
        assert [proxy.rows(ORGS) for proxy in old] == [[("acme",)]] * 2
        certificate = release.secret("rowgate-proxy-tls")

        newer = shutil.copytree(CHART, tmp_path / "newer")
        crds = newer / "files" / "crds" / "crds.yaml"
        crds.write_text(crds.read_text().replace("What this is for.", "Described by a newer chart."))
        release.upgrade({"proxy.limits.maxStatementSize": "1KiB"}, chart=newer)
        assert "Described by a newer chart." in str(empty_cluster.request("GET", f"{CRDS}/datapolicies.rowgate.io"))
        release.operators[0].stop()
        release.start_operator(address)
        new = release.start_proxy()
        assert [proxy.stop() for proxy in old] == [0, 0]
        release.edit("Policy", "mask-ssn", maskExpression="'hidden'")
        with new.connect() as alice:
            assert answer(alice, SSN) == [("hidden",)]
            assert answer(alice, f"SELECT '{'x' * 2000}'") == "54000"
        assert release.secret("rowgate-proxy-tls") == certificate

        resources = len(release.resources())
        for pod in release.pods:
            pod.stop()
        release.helm("uninstall", "rowgate")
        kinds = "deployments,services,serviceaccounts,roles,rolebindings,poddisruptionbudgets"
        kinds += ",clusterroles,clusterrolebindings,validatingwebhookconfigurations"
        assert release.kubectl("get", kinds, "-l", "app.kubernetes.io/name=rowgate", "-o", "name").stdout == ""
        assert len(empty_cluster.request("GET", CRDS)["items"]) == len(PLURALS)
        assert len(release.resources()) == resources

        # A new release adopts the CRDs that the old one left.
        release.helm("install", "rowgate", CHART)
        assert len(release.resources()) == resources
