"""Conditions, details and events."""

import signal

import pytest

from harness import manifests as m
from harness.cluster_namespace import condition, holds
from harness.net import wait_until
from harness.postgres import Postgres
from harness.shop import shop_manifests, shop_sql
from tests.cluster.support import ORGS, SSN, answer, login_error, stays

BOB = {"user": "bob"}


def test_details_of_the_shop(shared_fleet, shop_db):
    tables = [f"shop/public.{table}" for table in ("customers", "orders", "payments")]
    policy = shared_fleet.status("Policy", "tenant-isolation")
    assert (policy["matchedTables"], policy["tables"]) == (3, tables)
    staff = shared_fleet.status("Role", "staff")
    assert (staff["members"], staff["effectiveMembers"]) == (2, ["alice", "bob"])
    assert sorted(shared_fleet.status("User", "alice")["effectiveRoles"]) == ["staff", "support"]
    source = shared_fleet.get("DataSource", "shop")
    assert holds(source, "UpstreamReachable")
    assert source["status"]["serverVersion"].startswith(str(shop_db.server.major))
    assert not any(holds(r, "Reconciling") or holds(r, "Stalled") for r in shared_fleet.resources())


def test_ready_means_that_every_proxy_enforces_the_edit(shared_fleet):
    shared_fleet.apply(m.column_mask("mask-name", "public.customers.name", "'0'"))
    first, second = shared_fleet.proxies
    with first.connect() as one, second.connect() as other:
        for number in range(1, 16):
            shared_fleet.edit("Policy", "mask-name", maskExpression=f"'{number}'")
            seen = [answer(connection, "SELECT DISTINCT name FROM customers") for connection in (one, other)]
            assert seen == [[(str(number),)]] * 2


def test_a_fault_of_the_object_stalls_it_closes_its_target_and_is_an_event(shared_fleet):
    shared_fleet.apply(m.row_filter("bad-syntax", "public.orders", "total > > 1", to=BOB))
    broken = shared_fleet.wait_for("Policy", "bad-syntax", "Stalled")
    assert condition(broken)["status"] == "False"

    def events():
        return [e for e in shared_fleet.objects("Event").values() if e["regarding"]["name"] == "bad-syntax"]

    [event] = wait_until(events, "an event")
    assert (event["type"], event["reason"]) == ("Warning", condition(broken)["reason"])
    assert event["regarding"]["uid"] == broken["metadata"]["uid"]
    with shared_fleet.proxies[0].connect("bob") as bob:
        wait_until(lambda: answer(bob, "SELECT count(*) FROM orders") == "42501", "orders to close")
        assert answer(bob, ORGS) == [("globex",)]
        shared_fleet.edit("Policy", "bad-syntax", filterExpression="total > 1")
        assert not holds(shared_fleet.get("Policy", "bad-syntax"), "Stalled")
        assert answer(bob, "SELECT count(*) FROM orders") == [(100,)]


@pytest.mark.parametrize(
    ("early", "late"),
    [
        (m.row_filter("needs-key", "public.orders", "{user.region} IS NULL", to=BOB), m.attribute("region")),
        (
            m.column_allow("needs-policy", "public.orders.*", to=BOB, requires=["awaited"]),
            m.table_deny("awaited", "a.b"),
        ),
        (m.role("needs-parent", parents=["elder"]), m.role("elder")),
        tuple(reversed(m.user("needs-secret"))),
    ],
    ids=lambda manifest: manifest["metadata"]["name"],
)
def test_a_missing_reference_is_not_stalled_and_heals(shared_fleet, early, late):
    kind, name = early["kind"], early["metadata"]["name"]
    shared_fleet.apply(early)
    broken = shared_fleet.wait_broken(kind, name)
    assert late["metadata"]["name"] in condition(broken)["message"]
    assert not holds(broken, "Stalled")
    shared_fleet.apply(late)
    shared_fleet.wait_for(kind, name)


def test_tables_that_a_filter_does_not_fit_are_listed(shared_fleet):
    shared_fleet.apply(m.row_filter("unfit", "public.orders,payments", "amount > 0", to=BOB))
    assert shared_fleet.wait_broken("Policy", "unfit")["status"]["unfitTables"] == ["shop/public.orders"]
    shared_fleet.delete("Policy", "unfit")


def test_a_target_that_matches_nothing_is_a_warning(shared_fleet):
    shared_fleet.apply(m.table_deny("misspelt", "public.ordres"))
    status = shared_fleet.wait_for("Policy", "misspelt")["status"]
    assert status["matchedTables"] == 0
    assert "ordres" in " ".join(status["warnings"])


def test_a_stuck_proxy_holds_ready_back_until_it_counts_as_dead(fleet):
    live, stuck = fleet.proxies
    stuck.process.send_signal(signal.SIGSTOP)
    fleet.patch("Policy", "mask-ssn", spec={"maskExpression": "'hidden'"})
    wait_until(lambda: live.rows(SSN) == [("hidden",)], "the live proxy to enforce the edit")
    assert not holds(fleet.wait_for("Policy", "mask-ssn", "Reconciling"))
    assert holds(fleet.get("Policy", "tenant-isolation"))

    assert not holds(fleet.wait_for("Policy", "mask-ssn"), "Reconciling")
    assert fleet.operators[0].metric("live_proxies") == 1

    stuck.process.send_signal(signal.SIGCONT)
    fleet.operators[0].wait_metric("live_proxies", 2)
    wait_until(lambda: stuck.rows(SSN) == [("hidden",)], "the woken proxy to catch up")


def test_drift_and_an_upstream_outage(install):
    with Postgres() as server:
        database = server.create_database(shop_sql())
        catalog = [m.target("public.customers,orders,payments.*")]
        release = install().serve(shop_manifests(database, syncInterval="1s", catalog=catalog), proxies=1)
        database.execute("CREATE TABLE refunds (org text); DROP TABLE payments")
        drift = {"new": ["public.refunds"], "gone": ["public.payments"]}
        wait_until(lambda: release.status("DataSource", "shop").get("drift") == drift, "the drift")
        release.wait_all_ready()

        server.stop()
        down = release.wait_for("DataSource", "shop", "UpstreamReachable", "False")
        assert not holds(down, "Stalled")
        assert release.operators[0].metric("upstream_reachable", data_source="shop") == 0

        # An operator that starts during the outage must keep the catalog, and still publish a revocation.
        release.operators[0].stop()
        release.start_operator()
        release.edit("User", "bob", active=False)
        assert "password authentication failed" in login_error(release.proxies[0], "bob")
        assert stays(lambda: release.status("Policy", "tenant-isolation")["matchedTables"] == 2)

        server.start()
        release.wait_for("DataSource", "shop", "UpstreamReachable")
        release.wait_all_ready()
        assert release.proxies[0].rows(ORGS) == [("acme",)]
