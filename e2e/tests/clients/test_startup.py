"""From the first byte to the first ReadyForQuery, and the client's identity after it."""

import struct

import pytest

from harness import messages as m
from harness.wire import LoginRefused, Wire
from tests.clients.store import HIDDEN
from tests.clients.transcript import answer, converse

ALICE = {"user": "alice", "database": "shop"}


def greeting(endpoint, **startup):
    with endpoint.wire(**startup) as wire:
        assert HIDDEN not in str(wire.greeting.parameters)
        # PostgreSQL 18 reports search_path, and the proxy does not. docs/clients.md lists the difference.
        return {name: value for name, value in wire.greeting.parameters.items() if name != "search_path"}


def test_tls_is_verified_and_bound_to_the_login(store):
    with store.proxied.connect(channel_binding="require", require_auth="scram-sha-256") as connection:
        assert connection.pgconn.ssl_in_use
        assert connection.execute("SELECT count(*) FROM customers").fetchone() == (10,)


def test_gss_encryption_is_declined_and_the_login_goes_on(store):
    with Wire(store.proxied.port) as wire:
        wire.send(m.GSSENC_REQUEST)
        assert wire.read_bytes(1) == b"N"
        wire.send(m.startup(ALICE))
        wire.authenticate("demo-alice")
        assert wire.simple("SELECT 1").value == "1"


def test_a_newer_protocol_and_its_options_are_negotiated_down(store):
    with Wire(store.proxied.port) as wire:
        wire.send(m.startup({**ALICE, "_pq_.unheard_of": "on"}, version=m.PROTOCOL_3_0 + 9))
        wire.authenticate("demo-alice")
        [offer] = wire.greeting.bodies("v")
        version, unknown = struct.unpack_from("!ii", offer)
        assert version in (m.PROTOCOL_3_0, m.PROTOCOL_3_0 + 2)
        assert (unknown, offer[8:]) == (1, b"_pq_.unheard_of\0")
        assert wire.simple("SELECT 1").value == "1"


def test_libpq_may_ask_for_its_latest_protocol(store):
    with store.proxied.connect(max_protocol_version="latest") as connection:
        assert connection.execute("SELECT count(*) FROM orders").fetchone() == (100,)


def test_the_greeting_reports_what_postgresql_reports(store):
    startup = {"application_name": "report", "TimeZone": "asia/tokyo", "DateStyle": "german"}
    reported = store.same(lambda endpoint: greeting(endpoint, **startup))
    assert reported["server_version"] == store.upstream.rows("SHOW server_version")[0][0]
    assert (reported["session_authorization"], reported["TimeZone"]) == ("alice", "Asia/Tokyo")


@pytest.mark.parametrize(
    "startup",
    [
        {"search_path": "sales, public", "extra_float_digits": "-3", "TimeZone": "Asia/Tokyo", "DateStyle": "German"},
        {"options": r"-c search_path=sales,\ public -cextra_float_digits=-3 --TimeZone=Asia/Tokyo -c datestyle=German"},
    ],
    ids=["parameters", "options"],
)
def test_startup_settings_apply_and_are_what_reset_returns_to(store, startup):
    probe = "SELECT r.name, 1 / 3::float8, created_at FROM regions r, orders o WHERE r.id = 1 AND o.id = 2"
    replies = converse(store, probe, "SET TimeZone = 'UTC'; SET search_path = public", "RESET ALL", probe, **startup)
    assert replies[0].rows == replies[3].rows == [["Zürich", "0.333333333333", "03.01.2025 09:00:00 JST"]]


def test_a_bad_startup_setting_refuses_the_login(store):
    def refusal(endpoint):
        with pytest.raises(LoginRefused) as refused:
            endpoint.wire(TimeZone="Mars/Olympus")
        return refused.value.sqlstate

    assert store.same(refusal) == "22023"


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT current_user, session_user, user, current_role, getpgusername()",
        "SELECT current_database(), current_catalog, pg_catalog.current_database()",
        "SELECT current_schema, current_schema(), current_schemas(false), current_schemas(true)",
        "SELECT current_setting('search_path'), current_setting('session_authorization'), current_setting('role')",
        "SELECT current_setting(name) FROM (VALUES ('search_path'), ('TimeZone')) AS settings (name)",
        "SELECT current_setting('no.such', true), current_setting('server_version_num')::int / 100",
        "SELECT version(), pg_is_in_recovery(), pg_client_encoding(), getdatabaseencoding()",
        "SELECT * FROM current_user, current_database(), current_schema()",
        "SELECT (SELECT current_user), current_user::text, upper(current_user), ARRAY[current_user]",
        "SELECT CASE WHEN true THEN current_user END, COALESCE(current_schema, 'none'), (current_schemas(true))[1]",
        "SHOW search_path",
        "SHOW session_authorization",
        "SHOW is_superuser",
        "SHOW server_version",
        "SHOW standard_conforming_strings",
        "SHOW max_identifier_length",
        "SHOW time zone",
        "SHOW datestyle",
        "SHOW TRANSACTION ISOLATION LEVEL",
        "SHOW transaction_read_only",
    ],
)
def test_identity_is_the_clients_own(store, sql, protocol):
    assert answer(store, sql, protocol).rows


def test_the_search_path_speaks_of_aliases_and_passes_over_hidden_schemas(store):
    schemas = "SELECT current_schema, current_schemas(true), current_setting('search_path')"
    steps = ["SET search_path = unseen_vault, unseen_sales, sales", schemas, "SHOW search_path", "TABLE keys"]
    replies = converse(store, *steps, "SET search_path = ''", schemas, "TABLE orders")
    assert replies[1].rows[0][:2] == ["sales", "{pg_catalog,sales}"]


def test_show_all_lists_settings_and_nothing_of_the_upstream(store):
    with store.proxied.wire() as wire:
        reply = wire.simple("SHOW ALL").ok()
    assert reply.columns == ["name", "setting", "description"]
    settings = {name: value for name, value, _ in reply.rows}
    assert settings["search_path"] == '"$user", public'
    assert HIDDEN not in str(reply.rows)
    assert str(store.upstream.server.port) not in settings.values()
