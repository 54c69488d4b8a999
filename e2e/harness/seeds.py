"""The seeds of the generated tests."""

import os


def seeds(default: int) -> range:
    """ROWGATE_SEEDS=100 runs the first hundred seeds, and ROWGATE_SEEDS=100-200 the next hundred."""
    first, _, end = os.environ.get("ROWGATE_SEEDS", str(default)).rpartition("-")
    return range(int(first or 0), int(end))
