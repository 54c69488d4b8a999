"""What Flux and Argo CD do: apply and prune in no useful order, and judge by the status."""

import random
import time
from contextlib import ExitStack
from functools import partial

import psycopg
import pytest
import yaml
from lupa import lua51

from harness import manifests as m
from harness.net import wait_until
from harness.paths import ROOT
from tests.cluster.support import answer, samples, watching

TABLES = ("customers", "orders", "payments")


def visible(proxy, user):
    """Every cell that the user can read, as (table, column, row id, value)."""
    cells = set()
    try:
        with proxy.connect(user) as connection:
            for table in TABLES:
                rows = answer(connection, f"SELECT to_jsonb(t) FROM {table} t")
                if isinstance(rows, list):
                    cells |= {(table, name, row["id"], str(value)) for (row,) in rows for name, value in row.items()}
    except psycopg.OperationalError:
        pass
    return cells


def orders(manifests):
    """The worst order, with each grant ahead of every restriction, then its reverse, then shuffles."""
    grants_first = sorted(manifests, key=lambda x: (x["kind"] == "Policy") + ("staff-read" not in str(x["metadata"])))
    yield grants_first, grants_first[::-1]
    yield grants_first[::-1], grants_first
    for seed in range(2):
        shuffle = random.Random(seed).sample
        yield shuffle(manifests, len(manifests)), shuffle(manifests, len(manifests))


def test_the_samples_apply_and_prune_in_any_order(install, shop_db):
    release = install()
    manifests = samples(release.cluster, shop_db)
    [proxy] = release.serve(manifests, proxies=1).proxies
    granted = {user: visible(proxy, user) for user in ("alice", "bob")}
    assert {("customers", "ssn", 3, "***-**-0003"), ("customers", "email", 3, "***@example.com")} <= granted["alice"]
    assert {table for table, *_ in granted["bob"]} == set(TABLES)

    def step(act):
        """Lets the state that the step leaves reach the proxy, so that the watchers get to see it."""
        act()
        time.sleep(0.1)

    def excess(user):
        return visible(proxy, user) - granted[user]

    with ExitStack() as stack:
        histories = [stack.enter_context(watching(partial(excess, user))) for user in granted]
        for apply_order, prune_order in orders(manifests):
            for manifest in prune_order:
                step(partial(release.delete, manifest["kind"], manifest["metadata"]["name"]))
            wait_until(lambda: not release.resources(), "the finalizers to let go")
            wait_until(lambda: not visible(proxy, "alice"), "access to end")
            for manifest in apply_order:
                step(partial(release.apply, manifest))
            release.wait_all_ready()
            assert {user: visible(proxy, user) for user in granted} == granted
    assert histories == [[set()], [set()]]


def flux_apply(namespace, manifests, timeout="60s"):
    arguments = ("-namespace", namespace.name, "-timeout", timeout)
    return namespace.cluster.tool("flux-apply", *arguments, stdin=m.dump(manifests), check=False)


def test_flux_waits_for_good_resources_and_fails_on_a_broken_one(install, shop_db):
    release = install()
    manifests = samples(release.cluster, shop_db)
    early = flux_apply(release, [m.role("staff")], timeout="1s")
    assert "timeout waiting for" in early.stderr
    assert "InProgress" in early.stderr

    operator = release.start_operator()
    proxy = release.start_proxy("livenessProbe")
    operator.wait_metric("live_proxies", 1)
    good = flux_apply(release, manifests)
    assert (good.returncode, good.stderr) == (0, "")
    assert proxy.rows("SELECT count(*) FROM customers") == [(10,)]
    assert " configured" not in flux_apply(release, manifests).stdout

    m.find(manifests, "Policy", "mask-ssn")["spec"]["maskExpression"] = "right(ssn,"
    broken = flux_apply(release, [m.find(manifests, "Policy", "mask-ssn")])
    assert "failed early due to stalled resources" in broken.stderr
    assert f"Policy/{release.name}/mask-ssn" in broken.stderr


@pytest.fixture
def argo_health():
    """Runs the health check of config/argocd in the version of Lua that Argo CD embeds."""
    settings = yaml.safe_load((ROOT / "config" / "argocd" / "health.yaml").read_text())["data"]
    script = yaml.safe_load(settings["resource.customizations"])["rowgate.io/*"]["health.lua"]

    def health(resource):
        lua = lua51.LuaRuntime()
        lua.globals().obj = lua.table_from(resource, recursive=True)
        return lua.execute(script)["status"]

    return health


def test_argo_cd_reads_the_status(install, argo_health):
    release = install()
    release.apply(m.role("sound"), m.role("orphan", parents=["absent"]))
    assert argo_health(release.get("Role", "sound")) == "Progressing"

    operator = release.start_operator()
    assert argo_health(release.wait_for("Role", "sound")) == "Healthy"
    assert argo_health(release.wait_broken("Role", "orphan")) == "Degraded"

    operator.stop()
    release.patch("Role", "sound", spec={"active": False})
    assert argo_health(release.get("Role", "sound")) == "Progressing"
