"""A throwaway PgBouncer on a free loopback port."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Self

from harness.net import HOST, free_port, wait_until
from harness.postgres import READER, Database

# The same as a DataSource's default.
POOL_SIZE = 20


class PgBouncer:
    """Use as a context manager. `mode` is its pool_mode."""

    def __init__(self, database: Database, mode: str) -> None:
        self.database = database
        self.mode = mode
        self.port = free_port()

    def __enter__(self) -> Self:
        program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
        if not program:
            raise FileNotFoundError("pgbouncer is missing. Install the pgbouncer package.")
        self.folder = Path(tempfile.mkdtemp(prefix="rowgate-pgbouncer-"))
        # PgBouncer refuses to run as root.
        owner = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else None
        if owner:
            os.chown(self.folder, owner, -1)
        self.process = subprocess.Popen([program, "--quiet", self._configure()], user=owner)
        try:
            wait_until(self._listens, "PgBouncer to listen")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        shutil.rmtree(self.folder)

    def params(self) -> dict[str, Any]:
        return self.database.params(READER) | {"port": self.port}

    def _configure(self) -> Path:
        [(verifier,)] = self.database.rows(f"SELECT rolpassword FROM pg_authid WHERE rolname = '{READER}'")
        (self.folder / "users").write_text(f'"{READER}" "{verifier}"\n')
        settings = {
            "listen_addr": HOST,
            "listen_port": self.port,
            "unix_socket_dir": "",
            "auth_type": "scram-sha-256",
            "auth_file": self.folder / "users",
            "pool_mode": self.mode,
            "default_pool_size": POOL_SIZE,
            "max_client_conn": 10_000,
        }
        path = self.folder / "pgbouncer.ini"
        path.write_text(
            f"[databases]\n* = host={HOST} port={self.database.server.port}\n[pgbouncer]\n"
            + "".join(f"{name} = {value}\n" for name, value in settings.items())
        )
        return path

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
