"""Runs one file of queries on both sides of both comparisons."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from corpus.filters import enable_row_security, policies, read_relations
from harness.manifests import data_source, user
from harness.postgres import READER, READER_PASSWORD, Postgres
from harness.proxy import Proxy
from harness.reply import Reply
from harness.wire import Wire

UNFILTERED, FILTERED = "unfiltered", "filtered"
COMPARISONS = {UNFILTERED: "no policy, against a direct connection", FILTERED: "row filters, against row security"}
_RECORD, _FIRST_USER_OID = 2249, 16384


class Verdict(Enum):
    SAME = "same"
    ERROR = "error"
    DIFFERENT = "different"


@dataclass(frozen=True)
class Result:
    comparison: str
    place: str
    query: str
    verdict: Verdict
    detail: str


def prepare_server(server: Postgres) -> None:
    """The proxy's login must read every row, so that only Rowgate's filters can remove one."""
    with server.connect() as admin:
        admin.execute(f"ALTER ROLE {READER} BYPASSRLS")
        admin.execute(f"CREATE ROLE {FILTERED} LOGIN PASSWORD '{READER_PASSWORD}' IN ROLE pg_read_all_data")


def run_file(file: Path, server: Postgres, scratch: Path, protocol: str) -> Iterator[Result]:
    content = json.loads(file.read_text())
    database = server.create_database()
    with database.connect() as admin:
        for statement in content["setup"]:
            admin.execute(statement)
    # A second session does not see the temporary objects that the setup made.
    with database.connect() as admin:
        relations = read_relations(admin)
        enable_row_security(admin, relations)

    manifests = [data_source(database), user(UNFILTERED), user(FILTERED), policies(relations, FILTERED)]
    with Proxy(scratch, manifests) as proxy:
        for comparison, login in ((UNFILTERED, READER), (FILTERED, FILTERED)):
            with Wire.login(database.params(login)) as direct, proxy.wire(comparison) as proxied:
                for number, query in enumerate(content["queries"], start=1):
                    verdict, detail = judge(direct.run(query, protocol), proxied.run(query, protocol))
                    yield Result(comparison, f"{file.name} #{number}", query, verdict, detail)
    database.drop()


def judge(expected: Reply, got: Reply) -> tuple[Verdict, str]:
    """The same answer is the same column names and types and the same rows in any order, or the same SQLSTATE."""
    if got.closed:
        return Verdict.ERROR, "the proxy closed the connection"
    if got.error and got.sqlstate != expected.sqlstate:
        return Verdict.ERROR, f"{got.sqlstate} {got.error['M']}"
    if got.error:
        return Verdict.SAME, ""
    if expected.error:
        return Verdict.DIFFERENT, f"rows, where PostgreSQL gave {expected.sqlstate} {expected.error['M']}"
    if _columns(got) != _columns(expected):
        return Verdict.DIFFERENT, f"columns {_columns(got)}, expected {_columns(expected)}"
    got_rows, expected_rows = Counter(map(tuple, got.rows)), Counter(map(tuple, expected.rows))
    if got_rows != expected_rows:
        extra, missing = list(got_rows - expected_rows), list(expected_rows - got_rows)
        return Verdict.DIFFERENT, f"{len(extra)} extra rows {extra[:3]}, {len(missing)} missing rows {missing[:3]}"
    return Verdict.SAME, ""


def _columns(reply: Reply) -> list[tuple[str, int, int]]:
    """The proxy gives a table's whole row as a record, so types that the setup made are not told apart from that."""
    return [(c.name, _RECORD if c.type_oid >= _FIRST_USER_OID else c.type_oid, c.modifier) for c in reply.description]
