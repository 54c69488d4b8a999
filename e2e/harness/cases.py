"""Loads the files of e2e/cases, whose README describes them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from harness import manifests
from harness.paths import ROOT

CASES = ROOT / "e2e" / "cases"


def load(path: Path) -> Any:
    return yaml.load(path.read_text(), Loader=yaml.CSafeLoader)


def build(shorthands: list[dict[str, Any]]) -> list[manifests.Manifest]:
    """Expands `{builder: name, argument: value}` entries."""
    built = []
    for shorthand in shorthands:
        (builder, name), *rest = shorthand.items()
        # YAML reads a bare `on` as a boolean, so the files say `target`.
        arguments = {"on" if key == "target" else key: value for key, value in rest}
        built.append(getattr(manifests, builder)(name, **arguments))
    return manifests.flatten(built)


@dataclass(frozen=True)
class LeakCase:
    kind: str
    expect: str
    script: str

    @property
    def statements(self) -> list[str]:
        return self.script.split(" ;; ")

    def __str__(self) -> str:
        return f"{self.kind}: {self.script}"


def leak_cases() -> Iterator[LeakCase]:
    for path in sorted((CASES / "leaks").glob("*.yaml")):
        for group in load(path):
            yield from (LeakCase(path.stem, group["expect"], script) for script in scripts(group))


def scripts(group: dict[str, Any]) -> Iterator[str]:
    """Each line of a group's `sql`, in each of its variations."""
    for line in group["sql"].splitlines():
        yield from _variations(line, group.get("vary", {}))


def _variations(line: str, vary: dict[str, list[str]]) -> Iterator[str]:
    names = [name for name in vary if f"<{name}>" in line]
    for values in itertools.product(*(vary[name] for name in names)):
        script = line
        for name, value in zip(names, values, strict=True):
            script = script.replace(f"<{name}>", value)
        yield script
