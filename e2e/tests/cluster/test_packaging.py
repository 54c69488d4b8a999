"""The chart's options, the Kustomize base and the generated files."""

import pytest

from harness.cluster import run, tools
from harness.cluster_release import CHART, set_values
from harness.manifests import dump, find
from harness.paths import ROOT, rowgate_bin
from tests.cluster.support import documents

EVERYTHING = ("--values", CHART / "ci" / "everything-values.yaml")
OTHER_OPERATORS = ("monitoring.coreos.com/v1", "cert-manager.io/v1")


def template(*arguments, check=True):
    return run(tools() / "helm", "template", "rowgate", CHART, *arguments, check=check)


def test_generated_files_are_current():
    done = run(ROOT / "hack" / "generate", "--check", env={"ROWGATE_BIN": str(rowgate_bin())}, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_rendering_is_repeatable_and_holds_no_secret():
    first = template().stdout
    assert template().stdout == first
    assert "Secret" not in {manifest["kind"] for manifest in documents(first)}


def test_the_api_server_accepts_every_option_under_restricted_pod_security(namespace):
    rendered = documents(template("--namespace", namespace.name, "--set=crds.install=false", *EVERYTHING).stdout)
    built_in = [manifest for manifest in rendered if manifest["apiVersion"] not in OTHER_OPERATORS]
    flags = ("--server-side", "--dry-run=server", "--validate=strict", "--warnings-as-errors")
    applied = namespace.kubectl("apply", *flags, "-f", "-", stdin=dump(built_in)).stdout
    for kind in ("horizontalpodautoscaler", "networkpolicy", "poddisruptionbudget", "validatingwebhookconfiguration"):
        assert kind in applied

    proxy = find(rendered, "Deployment", "rowgate-proxy")["spec"]
    certificate = find(rendered, "Certificate", "rowgate-proxy")["spec"]
    assert "replicas" not in proxy
    assert "--max-connections=1000000" in proxy["template"]["spec"]["containers"][0]["args"]
    assert proxy["template"]["spec"]["volumes"][0]["secret"]["secretName"] == certificate["secretName"]
    assert (certificate["dnsNames"][-1], certificate["ipAddresses"]) == ("db.example.com", ["127.0.0.1"])


def test_each_service_selects_one_deployment_that_has_its_port():
    rendered = documents(template(*EVERYTHING).stdout)
    pods = [manifest["spec"]["template"] for manifest in rendered if manifest["kind"] == "Deployment"]
    services = [manifest["spec"] for manifest in rendered if manifest["kind"] == "Service"]
    assert len(services) == 4
    for service in services:
        [pod] = [pod for pod in pods if service["selector"].items() <= pod["metadata"]["labels"].items()]
        assert service["ports"][0]["targetPort"] in [port["name"] for port in pod["spec"]["containers"][0]["ports"]]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"proxy.replica": 3}, "replica"),
        ({"proxy.maxStaleness": "5"}, "maxStaleness"),
        ({"audit.overflow": "ignore"}, "overflow"),
        ({"audit.database.urlSecretRef.name": "audit"}, "key"),
        ({"proxy.tls.source": "secret"}, "proxy.tls.secretName"),
        ({"proxy.tls.source": "cert-manager"}, "proxy.tls.issuerRef.name"),
    ],
)
def test_wrong_values_are_named(values, expected):
    done = template(*set_values(values), check=False)
    assert done.returncode != 0
    assert expected in done.stderr


def test_the_kustomize_base_and_the_kind_database_are_accepted(cluster):
    for name in ("rowgate", "shop"):
        cluster.request("POST", "/api/v1/namespaces", {"metadata": {"name": name}})
    apply = ("apply", "--server-side", "--dry-run=server", "--validate=strict")
    assert "deployment.apps/rowgate-proxy" in cluster.tool("kubectl", *apply, "-k", ROOT / "config" / "base").stdout
    assert "deployment.apps/postgres" in cluster.tool("kubectl", *apply, "-f", ROOT / "config" / "kind").stdout
