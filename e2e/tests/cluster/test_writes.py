"""The operator writes no more than it must, and what matters first."""

import time

from harness import manifests as m
from harness import metrics
from harness.cluster import PLURALS
from harness.cluster_namespace import holds
from harness.cluster_pod import pod_address
from harness.net import wait_until
from harness.shop import shop_manifests
from tests.cluster.support import SSN, stays, writes_refused

WRITTEN = {*PLURALS.values(), "configmaps", "secrets", "events", "validatingwebhookconfigurations"}


def write_requests(cluster):
    """The API server's own count, which also has the writes that changed nothing. Leases are heartbeats."""
    return {
        tuple(sample.labels.values()): sample.value
        for sample in metrics.parse(cluster.request("GET", "/metrics"))
        if sample.name == "apiserver_request_total"
        and sample.labels["verb"] not in ("GET", "LIST", "WATCH")
        and sample.labels["resource"] in WRITTEN
    }


def versions(release):
    return {(r["kind"], r["metadata"]["name"]): r["metadata"]["resourceVersion"] for r in release.resources()}


def test_steady_state_and_a_restart_write_nothing(install, shop_db):
    address = pod_address()
    release = install({"webhook.enabled": True, "webhook.url": f"https://{address}:9443/validate"})
    release.serve(shop_manifests(shop_db, syncInterval="1s"))
    release.apply(m.row_filter("broken", "public.orders", "nonsense > 1"))
    release.wait_broken("Policy", "broken")

    def settled():
        counts = write_requests(release.cluster)
        time.sleep(1)
        return counts if write_requests(release.cluster) == counts else None

    before = wait_until(settled, "the writes to end")
    time.sleep(3)
    assert write_requests(release.cluster) == before

    release.operators[0].stop()
    successor = release.start_operator()
    wait_until(lambda: successor.metric("reconciles_total", outcome="success"), "a reconcile")
    release.start_proxy()
    time.sleep(2)
    assert write_requests(release.cluster) == before


def test_an_edit_touches_no_other_status(fleet):
    before = versions(fleet)
    fleet.edit("Policy", "mask-ssn", maskExpression="'hidden'")
    assert stays(lambda: {key for key, _ in versions(fleet).items() - before.items()} == {("Policy", "mask-ssn")})


def test_a_fresh_edit_goes_ahead_of_a_backlog(fleet):
    crowd = {"name": "shop-passwords", "key": "alice"}
    fleet.apply([m.resource("User", f"user-{n}", passwordSecretRef=crowd, roles=["crowd"]) for n in range(500)])
    operator = fleet.operators[0]
    fleet.wait_broken("User", "user-499")
    operator.wait_metric("status_backlog", 0)

    # One new role mends 500 users at once. The order of the writes is read from etcd's revisions.
    fleet.apply(m.role("crowd"))
    wait_until(lambda: operator.metric("status_backlog") > 50, "a backlog")
    fleet.edit("Policy", "mask-ssn", maskExpression="'hidden'")
    edited = int(fleet.get("Policy", "mask-ssn")["metadata"]["resourceVersion"])
    assert [proxy.rows(SSN) for proxy in fleet.proxies] == [[("hidden",)]] * 2

    operator.wait_metric("status_backlog", 0)
    fleet.wait_all_ready()
    assert max(int(user["metadata"]["resourceVersion"]) for user in fleet.objects("User").values()) > edited


def test_a_status_that_cannot_be_written_holds_up_nothing_else(fleet):
    with writes_refused(fleet, "rowgate.io", "datapolicies/status", "object.metadata.name == 'mask-ssn'"):
        fleet.patch("Policy", "mask-ssn", spec={"maskExpression": "'hidden'"})
        fleet.edit("Policy", "hide-cards", description="Edited later.")
        assert [proxy.rows(SSN) for proxy in fleet.proxies] == [[("hidden",)]] * 2
        assert not holds(fleet.get("Policy", "mask-ssn"))
    fleet.wait_for("Policy", "mask-ssn")
