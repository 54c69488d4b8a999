"""Prints each mismatch and the totals, and says whether a run is good enough."""

import textwrap
from collections import Counter

from corpus.run import COMPARISONS, Result, Verdict

REQUIRED_SHARE = 0.99


def print_report(results: list[Result]) -> None:
    for result in results:
        if result.verdict is not Verdict.SAME:
            print(f"\n{result.place}, {result.comparison}: {result.verdict.value}: {result.detail}")
            print(textwrap.indent(result.query, "    "))
    print()
    for comparison, title in COMPARISONS.items():
        counts = _count(results, comparison)
        same, total = counts[Verdict.SAME], counts.total()
        print(
            f"{title}: {same} of {total} the same ({same / max(total, 1):.2%}), "
            f"{counts[Verdict.ERROR]} errors, {counts[Verdict.DIFFERENT]} different without an error"
        )


def passes(results: list[Result]) -> bool:
    return all(
        counts[Verdict.SAME] >= REQUIRED_SHARE * counts.total() > 0 and not counts[Verdict.DIFFERENT]
        for counts in (_count(results, comparison) for comparison in COMPARISONS)
    )


def _count(results: list[Result], comparison: str) -> Counter[Verdict]:
    return Counter(result.verdict for result in results if result.comparison == comparison)
