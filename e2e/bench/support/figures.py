"""A measured figure, its baseline and its target."""

from dataclasses import dataclass

_LINE = "  {:<46}{:>14}{:>14}  {:<17}{:>6}  {}"
HEADER = _LINE.format("", "Rowgate", "baseline", "", "ratio", "target")


class WrongResult(Exception):
    """The benchmark did not get the right answer, so its figures would mean nothing."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise WrongResult(problem)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    baseline: float | None = None
    baseline_name: str = ""
    # The bounds apply to the ratio. With no baseline they apply to the value.
    at_least: float | None = None
    at_most: float | None = None

    @property
    def ratio(self) -> float | None:
        return self.value / self.baseline if self.baseline else None

    @property
    def met(self) -> bool:
        judged = self.value if self.ratio is None else self.ratio
        return (self.at_least is None or judged >= self.at_least) and (self.at_most is None or judged <= self.at_most)

    def __str__(self) -> str:
        bounds = [
            f"{sign} {self._amount(bound) if self.ratio is None else f'{bound:.2f}'}"
            for sign, bound in ((">=", self.at_least), ("<=", self.at_most))
            if bound is not None
        ]
        target = f"{', '.join(bounds)}  {'met' if self.met else 'MISSED'}" if bounds else ""
        baseline = "" if self.baseline is None else self._amount(self.baseline)
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}"
        return _LINE.format(self.name, self._amount(self.value), baseline, self.baseline_name, ratio, target).rstrip()

    def _amount(self, number: float) -> str:
        digits = f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
        return f"{digits} {self.unit}".rstrip()
