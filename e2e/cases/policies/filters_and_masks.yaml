setup: |
  CREATE TYPE tier AS ENUM ('free', 'paid');
  CREATE DOMAIN postcode AS varchar(5) NOT NULL CHECK (VALUE ~ '^\d+$');
  CREATE TABLE orders (id integer PRIMARY KEY, org text, total numeric(6, 2));
  CREATE TABLE order_items (id integer, order_id integer, org text);
  CREATE SCHEMA auth;
  CREATE TABLE auth.members (username text, org text);
  CREATE TABLE labels (a text, b text, c text, d text, e text);
  CREATE TABLE typed (
      amount numeric(4, 2), count integer, short varchar(3), fixed char(3), born date, key uuid, tier tier,
      zip postcode, pin integer, seen timestamptz, doc jsonb
  );
  INSERT INTO orders VALUES (1, 'acme', 10), (2, 'acme', 20), (3, 'globex', 30), (4, NULL, 40);
  INSERT INTO order_items VALUES (10, 1, 'x'), (11, 1, 'x'), (30, 3, 'acme'), (50, NULL, 'acme');
  INSERT INTO auth.members VALUES ('alice', 'acme'), ('alice', 'acme'), ('bob', 'globex');
  INSERT INTO labels VALUES ('a', 'b', 'c', 'd', 'e');
  INSERT INTO typed VALUES (1.5, 7, 'abc', 'abc', '1990-05-06', gen_random_uuid(), 'paid', '12345', 1234, now(), '{}');
manifests:
  - {attribute: tenant}
  - {role: staff}
  - {user: alice, roles: [staff], attributes: {tenant: acme}}
  - {user: bob, attributes: {tenant: globex}}
