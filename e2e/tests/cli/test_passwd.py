"""`rowgate passwd`."""

import re

import psycopg
import pytest

from harness import manifests as m
from harness.command import rowgate
from tests.cli.terminal import on_terminal


# The second password is one that SASLprep changes.
@pytest.mark.parametrize("password", [" two words ", "pa\u00adss\u2168"], ids=ascii)
def test_rowgate_and_postgresql_both_accept_the_verifier(password, shop_db, make_proxy):
    verifier = rowgate("passwd", stdin=f"{password}\n").exits(0).out.removesuffix("\n")
    assert verifier != rowgate("passwd", stdin=f"{password}\n").out.strip(), "the salt is not fresh"

    proxy = make_proxy([m.data_source(shop_db), m.user("alice", verifier)])
    proxy.connect(password=password).close()
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        proxy.connect(password=verifier)

    shop_db.execute(f"CREATE ROLE by_verifier LOGIN PASSWORD '{verifier}'")
    try:
        psycopg.connect(**shop_db.params() | {"user": "by_verifier", "password": password}).close()
    finally:
        shop_db.execute("DROP ROLE by_verifier")


@pytest.mark.parametrize("stdin", ["", "\n"])
def test_an_empty_password_is_refused(stdin):
    result = rowgate("passwd", stdin=stdin)
    assert result.status in (1, 2) and result.out == "" and "empty" in result.err


def test_a_terminal_asks_twice_and_shows_nothing():
    status, shown = on_terminal("passwd", answers=["typed-secret"] * 2)
    assert status == 0 and re.search(r"SCRAM-SHA-256\$\d+:", shown) and "typed-secret" not in shown
    status, shown = on_terminal("passwd", answers=["one", "other"])
    assert status != 0 and "SCRAM-SHA-256$" not in shown
