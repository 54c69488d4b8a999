"""Drivers of other languages. Each has a program in e2e/clients that prints what it saw as `name=value` lines."""

import shutil
import subprocess

import pytest

from harness.paths import ROOT, rowgate_bin
from tests.clients.store import CUSTOMER_COLUMNS, HIDDEN, TABLES

CLIENTS = ROOT / "e2e" / "clients"
EXPECTED = {
    "identity": "alice@shop",
    "tables": ",".join(TABLES),
    "columns": ",".join(CUSTOMER_COLUMNS),
    "labels": "open,paid,deleted",
    "own_row": "Customer 3|***-**-0003",
    "foreign_row": "",
    "array_parameter": "Customer 3,Customer 6",
    "enum_value": "paid",
    "pipeline": "10,100",
    "batches": "40,40,20",
    "in_savepoint": "22012",
    "isolation": "repeatable read",
    "cancel": "57014",
    "hidden_table": "42P01",
    "hidden_column": "42703",
    "write": "25006",
    "after_errors": "100",
}


def build(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def node_postgres(folder):
    shutil.copytree(CLIENTS / "node", folder, dirs_exist_ok=True)
    build("npm", "install", "--prefer-offline", "--ignore-scripts", "--no-audit", "--no-fund", cwd=folder)
    return ["node", folder / "client.js"]


def pgjdbc(folder):
    classpath = folder / "classpath"
    build("mvn", "-B", "-q", "dependency:build-classpath", f"-Dmdep.outputFile={classpath}", cwd=CLIENTS / "java")
    return ["java", "--class-path", classpath.read_text(), CLIENTS / "java" / "Client.java"]


def pgx(folder):
    build("go", "build", "-buildvcs=false", "-o", folder / "client", ".", cwd=CLIENTS / "go")
    return [folder / "client"]


def tokio_postgres(_):
    program = rowgate_bin().with_name("rowgate-e2e-client")
    assert program.is_file(), f"{program} does not exist. Run `cargo build --workspace`."
    return [program]


def observations(endpoint, command):
    """Lines named `own.*` differ between any two databases, so they are only searched for hidden names."""
    done = endpoint.run(*command)
    assert done.returncode == 0, done.stdout + done.stderr
    assert HIDDEN not in done.stdout
    return dict(line.split("=", 1) for line in done.stdout.splitlines() if not line.startswith("own."))


@pytest.mark.parametrize("prepare", [node_postgres, pgjdbc, pgx, tokio_postgres])
def test_a_driver_cannot_tell_the_proxy_from_the_twin(store, prepare, tmp_path):
    command = prepare(tmp_path)
    seen = store.same(lambda endpoint: observations(endpoint, command))
    assert {name: seen.get(name) for name in EXPECTED} == EXPECTED
