"""The operator and the API server fail, and no query sees a mixed or an older policy set."""

import json
import signal
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise

from harness import manifests as m
from harness.cluster_release import RBAC_REFUSAL
from harness.net import wait_until
from harness.shop import shop_manifests
from tests.cluster.support import ORGS, SSN, answer, login_error, stays, watching, writes_refused

# Edit number n sets the mask of column n % 4 to n, so every state that ever existed is four numbers in a row.
COLUMNS = ("org", "name", "email", "ssn")
MASKS = f"SELECT {', '.join(f'{column}::int' for column in COLUMNS)} FROM customers LIMIT 1"


def mask(number):
    column = COLUMNS[number % len(COLUMNS)]
    return m.column_mask(f"number-{column}", f"public.customers.{column}", f"'{number}'", to={"user": "bob"})


@contextmanager
def edits_watched(release, last):
    """Checks what the first two proxies show during the body, which makes the edits from 4 to `last`."""
    release.apply([mask(number) for number in range(len(COLUMNS))])
    release.wait_all_ready()
    with ExitStack() as stack:
        connections = [stack.enter_context(proxy.connect("bob")) for proxy in release.proxies[:2]]
        histories = [stack.enter_context(watching(partial(answer, c, MASKS))) for c in connections]
        yield
        release.wait_all_ready()
    for history in histories:
        assert all(isinstance(rows, list) for rows in history), history
        states = [sorted(rows[0]) for rows in history]
        assert all(state == list(range(state[0], state[0] + len(COLUMNS))) for state in states), states
        assert all(earlier < later for earlier, later in pairwise(states)), states
        assert states[-1][-1] == last


def test_the_leader_dies_between_the_shards_and_the_index(fleet):
    leader, standby = fleet.operators[0], fleet.start_operator()
    assert (leader.metric("leader"), standby.metric("leader")) == (1, 0)

    with edits_watched(fleet, last=7), fleet.proxies[0].connect("bob") as bob, bob.transaction():
        bob.execute(MASKS)
        with writes_refused(fleet, "", "configmaps", "object.metadata.name == 'rowgate-bundle'"):
            published, before = fleet.index(), fleet.objects("ConfigMap", "bundle").keys()
            fleet.patch("Secret", "shop-passwords", stringData={"alice": "rotated"})
            fleet.apply([mask(number) for number in range(4, 8)])
            wait_until(lambda: fleet.objects("ConfigMap", "bundle").keys() - before, "new shards")
            wait_until(lambda: leader.metric("reconciles_total", outcome="error"), "the index to be refused")
            leader.stop(signal.SIGKILL)
        assert fleet.index() == published
        assert fleet.start_proxy().rows(MASKS, "bob") == [(0, 1, 2, 3)]

        standby.wait_metric("leader", 1)
        fleet.wait_all_ready()
        assert answer(bob, MASKS) == [(4, 5, 6, 7)]
    assert [login_error(proxy, password="rotated") for proxy in fleet.proxies] == [None] * 3


def test_the_leader_crashes_again_and_again_among_edits(fleet):
    operator, numbers = fleet.operators[0], iter(range(4, 100))
    with edits_watched(fleet, last=43):
        for crash in range(8):
            serial = fleet.index()["serial"]
            fleet.apply(mask(next(numbers)))
            wait_until(lambda serial=serial: fleet.index()["serial"] > serial, "the operator to publish")
            fleet.apply([mask(next(numbers)) for _ in range(4)])
            # Each crash comes at another point of the work that the edits began.
            time.sleep(crash * 0.005)
            operator.stop(signal.SIGKILL)
            operator.start()


