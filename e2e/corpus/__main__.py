"""Runs regression queries through the proxy, and compares each answer with PostgreSQL's own.

Each *.json file of the folder is {"setup": [...], "queries": [...]}. Every query is compared twice: with no policy
against a direct connection, and with a row filter on every table against row security under the same predicates.
The exit status is 1 when either comparison agrees on less than 99%, or when any answer differs without an error.
ROWGATE_BIN names the binary, and ROWGATE_PG_BIN the bin folder of another PostgreSQL (see hack/postgres).
"""

import argparse
import sys
import tempfile
from pathlib import Path

from corpus.report import passes, print_report
from corpus.run import Result, prepare_server, run_file
from harness.postgres import Postgres
from harness.wire import PROTOCOLS


def main() -> int:
    parser = argparse.ArgumentParser("hack/corpus", description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="*", metavar="GLOB", help="the files to run, without .json")
    parser.add_argument("--protocol", choices=PROTOCOLS, default="simple")
    arguments = parser.parse_args()
    files = sorted(arguments.folder.glob(f"{arguments.only}.json"))
    if not files:
        parser.error(f"{arguments.folder} holds no {arguments.only}.json")

    results: list[Result] = []
    with Postgres() as server, tempfile.TemporaryDirectory(prefix="rowgate-corpus-") as scratch:
        prepare_server(server)
        print(f"PostgreSQL {server.major}, {arguments.protocol} protocol")
        for file in files:
            print(file.name, file=sys.stderr)
            results += run_file(file, server, Path(scratch) / file.stem, arguments.protocol)
    print_report(results)
    return 0 if passes(results) else 1


if __name__ == "__main__":
    sys.exit(main())
