"""Runs the benchmarks and prints each figure beside its baseline and its target."""

import argparse
import dataclasses
import json
import os
import resource
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from bench import connections, decisions, growth, mapping, point, propagation, scale, soak, stream, tpch
from bench.support import chart
from bench.support.figures import HEADER, Figure
from bench.support.run import Run, Size

BENCHMARKS: dict[str, Callable[[Run], Iterator[Figure]]] = {
    "point": point.measure,
    "tpch": tpch.measure,
    "stream": stream.measure,
    "connections": connections.measure,
    "scale": scale.measure,
    "growth": growth.measure,
    "soak": soak.measure,
    "decisions": decisions.measure,
    "mapping": mapping.measure,
    "propagation": propagation.measure,
}


def summary(name: str) -> str:
    return (sys.modules[BENCHMARKS[name].__module__].__doc__ or "").splitlines()[0]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hack/bench",
        description=f"{__doc__}\nThe exit status is 1 when a target is missed or a result is wrong.",
        epilog="benchmarks:\n" + "\n".join(f"  {name:12} {summary(name)}" for name in BENCHMARKS),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="the benchmarks to run (default: all)")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures to this file")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="also draw the ratios in this SVG file")
    sizes = parser.add_mutually_exclusive_group()
    for size, text in (
        (Size.SMOKE, "tiny sizes, which show only that the benchmarks work"),
        (Size.LONG, "more and longer rounds, and a soak of ten minutes"),
    ):
        sizes.add_argument(f"--{size.name.lower()}", dest="size", action="store_const", const=size, help=text)
    parser.set_defaults(size=Size.NORMAL)
    parsed = parser.parse_args()
    for name in parsed.names:
        if name not in BENCHMARKS:
            parser.error(f"no benchmark is named {name}. Choose from: {', '.join(BENCHMARKS)}")
    return parsed


def main() -> int:
    options = arguments()
    # Leaving through an exception stops the servers that a benchmark started.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.2f}")

    results: dict[str, list[Figure]] = {}
    for name in options.names or BENCHMARKS:
        print(f"\n{name}: {summary(name)}\n{HEADER}", flush=True)
        with tempfile.TemporaryDirectory(prefix="rowgate-bench-") as folder, ExitStack() as stack:
            for figure in BENCHMARKS[name](Run(options.size, Path(folder), stack)):
                print(figure, flush=True)
                results.setdefault(name, []).append(figure)
        if options.json:
            options.json.write_text(json.dumps(results, default=dataclasses.asdict, indent=2) + "\n")
        if options.chart:
            options.chart.write_text(chart.draw(figure for figures in results.values() for figure in figures))

    missed = any(not figure.met for figures in results.values() for figure in figures)
    return int(missed and options.size is not Size.SMOKE)


if __name__ == "__main__":
    sys.exit(main())
