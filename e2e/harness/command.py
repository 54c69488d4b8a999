"""Runs the `rowgate` binary as a user would."""

import json
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from harness.manifests import dump
from harness.paths import clean_env, rowgate_bin

# No command under test may find the cluster of whoever runs the tests.
_NO_CLUSTER = {"KUBECONFIG": "/nonexistent/kubeconfig"}


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def text(self) -> str:
        return self.out + self.err

    @property
    def json(self) -> Any:
        return json.loads(self.out)

    def exits(self, status: int) -> Self:
        assert self.status == status, self.text
        return self


def environment() -> dict[str, str]:
    kept = {name: value for name, value in clean_env().items() if not name.startswith(("KUBERNETES_", "NO_COLOR"))}
    return kept | _NO_CLUSTER


def rowgate(
    *arguments: str | Path, stdin: str = "", env: Mapping[str, str] | None = None, program: Path | None = None
) -> Result:
    done = subprocess.run(
        [program or rowgate_bin(), *arguments],
        input=stdin,
        env=environment() | dict(env or {}),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "panicked at" not in done.stderr, done.stderr
    return Result(done.returncode, done.stdout, done.stderr)


def write_manifests(path: Path, manifests: Iterable[Any]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(dump(manifests))
    return path


def write_cases(path: Path, *cases: Mapping[str, Any]) -> Path:
    path.write_text(yaml.safe_dump({"tests": list(cases)}, sort_keys=False))
    return path
