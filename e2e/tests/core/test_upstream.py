"""How the proxy logs in to the upstream, follows its schema, and outlives it."""

import pytest

from harness.manifests import find, secret, target
from harness.net import HOST, wait_until
from harness.postgres import READER, READER_PASSWORD, Postgres
from harness.tls import make_certificate
from harness.wire import LoginRefused
from tests.core.tenants import IDS, OWN, SQL, tenant_manifests

HBA = f"""
host all by_md5 {HOST}/32 md5
host all by_password {HOST}/32 password
host all by_trust {HOST}/32 trust
"""


@pytest.fixture(scope="module")
def database():
    """A database on a server of its own, with TLS and a login for each method."""
    with Postgres(tls=True, hba=HBA) as server:
        logins = (
            f"CREATE ROLE {name} LOGIN PASSWORD '{READER_PASSWORD}' IN ROLE pg_read_all_data;"
            for name in ("by_md5", "by_password", "by_trust")
        )
        yield server.create_database(f"{SQL} SET password_encryption = md5; {''.join(logins)}")


def attempt(proxy, sql=IDS):
    """The rows, or the error of the login or the statement."""
    try:
        with proxy.wire() as wire:
            reply = wire.simple(sql)
    except LoginRefused as refusal:
        return refusal.error
    return reply.error or reply.rows


def start_unready(make_proxy, manifests):
    """A proxy that has loaded manifests whose upstream it may never reach."""
    proxy = make_proxy(manifests, wait_ready=False)
    wait_until(lambda: proxy.metric("bundle_serial"), "the first bundle")
    return proxy


def assert_unreachable(error, database):
    assert error["C"] == "08006"
    assert not any(detail in str(error) for detail in (HOST, str(database.server.port), READER, database.name))


@pytest.mark.parametrize("username", [READER, "by_md5", "by_password", "by_trust"])
def test_login_methods(database, make_proxy, username):
    assert attempt(make_proxy(tenant_manifests(database, upstream={"username": username}))) == OWN["alice"]


def with_tls(database, mode, ca, **upstream):
    if ca:
        upstream["caSecretRef"] = {"name": "ca", "key": "ca.crt"}
    manifests = tenant_manifests(database, upstream={"sslMode": mode, **upstream})
    return [manifests, secret("ca", **{"ca.crt": ca.read_text() if ca else "unused"})]


@pytest.mark.parametrize(
    ("mode", "encrypted"),
    [("disable", "f"), ("allow", "f"), ("prefer", "t"), ("require", "t"), ("verify-ca", "t"), ("verify-full", "t")],
)
def test_ssl_modes(database, make_proxy, mode, encrypted):
    ca = database.server.certificate.ca if mode.startswith("verify") else None
    assert attempt(make_proxy(with_tls(database, mode, ca)), "SELECT encrypted()") == [[encrypted]]


@pytest.mark.parametrize("mode", ["require", "verify-ca", "verify-full"])
def test_a_certificate_of_another_authority_is_refused(database, make_proxy, tmp_path, mode):
    proxy = start_unready(make_proxy, with_tls(database, mode, make_certificate(tmp_path).ca))
    assert_unreachable(attempt(proxy), database)


def test_require_refuses_an_upstream_without_tls(tenants, make_proxy):
    proxy = start_unready(make_proxy, with_tls(tenants, "require", None))
    assert_unreachable(attempt(proxy), tenants)


def test_a_wrong_upstream_password_is_not_blamed_on_the_client(tenants, make_proxy):
    manifests = tenant_manifests(tenants)
    find(manifests, "Secret", "shop-upstream")["stringData"]["password"] = "wrong"
    proxy = start_unready(make_proxy, manifests)
    assert_unreachable(attempt(proxy), tenants)
    proxy.write(tenant_manifests(tenants))
    wait_until(lambda: attempt(proxy) == OWN["alice"], "the new password to be used")


def test_service_returns_with_the_upstream(database, make_proxy):
    proxy = make_proxy(tenant_manifests(database))
    with proxy.wire() as idle, proxy.wire() as busy:
        idle.simple(f"SET TimeZone = 'Asia/Tokyo'; PREPARE p AS {IDS}").ok()
        busy.simple(f"BEGIN; {IDS}").ok()
        database.server.stop()
        try:
            assert_unreachable(idle.simple(IDS).error, database)
            assert_unreachable(idle.extended(IDS).error, database)
            assert_unreachable(attempt(proxy), database)
            assert proxy.http("/healthz")[0] == 200
            started_meanwhile = make_proxy(tenant_manifests(database), wait_ready=False)
        finally:
            database.server.start()
        wait_until(lambda: idle.simple("EXECUTE p").rows == OWN["alice"], "the idle session to work again")
        assert idle.simple("SHOW TimeZone").value == "Asia/Tokyo"
        # A transaction must not go on as if it still had its snapshot.
        assert busy.simple(IDS).error
    wait_until(lambda: attempt(started_meanwhile) == OWN["alice"], "the proxy that started meanwhile to serve")


