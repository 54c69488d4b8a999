"""Ratios as a bar chart, in SVG."""

import math
from collections.abc import Iterable
from html import escape

from bench.support.figures import Figure

ROW, TOP, LEFT, PLOT, RIGHT = 20, 34, 130, 440, 50
INK, BAR, HELD, MISSED = "#24292f", "#8fb4d9", "#2f6db0", "#c8452f"


def draw(figures: Iterable[Figure]) -> str:
    """One bar for each figure that has a baseline. A figure with a target is darker, or red where it is missed."""
    bars = [(figure, figure.ratio) for figure in figures if figure.ratio is not None]
    most = max([2, *(math.ceil(ratio) for _, ratio in bars)])
    left = max([LEFT, *(7 * len(figure.name) + 16 for figure, _ in bars)])
    width, bottom = left + PLOT + RIGHT, TOP + ROW * len(bars)
    baselines = ", ".join(dict.fromkeys(figure.baseline_name for figure, _ in bars))

    def x(ratio: float) -> int:
        return round(left + PLOT * ratio / most)

    parts = [f'<rect width="{width}" height="{bottom + 28}" fill="white"/>']
    parts.append(_text(left, 20, f"Rowgate over its baseline ({baselines})", "start"))
    for tick in (0, 1, most):
        parts.append(f'<path d="M{x(tick)} {TOP - 4}V{bottom + 4}" stroke="{INK if tick == 1 else "#d0d7de"}"/>')
        parts.append(_text(x(tick), bottom + 18, str(tick), "middle"))
    for row, (figure, ratio) in enumerate(bars):
        y = TOP + ROW * row
        has_target = figure.at_least is not None or figure.at_most is not None
        colour = BAR if not has_target else HELD if figure.met else MISSED
        parts.append(f'<rect x="{left}" y="{y + 3}" width="{x(ratio) - left}" height="{ROW - 6}" fill="{colour}"/>')
        parts.append(_text(left - 8, y + 14, figure.name, "end"))
        parts.append(_text(width - 8, y + 14, f"{ratio:.2f}", "end"))
    size = f'width="{width}" height="{bottom + 28}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12" fill="{INK}">'
    return "\n".join([head, *parts, "</svg>\n"])


def _text(x: int, y: int, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
