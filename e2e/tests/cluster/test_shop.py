"""The main job, as a user does it with kubectl."""

import json

import pytest

from harness.cluster import run
from harness.manifests import dump
from harness.paths import rowgate_bin
from harness.shop import shop_manifests
from tests.cluster.support import ORGS, SSN, answer


def test_kubectl_apply_reaches_two_proxies_and_so_does_an_edit(install, shop_db):
    release = install()
    release.start_operator()
    proxies = [release.start_proxy("livenessProbe") for _ in range(2)]
    release.operators[0].wait_metric("live_proxies", 2)

    release.kubectl("apply", "-f", "-", stdin=dump(shop_manifests(shop_db)))
    release.kubectl("wait", "rowgate", "--all", "--for=condition=Ready", "--timeout=60s")

    for proxy in proxies:
        with proxy.connect("alice") as alice, proxy.connect("bob") as bob:
            assert (answer(alice, ORGS), answer(bob, ORGS)) == ([("acme",)], [("globex",)])
            assert answer(alice, SSN) == [("***-**-0003",)]
            assert answer(bob, "SELECT ssn FROM customers WHERE id = 1") == [("900-00-0001",)]
            assert answer(alice, "SELECT * FROM payments") == "42P01"
            assert answer(bob, "SELECT credit_card FROM customers") == "42703"

    with proxies[0].connect() as first, proxies[1].connect() as second:
        for connection in (first, second):
            connection.execute(SSN, prepare=True)
        edit = json.dumps({"spec": {"maskExpression": "'hidden'"}})
        release.kubectl("patch", "policy", "mask-ssn", "--type=merge", "-p", edit)
        release.kubectl("wait", "policy/mask-ssn", "--for=condition=Ready", "--timeout=60s")
        assert [answer(first, SSN), answer(second, SSN)] == [[("hidden",)], [("hidden",)]]


def test_kubectl_get_shows_the_state_of_every_kind(shared_fleet):
    rows = {
        line.split()[0]: line.split()[1:] for line in shared_fleet.kubectl("get", "rowgate").stdout.split("\n") if line
    }
    assert rows["datasource.rowgate.io/shop"][:5] == ["127.0.0.1", "policy_required", "3", "True", "True"]
    assert rows["policy.rowgate.io/tenant-isolation"][:5] == ["row_filter", "enforce", "true", "3", "True"]
    assert rows["role.rowgate.io/staff"][:3] == ["2", "true", "True"]
    assert rows["user.rowgate.io/alice"][:4] == ["alice", '["support"]', "true", "True"]
    assert rows["attributedefinition.rowgate.io/tenant"][:3] == ["string", "1", "True"]


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("policy", "policy.rowgate.io/mask-ssn"),
        ("policies", "policy.rowgate.io/mask-ssn"),
        ("users", "user.rowgate.io/alice"),
        ("dataroles", "role.rowgate.io/staff"),
        ("roles", "role.rbac.authorization.k8s.io/rowgate-proxy"),
    ],
)
def test_names_that_people_type(shared_fleet, typed, expected):
    assert expected in shared_fleet.kubectl("get", typed, "-o", "name").stdout.split()


def test_commands_read_the_cluster_without_manifests(shared_fleet):
    def rowgate(*arguments):
        env = {"KUBECONFIG": str(shared_fleet.cluster.kubeconfig)}
        return run(rowgate_bin(), *arguments, "--namespace", shared_fleet.name, env=env).stdout

    assert json.loads(rowgate("check", "-o", "json"))["errors"] == 0
    assert "mask-ssn" in rowgate("explain", "--user", "alice", "--data-source", "shop")
    assert "payments" in rowgate("discover", "--data-source", "shop")
