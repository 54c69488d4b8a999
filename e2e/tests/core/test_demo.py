"""hack/demo, as a new user runs it."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

from harness.net import wait_until
from harness.paths import ROOT, clean_env, rowgate_bin


def processes_in(folder):
    """The processes that work inside this folder."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").resolve().is_relative_to(folder):
                found.append(process.name)
    return found


def test_the_demo_serves_follows_an_edit_and_leaves_nothing_running():
    with tempfile.TemporaryDirectory() as name:
        # A copy keeps this run apart from a demo that a developer has open. PostgreSQL's account must get through it.
        clone = Path(name)
        clone.chmod(0o755)
        for path in ("hack", "config/example"):
            shutil.copytree(ROOT / path, clone / path)
        output = clone / "output"
        with output.open("w") as sink:
            demo = subprocess.Popen(
                ["hack/demo"],
                cwd=clone,
                env=clean_env() | {"ROWGATE_BIN": str(rowgate_bin()), "TMPDIR": name},
                stdout=sink,
                stderr=sink,
                start_new_session=True,
                # A shell ignores Ctrl-C in what it starts in the background, and children inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        try:
            wait_until(lambda: "Ctrl-C" in output.read_text() or demo.poll() is not None, "the demo", timeout=120)
            text = output.read_text()
            assert re.search(r"acme .* \*\*\*-\*\*-0003.*globex .* 900-00-0001", text, re.DOTALL), text
            manifests = Path(re.search(r"\S+/manifests.yaml", text)[0])
            with psycopg.connect(re.search(r"psql (\S+alice\S+)", text)[1], autocommit=True) as alice:
                manifests.write_text(manifests.read_text().replace("tenant: acme", "tenant: stark"))
                wait_until(lambda: alice.execute("SELECT org FROM orders").fetchone() == ("stark",), "the edit")
            assert len(processes_in(clone)) > 3
        finally:
            if demo.poll() is None:
                os.killpg(demo.pid, signal.SIGINT)
            demo.wait(30)
        wait_until(lambda: not processes_in(clone), "the demo's processes to end", timeout=10)
        assert list(clone.glob("rowgate-demo.*")) == []
