"""Two databases that differ only in what alice may not see, and a mirror that holds only what she may."""

import re
from dataclasses import dataclass
from typing import Any

from harness import cases
from harness.manifests import SOURCE, Manifest, data_source, flatten, password_of
from harness.net import HOST
from harness.postgres import READER, Database, Postgres
from harness.reply import Reply
from harness.wire import Wire

_FOLDER = cases.CASES / "worlds"


@dataclass(frozen=True)
class Worlds:
    hostile: Database
    calm: Database
    mirror: Database

    @staticmethod
    def create(server: Postgres) -> "Worlds":
        """The mirror takes the names that the client uses, so it needs a server of its own."""
        base = server.create_database((_FOLDER / "base.sql").read_text(), name="base")
        databases = []
        with server.connect() as admin:
            admin.execute(f"CREATE ROLE alice LOGIN PASSWORD '{password_of('alice')}' IN ROLE pg_read_all_data")
            for name, script in (("secret_one", "hostile"), ("secret_two", "calm"), (SOURCE, "mirror")):
                admin.execute(f"CREATE DATABASE {name} TEMPLATE {base.name}")
                databases.append(Database(server, name))
                databases[-1].execute((_FOLDER / f"{script}.sql").read_text() + "ANALYZE")
        return Worlds(*databases)

    @staticmethod
    def manifests(database: Database) -> list[Manifest]:
        policies = cases.load(_FOLDER / "policies.yaml")
        return flatten([data_source(database, **policies["source"]), cases.build(policies["manifests"])])

    def mirror_session(self) -> Wire:
        return Wire.login({**self.mirror.params(), "user": "alice", "password": password_of("alice")})


def traces(reply: Reply, sql: str) -> list[str]:
    """What the reply holds of hidden values or of the upstream, apart from words that the client sent itself."""
    text = " ".join(message.body.decode(errors="replace") for message in reply.messages)
    found = re.findall(rf"secret\w*|\b{READER}\b|{re.escape(HOST)}", text)
    return [word for word in found if word not in sql]


def observed(reply: Reply, sql: str) -> dict[str, Any]:
    """All that a client learns from a reply. Rows count in their order only where the statement asks for one."""
    rows = reply.rows if _is_ordered(sql) else sorted(reply.rows, key=repr)
    return {
        "error": reply.error,
        "notices": reply.notices,
        "columns": [(column.name, column.type_oid, column.modifier) for column in reply.description],
        # How many rows precede an error depends on the plan.
        "rows": [] if reply.error else rows,
        "copied": sorted(reply.bodies("d")),
        "commands": reply.commands,
        "status": reply.status,
    }


def _is_ordered(sql: str) -> bool:
    before, found, _ = sql.rpartition("ORDER BY")
    return bool(found) and before.count("(") == before.count(")")
