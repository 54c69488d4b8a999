"""Reads the Prometheus text format."""

import re
from dataclasses import dataclass

_SAMPLE = re.compile(r"^(\w+)(?:\{(.*)\})? (\S+)", re.MULTILINE)
_LABEL = re.compile(r'(\w+)="((?:[^"\\]|\\.)*)"')


@dataclass(frozen=True)
class Sample:
    name: str
    labels: dict[str, str]
    value: float


def parse(text: str) -> list[Sample]:
    return [Sample(name, dict(_LABEL.findall(labels)), float(value)) for name, labels, value in _SAMPLE.findall(text)]


def total(samples: list[Sample], name: str, **labels: str) -> float:
    """The sum of the series that have this full name and at least these labels."""
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())
