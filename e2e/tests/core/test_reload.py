"""An edit reaches open connections at their next statement, and a bad edit reaches nobody."""

import re

import pytest

from harness import messages as m
from harness.manifests import column_deny, dump, find, row_filter, table_deny, without
from harness.net import wait_until
from harness.wire import LoginRefused
from tests.core.tenants import IDS, OWN, tenant_manifests

ONLY_FIRST = row_filter("first", "public.items", "id = 1")


@pytest.fixture
def proxy(tenants, make_proxy):
    return make_proxy(tenant_manifests(tenants, poolSize=4))


def execute(wire, statement):
    return wire.exchange(m.bind(statement=statement), m.execute(), m.SYNC)


def test_every_way_to_repeat_a_statement_follows_an_edit(proxy):
    with proxy.wire() as idle, proxy.wire() as in_transaction:
        for wire in (idle, in_transaction):
            wire.simple(f"PREPARE by_sql AS {IDS}").ok()
            wire.exchange(m.parse(IDS, "by_protocol"), m.SYNC).ok()
        in_transaction.simple("BEGIN ISOLATION LEVEL REPEATABLE READ").ok()

        def assert_everywhere(rows=(), sqlstate=None):
            for wire in (idle, in_transaction) if sqlstate is None else (idle,):
                replies = [wire.simple(IDS), wire.extended(IDS), wire.simple("EXECUTE by_sql")]
                replies += [wire.extended("EXECUTE by_sql"), execute(wire, "by_protocol")]
                assert [(reply.sqlstate, reply.rows) for reply in replies] == [(sqlstate, list(rows))] * 5

        assert_everywhere(OWN["alice"])
        original = proxy.manifests
        proxy.apply([original, ONLY_FIRST])
        assert_everywhere([["1"]])
        proxy.apply([original, table_deny("gone", "public.items")])
        assert_everywhere(sqlstate="42P01")
        proxy.apply([original, row_filter("broken", "public.items", "(")])
        assert_everywhere(sqlstate="42501")
        find(original, "User", "alice")["spec"]["attributes"]["tenant"] = "globex"
        proxy.apply(original)
        assert_everywhere(OWN["bob"])


def test_a_statement_parsed_before_an_edit_and_bound_after_it(proxy):
    with proxy.wire() as wire:
        wire.exchange(m.parse(IDS), m.describe_statement(), m.FLUSH, until="TE").ok()
        proxy.apply([proxy.manifests, ONLY_FIRST])
        assert execute(wire, "").ok().rows == [["1"]]


def test_a_prepared_statement_cannot_change_its_columns_unseen(proxy):
    with proxy.wire() as wire:
        wire.exchange(m.parse("SELECT * FROM items", "all"), m.describe_statement("all"), m.SYNC).ok()
        assert len(execute(wire, "all").ok().rows[0]) == 3
        proxy.apply([proxy.manifests, column_deny("org", "public.items.org")])
        assert execute(wire, "all").sqlstate == "0A000"
        described = wire.exchange(m.bind(statement="all"), m.describe_portal(), m.execute(), m.SYNC).ok()
        assert described.columns == ["id", "code"]


def test_cursors_and_portals_close_when_their_relations_change(proxy):
    with proxy.wire() as cursor, proxy.wire() as held, proxy.wire() as portal, proxy.wire("bob") as untouched:
        for wire in (cursor, untouched):
            assert len(wire.simple(f"BEGIN; DECLARE c CURSOR FOR {IDS}; FETCH 1 c").ok().rows) == 1
        held.simple(f"DECLARE c CURSOR WITH HOLD FOR {IDS}").ok()
        held.exchange(m.parse("FETCH 1 c", "next"), m.SYNC).ok()
        portal.simple("BEGIN").ok()
        assert portal.exchange(m.parse(IDS), m.bind(portal="p"), m.execute("p", 1), m.SYNC).ok().rows == [["1"]]

        proxy.apply([proxy.manifests, row_filter("first", "public.items", "id = 1", to={"user": "alice"})])
        assert cursor.simple("FETCH ALL c").sqlstate == "34000"
        assert execute(held, "next").sqlstate == "34000"
        assert held.simple("FETCH ALL c").sqlstate == "34000"
        assert portal.exchange(m.execute("p"), m.SYNC).sqlstate == "34000"
        assert untouched.simple("FETCH ALL c").ok().rows == OWN["bob"][1:]


