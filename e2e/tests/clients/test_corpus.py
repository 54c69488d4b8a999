"""The differential runner of hack/corpus, on a small corpus of this project's own."""

import json
import subprocess

from harness.paths import ROOT

SETUP = [
    "CREATE TABLE numbers AS SELECT n, n * n AS square FROM generate_series(1, 20) AS n",
    "CREATE TABLE words (word text)",
    "CREATE TABLE long_words (size int) INHERITS (words)",
    "INSERT INTO long_words SELECT repeat('ab', n), n FROM generate_series(1, 20) AS n",
    "CREATE VIEW big AS SELECT n FROM numbers WHERE n > 10",
]
QUERIES = [
    "SELECT a.n, b.n FROM numbers a FULL JOIN numbers b ON a.square = b.n",
    "SELECT * FROM words UNION ALL SELECT word FROM long_words",
    "SELECT count(*) FROM big",
]


def run_corpus(folder, queries):
    (folder / "small.json").write_text(json.dumps({"setup": SETUP, "queries": queries}))
    return subprocess.run([ROOT / "hack" / "corpus", folder], capture_output=True, text=True)


def test_agreeing_queries_pass(tmp_path):
    done = run_corpus(tmp_path, QUERIES)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("3 of 3 the same") == 2


def test_each_mismatch_is_reported_and_fails_the_run(tmp_path):
    done = run_corpus(tmp_path, [*QUERIES, "SELECT query_to_xml('SELECT 1', true, true, '')", "SELECT random()"])
    assert done.returncode == 1, done.stdout + done.stderr
    assert "small.json #4, unfiltered: error: 42883" in done.stdout
    assert "small.json #5, filtered: different: 1 extra rows" in done.stdout
    assert done.stdout.count("3 of 5 the same (60.00%), 1 errors, 1 different") == 2