scenarios:
  - name: filters are ANDed, each as a whole
    manifests:
      - {user: carol}
      - {row_filter: tenant, target: public.orders, expression: "org = {user.tenant} OR total = 40"}
      - {row_filter: large, target: public.orders, expression: total > 10 OR id = 3, to: {role: staff}}
      - {row_filter: elsewhere, target: public.orders, expression: "false", to: {dataSource: other, all: true}}
    cases:
      - {sql: SELECT id FROM orders, rows: [[2], [4]]}
      - {sql: SELECT id FROM orders WHERE id = 3 OR true, rows: [[2], [4]]}
      - {user: bob, sql: SELECT id FROM orders, rows: [[3], [4]]}
      - {user: carol, sql: SELECT id FROM orders, rows: [[4]]}

  - name: filters and masks read raw values, also of hidden columns
    manifests:
      - {row_filter: tenant, target: public.orders, expression: "org = {user.tenant} AND total > 10"}
      - {column_mask: total, target: public.orders.total, expression: "0"}
      - {column_deny: org, target: public.orders.org}
      - {column_mask: a, target: public.labels.a, expression: b || c}
      - {column_mask: b, target: public.labels.b, expression: a}
      - {column_deny: c, target: public.labels.c}
    cases:
      - {sql: SELECT id FROM orders WHERE total = 0, rows: [[2]]}
      - {sql: TABLE labels, rows: [[bc, a, d, e]]}

  - name: the lowest priority wins, then the narrowest subject, then the name
    manifests:
      - {column_mask: a1, target: public.labels.a, expression: "'user'", to: {user: alice}}
      - {column_mask: a2, target: public.labels.a, expression: "'priority'", to: {all: true, priority: 99}}
      - {column_mask: b1, target: public.labels.b, expression: "'all'"}
      - {column_mask: b2, target: public.labels.b, expression: "'role'", to: {role: staff}}
      - {column_mask: b3, target: public.labels.b, expression: "'user'", to: {user: alice}}
      - {column_mask: c1, target: public.labels.c, expression: "'all'"}
      - {column_mask: c2, target: public.labels.c, expression: "'role'", to: {role: staff}}
      - {column_mask: d2, target: public.labels.d, expression: "'second'"}
      - {column_mask: d1, target: public.labels.d, expression: "'first'"}
      - {column_mask: e1, target: public.labels.e, expression: "'fifty'", to: {all: true, priority: 50}}
      - column_mask: e2
        target: public.labels.e
        expression: "e || ' once'"
        assignments: [{dataSource: shop, all: true, priority: 200}, {dataSource: shop, role: staff, priority: 10}]
    cases:
      - {sql: TABLE labels, rows: [[priority, user, role, first, e once]]}
      - {user: bob, sql: TABLE labels, rows: [[priority, all, all, first, fifty]]}

  - name: a masked column keeps its type within a category, and is never truncated
    manifests:
      - {column_mask: amount, target: public.typed.amount, expression: "123456"}
      - {column_mask: count, target: public.typed.count, expression: count / 2.0 * 2}
      - {column_mask: strings, target: ["public.typed.short", "public.typed.f*", public.typed.zip], expression: "'[REDACTED]'"}
      - {column_mask: born, target: public.typed.born, expression: "date_trunc('year', born)"}
      - {column_mask: nulls, target: [public.typed.key, public.typed.tier, public.typed.doc], expression: "NULL"}
      - {column_mask: pin, target: public.typed.pin, expression: "'****'"}
      - {column_mask: seen, target: public.typed.seen, expression: seen IS NOT NULL}
    cases:
      - {sql: "SELECT amount, count FROM typed", rows: [[123456, 7]], types: [numeric, integer]}
      - {sql: "SELECT short, fixed FROM typed", rows: [["[REDACTED]", "[REDACTED]"]], types: [character varying, character]}
      - {sql: SELECT zip FROM typed, rows: [["[REDACTED]"]]}
      - {sql: SELECT born FROM typed, rows: [["1990-01-01"]], types: [date]}
      - {sql: "SELECT key, tier, doc FROM typed", rows: [[null, null, null]], types: [uuid, tier, jsonb]}
      - {sql: "SELECT pin, seen FROM typed", rows: [["****", t]], types: [text, boolean]}
      - sql: SELECT data_type FROM information_schema.columns WHERE table_name = 'typed' AND column_name IN ('pin', 'key')
        rows: [[text], [uuid]]

  - name: a filter's subquery reads raw tables, cataloged or not
    source: {catalog: [{schemas: [public], tables: ["*"], columns: ["*"]}]}
    manifests:
      - row_filter: items
        target: public.order_items
        expression: EXISTS (SELECT 1 FROM public.orders o WHERE o.id = order_items.order_id AND o.org = {user.tenant})
      - row_filter: members
        target: public.orders
        expression: org IN (SELECT m.org FROM auth.members m WHERE m.username = {user.username}) AND id > 1
      - {column_mask: org, target: public.orders.org, expression: "'hidden'"}
    cases:
      - {sql: SELECT id FROM order_items, rows: [[10], [11]]}
      - {sql: SELECT o.id FROM order_items o, rows: [[10], [11]]}
      - {sql: "SELECT id, org FROM orders", rows: [[2, hidden]]}
      - {sql: TABLE auth.members, sqlstate: 42P01}
      - {user: bob, sql: "SELECT i.id, o.id FROM order_items i JOIN orders o ON o.id = i.order_id", rows: [[30, 3]]}

  - name: subqueries keep PostgreSQL's scoping and its NULLs
    manifests:
      - {user: carol, attributes: {tenant: acme}}
      - {user: dave}
      - row_filter: inner-name-wins
        target: public.order_items
        expression: EXISTS (SELECT 1 FROM public.orders WHERE id = order_id AND org = {user.tenant})
        to: {user: alice}
      - row_filter: not-in
        target: public.order_items
        expression: order_id NOT IN (SELECT id FROM public.orders WHERE org = {user.tenant})
        to: {user: bob}
      - row_filter: nested
        target: public.order_items
        expression: >-
          NOT EXISTS (SELECT 1 FROM public.orders o WHERE o.id = order_items.order_id
          AND o.org IN (SELECT org FROM auth.members WHERE username = 'alice'))
        to: {user: carol}
      - row_filter: joined
        target: public.orders
        expression: >-
          EXISTS (SELECT 1 FROM public.orders other JOIN auth.members m ON m.org = other.org
          WHERE other.id = orders.id - 1 AND m.username = 'alice')
        to: {user: dave}
    cases:
      - {sql: SELECT id FROM order_items, rows: [[10], [11]]}
      - {user: bob, sql: SELECT id FROM order_items, rows: [[10], [11]]}
      - {user: carol, sql: SELECT id FROM order_items, rows: [[30], [50]]}
      - {user: dave, sql: SELECT id FROM orders, rows: [[2], [3]]}

  - name: a placeholder inside quotes is plain text, and the default id is a version 5 UUID
    manifests:
      - {column_mask: a, target: public.labels.a, expression: "'{user.tenant}'"}
      - {column_mask: b, target: public.labels.b, expression: "substr({user.id} || '', 15, 1)"}
    cases:
      - {sql: "SELECT a, b FROM labels", rows: [["{user.tenant}", 5]]}

  - name: a mask that fails on a raw value does not show that value
    manifests:
      - {column_mask: org, target: public.orders.org, expression: "CAST(org AS integer)"}
      - {row_filter: items, target: public.order_items, expression: "CAST(org AS integer) > 0 OR id = 10"}
    cases:
      - {sql: SELECT org FROM orders WHERE id = 1, unsaid: acme}
      - {sql: SELECT id FROM order_items WHERE id = 30, unsaid: acme}
