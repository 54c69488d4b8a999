"""Client encodings."""

import pytest

from harness import messages as m
from harness.wire import LoginRefused
from tests.clients.transcript import converse

ENCODINGS = {"LATIN1": "latin-1", "WIN1252": "cp1252", "UTF8": "utf-8"}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_statements_parameters_results_and_errors_are_converted(store, encoding):
    def encode(text):
        return text.encode(ENCODINGS[encoding])

    by_name = m.parse("SELECT id FROM sales.regions WHERE name = $1")
    replies = converse(
        store,
        encode("SELECT name AS größe FROM sales.regions WHERE name = 'Zürich'"),
        [by_name, m.bind([encode("São Paulo")]), m.execute(), m.SYNC],
        [by_name, m.bind([encode("São Paulo")], formats=[1]), m.execute(), m.SYNC],
        "COPY sales.regions TO STDOUT",
        encode("SELECT 'é'::int"),
        encode("SELECT * FROM café"),
        client_encoding=encoding,
    )
    assert replies[0].raw_rows == [[encode("Zürich")]]
    assert replies[1].value == replies[2].value == "2"


@pytest.mark.parametrize(("encoding", "character"), [("LATIN1", "\x80"), ("WIN1252", "€")])
def test_latin1_is_not_taken_for_win1252(store, encoding, character):
    [reply] = converse(store, b"SELECT ascii('\x80'), '\x80'", client_encoding=encoding)
    assert reply.raw_rows == [[str(ord(character)).encode(), b"\x80"]]


def test_the_encoding_changes_in_mid_session(store, protocol):
    name = "SELECT name FROM sales.regions WHERE id = 1"
    steps = ["SET client_encoding = 'latin1'", name, b"SELECT length('\xfc')", "SET NAMES 'UTF8'", name]
    replies = converse(store, *steps, protocol=protocol)
    assert replies[0].parameters == {"client_encoding": "LATIN1"}
    assert replies[1].raw_rows == [[b"Z\xfcrich"]]


def test_text_outside_the_encoding_is_an_error(store):
    replies = converse(store, "SELECT chr(8364)", "SELECT U&'\\20AC' = chr(8364)", client_encoding="LATIN1")
    assert (replies[0].sqlstate, replies[1].value) == ("22P05", "t")


def test_bytes_that_are_no_text_are_an_error(store, protocol):
    with store.proxied.wire() as wire:
        assert wire.run(b"SELECT '\xff'", protocol).sqlstate == "22021"
        assert wire.simple("SELECT 1").value == "1"


# A character of these may end in the byte of a backslash or a quote.
@pytest.mark.parametrize("encoding", ["SJIS", "BIG5", "GBK", "GB18030"])
def test_an_unsafe_encoding_is_refused_by_name(store, encoding):
    with pytest.raises(LoginRefused, match=encoding):
        store.proxied.wire(client_encoding=encoding)
    with store.proxied.wire() as wire:
        for sql in (f"SET client_encoding = {encoding}", f"SELECT set_config('client_encoding', '{encoding}', false)"):
            assert encoding in wire.simple(sql).error["M"].upper()
        assert wire.simple("SHOW client_encoding").value == "UTF8"
