"""The validating webhook, called by the API server at a loopback URL."""

import base64
import re
import signal
import ssl

import pytest

from harness import manifests as m
from harness.cluster_pod import pod_address
from harness.cluster_release import Release
from harness.net import wait_until
from tests.cluster.support import refusal

BROKEN = m.row_filter("broken", "*.*", "org = = 1")


def with_webhook(address):
    return {"webhook.enabled": True, "webhook.url": f"https://{address}:9443/validate"}


def configuration(release):
    return f"/apis/admissionregistration.k8s.io/v1/validatingwebhookconfigurations/rowgate.{release.name}"


def ca_bundle(release):
    webhook = release.cluster.request("GET", configuration(release))["webhooks"][0]
    return base64.b64decode(webhook["clientConfig"].get("caBundle", "")).decode()


def wait_for_webhook(release):
    wait_until(lambda: refusal(release, BROKEN), "the webhook to refuse a broken policy", timeout=60)


@pytest.fixture(scope="module")
def guarded(cluster, tmp_path_factory):
    address = pod_address()
    with Release(cluster, tmp_path_factory.mktemp("webhook"), with_webhook(address)) as release:
        release.start_operator(address)
        wait_for_webhook(release)
        yield release


@pytest.mark.parametrize(
    ("manifest", "expected"),
    [
        (BROKEN, r"\b7\b"),
        (m.column_mask("sleepy", "*.*.a", "'x' || pg_sleep(1)"), "pg_sleep"),
        (m.row_filter("by-roles", "*.*", "'a' IN ({user.roles})"), r"user\.roles"),
        (m.decision_function("unclosed", "function evaluate() {\n  return { fire: ;\n}"), r"line 2.*column \d+"),
        (m.decision_function("misnamed", "function decide() {}"), "evaluate"),
        (m.attribute("level", "integer", defaultValue="high"), "high"),
    ],
    ids=lambda value: value["metadata"]["name"] if isinstance(value, dict) else "",
)
def test_a_fault_in_the_object_alone_is_refused(guarded, manifest, expected):
    message = refusal(guarded, manifest) or "accepted"
    assert "validate.rowgate.io" in message
    assert re.search(expected, message.partition("denied the request")[2])


def test_references_are_left_to_the_status(guarded):
    dangling = [
        m.row_filter("early", "*.*", "org = {user.later}", to={"role": "later"}, decisionFunction={"name": "later"}),
        m.column_allow("grant", "*.*.*", requires=["later"]),
        m.role("child", parents=["later"]),
        m.resource("User", "carol", passwordSecretRef={"name": "later", "key": "k"}, attributes={"later": 1}),
    ]
    assert [refusal(guarded, manifest) for manifest in dangling] == [None] * 4


def test_an_edit_is_checked_too(guarded):
    guarded.apply(m.row_filter("edited", "*.*", "true"))
    assert "denied the request" in refusal(guarded, m.row_filter("edited", "*.*", "true AND"))


def test_other_namespaces_are_left_alone(guarded, namespace):
    assert refusal(guarded, BROKEN)
    assert refusal(namespace, BROKEN) is None


def test_a_standby_serves_the_same_certificate(guarded):
    standby = guarded.start_operator()
    served = [ssl.get_server_certificate((pod.address, 9443)) for pod in (guarded.operators[0], standby)]
    assert served[0] == served[1]


def test_an_upgrade_keeps_the_ca_bundle(guarded):
    before = ca_bundle(guarded)
    guarded.upgrade({"webhook.timeoutSeconds": 9})
    assert "BEGIN CERTIFICATE" in before
    assert ca_bundle(guarded) == before


def test_a_lost_ca_bundle_and_a_lost_secret_are_replaced(guarded):
    remove = [{"op": "remove", "path": "/webhooks/0/clientConfig/caBundle"}]
    guarded.cluster.request("PATCH", configuration(guarded), remove, "application/json-patch+json")
    guarded.delete("Secret", "rowgate-webhook")
    wait_until(lambda: ca_bundle(guarded), "a new caBundle", timeout=60)
    assert "tls.key" in guarded.secret("rowgate-webhook")
    wait_for_webhook(guarded)


def test_without_the_operator_writes_pass_and_the_status_reports_them_later(install):
    address = pod_address()
    release = install(with_webhook(address))
    operator = release.start_operator(address)
    wait_for_webhook(release)
    operator.stop(signal.SIGKILL)
    sneaked = m.row_filter("sneaked", "*.*", "org = = 1")
    release.apply(sneaked)

    operator.start()
    wait_for_webhook(release)
    release.wait_for("Policy", "sneaked", "Stalled")
    release.patch("Policy", "sneaked", metadata={"labels": {"team": "data"}})
    release.delete("Policy", "sneaked")
    assert release.find("Policy", "sneaked") is None
