"""`rowgate audit` gives the same answers from the file and from the table."""

import json
import time
from datetime import UTC, datetime

import pytest

from harness import manifests as m
from harness.command import rowgate
from harness.net import HOST, free_port
from harness.proxy import Proxy
from harness.shop import shop_manifests

CUSTOMERS, PAYMENTS, FAILING, HOSTILE = "TABLE customers", "TABLE payments", "SELECT 1 / 0", "SELECT '\x1b[2J\nforged'"


@pytest.fixture(scope="module")
def trail(postgres, shop_db, tmp_path_factory):
    """The flags of each source, and a time between alice's statements and bob's."""
    database = postgres.create_database()
    flags = ["--audit-database", database.url()]
    with Proxy(tmp_path_factory.mktemp("proxy"), shop_manifests(shop_db), flags=flags) as proxy:
        with proxy.wire("alice") as wire:
            for sql in (CUSTOMERS, PAYMENTS, FAILING):
                wire.simple(sql)
        proxy.wait_audit(3, type="query")
        between = datetime.now(UTC).isoformat()
        time.sleep(0.01)
        with proxy.wire("bob") as wire:
            for sql in (PAYMENTS, HOSTILE):
                wire.simple(sql)
        proxy.apply(m.without(proxy.manifests, "Policy", "mask-ssn"))
        proxy.stop()
    return {"file": ["--file", proxy.audit_file], "table": ["--database", database.url()], "between": between}


@pytest.fixture(params=["file", "table"])
def source(request, trail):
    return trail[request.param]


def read(source, *filters):
    return [json.loads(line) for line in rowgate("audit", *source, *filters, "-o", "json").exits(0).out.splitlines()]


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ("--user alice", [CUSTOMERS, PAYMENTS, FAILING]),
        ("--user bob --data-source shop", [PAYMENTS, HOSTILE]),
        ("--user ali", []),
        ("--user x'OR'1'='1", []),
        ("--data-source other", []),
        ("--policy mask-ssn", [CUSTOMERS]),
        ("--table public.payments", [PAYMENTS, PAYMENTS]),
        ("--table customers", [CUSTOMERS]),
        ("--status denied", [PAYMENTS]),
        ("--status error", [FAILING]),
        ("--since {between}", [PAYMENTS, HOSTILE]),
        ("--until {between}", [CUSTOMERS, PAYMENTS, FAILING]),
        ("--since 1h --limit 2", [PAYMENTS, HOSTILE]),
        ("--user alice --limit 1", [FAILING]),
    ],
)
def test_filters(filters, expected, source, trail):
    records = read(source, "--type", "query", *filters.format(**trail).split())
    assert [record["sql"] for record in records] == expected


def test_logins_and_the_history_of_a_resource(source):
    assert [record["user"] for record in read(source, "--type", "login")] == ["alice", "bob"]
    history = read(source, "--resource", "Policy/mask-ssn")
    assert {record["name"] for record in history} == {"mask-ssn"} and history[-1]["action"] == "deleted"


def test_both_sources_hold_the_same_records(trail):
    assert read(trail["file"]) == read(trail["table"]) != []


def test_sql_cannot_forge_a_line_of_the_table_or_steer_the_terminal(source):
    out = rowgate("audit", *source, "--type", "query", "--user", "bob").exits(0).out
    _header, first, second = out.splitlines()
    assert all(word in first for word in ("bob", "shop", "success", PAYMENTS))
    assert "forged" in second and "\x1b" not in out


def test_a_damaged_line_is_reported_and_the_rest_is_read(trail, tmp_path):
    lines = trail["file"][1].read_text().splitlines()
    damaged = tmp_path / "audit.jsonl"
    damaged.write_text("\n".join([lines[0], '{"version":1,"ty', *lines[1:]]) + "\n")
    result = rowgate("audit", "--file", damaged, "-o", "json")
    assert len(result.out.splitlines()) == len(lines)
    assert "audit.jsonl:2" in result.err


def test_a_database_that_is_down_is_named_without_its_password():
    result = rowgate("audit", "--database", f"postgres://reader:url-secret@{HOST}:{free_port()}/audit")
    assert result.status in (1, 2) and "refused" in result.err and "url-secret" not in result.text