@pytest.mark.parametrize(
    ("opening", "resuming"),
    [
        ([m.query(f"BEGIN; DECLARE c CURSOR FOR {IDS}")], [m.parse("FETCH ALL c"), m.bind(), m.execute(), m.SYNC]),
        ([m.query("BEGIN"), m.parse(IDS), m.bind(portal="c"), m.SYNC], [m.query("FETCH ALL c")]),
        ([m.query(f"BEGIN; DECLARE c CURSOR FOR {IDS}")], [m.execute("c"), m.SYNC]),
        (
            [m.query(f"BEGIN; DECLARE c CURSOR FOR {IDS}"), m.parse("FETCH ALL c"), m.bind(portal="p"), m.SYNC],
            [m.execute("p"), m.SYNC],
        ),
        (
            [m.query(f"BEGIN; PREPARE s AS {IDS}"), m.parse("EXECUTE s"), m.bind(portal="p"), m.SYNC],
            [m.execute("p"), m.SYNC],
        ),
        ([m.query(f"BEGIN; DECLARE c CURSOR FOR {IDS}; SAVEPOINT s")], [m.query("ROLLBACK TO s; FETCH ALL c")]),
        (
            [m.query(f"DECLARE c CURSOR WITH HOLD FOR {IDS}"), m.query("DECLARE c CURSOR WITH HOLD FOR SELECT 1")],
            [m.query("FETCH ALL c")],
        ),
        (
            [m.query("BEGIN"), m.parse(IDS), m.bind(portal="p"), m.SYNC, m.query("SAVEPOINT s")]
            + [m.parse("SELECT 1"), m.bind(portal="p"), m.SYNC, m.query("ROLLBACK TO s")],
            [m.execute("p"), m.SYNC],
        ),
    ],
    ids=["fetch", "by-sql", "by-protocol", "fetch-portal", "execute-portal", "savepoint", "redeclared", "rebound"],
)
def test_no_other_route_reads_an_outdated_cursor(proxy, opening, resuming):
    with proxy.wire() as wire:
        wire.send(*opening)
        assert all(wire.read_until().status for message in opening if message[:1] in b"QS")
        proxy.apply([proxy.manifests, ONLY_FIRST])
        reply = wire.exchange(*resuming)
        assert reply.sqlstate == "34000" or reply.ok().rows == [["1"]]


def remove_user(manifests):
    manifests[:] = without(manifests, "User", "alice")


def deactivate_user(manifests):
    find(manifests, "User", "alice")["spec"]["active"] = False


def change_password(manifests):
    find(manifests, "Secret", "alice-password")["stringData"]["password"] = "another"


def remove_grant(manifests):
    find(manifests, "DataSource", "shop")["spec"]["access"] = [{"user": "bob"}]


def break_user(manifests):
    find(manifests, "User", "alice")["spec"]["roles"] = ["nothing"]


@pytest.mark.parametrize("revoke", [remove_user, deactivate_user, change_password, remove_grant, break_user])
def test_a_revoked_user_is_disconnected(proxy, revoke):
    with proxy.wire() as idle, proxy.wire() as busy, proxy.wire("bob") as bob:
        busy.simple(f"BEGIN; DECLARE c CURSOR FOR {IDS}").ok()
        with proxy.edit() as manifests:
            revoke(manifests)
        for reply in (idle.extended("SELECT 1"), busy.simple("FETCH ALL c")):
            assert (reply.sqlstate, reply.rows, reply.closed) == ("57P01", [], True)
        with pytest.raises(LoginRefused):
            proxy.wire()
        assert bob.simple(IDS).rows == OWN["bob"]


def test_a_bad_file_leaves_the_last_good_state(proxy, subtests):
    good = dump(proxy.manifests)
    filter_at = good.index("kind: Policy")
    edits = {
        "empty": "",
        "cut in mid-line": good[: good.index("org = {user.tenant}") + 3],
        "cut before the assignments": good[: good.index("  assignments:", filter_at)],
        "not YAML": good + "spec: [\n",
        "misspelt field": good.replace("assignments:", "asignments:"),
        "unknown type": good.replace("type: row_filter", "type: row_filtre"),
        "subject left out": good.replace("    all: true\n", ""),
    }
    with proxy.wire() as wire:
        for name, text in edits.items():
            with subtests.test(name):
                errors, logged = proxy.metric("bundle_load_errors_total"), len(proxy.log())
                proxy.write_text(text)
                wait_until(lambda errors=errors: proxy.metric("bundle_load_errors_total") > errors, "the error", 10)
                wait_until(lambda at=logged: re.search(r"manifests\.yaml:\d+", proxy.log()[at:]), "file and line", 5)
                assert wire.simple(IDS).rows == OWN["alice"]
                assert proxy.http("/readyz")[0] == 200
        proxy.apply([proxy.manifests, ONLY_FIRST])
        assert wire.simple(IDS).rows == [["1"]]


def test_files_come_and_go(proxy):
    extra = proxy.manifests_dir / "team" / "extra.yml"
    with proxy.wire() as wire:
        with proxy.reloading():
            extra.parent.mkdir()
            extra.write_text(dump([ONLY_FIRST]))
        assert wire.simple(IDS).rows == [["1"]]
        with proxy.reloading():
            extra.unlink()
        assert wire.simple(IDS).rows == OWN["alice"]


def test_nothing_is_served_before_the_first_good_state(tenants, make_proxy):
    undecodable = row_filter("typo", "public.items", "true", enabld=True)
    proxy = make_proxy([tenant_manifests(tenants), undecodable], wait_ready=False)
    wait_until(lambda: proxy.metric("bundle_load_errors_total"), "the error")
    assert proxy.http("/readyz")[0] == 503
    with pytest.raises(LoginRefused):
        proxy.wire()
    proxy.apply(tenant_manifests(tenants))
    proxy.wait_for("/readyz")
    assert proxy.rows("SELECT count(*) FROM items") == [(3,)]
