"""Tools that cannot run here, by the kinds of query that they send. The files in tools/ hold those.

Each statement must give the twin's answer. One marked `-- runs` reads what differs between any two servers, so it
must only succeed and name nothing hidden.
"""

from pathlib import Path

import pytest

from tests.clients.store import HIDDEN
from tests.clients.transcript import transcript


@pytest.mark.parametrize("script", sorted(Path(__file__).with_name("tools").glob("*.sql")), ids=lambda path: path.stem)
def test_a_tool_finds_the_users_view(store, script):
    failures = {}
    with store.twin.wire() as twin, store.proxied.wire() as proxied:
        for sql in script.read_text().split(";\n")[:-1]:
            expected, got = twin.extended(sql).ok(), proxied.extended(sql)
            if got.error or HIDDEN in str(got.rows):
                failures[sql] = got.error or "a hidden name"
            elif "-- runs" not in sql and transcript(got) != transcript(expected):
                failures[sql] = (got.description, [row for row in got.rows if row not in expected.rows], len(got.rows))
    assert failures == {}
