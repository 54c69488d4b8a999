"""Finds a statement's audit record, and a policy's entry in it."""

import itertools

_markers = itertools.count()


def audited(proxy, wire, sql):
    """Runs a statement, and gives its reply and its audit record."""
    sql = f"{sql} -- {next(_markers)}"
    reply = wire.simple(sql)
    [record] = proxy.wait_audit(type="query", sql=sql)
    return reply, record


def entry(record, name="gated"):
    [found] = [policy for policy in record["policies"] if policy["name"] == name]
    return found
