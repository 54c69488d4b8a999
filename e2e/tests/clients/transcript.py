"""Plays one conversation to the proxy and to the twin, and compares what comes back message by message."""

from dataclasses import dataclass

from harness import messages as m
from harness.reply import Column, Reply
from harness.wire import Wire
from tests.clients.store import Store

# Rowgate gives its own reason for these.
_OWN_WORDS = ("25006", "0A000")
# regproc, regprocedure, regclass, regtype and regnamespace arrive as text where a data source has schema aliases.
_NAMES, _TEXT = (24, 2202, 2205, 2206, 4089), 25


@dataclass(frozen=True)
class Flushed:
    """Messages that end with Flush and no Sync. The answer ends with a message of one of the types in `until`."""

    messages: list[bytes]
    until: str


# A step is SQL, a list of messages that the server answers with one ReadyForQuery, or Flushed.
Step = str | bytes | list[bytes] | Flushed


def _column(column: Column) -> tuple:
    type_oid, size = (_TEXT, -1) if column.type_oid in _NAMES else (column.type_oid, column.size)
    return column.name, type_oid, size, column.modifier, column.format


def transcript(reply: Reply) -> list[tuple]:
    """The messages without what cannot be equal: a masked column's origin, and an error's place in the C source."""
    lines = []
    for message in reply.messages:
        one = Reply([message])
        if message.tag == "T":
            lines.append(("T", [_column(column) for column in one.description]))
        elif message.tag == "S" and "search_path" in one.parameters:
            # PostgreSQL 18 reports this setting, and the proxy does not. docs/clients.md lists the difference.
            continue
        elif message.tag in "EN":
            fields = one.error or one.notices[0]
            lines.append((message.tag, fields["S"], fields["C"], None if fields["C"] in _OWN_WORDS else fields["M"]))
        else:
            lines.append(tuple(message))
    return lines + [("closed",)] * reply.closed


def play(wire: Wire, step: Step, protocol: str = "simple") -> Reply:
    if isinstance(step, Flushed):
        return wire.exchange(*step.messages, m.FLUSH, until=step.until + "E")
    return wire.exchange(*step) if isinstance(step, list) else wire.run(step, protocol)


def converse(store: Store, *steps: Step, protocol: str = "simple", **startup: str) -> list[Reply]:
    """Returns the proxy's replies, each of which was the same as the twin's."""
    replies = []
    with store.twin.wire(**startup) as twin, store.proxied.wire(**startup) as proxied:
        for step in steps:
            expected = play(twin, step, protocol)
            replies.append(play(proxied, step, protocol))
            assert transcript(replies[-1]) == transcript(expected), step
    return replies


def answer(store: Store, sql: str, protocol: str = "simple") -> Reply:
    """The reply to one statement, which must succeed and be the twin's."""
    return converse(store, sql, protocol=protocol)[0].ok()
