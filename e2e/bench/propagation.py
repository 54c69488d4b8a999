"""From an edit of a Policy to two proxies enforcing it, at 10,000 users and 3,000 policies. It takes minutes."""

import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from statistics import median

from bench.support import fleet
from bench.support.figures import Figure, require
from bench.support.process import peak_mb
from bench.support.run import Run, percentile
from harness.cluster import Cluster, tools
from harness.cluster_release import Release
from harness.net import wait_until
from harness.postgres import Connection

WATCH = "ConfigMap watch"


@dataclass
class Outcome:
    edits_ms: list[float] = field(default_factory=list)
    watches_ms: list[float] = field(default_factory=list)
    operator_mb: float = 0
    proxy_mb: float = 0
    backlog: float = 0


def edit_ms(release: Release, clients: list[Connection], value: int) -> float:
    """The clock starts before the request is sent, so the API server's own work is included."""
    start = time.perf_counter()
    release.patch("Policy", "marker", spec={"maskExpression": str(value)})
    for client in clients:
        while client.execute(fleet.MARKER_SQL).fetchall() != [(value,)]:
            require(time.perf_counter() - start < 120, "an edit did not reach a proxy")
            time.sleep(0.003)
    return (time.perf_counter() - start) * 1000


def watch_ms(release: Release, events: Iterator[str], value: int) -> float:
    start = time.perf_counter()
    release.patch("ConfigMap", "bare", data={"value": str(value)})
    require(next(events).strip() == str(value), "the watch gave another event")
    return (time.perf_counter() - start) * 1000


def watch(release: Release, stack: ExitStack) -> Iterator[str]:
    """The values of a small ConfigMap, as a watch delivers them."""
    release.apply({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "bare"}, "data": {"value": "0"}})
    cluster = release.cluster
    flags = [f"--kubeconfig={cluster.kubeconfig}", f"--cache-dir={cluster.folder}/cache", f"--namespace={release.name}"]
    command = ["get", "configmap", "bare", "--watch", r'--output=jsonpath={.data.value}{"\n"}']
    process = subprocess.Popen([tools() / "kubectl", *flags, *command], stdout=subprocess.PIPE, text=True)
    stack.enter_context(process)
    stack.callback(process.kill)
    events = iter(process.stdout or ())
    next(events)
    return events


def observe(run: Run, cluster: Cluster, size: fleet.Fleet) -> Outcome:
    with Release(cluster, run.new_folder()) as release, ExitStack() as stack:
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(release.apply, [*size.manifests(size.database(run.postgres)), fleet.marker(0)]))
        operator = release.start_operator()
        wait_until(lambda: release.find("ConfigMap", "rowgate-bundle"), "the first bundle", timeout=300)
        proxies = [release.start_proxy(), release.start_proxy()]
        clients = [stack.enter_context(proxy.connect("u0")) for proxy in proxies]
        events = watch(release, stack)

        # The edits do not wait for the first statuses to be written, which is the harder case.
        outcome = Outcome(backlog=operator.metric("status_backlog"))
        for value in range(1, run.sized(6, 101, 501)):
            outcome.edits_ms.append(edit_ms(release, clients, value))
            outcome.watches_ms.append(watch_ms(release, events, value))
        outcome.operator_mb = peak_mb(operator.process.pid)
        outcome.proxy_mb = max(peak_mb(proxy.process.pid) for proxy in proxies)
        return outcome


def measure(run: Run) -> Iterator[Figure]:
    cluster = run.stack.enter_context(Cluster(run.new_folder()))
    cluster.install_crds()
    size = fleet.Fleet().divided(run.sized(50, 1))
    # The sizes run one after the other, because two operators would compete for the API server.
    small, large = observe(run, cluster, size.divided(10)), observe(run, cluster, size)

    slow, typical = percentile(large.edits_ms, 99), median(large.edits_ms)
    yield Figure("edit to enforcement, p99", slow, "ms", at_most=1000)
    yield Figure("edit to enforcement, p99", slow, "ms", percentile(large.watches_ms, 99), WATCH)
    yield Figure("edit to enforcement, p99", slow, "ms", percentile(small.edits_ms, 99), "a tenth")
    yield Figure("edit to enforcement, median", typical, "ms", median(large.watches_ms), WATCH)
    yield Figure("edit to enforcement, median", typical, "ms", median(small.edits_ms), "a tenth")
    yield Figure("status writes queued at the first edit", large.backlog)
    for name, memory, base_memory in (
        ("operator", large.operator_mb, small.operator_mb),
        ("proxy", large.proxy_mb, small.proxy_mb),
    ):
        yield Figure(f"peak memory of the {name}", memory, "MB", at_most=300)
        yield Figure(f"peak memory of the {name}", memory, "MB", base_memory, "a tenth")
