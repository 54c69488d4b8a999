"""The tutorial's commands, run in order beside a proxy like the demo's, print what the page shows."""

import re
import subprocess

from harness.command import environment
from harness.paths import ROOT, rowgate_bin
from harness.postgres import system_bin
from harness.shop import shop_manifests

PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def test_the_tutorial(shop_db, make_proxy, tmp_path):
    proxy = make_proxy(shop_manifests(shop_db))
    tools, folder = tmp_path / "bin", tmp_path / "demo"
    tools.mkdir()
    folder.mkdir()
    (tools / "rowgate").symlink_to(rowgate_bin())
    (folder / "manifests.yaml").symlink_to(proxy.manifests_file)
    env = environment() | {"PATH": f"{tools}:{system_bin()}:{environment()['PATH']}"}

    def run(command):
        command = command.replace(":5434/", f":{proxy.port}/")
        done = subprocess.run(["bash", "-c", command], cwd=folder, env=env, capture_output=True, text=True)
        return done.stdout + done.stderr

    programs = set()
    for language, text in re.findall(r"^```(yaml|console)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        if language == "yaml":
            (folder / text.partition("\n")[0].removeprefix("# ")).write_text(text)
            continue
        for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
            command, _, shown = step.partition("\n")
            if command.endswith(">> manifests.yaml"):
                with proxy.reloading():
                    assert run(command) == shown
            else:
                assert run(command) == shown, command
            programs.add(command.split()[0])
    assert {"rowgate", "psql"} <= programs
