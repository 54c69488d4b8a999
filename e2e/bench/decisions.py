"""What a typical decision function adds to a point read, against the same policy with no function."""

from collections.abc import Iterator
from functools import partial

from bench.support import accounts
from bench.support.figures import Figure, require
from bench.support.libpq import pgbench
from bench.support.run import Run
from harness import manifests as m
from harness.proxy import Proxy

ROWS = 10_000

# It reads the roles, an attribute and its config. The time keeps any cache from standing in for the call.
SOURCE = """
function evaluate(ctx, config) {
  const user = ctx.session.user;
  const exempt = user.roles.some((role) => config.exemptRoles.includes(role));
  return { fire: ctx.session.time.hour >= 0 && !(exempt && user.tenant === config.tenant) };
}
"""
CONFIG = {"exemptRoles": ["auditor", "compliance"], "tenant": "acme"}


def measure(run: Run) -> Iterator[Figure]:
    database = run.database(accounts.schema(ROWS))

    def start(context: str | None) -> Proxy:
        manifests = [*accounts.manifests(database), m.role("staff"), m.role("support", parents=["staff"])]
        m.find(manifests, "User", "alice")["spec"]["roles"] = ["support"]
        if context:
            manifests.append(m.decision_function("unless-exempt", SOURCE, context=context, config=CONFIG))
            m.find(manifests, "Policy", "mask-ssn")["spec"]["decisionFunction"] = {"name": "unless-exempt"}
        return run.proxy(manifests)

    def latency_us(proxy: Proxy) -> float:
        options = ("--protocol=prepared", "--client=1", run.round_length)
        return 1e6 / pgbench(proxy.params(), accounts.point_script(ROWS), *options).per_second

    plain = start(None)
    proxies = {context: start(context) for context in ("session", "query")}
    base, *latencies = run.alternate(*(partial(latency_us, proxy) for proxy in (plain, *proxies.values())))

    for (context, proxy), latency in zip(proxies.items(), latencies, strict=True):
        calls = proxy.metric("decisions_total", outcome="fired")
        require(calls >= proxy.metric("statements_total"), "some statements did not call the function")
        yield Figure(f"{context}: a statement", latency, "µs", base, "no function")
        yield Figure(f"{context}: added to a statement", latency - base, "µs", at_most=100)
        yield Figure(f"{context}: one call", proxy.metric("decision_duration_seconds_sum") * 1e6 / calls, "µs")
