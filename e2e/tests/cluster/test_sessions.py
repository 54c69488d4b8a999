"""Sessions in a fleet: one pod drains, and a cancel request arrives at the other."""

import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import psycopg

from harness import messages
from harness.manifests import password_of
from harness.net import wait_until
from harness.reply import Reply
from harness.shop import shop_manifests
from harness.wire import Wire
from tests.cluster.support import ORGS, answer, login_error

COUNT = "SELECT count(*) FROM orders"
SLOW = "SELECT count(*) FROM generate_series(1, 30000) a, generate_series(1, 30000) b"


def transactions_until_closed(connection):
    """Counts whole transactions. An error after BEGIN was answered is a cut transaction, and fails the test."""
    finished = 0
    while True:
        try:
            connection.execute("BEGIN")
        except psycopg.OperationalError as error:
            return finished, error.sqlstate
        for _ in range(5):
            assert connection.execute(COUNT).fetchall() == [(100,)]
        connection.execute("COMMIT")
        finished += 1


def test_readiness_falls_before_the_proxy_stops_serving(install, shop_db):
    [proxy] = install({"proxy.drain.delaySeconds": 600}).serve(shop_manifests(shop_db), proxies=1).proxies
    proxy.process.send_signal(signal.SIGTERM)
    wait_until(lambda: not proxy.passes(), "readiness to fall")
    assert proxy.rows(ORGS) == [("acme",)]


def test_a_drain_under_load_cuts_no_transaction(install, shop_db):
    release = install({"proxy.drain.timeoutSeconds": 120}).serve(shop_manifests(shop_db))
    leaving, staying = release.proxies
    idle, slow, *busy = [leaving.connect(application_name=f"client-{n}", prepare_threshold=None) for n in range(6)]
    slow.execute("BEGIN")
    slow.execute(COUNT)

    with ThreadPoolExecutor() as pool:
        load = [pool.submit(transactions_until_closed, connection) for connection in busy]
        try:
            wait_until(lambda: leaving.metric("statements_total") > 200, "the load to build up")
        finally:
            leaving.process.send_signal(signal.SIGTERM)
        outcomes = [worker.result() for worker in load]
    assert [sqlstate for _, sqlstate in outcomes] == ["57P01"] * len(busy)
    assert answer(idle, COUNT) == "57P01"
    assert login_error(leaving)
    assert leaving.passes("livenessProbe")

    # A pod that still runs a transaction is live, so it must go on following edits.
    release.edit("Policy", "tenant-isolation", filterExpression="org = {user.tenant} AND false")
    assert answer(slow, COUNT) == staying.rows(COUNT) == [(0,)]
    slow.execute("COMMIT")
    assert leaving.process.wait(30) == 0

    assert list(release.objects("Lease", "proxy")) == [f"rowgate-proxy-{staying.name}"]
    for number, (finished, _) in enumerate(outcomes, start=2):
        assert len(leaving.audit(application_name=f"client-{number}", sql=COUNT)) == 5 * finished


class PodWire(Wire):
    """libpq cancels only at the session's own address, so this test needs the bare protocol, over TLS."""

    def __init__(self, pod):
        plain = socket.create_connection((pod.address, pod.ports["postgres"]), 60)
        plain.sendall(messages.SSL_REQUEST)
        assert plain.recv(1) == b"S"
        context = ssl.create_default_context(cadata=pod.namespace.secret("rowgate-proxy-tls")["ca.crt"].decode())
        self.socket = context.wrap_socket(plain, server_hostname="rowgate")
        self._input = self.socket.makefile("rb")
        self.greeting = Reply()


def test_a_cancel_request_through_the_other_pod(fleet, shop_db):
    running = "SELECT 1 FROM pg_stat_activity WHERE usename = 'rowgate' AND state = 'active' AND query ~ '30000'"
    for own, other in permutations(fleet.proxies):
        with PodWire(own) as session:
            session.send(messages.startup({"user": "alice", "database": "shop"}))
            session.authenticate(password_of("alice"))
            [key] = session.greeting.bodies("K")
            session.send(messages.query(SLOW))
            wait_until(lambda: shop_db.rows(running), "the statement to run upstream")

            # Most drivers send their cancel requests without TLS, also where sessions require it.
            with socket.create_connection((other.address, other.ports["postgres"]), 60) as connection:
                connection.sendall(messages.cancel_request(key))
                assert connection.recv(1) == b""
            assert session.read_until().sqlstate == "57014"
            assert session.simple(COUNT).value == "100"
