setup: |
  CREATE TABLE events (id integer, org text, secret text, token text) PARTITION BY RANGE (id);
  CREATE TABLE events_low PARTITION OF events FOR VALUES FROM (0) TO (10) PARTITION BY LIST (org);
  CREATE TABLE events_low_all PARTITION OF events_low DEFAULT;
  CREATE TABLE events_high (token text, secret text, org text, id integer);
  ALTER TABLE events ATTACH PARTITION events_high DEFAULT;
  INSERT INTO events VALUES (1, 'acme', 's', 't'), (2, 'globex', 's', 't'), (11, 'acme', 's', 't'), (12, 'globex', 's', 't');
  CREATE TABLE animals (id integer, org text);
  CREATE TABLE dogs (breed text) INHERITS (animals);
  INSERT INTO animals VALUES (1, 'acme'), (2, 'globex');
  INSERT INTO dogs VALUES (3, 'acme', 'pug'), (4, 'globex', 'lab');
  CREATE TABLE base (id integer, org text);
  INSERT INTO base VALUES (1, 'acme'), (2, 'globex');
  CREATE VIEW near AS TABLE base;
  CREATE VIEW far AS SELECT (SELECT count(*) FROM near) AS n;
  CREATE MATERIALIZED VIEW stored AS TABLE base;
  CREATE VIEW above_stored AS TABLE stored;
  CREATE VIEW above_child AS TABLE events_low_all;
  CREATE VIEW unrelated AS SELECT 1 AS id;
  CREATE EXTENSION file_fdw;
  CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
  CREATE FOREIGN TABLE versions (major integer, org text) SERVER files OPTIONS (filename '/dev/null');
manifests:
  - {user: alice}
  - {user: bob}
scenarios:
  - name: a partition or child is bound by its ancestors' policies
    manifests:
      - {row_filter: org, target: "public.events,animals", expression: org = 'acme'}
      - {column_mask: secret, target: public.events.secret, expression: "'x'"}
      - {column_deny: token, target: public.events.token}
      - {table_deny: all, target: "public.events,animals", to: {user: bob}}
    cases:
      - {sql: TABLE events, rows: [[1, acme, x], [11, acme, x]]}
      - {sql: TABLE events_low_all, rows: [[1, acme, x]]}
      - {sql: TABLE events_high, rows: [[x, acme, 11]]}
      - {sql: TABLE animals, rows: [[1, acme], [3, acme]]}
      - {sql: TABLE ONLY animals, rows: [[1, acme]]}
      - {sql: COPY animals TO STDOUT, copied: "1\tacme\n"}
      - {sql: TABLE dogs, rows: [[3, acme, pug]]}
      - {sql: TABLE above_child, sqlstate: 42P01}
      - {user: bob, sql: TABLE events_low_all, sqlstate: 42P01}
      - {user: bob, sql: TABLE dogs, sqlstate: 42P01}

  - name: a filter that names its table also binds the children
    manifests:
      - row_filter: org
        target: public.events
        expression: EXISTS (SELECT 1 FROM public.base b WHERE b.org = events.org AND b.id = 1)
    cases:
      - {sql: SELECT id FROM events_high, rows: [[11]]}

  - name: a parent with a more restricted child is hidden
    manifests:
      - {user: carol}
      - {user: dave}
      - {row_filter: leaf, target: public.events_low_all, expression: org = 'acme', to: {user: alice}}
      - {table_deny: dogs, target: public.dogs, to: {user: alice}}
      - {column_mask: secret, target: public.events_high.secret, expression: "'x'", to: {user: bob}}
      - {column_deny: org, target: public.dogs.org, to: {user: bob}}
      - {table_deny: high, target: public.events_high, to: {user: carol}}
      - {column_allow: by-name, target: "public.events.*", to: {user: carol}}
      - {row_filter: alike, target: "public.events*", expression: org = 'acme', to: {user: dave}}
    cases:
      - {sql: TABLE events, sqlstate: 42P01}
      - {sql: TABLE events_low, sqlstate: 42P01}
      - {sql: SELECT id FROM events_high, rows: [[11], [12]]}
      - {sql: TABLE animals, sqlstate: 42P01}
      - {user: bob, sql: TABLE events, sqlstate: 42P01}
      - {user: bob, sql: TABLE animals, sqlstate: 42P01}
      - {user: carol, sql: SELECT count(*) FROM events, rows: [[4]]}
      - {user: dave, sql: SELECT id FROM events, rows: [[1], [11]]}

  - name: a view over a restricted relation is hidden, at any depth
    manifests:
      - {user: carol}
      - {user: dave}
      - {user: erin}
      - {user: frank}
      - {row_filter: org, target: public.base, expression: org = 'acme', to: {user: alice}}
      - {column_mask: mask, target: public.base.org, expression: "'x'", to: {user: carol}}
      - {column_deny: deny, target: public.base.org, to: {user: dave}}
      - {table_deny: gone, target: public.base, to: {user: erin}}
      - {column_allow: narrow, target: public.base.id, to: {user: frank}}
    cases:
      - {sql: TABLE near, missing: near, sqlstate: 42P01}
      - {sql: TABLE far, sqlstate: 42P01}
      - {sql: TABLE stored, sqlstate: 42P01}
      - {sql: TABLE above_stored, sqlstate: 42P01}
      - {sql: TABLE unrelated, rows: [[1]]}
      - {user: bob, sql: TABLE far, rows: [[2]]}
      - {user: bob, sql: TABLE stored, oracle: TABLE stored}
      - {user: carol, sql: TABLE near, sqlstate: 42P01}
      - {user: dave, sql: TABLE near, sqlstate: 42P01}
      - {user: erin, sql: TABLE near, sqlstate: 42P01}
      - {user: frank, sql: TABLE near, sqlstate: 42P01}

  - name: an allow that names the view shows it, under the view's own policies
    source: {accessMode: policy_required}
    manifests:
      - {column_allow: globs, target: ["public.*.*", "public.fa*.*"]}
      - {column_allow: by-name, target: "public.near,stored.*"}
      - {row_filter: base, target: public.base, expression: "false"}
      - {row_filter: own, target: "public.stored,versions", expression: org = 'acme'}
      - {column_deny: major, target: public.versions.major}
    cases:
      - {sql: TABLE near, oracle: TABLE base}
      - {sql: TABLE stored, rows: [[1, acme]]}
      - {sql: TABLE far, sqlstate: 42P01}
      - {sql: TABLE versions, columns: [org], rows: []}
