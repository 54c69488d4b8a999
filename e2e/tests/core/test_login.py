"""Passwords and TLS between a client and the proxy."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from harness import messages as m
from harness.manifests import data_source, user
from harness.net import wait_until
from harness.tls import make_certificate
from harness.wire import LoginRefused, Wire
from tests.core.tenants import tenant_manifests


def refusal(proxy, name, database="shop", **changes):
    with pytest.raises(LoginRefused) as caught:
        Wire.login(proxy.params(name, database) | changes)
    return caught.value.error


def test_refusals_look_the_same(tenants, make_proxy):
    source = data_source(tenants, access=[{"user": "user-a"}, {"user": "user-b"}])
    proxy = make_proxy([source, user("user-a"), user("user-b", active=False), user("user-c")])
    wrong = refusal(proxy, "user-a", password="wrong")
    assert wrong["C"] == "28P01"
    for name in ("user-b", "user-z"):
        assert str(refusal(proxy, name)).replace(name, "user-a") == str(wrong)
    assert refusal(proxy, "user-a", "nope", password="wrong") == wrong

    ungranted = refusal(proxy, "user-c")
    assert ungranted["C"] == "3D000"
    assert str(refusal(proxy, "user-c", "nope")).replace("nope", "shop") == str(ungranted)


def test_an_unknown_user_gets_a_steady_salt_of_the_usual_shape(shop):
    def offer(name):
        with Wire(shop.port) as wire:
            wire.exchange(m.startup({"user": name, "database": "shop"}), until="R")
            first = m.sasl_initial_response("n,,n=,r=abc")
            return wire.exchange(first, until="RE").bodies("R")[0].split(b",", 1)[1]

    assert offer("nobody") == offer("nobody") != offer("no-one")
    assert len(offer("nobody")) == len(offer("alice"))


def test_a_secret_may_hold_a_verifier_or_any_password(tenants, make_proxy):
    with tenants.connect() as admin:
        verifier = admin.pgconn.encrypt_password(b"demo-alice", b"alice", b"scram-sha-256").decode()
    # SASLprep maps the ligature and the no-break space, so both sides must apply it.
    unusual = "ﬁ\u00a0pässword, =x"
    proxy = make_proxy([data_source(tenants), user("alice", verifier), user("bob", unusual)])
    assert proxy.rows("SELECT current_user") == [("alice",)]
    assert refusal(proxy, "alice", password=verifier)["C"] == "28P01"
    with proxy.connect("bob", password=unusual) as bob:
        assert bob.execute("SELECT current_user").fetchall() == [("bob",)]


def test_failed_logins_do_not_lock_out_the_right_password(tenants, make_proxy):
    proxy = make_proxy(tenant_manifests(tenants))
    assert [refusal(proxy, "alice", password="wrong")["C"] for _ in range(6)] == ["28P01"] * 6
    assert proxy.rows("SELECT 1") == proxy.rows("SELECT 1", "bob") == [(1,)]
    assert proxy.metric("logins_total", outcome="denied") == 6


def test_repeated_failed_logins_are_slowed_even_side_by_side(tenants, make_proxy):
    """The bound is one that the proxy sleeps for, so no machine is too fast or too slow for it."""
    proxy = make_proxy(tenant_manifests(tenants))
    started = time.monotonic()
    with ThreadPoolExecutor(8) as threads:
        errors = list(threads.map(lambda _: refusal(proxy, "alice", password="wrong"), range(8)))
    assert {error["C"] for error in errors} == {"28P01"}
    assert time.monotonic() - started >= 0.1 + 0.2 + 0.4 + 0.8 + 1.6


def test_tls_can_be_required_and_its_certificate_replaced(tenants, make_proxy, tmp_path):
    proxy = make_proxy(tenant_manifests(tenants), tls=True, flags=["--require-tls"])
    with pytest.raises(psycopg.OperationalError, match="TLS|SSL|encrypt"):
        proxy.connect(sslmode="disable")

    def verifies(ca):
        try:
            with proxy.connect(sslmode="verify-full", sslrootcert=str(ca)) as connection:
                return connection.execute("SELECT count(*) FROM items").fetchall() == [(3,)]
        except psycopg.OperationalError:
            return False

    renewed = make_certificate(tmp_path)
    assert verifies(proxy.certificate.ca)
    assert not verifies(renewed.ca)
    shutil.copy(renewed.key, proxy.certificate.key)
    shutil.copy(renewed.cert, proxy.certificate.cert)
    wait_until(lambda: verifies(renewed.ca), "the new certificate")


def test_plain_text_sent_before_the_tls_handshake_is_not_read_as_a_session(shop):
    with Wire(shop.port) as wire:
        wire.send(m.SSL_REQUEST + m.startup({"user": "alice", "database": "shop"}))
        assert b"SCRAM" not in wire.read_bytes(4096)
