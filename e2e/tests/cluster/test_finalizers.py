"""Definitions and functions that are still in use outlast their deletion."""

from harness import manifests as m
from harness.cluster_namespace import condition
from harness.net import wait_until
from tests.cluster.support import answer, stays

FINALIZER = "rowgate.io/in-use"
FORCE = {"annotations": {"rowgate.io/force-delete": "true"}}


def delete_held(release, kind, name):
    wait_until(lambda: FINALIZER in release.get(kind, name)["metadata"].get("finalizers", []), "the finalizer")
    release.delete(kind, name)
    assert stays(lambda: release.find(kind, name))


def wait_gone(release, kind, name):
    wait_until(lambda: release.find(kind, name) is None, f"{kind} {name} to go")


def test_a_definition_goes_with_its_last_use(shared_fleet):
    shared_fleet.apply(
        m.attribute("floor", "integer"),
        m.user("carol", roles=["staff"], attributes={"tenant": "acme", "floor": 28}),
        m.row_filter("above-floor", "public.customers", "id > {user.floor}", to={"user": "carol"}),
    )
    shared_fleet.wait_all_ready()
    delete_held(shared_fleet, "AttributeDefinition", "floor")

    held = shared_fleet.wait_broken("AttributeDefinition", "floor")
    assert held["status"]["usedBy"] == {"users": 1, "policies": 1}
    assert "rowgate.io/force-delete" in condition(held)["message"]
    assert shared_fleet.proxies[0].rows("SELECT id FROM customers", "carol") == [(30,)]

    shared_fleet.delete("Policy", "above-floor")
    wait_until(lambda: shared_fleet.status("AttributeDefinition", "floor")["usedBy"]["policies"] == 0, "the count")
    shared_fleet.patch("User", "carol", spec={"attributes": {"floor": None}})
    wait_gone(shared_fleet, "AttributeDefinition", "floor")


def test_a_function_goes_with_its_last_policy(shared_fleet):
    shared_fleet.apply(
        m.decision_function("never", "function evaluate() { return { fire: false }; }"),
        m.table_deny("dormant", "public.orders", decisionFunction={"name": "never"}),
    )
    shared_fleet.wait_all_ready()
    delete_held(shared_fleet, "DecisionFunction", "never")
    assert shared_fleet.status("DecisionFunction", "never")["usedBy"]["policies"] == 1
    assert shared_fleet.proxies[0].rows("SELECT count(*) FROM orders") == [(100,)]

    shared_fleet.delete("Policy", "dormant")
    wait_gone(shared_fleet, "DecisionFunction", "never")


def test_a_forced_deletion_ignores_leftover_values_and_closes_the_policies(fleet):
    fleet.apply(m.attribute("level", "integer"), m.row_filter("by-level", "public.orders", "id <= {user.level}"))
    fleet.edit("User", "alice", attributes={"level": 5})
    delete_held(fleet, "AttributeDefinition", "level")

    fleet.patch("AttributeDefinition", "level", metadata=FORCE)
    wait_gone(fleet, "AttributeDefinition", "level")
    fleet.wait_broken("Policy", "by-level")
    # The definition is gone, so the next operator must learn from elsewhere that its key is to be ignored.
    fleet.operators[0].stop()
    fleet.start_operator()
    fleet.edit("User", "alice", description="This edit shows that the new operator has published.")

    with fleet.proxies[0].connect("alice") as alice:
        assert answer(alice, "SELECT count(*) FROM customers") == [(10,)]
        assert answer(alice, "SELECT count(*) FROM orders") == "42501"