def test_a_frozen_leader_that_wakes_up_undoes_nothing(fleet):
    frozen, standby = fleet.operators[0], fleet.start_operator()
    with edits_watched(fleet, last=9):
        fleet.apply(mask(4))
        frozen.process.send_signal(signal.SIGSTOP)
        fleet.apply([mask(number) for number in range(5, 10)])
        standby.wait_metric("leader", 1)
        fleet.wait_all_ready()
        published = fleet.index()
        frozen.process.send_signal(signal.SIGCONT)
        wait_until(lambda: frozen.metric("leader") == 0, "the old leader to step down")
        assert stays(lambda: fleet.index() == published)
    assert fleet.start_proxy().rows(MASKS, "bob") == [(8, 9, 6, 7)]


def test_a_leader_that_has_not_noticed_its_successor_leaves_the_index_alone(fleet):
    """The test plays the successor, so that the old leader is sure to see the index before it looks at the Lease."""
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    fleet.patch("Lease", "rowgate-operator", spec={"holderIdentity": "successor", "renewTime": now})
    newer = fleet.index()
    newer["serial"] += 1
    fleet.patch("ConfigMap", "rowgate-bundle", data={"index": json.dumps(newer)})
    assert stays(lambda: fleet.index() == newer, seconds=2)


def test_a_leader_that_is_told_to_stop_hands_over(fleet):
    leader, standby = fleet.operators[0], fleet.start_operator()
    assert leader.stop() == 0
    assert fleet.get("Lease", "rowgate-operator")["spec"].get("holderIdentity") != leader.name
    fleet.edit("Policy", "mask-ssn", maskExpression="'hidden'")
    assert standby.metric("leader") == 1
    assert fleet.proxies[0].rows(SSN) == [("hidden",)]


def test_a_proxy_is_ready_only_with_a_bundle(install, shop_db):
    release = install({"proxy.tls.source": "none"})
    release.apply(shop_manifests(shop_db))
    proxy = release.start_proxy("livenessProbe")
    assert stays(lambda: not proxy.passes())
    assert login_error(proxy, sslmode="disable")
    release.start_operator()
    proxy.wait_for()
    release.operators[0].wait_metric("live_proxies", 1)
    release.wait_all_ready()
    assert proxy.rows(ORGS, sslmode="disable") == [("acme",)]


def test_the_api_server_restarts(fleet):
    fleet.upgrade({"proxy.maxStaleness": "5s"})
    strict, lenient = fleet.start_proxy(), fleet.proxies[0]
    # An API server that is starting refuses everyone until it has read the roles.
    fleet.forbidden_in_logs.remove(RBAC_REFUSAL)

    with edits_watched(fleet, last=11), strict.connect() as alice, lenient.connect() as patient, patient.transaction():
        patient.execute(ORGS)
        fleet.apply([mask(number) for number in range(4, 8)])
        fleet.cluster.kill_api_server()
        try:
            wait_until(lambda: answer(alice, ORGS) == "57P03", "the staleness limit")
            assert login_error(strict)
            assert (strict.passes(), strict.passes("livenessProbe")) == (False, True)
            assert lenient.passes() and lenient.rows(ORGS) == [("acme",)]
            wait_until(lambda: lenient.metric("bundle_staleness_seconds") >= 5, "the staleness to show")
        finally:
            fleet.cluster.start()
        fleet.apply([mask(number) for number in range(8, 12)])
        strict.wait_for()
        assert answer(alice, ORGS) == answer(patient, ORGS) == [("acme",)]
        fleet.operators[0].wait_metric("live_proxies", 3)
    assert [pod.process.poll() for pod in fleet.pods] == [None] * 4


def test_staleness_grows_without_an_operator_and_not_without_edits(install, shop_db):
    release = install({"proxy.maxStaleness": "8s"}).serve(shop_manifests(shop_db), proxies=1)
    [proxy] = release.proxies
    with proxy.connect() as alice:
        assert stays(lambda: answer(alice, ORGS) == [("acme",)], seconds=10)
        release.operators[0].stop(signal.SIGKILL)
        wait_until(lambda: answer(alice, ORGS) == "57P03", "the staleness limit")
        release.operators[0].start()
        wait_until(lambda: answer(alice, ORGS) == [("acme",)], "service to return")
