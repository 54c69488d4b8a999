"""Policies of each type behind a decision function, on the shop's customers."""

from harness import manifests as m

ALL_COLUMNS = ["id", "org", "name", "email", "ssn", "credit_card", "tags", "profile"]
TYPES = ("row_filter", "column_mask", "column_allow", "column_deny", "table_deny")
CONTEXTS = ("session", "query")
FOR_ALICE = "return { fire: ctx.session.user.username === 'alice' };"


def function(body, **spec):
    return m.decision_function("gate", f"function evaluate(ctx, config) {{\n{body}\n}}", **spec)


def policy(kind, name="gated", config=None, **spec):
    gate = {"decisionFunction": {"name": "gate", **({"config": config} if config else {})}, **spec}
    return {
        "row_filter": m.row_filter(name, "public.customers", "org = 'acme'", **gate),
        "column_mask": m.column_mask(name, "public.customers.ssn", "'masked'", **gate),
        "column_allow": m.column_allow(name, "public.customers.*", **gate),
        "column_deny": m.column_deny(name, "public.customers.ssn", **gate),
        "table_deny": m.table_deny(name, "public.customers", **gate),
    }[kind]


def base(database, kind=None, **source_spec):
    """An allow is tried where it is needed, and the restrictions where everything is open."""
    mode = "policy_required" if kind == "column_allow" else "open"
    return [m.data_source(database, accessMode=mode, **source_spec), m.user("alice"), m.user("bob")]


def applies(wire, kind, protocol="simple"):
    """Whether the policy of this type had its effect on a statement."""
    reply = wire.run("SELECT id, ssn FROM customers ORDER BY id", protocol)
    if reply.error:
        assert kind in ("column_allow", "column_deny", "table_deny"), reply.error
        assert reply.sqlstate in ("42P01", "42703", "42501"), reply.error
        return kind != "column_allow"
    untouched = len(reply.rows) == 30 and reply.rows[0] == ["1", "900-00-0001"]
    assert untouched or (kind, len(reply.rows), reply.rows[0]) in (
        ("row_filter", 10, ["3", "900-00-0003"]),
        ("column_mask", 30, ["1", "masked"]),
    )
    return untouched == (kind == "column_allow")


def listed_columns(wire):
    sql = "SELECT column_name FROM information_schema.columns WHERE table_name = 'customers' ORDER BY ordinal_position"
    return [name for [name] in wire.simple(sql).ok().rows]
