"""Bad bytes end their own connection at most."""

import random
import socket
import struct
import threading
from contextlib import suppress

import pytest

from harness import messages as m
from harness.proxy import Proxy
from harness.seeds import seeds
from harness.wire import Wire
from tests.core.tenants import IDS, OWN, tenant_manifests, wait_until_pool_is_idle

STARTUP = m.startup({"user": "alice", "database": "shop"})


@pytest.fixture(scope="module")
def proxy(tenants, tmp_path_factory):
    with Proxy(tmp_path_factory.mktemp("malformed"), tenant_manifests(tenants, poolSize=2)) as proxy:
        yield proxy


@pytest.fixture(autouse=True)
def bystander(proxy, tenants):
    with proxy.wire("bob") as wire:
        yield wire
        assert wire.simple(IDS).rows == OWN["bob"]
    wait_until_pool_is_idle(proxy, tenants)
    assert "panicked" not in proxy.log()


OPENINGS = {
    "http": b"GET / HTTP/1.1\r\n\r\n",
    "zero length": struct.pack("!ii", 0, 0),
    "negative length": struct.pack("!ii", -1, m.PROTOCOL_3_0),
    "huge length": struct.pack("!ii", 1 << 20, m.PROTOCOL_3_0),
    "protocol 2": m.startup({"user": "alice"}, 2 << 16),
    "protocol 4": m.startup({"user": "alice"}, 4 << 16),
    "no user": m.startup({"database": "shop"}),
    "no terminator": m.frame(b"", STARTUP[4:-2]),
    "short cancel": m.cancel_request(b"\0"),
    "unknown cancel": m.cancel_request(b"\0" * 8),
    "query before login": STARTUP + m.query(IDS),
    "empty password message": STARTUP + m.frame(b"p"),
    "unknown mechanism": STARTUP + m.sasl_initial_response("", "PLAIN"),
    "bad scram": STARTUP + m.sasl_initial_response(b"\xff,,"),
    "huge password message": STARTUP + b"p" + struct.pack("!i", 8 << 20),
}


@pytest.mark.parametrize("name", OPENINGS)
def test_a_bad_opening_is_closed(proxy, name):
    with Wire(proxy.port, timeout=10) as wire:
        reply = wire.exchange(OPENINGS[name])
    assert reply.closed
    assert "D" not in reply.tags


MESSAGES = {
    "unknown type": m.frame(b"?"),
    "short length": b"Q" + struct.pack("!i", 3),
    "negative length": b"Q" + struct.pack("!i", -5),
    "no terminator": m.frame(b"Q", b"SELECT 1"),
    "text after the terminator": m.frame(b"Q", b"SELECT 1\0; SELECT code FROM items\0"),
    "not UTF-8": m.query(b"SELECT '\xc0\xa7'"),
    "empty parse": m.frame(b"P") + m.SYNC,
    "missing types": m.frame(b"P", b"\0SELECT 1\0\x7f\xff") + m.SYNC,
    "short bind": m.parse("SELECT $1") + m.frame(b"B", b"\0\0\0\0\0\x01\x7f\xff\xff\xff") + m.SYNC,
    "too many values": m.parse("SELECT 1") + m.bind(["1"]) + m.SYNC,
    "bad format": m.parse("SELECT $1") + m.bind(["1"], formats=[7]) + m.SYNC,
    "bad describe": m.frame(b"D", b"X\0") + m.SYNC,
    "bad close": m.frame(b"C", b"X\0") + m.SYNC,
    "short execute": m.frame(b"E", b"\0") + m.SYNC,
    "password after login": m.frame(b"p", b"x\0"),
    "two statements in a parse": m.parse("SELECT 1; SELECT 2") + m.bind() + m.execute() + m.SYNC,
}


@pytest.mark.parametrize("name", MESSAGES)
def test_a_bad_message_gets_an_error(proxy, name):
    with proxy.wire() as wire:
        wire.simple(f"BEGIN; {IDS}").ok()
        reply = wire.exchange(MESSAGES[name])
    assert reply.sqlstate in ("08P01", "22021", "22023", "42601")
    assert reply.rows == []


def mutate(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 4])] = rng.choice([b"", b"\0", b"\xff" * 4, b"'", rng.randbytes(1)])
    return bytes(data)


def stop_sending(wire):
    with suppress(OSError):
        wire.socket.shutdown(socket.SHUT_WR)


def send_and_finish(wire, data):
    with suppress(OSError):
        wire.send(data)
    stop_sending(wire)
    return wire.read_until("")


def send_and_terminate(wire, data):
    """The proxy abandons the statements of a client that stops sending, so this one ends with Terminate.

    It stops only after a while, for the case that a wrong length has the proxy wait for more bytes.
    """
    impatience = threading.Timer(0.2, stop_sending, [wire])
    impatience.start()
    try:
        return wire.exchange(data, m.TERMINATE, until="")
    finally:
        impatience.cancel()


@pytest.mark.parametrize("seed", seeds(3))
def test_fuzzed_sessions(proxy, seed):
    rng = random.Random(seed)
    sql = "SELECT * FROM items WHERE id > $1"
    pool = [
        *(m.query(text) for text in ("TABLE items", "BEGIN", "COPY items TO STDOUT", "FETCH p", "EXECUTE s(0)", "")),
        *(m.parse(sql, name, [23]) for name in ("", "s")),
        *(m.bind(["0"], statement, portal) for statement in ("", "s") for portal in ("", "p")),
        *(m.describe_statement("s"), m.describe_portal("p"), m.execute("p", 1), m.execute()),
        *(m.close_statement("s"), m.close_portal("p"), m.function_call(1), m.frame(b"d", b"x"), m.frame(b"c")),
        *(m.SYNC, m.SYNC, m.FLUSH),
    ]
    answered = 0
    for _ in range(50):
        script = rng.choices(pool, k=12)
        at = rng.randrange(len(script))
        # Half of the mutations keep the frame whole, so that they reach the decoders behind it.
        whole = m.frame(script[at][:1], mutate(rng, script[at][5:]))
        script[at] = rng.choice([whole, mutate(rng, script[at])])
        with proxy.wire() as wire:
            reply = send_and_terminate(wire, b"".join(script))
        received = b"".join(reply.bodies("D") + reply.bodies("d"))
        assert b"raw" not in received, script
        assert b"globex" not in received, script
        answered += b"masked" in received
    assert answered, "no script got as far as a row"


@pytest.mark.parametrize("seed", seeds(1))
def test_fuzzed_logins(proxy, seed):
    rng = random.Random(seed)
    first = m.sasl_initial_response("n,,n=,r=abc")
    for i in range(200):
        # Each attempt has its own user, because failed logins of one user are slowed.
        opening = m.startup({"user": f"user{seed}-{i}", "database": "shop", "options": r"-c search_path=a\ b"}) + first
        with Wire(proxy.port, timeout=10) as wire:
            assert "Z" not in send_and_finish(wire, mutate(rng, opening)).tags
