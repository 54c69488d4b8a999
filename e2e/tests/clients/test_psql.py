"""psql: its describing commands, its scripts and its tab completion."""

import os
import pty
import re
import select
import signal
import subprocess

import pytest

from harness.postgres import system_bin
from tests.clients.store import HIDDEN

PSQL = (system_bin() / "psql", "--no-psqlrc")


def psql(endpoint, *commands, check=True):
    done = endpoint.run(*PSQL, "--no-align", *(f"--command={command}" for command in commands))
    assert not (check and (done.returncode or done.stderr)), done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize(
    "command",
    [
        *(r"\d", r"\d customers", r"\d+ customers", r"\d orders", r"\d+ orders", r"\d sales.*", r"\d+ sales.regions"),
        *(r"\d orders_by_customer", r"\d+ customers_by_name", r"\dt", r"\dt sales.*", r"\dv sales.*", r"\di"),
        *(r"\di sales.*", r"\dn", r"\dtmsE", r"\dP", r"\df", r"\da", r"\do", r"\dT", r"\dT sales.*"),
        *(r"\dD", r"\dd", r"\dx", r"\dX", r"\dy", r"\dRp", r"\det", r"\df lower", r"\d pg_am", r"\dA", r"\dF"),
    ],
)
def test_a_describing_command_prints_what_it_prints_for_the_twin(store, command):
    assert store.same(lambda endpoint: psql(endpoint, command))


@pytest.mark.parametrize(
    ("command", "shown"),
    [
        (r"\du", "alice"),
        (r"\du+", "alice"),
        (r"\d+", "People who buy"),
        (r"\dt+ *.*", "regions"),
        (r"\di+", "orders_pkey"),
        (r"\dn+", "Where we sell"),
        (r"\dT+", "deleted"),
        (r"\dp", "customers"),
        (r"\d+ sales.cold_regions", "name"),
        (r"\dconfig search_path", "public"),
        (r"\db", "Name"),
        (r"\ddp", "Owner"),
        (r"\conninfo", "SSL connection"),
    ],
)
def test_a_command_about_the_server_shows_the_users_share_of_it(store, command, shown):
    printed = psql(store.proxied, command)
    assert shown in printed
    assert HIDDEN not in printed


@pytest.mark.parametrize("command", [r"\l", r"\l+"])
def test_the_list_of_databases_holds_the_data_source(system_store, command):
    """This query names columns of pg_database that later versions dropped, so it needs a server as old as psql."""
    printed = psql(system_store.proxied, command)
    assert "\nshop|" in printed
    assert HIDDEN not in printed


@pytest.mark.parametrize("name", ["unseen_payments", "unseen_vault.*", "unseen_sales.regions", "hides_in_include"])
def test_a_hidden_relation_is_not_found(store, name):
    assert "Did not find" in store.same(lambda endpoint: psql(endpoint, rf"\d {name}", check=False))


def test_a_script_with_variables_a_cursor_and_errors(store):
    script = r"""
        \set ON_ERROR_ROLLBACK on
        \set FETCH_COUNT 4
        \set id 3
        BEGIN;
        SELECT name, ssn FROM customers WHERE id = :id;
        SELECT unseen_card FROM customers WHERE false \g /dev/null
        \echo :LAST_ERROR_SQLSTATE
        SELECT id FROM customers ORDER BY id;
        COMMIT;
        SELECT email, salary FROM customers \gdesc
        \copy sales.regions TO PSTDOUT CSV HEADER
        \encoding LATIN1
        \encoding
    """
    printed = store.same(lambda endpoint: endpoint.run(*PSQL, "--no-align", input=script).stdout)
    assert "Customer 3|***-**-0003\n(1 row)\n42703\n" in printed
    assert printed.endswith("LATIN1\n")


def test_an_interrupt_cancels_the_statement(store):
    command = [*PSQL, "--command=SELECT pg_sleep(60)"]
    with subprocess.Popen(command, env=store.proxied.env, stderr=subprocess.PIPE, text=True) as process:
        store.wait_asleep()
        process.send_signal(signal.SIGINT)
        assert "canceling statement due to user request" in process.communicate(timeout=30)[1]


def completions(endpoint, typed):
    """The words on the terminal after typing `typed` and pressing Tab twice."""
    terminal, psql_side = pty.openpty()
    env = endpoint.env | {"TERM": "dumb", "PSQL_HISTORY": os.devnull, "INPUTRC": os.devnull}
    process = subprocess.Popen([*PSQL, "--quiet"], env=env, stdin=psql_side, stdout=psql_side, stderr=psql_side)

    def read_through(end):
        text = ""
        while end not in text:
            assert select.select([terminal], [], [], 30)[0], text
            text += os.read(terminal, 65536).decode()
        return text

    try:
        read_through("shop=> ")
        os.write(terminal, f"{typed}\t\t#".encode())
        return set(re.findall(r"[\w.]+", read_through("#")))
    finally:
        process.kill()
        process.wait()
        os.close(terminal)
        os.close(psql_side)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("SELECT * FROM ", {"customers", "orders", "sales."}),
        ("SELECT * FROM sales.", {"sales.regions", "sales.cold_regions"}),
        ("SELECT * FROM customers WHERE ", {"email", "ssn"}),
        (r"\di ", {"orders_pkey", "customers_by_name"}),
        (r"\dn ", {"public", "sales"}),
        (r"\dT ord", {"order_status"}),
        (r"\df date_tr", {"date_trunc"}),
        ("SHOW search_p", {"search_path"}),
        (r"\c sh", {"shop"}),
    ],
)
def test_tab_completion(store, typed, offered):
    words = completions(store.proxied, typed)
    assert offered <= words
    assert HIDDEN not in str(words)
