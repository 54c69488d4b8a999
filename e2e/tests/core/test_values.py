"""Attribute values and upstream names stay values, whatever characters they hold."""

from psycopg import sql

from harness.manifests import attribute, column_deny, column_mask, data_source, row_filter, user

AWKWARD = [
    "it's",
    "two '' quotes",
    "a\\' b",
    "ends in \\",
    "' OR true --",
    "\\' OR true --",
    '"',
    'a\\" b""',
    "$1",
    "$$",
    "{user.id}",
    "{user.tenant}",
    "/* open",
    "-- line\nbreak",
    "%_",
    "naïve 日本 😀",
    " padded ",
    "NULL",
]


def test_attribute_values(make_database, make_proxy, protocol):
    values = [*AWKWARD, "", "é" * 1024]
    database = make_database("CREATE TABLE items (org text, echo text); CREATE TABLE listed (org text)")
    with database.connect() as admin:
        admin.execute("INSERT INTO items SELECT unnest(%s::text[])", [values])
        admin.execute("INSERT INTO listed SELECT org FROM items")
    proxy = make_proxy(
        [
            data_source(database),
            attribute("tenant"),
            attribute("tenants", "list"),
            [user(f"u{i}", attributes={"tenant": v, "tenants": [v, "other"]}) for i, v in enumerate(values)],
            row_filter("one", "public.items", "org = {user.tenant}"),
            row_filter("list", "public.listed", "org IN ({user.tenants})"),
            column_mask("echo", "public.items.echo", "{user.tenant} || '!'"),
        ]
    )
    for i, value in enumerate(values):
        with proxy.wire(f"u{i}") as wire:
            assert wire.run("SELECT * FROM items, listed", protocol).ok().rows == [[value, f"{value}!", value]]
            assert wire.extended("SELECT org FROM items WHERE org = $1", [value]).ok().rows == [[value]]


def test_usernames(tenants, make_proxy):
    users = [user(f"u{i}", f"demo-{name}", username=name) for i, name in enumerate(AWKWARD) if name.isprintable()]
    proxy = make_proxy([data_source(tenants), users, column_mask("name", "public.items.code", "{user.username}")])
    for name in filter(str.isprintable, AWKWARD):
        assert proxy.rows("SELECT code, current_user FROM items LIMIT 1", name) == [(name, name)]


def test_upstream_names(make_database, make_proxy, protocol):
    template = (
        "CREATE SCHEMA {0}; CREATE TABLE {0}.{0} AS SELECT 1 AS id, 'raw' AS {0}, 2 AS hidden UNION SELECT 2, '', 2;"
    )
    quoted = [sql.Identifier(name).as_string() for name in AWKWARD]
    database = make_database("".join(template.format(name) for name in quoted))
    masks = [column_mask(f"m{i}", "*.*.*", f"upper({name})") for i, name in enumerate(quoted)]
    for mask, name in zip(masks, AWKWARD, strict=True):
        # A pattern has a star only at one end.
        pattern = ["".join(name.partition("*")[:2])]
        mask["spec"]["targets"] = [{"schemas": pattern, "tables": pattern, "columns": pattern}]
    policies = [masks, row_filter("first", "*.*", "id = 1"), column_deny("hidden", "*.*.hidden")]
    with make_proxy([data_source(database), user("alice"), policies]).wire() as wire:
        for name, identifier in zip(AWKWARD, quoted, strict=True):
            reply = wire.run(f"SELECT * FROM {identifier}.{identifier} WHERE 1 / id = 1", protocol).ok()
            assert (reply.columns, reply.rows) == (["id", name], [["1", "RAW"]])
        listed = wire.run("SELECT tablename FROM pg_tables WHERE schemaname = tablename", protocol).ok()
        assert sorted(name for (name,) in listed.rows) == sorted(AWKWARD)
