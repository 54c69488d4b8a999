"""No generated statement learns of a hidden row, under any form of filter and any plan. See harness/seeds.py."""

import re
from collections import Counter
from contextlib import ExitStack
from itertools import product
from random import Random

import pytest

from harness.hazards import PLACES, Hazards
from harness.postgres import READER, Postgres
from harness.seeds import seeds
from harness.twins import PLANNERS, SCAN_FILTERS, SUBQUERY_FILTERS, Twins, plain_views, some_filters, twin_manifests
from harness.wire import PROTOCOLS, Wire
from harness.worlds import observed

FORMS = (SCAN_FILTERS, SUBQUERY_FILTERS, SCAN_FILTERS + SUBQUERY_FILTERS)
TRIES = 16


@pytest.fixture(scope="module")
def twins():
    with Postgres(settings={"autovacuum": "off"}) as server:
        yield Twins.create(server)


def answer(wire, sql, protocol="simple"):
    return observed(wire.extended(sql, ["0"], [23]) if "$1" in sql else wire.run(sql, protocol), sql)


def cannot_plan(*answers):
    """Which FULL JOIN PostgreSQL can plan depends on what it may simplify."""
    return any(one["error"].get("M", "").startswith("FULL JOIN is only supported") for one in answers)


def leak_through_plain_views(generator, place, hostile, calm):
    """A statement whose one hazard tells the twins apart when no barrier stands in its way, if one turns up."""
    for _ in range(TRIES):
        sql = generator.statement(place)
        first = answer(hostile, sql)
        assert not first["error"].get("C", "").startswith("42"), sql
        if (first["error"] or first["notices"]) and first != answer(calm, sql):
            return sql


@pytest.mark.parametrize("seed", seeds(len(FORMS)))
def test_a_hidden_row_makes_no_difference(twins, make_proxy, seed):
    """What cannot fail on visible rows must answer as on the mirror, and the rest as on the calm twin."""
    rng = Random(seed)
    users = {f"user-{i}": some_filters(rng, FORMS[seed % len(FORMS)]) for i in range(len(PLANNERS))}
    proxies = [make_proxy(twin_manifests(twin, users)) for twin in (twins.hostile, twins.calm)]
    generators = {bombs: Hazards(rng, bombs=bombs) for bombs in (False, True)}
    wrong, proven = [], Counter()
    for (name, filters), planner in zip(users.items(), PLANNERS, strict=True):
        with ExitStack() as stack:
            hostile, calm = (stack.enter_context(proxy.wire(name)) for proxy in proxies)
            mirror = stack.enter_context(Wire.login(twins.mirror.params(READER)))
            plain = [stack.enter_context(Wire.login(twin.params())) for twin in (twins.hostile, twins.calm)]
            for wire in (hostile, calm, *plain):
                wire.simple(planner + plain_views(filters) * (wire in plain)).ok()
            for bombs, place in product((False, True), PLACES):
                generator = generators[bombs]
                leak = leak_through_plain_views(generator, place, *plain)
                proven[place] += bool(leak)
                # A barrier changes the plan, so it could also let through what a plain view happens not to.
                for sql in filter(None, (leak, generator.statement(place, others=rng.randrange(3)))):
                    protocol = rng.choice(PROTOCOLS)
                    got, expected = (answer(wire, sql, protocol) for wire in (hostile, calm if bombs else mirror))
                    if got != expected and not cannot_plan(got, expected):
                        wrong.append(f"{sql}\n  got {got}\n  not {expected}\n  after {planner}\n  under {filters}")
    assert not wrong, f"{len(wrong)} statements differ. The shortest:\n" + "\n".join(sorted(wrong, key=len)[:3])
    assert len(+proven) >= len(PLACES) - 2, f"the generator has lost its power to find leaks: {proven}"


@pytest.mark.parametrize("seed", seeds(1))
def test_a_cached_rewrite_has_the_barrier_of_a_fresh_one(twins, make_proxy, seed):
    """Each statement follows one of the same shape whose literals are harmless."""
    rng = Random(seed)
    manifests = twin_manifests(twins.hostile, {"alice": some_filters(rng, FORMS[-1])})
    cached, uncached = make_proxy(manifests), make_proxy(manifests, flags=["--rewrite-cache-size", "0"])
    generators = [Hazards(rng, bombs=bombs) for bombs in (False, True)]
    with cached.wire() as first, uncached.wire() as second:
        for generator, place in product(generators, PLACES * 3):
            sql = generator.statement(place)
            tame = re.sub(r"\b(0|7|1000|2147483647)\b", "2", sql).replace("\\'", "'").replace("294276", "2020")
            for text in (tame, sql):
                assert answer(first, text) == answer(second, text), text
    assert cached.metric("rewrite_cache_total", result="hit") > 0


def test_the_twins_plan_alike(twins):
    """Otherwise a bomb could go off in one of them for no fault of the barrier."""
    rng = Random(0)
    generator, views = Hazards(rng, bombs=False), plain_views(some_filters(rng, FORMS[-1]))
    with Wire.login(twins.hostile.params()) as hostile, Wire.login(twins.calm.params()) as calm:
        for sql in [views, *(f"EXPLAIN {generator.statement(place)}" for place in PLACES * 5)]:
            assert hostile.simple(sql).ok().rows == calm.simple(sql).ok().rows, sql