def test_a_restart_while_idle_goes_unnoticed(database, make_proxy):
    with make_proxy(tenant_manifests(database)).wire() as wire:
        assert wire.simple(IDS).rows == OWN["alice"]
        database.server.restart()
        assert wire.simple(IDS).ok().rows == OWN["alice"]


def test_the_upstream_transaction_is_read_only_as_well(make_database, make_proxy):
    writer = "CREATE OR REPLACE FUNCTION gate() RETURNS void SECURITY DEFINER LANGUAGE sql AS 'DELETE FROM items'"
    database = make_database(SQL + writer)
    attempts = [
        "SELECT 1",
        "BEGIN READ WRITE",
        "BEGIN; SET TRANSACTION READ WRITE",
        "BEGIN; SET LOCAL transaction_read_only = off",
        "BEGIN; SET transaction_read_only TO DEFAULT",
        "BEGIN; RESET transaction_read_only",
        "BEGIN READ WRITE; COMMIT AND CHAIN",
        "SET SESSION CHARACTERISTICS AS TRANSACTION READ WRITE",
        "SET default_transaction_read_only = off",
        "SELECT set_config('default_transaction_read_only', 'off', false)",
        "RESET default_transaction_read_only",
        "RESET ALL",
        "DISCARD ALL",
    ]
    proxy = make_proxy(tenant_manifests(database))
    for sql in attempts:
        with proxy.wire() as wire:
            if wire.simple(sql).status == "E":
                wire.simple("ROLLBACK")
            assert wire.simple("SELECT gate()").sqlstate == "25006", sql


def test_explicit_names_pin_the_catalog_and_a_glob_follows_the_upstream(make_database, make_proxy):
    database = make_database(SQL)
    pinned = make_proxy(tenant_manifests(database, catalog=[target("public.items.id,org")], syncInterval="1s"))
    following = make_proxy(tenant_manifests(database, syncInterval="1s"))
    unsynced = make_proxy(tenant_manifests(database))
    database.execute("ALTER TABLE items ADD COLUMN added int DEFAULT 7; CREATE TABLE more ()")
    first = "SELECT * FROM items WHERE id = 1"
    wait_until(lambda: attempt(following, first) == [["1", "acme", "masked", "7"]], "the new column")
    assert attempt(pinned, first) == [["1", "acme"]]
    assert attempt(pinned, "TABLE more")["C"] == "42P01"
    assert attempt(unsynced, first) == [["1", "acme", "masked"]]


NEW_CODE = """
CREATE FUNCTION upper(integer) {0};
CREATE FUNCTION fresh(anyelement) {0};
CREATE FUNCTION plus(boolean, boolean) {0};
CREATE OPERATOR + (LEFTARG = boolean, RIGHTARG = boolean, FUNCTION = plus);
""".format("RETURNS text LANGUAGE sql AS 'SELECT max(code) FROM public.items'")


def test_a_function_created_since_the_last_sync_cannot_be_called(make_database, make_proxy):
    database = make_database(SQL)
    proxy = make_proxy(tenant_manifests(database))
    database.execute(NEW_CODE)
    errors = [attempt(proxy, f"SELECT {sql}") for sql in ("upper(1)", "fresh(1)", "i.fresh FROM items i")]
    assert [error["C"] for error in errors] == ["42883", "42883", "42703"]


def test_new_code_cannot_be_reached_without_a_call_once_it_is_synced(make_database, make_proxy):
    database = make_database(SQL)
    proxy = make_proxy(tenant_manifests(database, syncInterval="1s"))
    with proxy.reloading():
        database.execute(NEW_CODE)
    for sql, sqlstate in (("(1).fresh", "42809"), ("true + true", "42883")):
        error = attempt(proxy, f"SELECT {sql}")
        assert "raw" not in str(error), sql
        assert error["C"] == sqlstate


def test_statement_timeout_binds_the_client(tenants, make_proxy):
    with make_proxy(tenant_manifests(tenants, statementTimeout="300ms")).wire() as wire:
        for sql in ("SET statement_timeout = 0", "SET statement_timeout = '1h'", "RESET ALL"):
            wire.simple(sql)
            assert wire.simple("SELECT pg_sleep(10)").sqlstate == "57014", sql
