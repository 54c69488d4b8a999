"""The operator's change records."""

import json
import signal

from harness import manifests as m
from harness.net import wait_until
from harness.postgres import ADMIN
from harness.shop import shop_manifests
from tests.cluster.support import ORGS


def changes(operator, count, **fields):
    wait_until(lambda: len(operator.audit(type="change", **fields)) >= count, f"{count} change records with {fields}")
    return operator.audit(type="change", **fields)


def summary(records):
    return sorted((record["kind"], record["name"], record["action"]) for record in records)


def test_each_resource_gets_one_record_and_none_holds_a_password(shared_fleet, shop_db):
    expected = sorted((x["kind"], x["metadata"]["name"], "created") for x in shop_manifests(shop_db) if "spec" in x)
    records = changes(shared_fleet.operators[0], len(expected))[: len(expected)]
    assert summary(records) == expected
    assert {(record["version"], record["pod"]) for record in records} == {(1, shared_fleet.operators[0].name)}
    assert "demo-" not in json.dumps(records)


def test_the_life_of_a_policy_with_its_actors(shared_fleet):
    operator = shared_fleet.operators[0]
    shared_fleet.apply(m.row_filter("recent", "public.orders", "id > 1"), manager="kustomize-controller")
    shared_fleet.wait_for("Policy", "recent")
    shared_fleet.patch("Policy", "recent", manager="hotfix", spec={"filterExpression": "id > 2"})
    shared_fleet.wait_for("Policy", "recent")
    shared_fleet.patch("Policy", "recent", manager="labeller", metadata={"labels": {"team": "data"}})
    shared_fleet.delete("Policy", "recent")

    created, changed, deleted = changes(operator, 3, name="recent")
    assert [record["action"] for record in (created, changed, deleted)] == ["created", "changed", "deleted"]
    assert "kustomize-controller" in created["actor"]
    assert "hotfix" in changed["actor"]
    assert changed["generation"] == 2
    assert changed["diff"] == [{"path": "spec.filterExpression", "before": "id > 1", "after": "id > 2"}]
    # Kubernetes does not say who deleted an object, so the last editor must not get the blame.
    assert "hotfix" not in str(deleted["actor"])
    assert "id > 2" in json.dumps(deleted["diff"])


def test_changes_made_while_the_operator_was_down(fleet):
    first = fleet.operators[0]
    changes(first, len(fleet.resources()))
    assert first.stop() == 0
    fleet.apply(m.role("auditors"))
    fleet.patch("User", "alice", manager="night-shift", spec={"attributes": {"tenant": "stark"}})
    fleet.delete("Policy", "hide-cards")

    second = fleet.start_operator()
    fleet.wait_all_ready()
    expected = [("Policy", "hide-cards", "deleted"), ("Role", "auditors", "created"), ("User", "alice", "changed")]
    assert summary(changes(second, 3)) == expected
    [edit] = second.audit(name="alice")
    assert "night-shift" in edit["actor"]
    assert edit["diff"] == [{"path": "spec.attributes.tenant", "before": "acme", "after": "stark"}]


def test_a_crash_loses_no_change(fleet):
    operator = fleet.operators[0]
    for number in range(5):
        fleet.apply(m.role(f"role-{number}"))
        operator.stop(signal.SIGKILL)
        operator.start()
        fleet.wait_for("Role", f"role-{number}")
    for number in range(5):
        assert changes(operator, 1, name=f"role-{number}")[0]["action"] == "created"


def test_all_pods_share_the_audit_table_named_in_the_values(install, shop_db, make_database):
    trail = make_database()
    release = install({"audit.stdout": False, "audit.database.urlSecretRef": {"name": "audit", "key": "url"}})
    release.serve([shop_manifests(shop_db), m.secret("audit", url=trail.url(ADMIN))])
    for proxy in release.proxies:
        proxy.rows(ORGS)
    assert [pod.stop() for pod in release.pods] == [0, 0, 0]

    writers = trail.rows("SELECT DISTINCT record->>'pod', type FROM rowgate_audit WHERE type <> 'login'")
    assert set(writers) == {(release.operators[0].name, "change"), *((pod.name, "query") for pod in release.proxies)}
    assert [pod.audit() for pod in release.pods] == [[], [], []]
