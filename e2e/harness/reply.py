"""A server's answer to a batch of messages, decoded."""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

TextRow = list[str | None]
# The fields of an error or a notice, by the protocol's letters: C is the SQLSTATE, M the message, P the position.
Fields = dict[str, str]


class Message(NamedTuple):
    tag: str
    body: bytes


class Column(NamedTuple):
    name: str
    table_oid: int
    attribute: int
    type_oid: int
    size: int
    modifier: int
    format: int


@dataclass
class Reply:
    messages: list[Message] = field(default_factory=list)
    closed: bool = False

    @property
    def tags(self) -> str:
        """The message types in order, such as "TDCZ"."""
        return "".join(message.tag for message in self.messages)

    def bodies(self, tag: str) -> list[bytes]:
        return [message.body for message in self.messages if message.tag == tag]

    @property
    def description(self) -> list[Column]:
        """The last row description."""
        return _columns(self.bodies("T")[-1]) if "T" in self.tags else []

    @property
    def columns(self) -> list[str]:
        return [column.name for column in self.description]

    @property
    def raw_rows(self) -> list[list[bytes | None]]:
        return [_values(body) for body in self.bodies("D")]

    @property
    def rows(self) -> list[TextRow]:
        return [[None if value is None else _text(value) for value in row] for row in self.raw_rows]

    @property
    def value(self) -> str | None:
        """The one value of a result that must have succeeded."""
        [[value]] = self.ok().rows
        return value

    @property
    def copied(self) -> bytes:
        return b"".join(self.bodies("d"))

    @property
    def commands(self) -> list[str]:
        return [_text(body[:-1]) for body in self.bodies("C")]

    @property
    def error(self) -> Fields:
        """The first error, or nothing."""
        return _fields(self.bodies("E")[0]) if "E" in self.tags else {}

    @property
    def sqlstate(self) -> str | None:
        return self.error.get("C")

    @property
    def notices(self) -> list[Fields]:
        return [_fields(body) for body in self.bodies("N")]

    @property
    def parameters(self) -> dict[str, str]:
        pairs = (_text(body).split("\0") for body in self.bodies("S"))
        return {name: value for name, value, _ in pairs}

    @property
    def status(self) -> str | None:
        """The transaction status: I, T or E."""
        return _text(self.bodies("Z")[-1]) if "Z" in self.tags else None

    def ok(self) -> "Reply":
        if self.error or self.closed:
            raise AssertionError(self.error or "the server closed the connection")
        return self


def _text(data: bytes) -> str:
    return data.decode(errors="backslashreplace")


def _fields(body: bytes) -> Fields:
    return {chr(part[0]): _text(part[1:]) for part in body.split(b"\0") if part}


def _columns(body: bytes) -> list[Column]:
    columns, at = [], 2
    while at < len(body):
        end = body.index(0, at)
        columns.append(Column(_text(body[at:end]), *struct.unpack_from("!IhIhih", body, end + 1)))
        at = end + 19
    return columns


def _values(body: bytes) -> list[bytes | None]:
    values, at = [], 2
    while at < len(body):
        (length,) = struct.unpack_from("!i", body, at)
        values.append(None if length < 0 else body[at + 4 : at + 4 + length])
        at += 4 + max(length, 0)
    return values
