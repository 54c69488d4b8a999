"""Resources that the API server accepts and the operator cannot decode, as when the CRDs are newer than it."""

from contextlib import contextmanager

from harness import manifests as m
from harness.cluster import PLURALS
from harness.cluster_namespace import condition, holds
from harness.net import wait_until
from harness.shop import shop_manifests
from tests.cluster.support import ORGS, SSN, login_error, refusal, stays

NOVEL_POLICY = m.table_deny("novel", "public.orders", novelty="x")


@contextmanager
def newer_crd(namespace, manifest):
    crd = f"/apis/apiextensions.k8s.io/v1/customresourcedefinitions/{PLURALS[manifest['kind']]}.rowgate.io"
    field = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/novelty"

    def change(**operation):
        namespace.cluster.request("PATCH", crd, [{"path": field, **operation}], "application/json-patch+json")

    change(op="add", value={"type": "string"})
    try:
        wait_until(lambda: not refusal(namespace, manifest), "the API server to load the CRD")
        yield
    finally:
        change(op="remove")


def test_an_undecodable_user_is_shut_out_and_the_watch_goes_on(fleet):
    secret, novel = m.user("carol", roles=["staff"], novelty="x")
    with newer_crd(fleet, novel):
        fleet.apply(secret, novel)
        assert "novelty" in condition(fleet.wait_for("User", "carol", "Stalled"))["message"]
        fleet.edit("User", "alice", attributes={"tenant": "stark"})
        assert fleet.proxies[0].rows(ORGS) == [("stark",)]
        assert "password authentication failed" in login_error(fleet.proxies[0], "carol")


def test_an_undecodable_policy_keeps_the_last_bundle_in_force(fleet):
    with newer_crd(fleet, NOVEL_POLICY):
        published = fleet.index()
        fleet.apply(NOVEL_POLICY)
        fleet.wait_for("Policy", "novel", "Stalled")
        fleet.patch("Policy", "mask-ssn", spec={"maskExpression": "'hidden'"})
        held = fleet.wait_for("Policy", "mask-ssn", status="False")
        assert "novel" in condition(held)["message"]
        assert not holds(held, "Stalled")
        assert stays(lambda: fleet.index() == published)
        assert fleet.proxies[0].rows(SSN) == [("***-**-0003",)]

        fleet.delete("Policy", "novel")
        fleet.wait_for("Policy", "mask-ssn")
        assert fleet.proxies[0].rows(SSN) == [("hidden",)]


def test_with_no_last_bundle_nothing_is_served(install, shop_db):
    release = install()
    with newer_crd(release, NOVEL_POLICY):
        release.apply(shop_manifests(shop_db), NOVEL_POLICY)
        release.start_operator()
        proxy = release.start_proxy("livenessProbe")
        release.wait_for("Policy", "novel", "Stalled")
        assert stays(lambda: not proxy.passes())
        assert login_error(proxy)

        release.delete("Policy", "novel")
        proxy.wait_for()
        release.wait_all_ready()
        assert proxy.rows(ORGS) == [("acme",)]
