"""A bare client of the wire protocol, for what drivers hide or would never send."""

import base64
import hashlib
import hmac
import secrets
import socket
import struct
from collections.abc import Mapping, Sequence
from typing import Any, Self

from harness import messages as m
from harness.net import HOST
from harness.reply import Message, Reply

PROTOCOLS = ("simple", "extended")


class LoginRefused(Exception):
    def __init__(self, reply: Reply) -> None:
        super().__init__(reply.error or "the server closed the connection")
        self.error = reply.error
        self.sqlstate = reply.sqlstate


class Wire:
    def __init__(self, port: int, timeout: float = 60) -> None:
        """Opens the socket and sends nothing. `Wire.login` gives a session."""
        self.port = port
        self.socket = socket.create_connection((HOST, port), timeout)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = self.socket.makefile("rb")
        self.greeting = Reply()

    @classmethod
    def login(cls, params: Mapping[str, Any], **startup: str) -> Self:
        """`params` comes from `Proxy.params` or `Database.params`; `startup` adds startup parameters."""
        wire = cls(params["port"])
        try:
            wire.send(m.startup({"user": params["user"], "database": params["dbname"], **startup}))
            wire.authenticate(params["password"])
        except BaseException:
            wire.close()
            raise
        return wire

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._input.close()
        self.socket.close()

    def send(self, *messages: bytes) -> None:
        self.socket.sendall(b"".join(messages))

    def read_bytes(self, count: int) -> bytes:
        """Fewer than `count` bytes mean that the server closed the connection."""
        try:
            return self._input.read(count)
        except ConnectionError:
            return b""

    def read(self) -> Message | None:
        header = self.read_bytes(5)
        if len(header) < 5:
            return None
        length = struct.unpack("!i", header[1:])[0] - 4
        body = self.read_bytes(length)
        return Message(chr(header[0]), body) if len(body) == length else None

    def read_until(self, tags: str = "Z") -> Reply:
        """Reads through the first message of one of these types, or to the end of the connection."""
        reply = Reply()
        while message := self.read():
            reply.messages.append(message)
            if message.tag in tags:
                return reply
        reply.closed = True
        return reply

    def exchange(self, *messages: bytes, until: str = "Z") -> Reply:
        try:
            self.send(*messages)
        except ConnectionError:
            # A server that hangs up may have said why first.
            until = ""
        return self.read_until(until)

    def simple(self, sql: str | bytes) -> Reply:
        return self.exchange(m.query(sql))

    def extended(self, sql: str | bytes, values: Sequence[m.Value] = (), types: Sequence[int] = ()) -> Reply:
        return self.exchange(m.parse(sql, types=types), m.bind(values), m.describe_portal(), m.execute(), m.SYNC)

    def run(self, sql: str | bytes, protocol: str) -> Reply:
        return {"simple": self.simple, "extended": self.extended}[protocol](sql)

    def cancel(self, port: int | None = None) -> None:
        """Sends this session's cancel request on a connection of its own, and waits until that is closed."""
        with Wire(port or self.port) as other:
            other.exchange(m.cancel_request(self.greeting.bodies("K")[0]), until="")

    def authenticate(self, password: str) -> None:
        """Answers the SCRAM-SHA-256 exchange that follows a startup message."""
        if b"SCRAM-SHA-256\0" not in self._challenge():
            raise AssertionError("the server did not offer SCRAM-SHA-256")
        first = f"n=,r={secrets.token_hex(12)}"
        self.send(m.sasl_initial_response(f"n,,{first}"))
        server_first = self._challenge().decode()
        offer = dict(part.split("=", 1) for part in server_first.split(","))
        salted = hashlib.pbkdf2_hmac("sha256", password.encode(), base64.b64decode(offer["s"]), int(offer["i"]))
        final = f"c=biws,r={offer['r']}"
        transcript = f"{first},{server_first},{final}".encode()
        key = hmac.digest(salted, b"Client Key", "sha256")
        signature = hmac.digest(hashlib.sha256(key).digest(), transcript, "sha256")
        proof = bytes(a ^ b for a, b in zip(key, signature, strict=True))
        self.send(m.frame(b"p", f"{final},p=".encode() + base64.b64encode(proof)))
        expected = hmac.digest(hmac.digest(salted, b"Server Key", "sha256"), transcript, "sha256")
        if self._challenge() != b"v=" + base64.b64encode(expected):
            raise AssertionError("the server's SCRAM signature is wrong")
        self.greeting.messages += self.read_until("Z").messages
        if self.greeting.status is None:
            raise LoginRefused(self.greeting)

    def _challenge(self) -> bytes:
        reply = self.read_until("RE")
        if reply.error or reply.closed:
            raise LoginRefused(reply)
        self.greeting.messages += reply.messages
        return reply.messages[-1].body[4:]
