"""The steps of the sample workflow in config/ci, run as GitHub would run them."""

import os
import shutil
import subprocess

import yaml

from harness import manifests as m
from harness.command import environment, write_manifests
from harness.paths import ROOT, rowgate_bin

SAMPLE = ROOT / "config" / "ci"


def test_the_sample_workflow(manifests, tmp_path):
    workflow = yaml.safe_load((SAMPLE / "github-workflow.yaml").read_text())
    steps = {step.get("name"): step.get("run") for step in workflow["jobs"]["prove"]["steps"]}
    repository, tools, summary = tmp_path / "repository", tmp_path / "bin", tmp_path / "summary.md"
    shutil.copytree(SAMPLE, repository / "config" / "ci")
    tools.mkdir()
    (tools / "rowgate").symlink_to(rowgate_bin())

    def shell(script, attempt="0", accepted="false"):
        runner = {"RUNNER_TEMP": str(tmp_path / attempt), "GITHUB_STEP_SUMMARY": str(summary), "HOME": str(tmp_path)}
        step = {"BASE": "HEAD", "ACCEPTED": accepted, "PATH": f"{tools}:{os.environ['PATH']}"}
        env = environment() | workflow["env"] | runner | step
        return subprocess.run(["bash", "-e", "-c", script], cwd=repository, env=env).returncode

    path = write_manifests(repository / workflow["env"]["MANIFESTS"], manifests)
    assert (
        shell("git init -q && git add . && git -c user.name=test -c user.email=test@example.com commit -qm base") == 0
    )
    assert [shell(steps[name]) for name in ("check", "test", "diff")] == [0, 0, 0]

    write_manifests(path, m.without(manifests, "Policy", "hide-payments"))
    assert [shell(steps[name], "1") for name in ("check", "test", "diff")] == [0, 1, 1]
    assert "payments" in summary.read_text()
    assert shell(steps["diff"], "2", accepted="true") == 0
