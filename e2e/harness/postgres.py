"""A throwaway PostgreSQL cluster on a free loopback port, and fresh databases in it."""

import itertools
import os
import pwd
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psycopg

from harness.net import HOST, free_port
from harness.paths import clean_env
from harness.tls import Certificate, make_certificate

Row = tuple[Any, ...]
Connection = psycopg.Connection[Row]

ADMIN, ADMIN_PASSWORD = "postgres", "test-admin"
READER, READER_PASSWORD = "rowgate", "demo-upstream"

_SETTINGS = {
    "listen_addresses": HOST,
    "unix_socket_directories": "",
    "timezone": "UTC",
    "datestyle": "ISO, MDY",
    "fsync": "off",
    "synchronous_commit": "off",
    "full_page_writes": "off",
    "shared_buffers": "64MB",
    "max_connections": "300",
    "jit": "off",
}


def system_bin() -> Path:
    """The folder of the newest PostgreSQL that the system's packages installed, with psql and pgbench."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    if not initdb:
        raise FileNotFoundError("initdb is missing. Install the postgresql package.")
    return Path(initdb).resolve().parent


def server_bin() -> Path:
    chosen = os.environ.get("ROWGATE_PG_BIN")
    return Path(chosen) if chosen else system_bin()


class Postgres:
    """Use as a context manager: it starts on entry, and is stopped and erased on exit."""

    def __init__(
        self, *, tls: bool = False, settings: Mapping[str, str] | None = None, hba: str = "", bin: Path | None = None
    ) -> None:
        """`hba` holds pg_hba.conf lines that go before the rule that asks everyone for SCRAM."""
        self.bin = bin or server_bin()
        self.host = HOST
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="rowgate-pg-"))
        self.data = self.folder / "data"
        self.certificate: Certificate | None = make_certificate(self.folder / "tls") if tls else None
        self._settings = {**_SETTINGS, "port": str(self.port), **(settings or {})}
        if self.certificate:
            self._settings |= {
                "ssl": "on",
                "ssl_cert_file": str(self.certificate.cert),
                "ssl_key_file": str(self.certificate.key),
            }
        self._hba = hba
        self._names = itertools.count(1)
        # PostgreSQL refuses to run as root.
        self._owner = pwd.getpwnam("nobody") if os.geteuid() == 0 else None

    def __enter__(self) -> Self:
        try:
            self._initialize()
            self.start()
            with self.connect() as admin:
                admin.execute(f"CREATE ROLE {READER} LOGIN PASSWORD '{READER_PASSWORD}' IN ROLE pg_read_all_data")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop("immediate")
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self) -> None:
        self._run("pg_ctl", "start", "-w", "-t", "120", "-D", self.data, "-l", self.folder / "log")

    def stop(self, mode: str = "fast") -> None:
        if (self.data / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "-w", "-D", self.data, "-m", mode)

    def restart(self) -> None:
        self.stop()
        self.start()

    def log(self) -> str:
        path = self.folder / "log"
        return path.read_text(errors="replace") if path.exists() else ""

    @property
    def major(self) -> int:
        return int((self.data / "PG_VERSION").read_text())

    def connect(self, database: str = "postgres") -> Connection:
        """A superuser's connection, in autocommit."""
        return Database(self, database).connect()

    def create_database(self, sql: str = "", name: str | None = None) -> "Database":
        """A new database, set up by running `sql` as the superuser."""
        database = Database(self, name or f"db{next(self._names)}")
        with self.connect() as admin:
            admin.execute(f'CREATE DATABASE "{database.name}"')
        if sql:
            database.execute(sql)
        return database

    def _initialize(self) -> None:
        password = self.folder / "password"
        password.write_text(ADMIN_PASSWORD)
        if self._owner:
            for path in (self.folder, *self.folder.rglob("*")):
                os.chown(path, self._owner.pw_uid, self._owner.pw_gid)
        options = ("--encoding=UTF8", "--locale=C.UTF-8", "--auth=scram-sha-256", "--no-sync")
        self._run("initdb", "-D", self.data, "-U", ADMIN, "--pwfile", password, *options)
        with (self.data / "postgresql.conf").open("a") as conf:
            conf.writelines(f"{name} = '{value}'\n" for name, value in self._settings.items())
        (self.data / "pg_hba.conf").write_text(f"{self._hba}\nhost all all {HOST}/32 scram-sha-256\n")

    def _run(self, program: str, *arguments: str | Path) -> None:
        done = subprocess.run(
            [self.bin / program, *arguments],
            cwd=self.folder,
            env=clean_env(),
            user=self._owner.pw_uid if self._owner else None,
            group=self._owner.pw_gid if self._owner else None,
            capture_output=True,
            text=True,
        )
        if done.returncode != 0:
            raise RuntimeError(f"{program} failed:\n{done.stdout}{done.stderr}{self.log()[-2000:]}")


@dataclass(frozen=True)
class Database:
    server: Postgres
    name: str

    def params(self, user: str = ADMIN) -> dict[str, Any]:
        """libpq's connection keywords, for the superuser or for READER."""
        password = ADMIN_PASSWORD if user == ADMIN else READER_PASSWORD
        return {"host": HOST, "port": self.server.port, "dbname": self.name, "user": user, "password": password}

    def url(self, user: str = ADMIN) -> str:
        return "postgres://{user}:{password}@{host}:{port}/{dbname}".format(**self.params(user))

    def connect(self, user: str = ADMIN, **options: Any) -> Connection:
        """A direct connection, in autocommit."""
        return psycopg.connect(**{**self.params(user), "autocommit": True, **options})

    def execute(self, sql: str) -> None:
        with self.connect() as admin:
            admin.execute(sql)

    def rows(self, sql: str) -> list[Row]:
        with self.connect() as admin:
            return admin.execute(sql).fetchall()

    def drop(self) -> None:
        with self.server.connect() as admin:
            admin.execute(f'DROP DATABASE "{self.name}" WITH (FORCE)')
