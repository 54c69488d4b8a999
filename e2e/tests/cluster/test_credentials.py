"""Passwords and certificates: who may read them, and their rotation without a restart."""

import gzip
import json

import pytest

from harness import manifests as m
from harness.cluster import ApiError, path_of
from harness.net import wait_until
from harness.postgres import READER, Postgres
from harness.shop import shop_manifests, shop_sql
from harness.tls import make_certificate
from tests.cluster.support import ORGS, answer, login_error


def tls_secret(certificate):
    return m.secret("own-tls", **{"tls.crt": certificate.cert.read_text(), "tls.key": certificate.key.read_text()})


def verifying(proxy, ca, host="localhost"):
    return {"host": host, "hostaddr": proxy.address, "sslmode": "verify-full", "sslrootcert": str(ca)}


@pytest.mark.parametrize(
    ("account", "method", "kind", "name"),
    [
        ("proxy", "GET", "Secret", "shop-passwords"),
        ("proxy", "GET", "Secret", "rowgate-webhook"),
        ("proxy", "GET", "Secret", ""),
        ("proxy", "GET", "User", ""),
        ("proxy", "DELETE", "Secret", "rowgate-credentials-0"),
        ("proxy", "DELETE", "ConfigMap", "rowgate-bundle"),
        ("operator", "DELETE", "Policy", "mask-ssn"),
        ("operator", "DELETE", "Secret", "shop-passwords"),
        ("operator", "GET", "Deployment", ""),
    ],
)
def test_rights_that_the_servers_lack(shared_fleet, account, method, kind, name):
    token = shared_fleet.token(f"rowgate-{account}")
    with pytest.raises(ApiError, match="403"):
        shared_fleet.cluster.request(method, path_of(shared_fleet.name, kind, name), token=token)


def test_the_operator_reads_no_other_namespace(shared_fleet, namespace):
    with pytest.raises(ApiError, match="403"):
        namespace.cluster.request(
            "GET", path_of(namespace.name, "Secret"), token=shared_fleet.token("rowgate-operator")
        )


def test_proxies_get_no_users_password(shared_fleet):
    names = shared_fleet.objects("Secret", "credentials")
    text = b"".join(gzip.decompress(value) for name in names for value in shared_fleet.secret(name).values())
    assert b"SCRAM-SHA-256" in text
    assert b"demo-alice" not in text


def test_the_generated_certificate_names_the_service_and_tls_is_required(shared_fleet, tmp_path):
    proxy, ca = shared_fleet.proxies[0], tmp_path / "ca.crt"
    ca.write_bytes(shared_fleet.secret("rowgate-proxy-tls")["ca.crt"])
    assert proxy.rows(ORGS, **verifying(proxy, ca, f"rowgate.{shared_fleet.name}.svc")) == [("acme",)]
    assert "does not match" in login_error(proxy, **verifying(proxy, ca, "elsewhere"))
    assert "TLS" in login_error(proxy, sslmode="disable")


def test_a_rotated_user_password(fleet):
    with fleet.proxies[0].connect("alice") as alice, fleet.proxies[0].connect("bob") as bob:
        fleet.patch("Secret", "shop-passwords", stringData={"alice": "rotated"})
        for proxy in fleet.proxies:
            wait_until(lambda proxy=proxy: not login_error(proxy, password="rotated"), "the new password")
            assert "password authentication failed" in login_error(proxy)
        assert answer(alice, ORGS) == "57P01"
        assert answer(bob, ORGS) == [("globex",)]


def test_a_rotated_upstream_password_and_authority(install, tmp_path):
    with Postgres(tls=True) as server:
        database = server.create_database(shop_sql())
        manifests = shop_manifests(database)
        upstream = m.find(manifests, "DataSource", "shop")["spec"]["upstream"]
        upstream |= {"sslMode": "verify-full", "caSecretRef": {"name": "upstream-ca", "key": "ca"}}
        release = install().serve([manifests, m.secret("upstream-ca", ca=server.certificate.ca.read_text())], proxies=1)

        with release.proxies[0].connect() as alice:
            assert answer(alice, ORGS) == [("acme",)]
            database.execute(f"ALTER ROLE {READER} PASSWORD 'rotated'")
            renewed = make_certificate(tmp_path / "renewed")
            server.certificate.cert.write_bytes(renewed.cert.read_bytes())
            server.certificate.key.write_bytes(renewed.key.read_bytes())
            server.restart()
            assert answer(alice, ORGS) == "08006"

            release.patch("Secret", "shop-passwords", stringData={"upstream": "rotated"})
            release.patch("Secret", "upstream-ca", stringData={"ca": renewed.ca.read_text()})
            wait_until(lambda: answer(alice, ORGS) == [("acme",)], "the new credentials")
        release.wait_for("DataSource", "shop", "UpstreamReachable")
        assert "rotated" not in json.dumps(release.resources()) + "".join(pod.log() for pod in release.pods)


def test_a_rotated_client_certificate(install, shop_db, tmp_path):
    old, new = make_certificate(tmp_path / "old"), make_certificate(tmp_path / "new")
    release = install({"proxy.tls.source": "secret", "proxy.tls.secretName": "own-tls"})
    [proxy] = release.serve([shop_manifests(shop_db), tls_secret(old)], proxies=1).proxies
    with proxy.connect(**verifying(proxy, old.ca)) as alice:
        release.apply(tls_secret(new))
        proxy.sync_volumes()
        wait_until(lambda: not login_error(proxy, **verifying(proxy, new.ca)), "the new certificate")
        assert "certificate" in login_error(proxy, **verifying(proxy, old.ca))
        assert answer(alice, ORGS) == [("acme",)]
