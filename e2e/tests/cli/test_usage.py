"""What all commands share: help, completions, colour, exit status and bad input."""

import re
import subprocess

import pytest

from harness import manifests as m
from harness.command import environment, rowgate
from harness.net import HOST, free_port
from harness.paths import ROOT, rowgate_bin
from tests.cli.terminal import on_terminal

TOOLS = ("check", "explain", "discover", "test", "diff", "import", "passwd", "audit", "completions", "crds")
COMMANDS = ("proxy", "operator", *TOOLS)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_the_manual_has_every_flag(command):
    text = rowgate(command, "--help").exits(0).out
    assert re.search(rf"Examples?:.*rowgate {command}", text, re.DOTALL)
    manual = (ROOT / "docs" / "cli.md").read_text()
    flags = set(re.findall(r"^\s+(?:-\w, )?(--[a-z-]+)", text, re.MULTILINE)) - {"--help"}
    assert {flag for flag in flags if not re.search(rf"{flag}(?![a-z-])", manual)} == set()


def test_bash_completes_commands_and_flags():
    script = rowgate("completions", "bash").exits(0).out

    def complete(*words):
        call = f"COMP_WORDS=({' '.join(words)}); COMP_CWORD={len(words) - 1}; _rowgate rowgate {words[-1]} {words[-2]}"
        return subprocess.check_output(["bash"], input=f'{script}\n{call}\necho "${{COMPREPLY[@]}}"', text=True).split()

    assert sorted(complete("rowgate", "di")) == ["diff", "discover"]
    assert complete("rowgate", "diff", "--fail") == ["--fail-on-widening"]


@pytest.mark.parametrize("shell", ["zsh", "fish", "powershell"])
def test_other_shells_get_completions(shell):
    assert "fail-on-widening" in rowgate("completions", shell).exits(0).out


def test_colour_only_on_a_terminal(manifests, saved):
    arguments = ("check", "--offline", "--manifests", saved([manifests, m.role("orphan", parents=["missing"])]))
    assert "\x1b[" not in rowgate(*arguments, env={"TERM": "xterm"}).exits(1).text
    colour = re.compile(r"\x1b\[[\d;]*m")
    assert colour.search(on_terminal(*arguments)[1])
    assert not colour.search(on_terminal(*arguments, env={"NO_COLOR": "1"})[1])
    assert not colour.search(on_terminal(*arguments, "-o", "json")[1])


def test_as_a_kubectl_plugin_it_calls_itself_so(manifests, saved, tmp_path):
    plugin = tmp_path / "kubectl-rowgate"
    plugin.symlink_to(rowgate_bin())
    assert "Usage: kubectl rowgate" in rowgate("--help", program=plugin).exits(0).out
    rowgate("check", "--manifests", saved(manifests), program=plugin).exits(0)


def test_a_closed_pipe_ends_a_command_quietly():
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": environment()}
    with subprocess.Popen([rowgate_bin(), "crds"], **options) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_output_that_cannot_be_written_is_an_error():
    with open("/dev/full", "w") as full:
        done = subprocess.run([rowgate_bin(), "crds"], stdout=full, stderr=subprocess.PIPE, env=environment())
    assert done.returncode in (1, 2) and b"No space left" in done.stderr


def test_manifests_may_come_from_a_pipe(manifests):
    out = rowgate("check", "--offline", "--manifests", "/dev/stdin", stdin=m.dump(manifests)).exits(0).out
    assert "12 resources" in out


def test_progress_shows_only_on_a_terminal(manifests, saved):
    arguments = ("diff", saved(manifests), saved(manifests))
    assert "Reading the catalog of shop..." in on_terminal(*arguments)[1]
    assert rowgate(*arguments).exits(0).err == ""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "Usage"),
        ("chekc", "check"),
        ("check --manifest-dir x", "--manifest-dir"),
        ("check --manifests {shop} -o xml", "xml"),
        ("check --manifests /nonexistent/x.yaml", "/nonexistent/x.yaml"),
        ("check --manifests {shop} --catalog /nonexistent/c.json", "/nonexistent/c.json"),
        ("check --manifests {shop} --catalog {junk}", "junk.yaml"),
        ("check", "--manifests"),
        ("explain --manifests {shop}", "--user"),
        ("explain --manifests {shop} --user alcie --data-source shop", 'Did you mean "alice"?'),
        ("explain --manifests {shop} --user alice --data-source shpo", 'Did you mean "shop"?'),
        ("explain --manifests {shop} --role suport", 'Did you mean "support"?'),
        ("explain --manifests {shop} --column ssn --data-source shop", "schema.table.column"),
        ("explain --manifests {shop} --column public.customers.snn --data-source shop", "snn"),
        ("explain --manifests {shop} --user alice --role staff", "--role"),
        ("discover --manifests {shop} --data-source shpo", 'Did you mean "shop"?'),
        ("discover --manifests {shop} --data-source shop --save /nonexistent/c.json", "/nonexistent/c.json"),
        ("test --manifests {shop}", "CASES"),
        ("test --manifests {shop} /nonexistent/cases.yaml", "/nonexistent/cases.yaml"),
        ("test --manifests {shop} {junk}", "junk.yaml"),
        ("diff {shop}", "NEW"),
        ("diff {shop} /nonexistent/new", "/nonexistent/new"),
        ("import /nonexistent/export.yaml", "/nonexistent/export.yaml"),
        ("import {junk}", "junk.yaml"),
        ("completions dos", "dos"),
        ("audit", "--file"),
        ("audit --file /nonexistent/audit.jsonl", "/nonexistent/audit.jsonl"),
        ("audit --file {junk} --since someday", "someday"),
        ("audit --file {junk} --status fine", "fine"),
        ("proxy --manifests {shop} --listen nowhere", "nowhere"),
        ("proxy --manifests {shop} --tls-cert {junk}", "--tls-key"),
        ("proxy --manifests {shop} --audit-wait soon", "soon"),
        ("proxy --manifests {shop} --audit-queue-size lots", "lots"),
    ],
)
def test_wrong_usage_names_the_cause_and_exits_2(line, words, manifests, saved, tmp_path):
    junk = tmp_path / "junk.yaml"
    junk.write_bytes(b"\x00\xfe{[ junk\n")
    result = rowgate(*line.format(shop=saved(manifests), junk=junk).split())
    assert (result.status, result.out) == (2, ""), result.text
    assert words in result.err


def test_a_server_that_cannot_start_names_the_cause(manifests, saved, shop):
    def start(port, *flags):
        addresses = ("--listen", f"{HOST}:{port}", "--http-listen", f"{HOST}:{free_port()}")
        result = rowgate("proxy", "--manifests", saved(manifests), *addresses, *flags)
        assert result.status in (1, 2)
        return result.err

    assert f"{HOST}:{shop.port}" in start(shop.port)
    assert "/nonexistent/audit" in start(free_port(), "--audit-log", "/nonexistent/audit")
    assert "/nonexistent/cert" in start(
        free_port(), "--tls-cert", "/nonexistent/cert", "--tls-key", "/nonexistent/cert"
    )
