"""Load from PostgreSQL's own clients, which take little of the machine."""

import re
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psycopg.conninfo import make_conninfo

from bench.support.figures import WrongResult, require
from harness.paths import clean_env
from harness.postgres import system_bin


@dataclass(frozen=True)
class Load:
    statements: int
    per_second: float


def pgbench(params: Mapping[str, Any], script: str, *options: str) -> Load:
    """Runs a script. A statement that fails makes the whole run fail."""
    report = _client("pgbench", params, "--no-vacuum", "--file=-", *options, script=script)
    require(not re.search(r"failed transactions: [1-9]", report), report)
    return Load(int(_number(r"actually processed: (\d+)", report)), _number(r"tps = ([\d.]+)", report))


def latencies_ms(params: Mapping[str, Any], script: str, *options: str) -> list[float]:
    """Like `pgbench`, but gives how long each run of the script took."""
    with tempfile.TemporaryDirectory() as folder:
        pgbench(params, script, "--log", f"--log-prefix={folder}/log", *options)
        return [int(line.split()[2]) / 1000 for log in Path(folder).iterdir() for line in log.read_text().splitlines()]


def psql_ms(params: Mapping[str, Any], sql: str) -> float:
    """How long psql takes to run one statement and throw its output away."""
    options = ("--no-psqlrc", "--set=ON_ERROR_STOP=1", "--output=/dev/null")
    return _number(r"Time: ([\d.]+) ms", _client("psql", params, *options, script=f"\\timing on\n{sql};\n"))


def _client(program: str, params: Mapping[str, Any], *options: str, script: str) -> str:
    done = subprocess.run(
        [system_bin() / program, *options, make_conninfo(sslmode="disable", **params)],
        input=script,
        env=clean_env() | {"LC_ALL": "C"},
        capture_output=True,
        text=True,
    )
    require(done.returncode == 0, f"{program} failed:\n{done.stdout}{done.stderr[-2000:]}")
    return done.stdout


def _number(pattern: str, report: str) -> float:
    if found := re.search(pattern, report):
        return float(found[1])
    raise WrongResult(f"nothing matches {pattern} in:\n{report}")
