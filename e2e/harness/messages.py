"""The bytes of PostgreSQL's frontend messages."""

import struct
from collections.abc import Mapping, Sequence

Value = str | bytes | None

PROTOCOL_3_0 = 3 << 16
SSL_REQUEST = struct.pack("!ii", 8, 80877103)
GSSENC_REQUEST = struct.pack("!ii", 8, 80877104)


def frame(tag: bytes, body: bytes = b"") -> bytes:
    """A message with its length. The tag is empty for the messages that open a connection."""
    return tag + struct.pack("!i", len(body) + 4) + body


def cstring(text: str | bytes) -> bytes:
    return _encode(text) + b"\0"


def startup(parameters: Mapping[str, str], version: int = PROTOCOL_3_0) -> bytes:
    pairs = b"".join(cstring(name) + cstring(value) for name, value in parameters.items())
    return frame(b"", struct.pack("!i", version) + pairs + b"\0")


def cancel_request(backend_key: bytes) -> bytes:
    return frame(b"", struct.pack("!i", 80877102) + backend_key)


def sasl_initial_response(data: str | bytes, mechanism: str = "SCRAM-SHA-256") -> bytes:
    return frame(b"p", cstring(mechanism) + _value(data))


def query(sql: str | bytes) -> bytes:
    return frame(b"Q", cstring(sql))


def parse(sql: str | bytes, name: str = "", types: Sequence[int] = ()) -> bytes:
    return frame(b"P", cstring(name) + cstring(sql) + _array("I", types))


def bind(
    values: Sequence[Value] = (),
    statement: str = "",
    portal: str = "",
    formats: Sequence[int] = (),
    result_formats: Sequence[int] = (),
) -> bytes:
    parameters = struct.pack("!H", len(values)) + b"".join(map(_value, values))
    body = cstring(portal) + cstring(statement) + _array("h", formats) + parameters + _array("h", result_formats)
    return frame(b"B", body)


def describe_statement(name: str = "") -> bytes:
    return frame(b"D", b"S" + cstring(name))


def describe_portal(name: str = "") -> bytes:
    return frame(b"D", b"P" + cstring(name))


def execute(portal: str = "", limit: int = 0) -> bytes:
    return frame(b"E", cstring(portal) + struct.pack("!i", limit))


def close_statement(name: str = "") -> bytes:
    return frame(b"C", b"S" + cstring(name))


def close_portal(name: str = "") -> bytes:
    return frame(b"C", b"P" + cstring(name))


def function_call(oid: int, values: Sequence[Value] = ()) -> bytes:
    return frame(b"F", struct.pack("!IHH", oid, 0, len(values)) + b"".join(map(_value, values)) + b"\0\0")


SYNC = frame(b"S")
FLUSH = frame(b"H")
TERMINATE = frame(b"X")


def _encode(text: str | bytes) -> bytes:
    return text.encode() if isinstance(text, str) else text


def _array(code: str, items: Sequence[int]) -> bytes:
    return struct.pack(f"!H{len(items)}{code}", len(items), *items)


def _value(value: Value) -> bytes:
    if value is None:
        return struct.pack("!i", -1)
    return struct.pack("!i", len(_encode(value))) + _encode(value)
