"""Runs `rowgate proxy` and observes it from outside."""

import copy
import json
import signal
import subprocess
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import psycopg

from harness import metrics
from harness.manifests import SOURCE, Manifest, dump, flatten, password_of
from harness.net import HOST, free_port, http_get, wait_until
from harness.paths import clean_env, rowgate_bin
from harness.postgres import Connection, Row
from harness.tls import make_certificate
from harness.wire import Wire

Record = dict[str, Any]


class Proxy:
    """Use as a context manager: it starts on entry, and stops on exit."""

    def __init__(
        self,
        folder: Path,
        manifests: Iterable[Any] | None,
        *,
        tls: bool = False,
        flags: Sequence[str] = (),
        env: Mapping[str, str] | None = None,
        wait_ready: bool = True,
        launcher: Sequence[str] = (),
    ) -> None:
        """With `manifests` None there is no --manifests flag, so the proxy reads the cluster or what `flags` name.

        `launcher` is a command that executes the proxy in its own process, such as `prlimit`.
        """
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.host = HOST
        self.port = free_port()
        self.http_port = free_port()
        self.manifests_dir = folder / "manifests"
        self.manifests_file = self.manifests_dir / "manifests.yaml"
        self.audit_file = folder / "audit.jsonl"
        self.certificate = make_certificate(folder / "tls") if tls else None
        self.manifests: list[Manifest] = []
        self.env = dict(env or {})
        self.flags = ["--listen", f"{HOST}:{self.port}", "--http-listen", f"{HOST}:{self.http_port}", *flags]
        if "--audit-log" not in flags and "ROWGATE_AUDIT_LOG" not in self.env:
            self.flags += ["--audit-log", str(self.audit_file)]
        if self.certificate:
            self.flags += ["--tls-cert", str(self.certificate.cert), "--tls-key", str(self.certificate.key)]
        if manifests is not None:
            self.manifests_dir.mkdir(exist_ok=True)
            self.flags += ["--manifests", str(self.manifests_dir)]
            self.write(manifests)
        self._wait_ready = wait_ready
        self._launcher = launcher
        self.process: subprocess.Popen[bytes]

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        # A client that a test left inside a transaction must not hold up the run for the whole drain.
        self.stop(timeout=2)
        if "panicked at" in self.log():
            raise AssertionError(f"the proxy panicked:\n{self.log()[-4000:]}")

    def start(self) -> None:
        with (self.folder / "stdout").open("ab") as stdout, (self.folder / "stderr").open("ab") as stderr:
            self.process = subprocess.Popen(
                [*self._launcher, rowgate_bin(), "proxy", *self.flags],
                env=clean_env() | self.env,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            )
        try:
            self.wait_for("/readyz" if self._wait_ready else "/healthz")
        except BaseException as error:
            self.stop(signal.SIGKILL)
            error.add_note(self.log()[-4000:])
            raise

    def wait_for(self, path: str, status: int = 200) -> None:
        def answers() -> bool:
            if self.process.poll() is not None:
                raise RuntimeError(f"the proxy exited with status {self.process.returncode}")
            return self.http(path)[0] == status

        wait_until(answers, f"{path} to answer {status}", timeout=60)

    def stop(self, how: signal.Signals = signal.SIGTERM, timeout: float = 30) -> int:
        """Returns the exit status. A proxy that outlives the timeout is killed."""
        self.process.send_signal(how)
        try:
            return self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def params(self, user: str = "alice", database: str = SOURCE) -> dict[str, Any]:
        """libpq's connection keywords."""
        return {"host": HOST, "port": self.port, "dbname": database, "user": user, "password": password_of(user)}

    def connect(self, user: str = "alice", database: str = SOURCE, **options: Any) -> Connection:
        """A psycopg connection, in autocommit."""
        return psycopg.connect(**{**self.params(user, database), "autocommit": True, **options})

    def wire(self, user: str = "alice", database: str = SOURCE, **startup: str) -> Wire:
        return Wire.login(self.params(user, database), **startup)

    def rows(self, sql: str, user: str = "alice", database: str = SOURCE) -> list[Row]:
        with self.connect(user, database) as connection:
            return connection.execute(sql).fetchall()

    def write(self, manifests: Iterable[Any]) -> None:
        """Replaces the manifests atomically, and does not wait for the proxy to notice."""
        self.manifests = copy.deepcopy(flatten(manifests))
        self.write_text(dump(self.manifests))

    def write_text(self, text: str) -> None:
        """Like `write`, for text that need not be manifests. `self.manifests` stays as it was."""
        draft = self.folder / "draft"
        draft.write_text(text)
        draft.replace(self.manifests_file)

    def apply(self, manifests: Iterable[Any]) -> None:
        """Replaces the manifests, and waits until they are in force. They must change the bundle."""
        with self.reloading():
            self.write(manifests)

    @contextmanager
    def edit(self) -> Iterator[list[Manifest]]:
        """Yields the manifests to be changed in place, then applies them."""
        manifests = copy.deepcopy(self.manifests)
        yield manifests
        self.apply(manifests)

    @contextmanager
    def reloading(self) -> Iterator[None]:
        """Waits, after the body, until a newer bundle is in force."""
        serial = self.metric("bundle_serial")
        yield
        try:
            wait_until(lambda: self.metric("bundle_serial") > serial, "a new bundle")
        except TimeoutError as error:
            error.add_note(self.log()[-2000:])
            raise

    def http(self, path: str) -> tuple[int, str]:
        return http_get(self.http_port, path)

    def metrics(self) -> list[metrics.Sample]:
        """Fails when the proxy does not answer, or a dead one would satisfy every check that a metric is 0."""
        status, text = self.http("/metrics")
        if status != 200:
            raise AssertionError(f"/metrics gave status {status}:\n{self.log()[-2000:]}")
        return metrics.parse(text)

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the matching series, or 0. The name goes without its `rowgate_` prefix."""
        return metrics.total(self.metrics(), f"rowgate_{name}", **labels)

    def revision(self) -> str:
        """The revision of the bundle in force."""
        [info] = [sample for sample in self.metrics() if sample.name == "rowgate_bundle_info"]
        return info.labels["revision"]

    def log(self) -> str:
        return (self.folder / "stderr").read_text(errors="replace")

    def audit(self, **fields: Any) -> list[Record]:
        """The records written so far that have these fields."""
        text = self.audit_file.read_text() if self.audit_file.exists() else ""
        # What follows the last newline may still be being written.
        records = (json.loads(line) for line in text.split("\n")[:-1])
        return [record for record in records if all(record.get(key) == value for key, value in fields.items())]

    def wait_audit(self, count: int = 1, **fields: Any) -> list[Record]:
        """Like `audit`, but waits until there are at least `count` such records."""
        wait_until(lambda: len(self.audit(**fields)) >= count, f"{count} audit records with {fields}")
        return self.audit(**fields)
