"""Functions that fail, run away or try to keep state."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import manifests as m
from harness.proxy import Proxy
from tests.features import gates
from tests.features.gates import CONTEXTS, TYPES, applies
from tests.features.records import audited, entry

FAULTS = {
    "exception": "throw new Error('boom');",
    "thrown value": "throw null;",
    "no result": "return;",
    "bare boolean": "return false;",
    "fire is no boolean": "return { fire: 0 };",
    "promise": "return Promise.resolve({ fire: false });",
    "endless loop": "for (;;) {}",
    "endless loop that catches": "for (;;) { try { for (;;) {} } catch (error) {} }",
    "endless getter": "return { get fire() { for (;;) {} } };",
    "endless regular expression": "return { fire: /^(a+)+$/.test('a'.repeat(60) + 'b') };",
    "one large allocation": "return { fire: new ArrayBuffer(64 << 20).byteLength === 0 };",
    "many allocations": "const kept = []; for (;;) kept.push(new ArrayBuffer(1 << 20));",
    "deep recursion": "const down = () => down() + 1; return { fire: down() === 0 };",
    "deep JSON": "return { fire: !JSON.parse('['.repeat(20000)) };",
}
SANDBOX = {
    "state": "globalThis.calls = (globalThis.calls ?? 0) + 1; config.n = (config.n ?? 0) + 1;"
    " Array.prototype.seen = ([].seen ?? 0) + 1; return { fire: calls + config.n + [].seen !== 3 };",
    "host": "const names = ['fetch', 'require', 'process', 'std', 'os', 'setTimeout', 'XMLHttpRequest'];"
    " return { fire: names.some((name) => name in globalThis) };",
    "honest work": "let sum = 0; for (let i = 0; i < 200; i++) sum += i; return { fire: sum !== 19900 };",
}
BODIES = FAULTS | SANDBOX


def user_of(case):
    return f"user{list(BODIES).index(case)}"


@pytest.fixture(scope="module")
def proxy(shop_db, tmp_path_factory):
    """Each body masks a column for a user of its own. All of them would return false if they could."""
    manifests = gates.base(shop_db)
    for case, body in BODIES.items():
        name = user_of(case)
        manifests += [
            m.user(name),
            m.decision_function(name, f"function evaluate(ctx, config) {{ {body} }}"),
            gates.policy("column_mask", name, to={"user": name}, decisionFunction={"name": name}),
        ]
    with Proxy(tmp_path_factory.mktemp("proxy"), manifests, flags=["--threads", "1"]) as running:
        yield running


@pytest.mark.parametrize("case", FAULTS)
def test_a_fault_is_an_error_that_only_the_audit_record_shows(case, proxy):
    errors = proxy.metric("decisions_total", outcome="error")
    with proxy.wire(user_of(case)) as wire:
        reply, record = audited(proxy, wire, "SELECT DISTINCT ssn FROM customers")
    assert (reply.value, reply.notices) == ("masked", [])
    decision = entry(record, user_of(case))["decision"]
    assert decision["error"]
    assert decision["fuel_consumed"] <= 1_000_000
    assert proxy.metric("decisions_total", outcome="error") == errors + 1


@pytest.mark.parametrize("case", SANDBOX)
def test_each_call_starts_afresh_and_has_no_host(case, proxy):
    with proxy.wire(user_of(case)) as wire:
        for _ in range(3):
            reply, record = audited(proxy, wire, "SELECT min(ssn) FROM customers")
            decision = entry(record, user_of(case))["decision"]
            assert (reply.value, decision["fire"], decision.get("error")) == ("900-00-0001", False, None)
            assert 0 < decision["fuel_consumed"] < 1_000_000


def test_other_connections_are_served_beside_runaway_functions(proxy):
    def ask(user):
        with proxy.wire(user) as wire:
            return {wire.simple("SELECT min(ssn) FROM customers").value for _ in range(10)}

    with ThreadPoolExecutor(4) as pool:
        runaways = pool.map(ask, map(user_of, ["endless loop", "many allocations", "deep recursion"]))
        assert ask("alice") == {"900-00-0001"}
        assert list(runaways) == [{"masked"}] * 3


@pytest.mark.parametrize("context", CONTEXTS)
@pytest.mark.parametrize("kind", TYPES)
def test_on_error_deny_shows_less_and_skip_skips(kind, context, shop_db, make_proxy):
    def manifests(on_error):
        function = gates.function(FAULTS["exception"], context=context, onError=on_error)
        return [gates.base(shop_db, kind), function, gates.policy(kind)]

    proxy = make_proxy(manifests("deny"))
    with proxy.wire() as wire:
        assert applies(wire, kind) == (kind != "column_allow")
        proxy.apply(manifests("skip"))
        assert not applies(wire, kind)


@pytest.mark.parametrize(
    "function",
    [
        [],
        m.decision_function("gate", "function evaluate( {", onError="skip"),
        m.decision_function("gate", "function other() {}"),
        m.decision_function("gate", "for (;;) {}\nfunction evaluate() { return { fire: false }; }"),
    ],
    ids=["missing", "syntax error", "no evaluate", "endless top level"],
)
def test_a_function_that_does_not_load_closes_what_its_policies_target(function, shop_db, make_proxy):
    users = {kind: kind.replace("_", "-") for kind in TYPES}
    proxy = make_proxy(
        [
            gates.base(shop_db),
            function,
            [[m.user(user), gates.policy(kind, user, to={"user": user})] for kind, user in users.items()],
        ]
    )
    outcomes = {}
    for kind, user in users.items():
        with proxy.wire(user) as wire:
            outcomes[kind] = wire.simple("SELECT ssn FROM customers").sqlstate
            assert wire.simple("SELECT count(*) FROM orders").value == "300"
    assert outcomes == {
        "row_filter": "42501",
        "column_mask": "42501",
        "column_allow": "42P01",
        "column_deny": "42703",
        "table_deny": "42P01",
    }


@pytest.mark.parametrize(("level", "expected"), [("off", []), ("error", ["boom"]), ("info", ["hello 1", "boom"])])
def test_the_log_level_chooses_what_the_record_keeps(level, expected, shop_db, make_proxy):
    chatty = gates.function("console.log('hello', 1); throw new Error('boom');", logLevel=level)
    proxy = make_proxy([gates.base(shop_db), chatty, gates.policy("row_filter")])
    with proxy.wire() as wire:
        _, record = audited(proxy, wire, "TABLE customers")
    logs = "\n".join(entry(record)["decision"].get("logs", []))
    assert [text for text in ("hello 1", "boom") if text in logs] == expected
    assert "hello" not in proxy.log() + (proxy.folder / "stdout").read_text()
