"""Resources that the API server accepts and the operator cannot decode, as when the CRDs are newer than it."""

import pytest

from harness import manifests as m
from harness.cluster_namespace import Namespace, condition, holds
from harness.net import wait_until
from harness.shop import shop_manifests
from tests.cluster.support import ORGS, SSN, login_error, refusal, stays

NOVEL_POLICY = m.table_deny("novel", "public.orders", novelty="x")
NOVEL_SECRET, NOVEL_USER = m.user("carol", roles=["staff"], novelty="x")


@pytest.fixture(scope="module", autouse=True)
def newer_crds(cluster):
    """They change before any operator starts, because a watch that is open already prunes by the old schema."""
    field = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/novelty"

    def change(**operation):
        for plural in ("datapolicies", "datausers"):
            crd = f"/apis/apiextensions.k8s.io/v1/customresourcedefinitions/{plural}.rowgate.io"
            cluster.request("PATCH", crd, [{"path": field, **operation}], "application/json-patch+json")

    change(op="add", value={"type": "string"})
    scratch = Namespace(cluster)
    wait_until(lambda: not refusal(scratch, NOVEL_POLICY) and not refusal(scratch, NOVEL_USER), "the newer CRDs")
    yield
    change(op="remove")


def test_an_undecodable_user_is_shut_out_and_the_watch_goes_on(fleet):
    fleet.apply(NOVEL_SECRET, NOVEL_USER)
    assert "novelty" in condition(fleet.wait_for("User", "carol", "Stalled"))["message"]
    fleet.edit("User", "alice", attributes={"tenant": "stark"})
    assert fleet.proxies[0].rows(ORGS) == [("stark",)]
    assert "password authentication failed" in login_error(fleet.proxies[0], "carol")


def test_an_undecodable_policy_keeps_the_last_bundle_in_force(fleet):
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
