"""A large installation: many users, policies and tables."""

from dataclasses import dataclass
from typing import Any

from bench.support.accounts import FILTER, MASK
from harness import manifests as m
from harness.postgres import Database, Postgres

ROWS = 1000
USERS_A_ROLE = 100
TENANTS = 50


@dataclass(frozen=True)
class Fleet:
    """Tables t0, t1, ... and users u0, u1, ... Only t0 has rows, and they are u0's."""

    users: int = 10_000
    policies: int = 3_000
    tables: int = 2_000

    def divided(self, by: int) -> "Fleet":
        return Fleet(self.users // by, self.policies // by, self.tables // by)

    def database(self, postgres: Postgres) -> Database:
        database = postgres.create_database()
        with database.connect() as admin:
            # One transaction for all the tables would run out of locks.
            for i in range(self.tables):
                admin.execute(f"CREATE TABLE t{i} (id int PRIMARY KEY, org varchar(20), ssn varchar(11), level int)")
            admin.execute(f"INSERT INTO t0 SELECT i, 'org0', '900-00-' || i, 1 FROM generate_series(1, {ROWS}) i")
            admin.execute("ANALYZE t0")
        return database

    def manifests(self, database: Database) -> list[m.Manifest]:
        """Every user has u0's password, stored as a verifier."""
        roles = max(1, self.users // USERS_A_ROLE)
        with database.connect() as admin:
            verifier = admin.pgconn.encrypt_password(m.password_of("u0").encode(), b"u0", b"scram-sha-256").decode()
        users = [
            m.resource(
                "User",
                f"u{i}",
                passwordSecretRef={"name": "passwords", "key": "verifier"},
                roles=[f"team{i % roles}"],
                attributes={"tenant": f"org{i % TENANTS}", "clearance": 1 + i % 5},
            )
            for i in range(self.users)
        ]
        general = [
            m.row_filter("tenant-isolation", "public.*", FILTER),
            m.column_allow("staff-read", "public.*.*", to={"role": "staff"}, requires=["tenant-isolation"]),
            m.column_mask("mask-ssn", "public.t0.ssn", MASK),
        ]
        return m.flatten(
            [
                m.secret("passwords", verifier=verifier),
                m.data_source(database, accessMode="policy_required"),
                m.attribute("tenant"),
                m.attribute("clearance", "integer"),
                m.role("staff"),
                [m.role(f"team{i}", parents=["staff"]) for i in range(roles)],
                users,
                general,
                [self._policy(i, {"role": f"team{i % roles}"}) for i in range(self.policies - len(general))],
            ]
        )

    def _policy(self, i: int, to: dict[str, Any]) -> m.Manifest:
        table = f"public.t{1 + i % (self.tables - 1)}"
        if i % 3 == 0:
            return m.row_filter(f"p{i}", table, f"level <= {{user.clearance}} AND id != {i}", to=to)
        if i % 3 == 1:
            return m.column_mask(f"p{i}", f"{table}.ssn", MASK, to=to)
        return m.column_deny(f"p{i}", f"{table}.level", to=to)


def params_of(base: dict[str, Any], user: int) -> dict[str, Any]:
    """The connection keywords of one user, given those of any."""
    return base | {"user": f"u{user}", "password": m.password_of("u0")}


def marker(value: int) -> m.Manifest:
    """A policy to edit again and again: `MARKER_SQL` returns the value that is in force."""
    return m.column_mask("marker", "public.t0.level", str(value))


MARKER_SQL = "SELECT level FROM t0 WHERE id = 1"
