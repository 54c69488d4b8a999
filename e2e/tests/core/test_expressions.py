"""Each expression of e2e/cases/expressions, as a policy, gives what the same text gives in PostgreSQL."""

import pytest

from harness import cases
from harness.manifests import attribute, column_mask, data_source, row_filter, user
from harness.postgres import READER
from harness.proxy import Proxy
from harness.wire import PROTOCOLS, Wire

FOLDER = cases.CASES / "expressions"
FILTERS, MASKS, REFUSED = (
    (FOLDER / f"{name}.txt").read_text().splitlines() for name in ("filters", "masks", "refused")
)
ATTRIBUTES = cases.load(FOLDER / "attributes.yaml")
USER_ID = "11111111-1111-1111-1111-111111111111"
TEXT, STRING_TYPES = 25, (25, 1042, 1043)


def with_literals(expression):
    literals = {key: spec["sql"] for key, spec in ATTRIBUTES.items()} | {"id": f"'{USER_ID}'", "username": "'alice'"}
    for key, literal in literals.items():
        expression = expression.replace(f"{{user.{key}}}", literal)
    return expression


@pytest.fixture(scope="module")
def sessions(postgres, tmp_path_factory):
    """A session through the proxy and a direct one. Each expression has its own copy of the table."""
    policies = [
        *(row_filter(f"filter-{i}", f"public.filter_{i}", text) for i, text in enumerate(FILTERS)),
        *(column_mask(f"mask-{i}", f"public.mask_{i}.result", text) for i, text in enumerate(MASKS)),
        *(row_filter(f"refused-{i}", f"public.refused_{i}", text) for i, text in enumerate(REFUSED)),
    ]
    copies = "".join(f"CREATE TABLE {p['spec']['targets'][0]['tables'][0]} AS TABLE things;" for p in policies)
    database = postgres.create_database((FOLDER / "table.sql").read_text() + copies)
    definitions = [
        attribute(key.replace("_", "-"), spec["type"], key=key, defaultValue=spec.get("default"))
        for key, spec in ATTRIBUTES.items()
    ]
    values = {key: spec["value"] for key, spec in ATTRIBUTES.items() if "value" in spec}
    manifests = [data_source(database), definitions, user("alice", id=USER_ID, attributes=values), policies]
    with (
        Proxy(tmp_path_factory.mktemp("expressions"), manifests) as proxy,
        proxy.wire() as proxied,
        Wire.login(database.params(READER)) as direct,
    ):
        yield proxied, direct
    database.drop()


@pytest.mark.parametrize(("index", "expression"), list(enumerate(FILTERS)))
def test_filter(sessions, index, expression):
    proxied, direct = sessions
    expected = direct.simple(f"SELECT id FROM things WHERE {with_literals(expression)}\nORDER BY id").ok()
    for protocol in PROTOCOLS:
        assert proxied.run(f"SELECT id FROM filter_{index} ORDER BY id", protocol).ok().rows == expected.rows


@pytest.mark.parametrize(("index", "expression"), list(enumerate(MASKS)))
def test_mask(sessions, index, expression):
    proxied, direct = sessions
    expected = direct.simple(f"SELECT {with_literals(expression)} FROM things ORDER BY id").ok()
    type_oid = expected.description[0].type_oid
    if type_oid in STRING_TYPES or direct.simple(f"SELECT {type_oid}::regtype").value == "citext":
        # The masked column is text, and keeps its type under a mask of the same category.
        expected = direct.simple(f"SELECT ({with_literals(expression)})::text FROM things ORDER BY id")
        type_oid = TEXT
    for protocol in PROTOCOLS:
        reply = proxied.run(f"SELECT result FROM mask_{index} ORDER BY id", protocol).ok()
        assert (reply.rows, reply.description[0].type_oid) == (expected.rows, type_oid)
    catalog = f"SELECT atttypid FROM pg_attribute WHERE attrelid = 'mask_{index}'::regclass AND attname = 'result'"
    assert proxied.simple(catalog).value == str(type_oid)


@pytest.mark.parametrize(("index", "expression"), list(enumerate(REFUSED)))
def test_a_filter_outside_the_language_closes_its_table(sessions, index, expression):
    for protocol in PROTOCOLS:
        reply = sessions[0].run(f"SELECT id FROM refused_{index}", protocol)
        assert reply.sqlstate == "42501", reply.error or reply.rows
        assert f"refused-{index}" not in str(reply.error)
