setup: |
  CREATE TABLE people (id integer, name text, home_phone text, work_phone text, ssn text);
  CREATE TABLE pay_2024 (id integer, amount integer);
  CREATE TABLE pay_2025 (LIKE pay_2024);
  CREATE TABLE "Pay_old" (LIKE pay_2024);
  CREATE SCHEMA hr;
  CREATE TABLE hr.people (id integer, grade text);
  CREATE SCHEMA hr_archive;
  CREATE TABLE hr_archive.people (LIKE hr.people);
  INSERT INTO people VALUES (1, 'Ann', 'h1', 'w1', 's1'), (2, 'Bob', 'h2', 'w2', 's2');
  INSERT INTO hr.people VALUES (1, 'A'), (2, 'B');
manifests:
  - {role: staff}
  - {user: alice, roles: [staff]}
  - {user: bob}
scenarios:
  - name: policy_required shows only what a column_allow lists
    source: {accessMode: policy_required}
    manifests:
      - {column_allow: names, target: ["public.people.id", "public.people.name"], to: {user: alice}}
      - {column_allow: phones, target: "public.people.*_phone", to: {role: staff}}
      - {row_filter: grants-nothing, target: "*.*", expression: id = 1}
      - {column_mask: grants-nothing-either, target: public.people.ssn, expression: "'x'"}
      - {column_deny: nor-this, target: hr.people.grade}
    cases:
      - {sql: TABLE people, columns: [id, name, home_phone, work_phone], rows: [[1, Ann, h1, w1]]}
      - {sql: SELECT ssn FROM people, missing: ssn, sqlstate: "42703"}
      - {sql: TABLE pay_2024, missing: pay_2024, sqlstate: 42P01}
      - {sql: TABLE hr.people, missing: hr, sqlstate: 42P01}
      - {user: bob, sql: TABLE people, missing: people, sqlstate: 42P01}
      - {user: bob, sql: SELECT 1, rows: [[1]]}

  - name: in open mode a column_allow narrows only the tables it matches
    manifests:
      - {column_allow: names, target: "public.people.id,name", to: {role: staff}}
    cases:
      - {sql: TABLE people, columns: [id, name]}
      - {sql: TABLE hr.people, columns: [id, grade]}
      - {user: bob, sql: TABLE people, columns: [id, name, home_phone, work_phone, ssn]}

  - name: deny wins whatever the scope or priority
    source: {accessMode: policy_required}
    manifests:
      - {column_allow: everything, target: "*.*.*", to: {user: alice, priority: 1}}
      - {column_mask: ssn, target: public.people.ssn, expression: "'x'", to: {user: alice, priority: 1}}
      - {column_deny: no-ssn, target: public.people.ssn, to: {all: true, priority: 999}}
      - {column_deny: no-home, target: "*.*.home*", to: {role: staff}}
      - {table_deny: no-hr, target: hr.people, to: {all: true, priority: 999}}
    cases:
      - {sql: TABLE people, columns: [id, name, work_phone]}
      - {sql: SELECT ssn FROM people, missing: ssn, sqlstate: "42703"}
      - {sql: TABLE hr.people, missing: people, sqlstate: 42P01}
      - {sql: TABLE hr_archive.people, columns: [id, grade]}

  - name: patterns are case-sensitive, and an underscore is no wildcard
    manifests:
      - {table_deny: prefix, target: "public.pay_*", to: {user: alice}}
      - {table_deny: schema-suffix, target: "*_archive.*", to: {user: alice}}
      - {table_deny: suffix, target: "public.*25", to: {user: bob}}
      - {table_deny: schema-prefix, target: "hr*.people", to: {user: bob}}
      - {column_deny: near-misses, target: "public.people.SSN,na_e,phone"}
    cases:
      - {sql: TABLE pay_2024, sqlstate: 42P01}
      - {sql: TABLE pay_2025, sqlstate: 42P01}
      - {sql: TABLE "Pay_old", rows: []}
      - {sql: TABLE hr_archive.people, sqlstate: 42P01}
      - {sql: SELECT count(*) FROM hr.people, rows: [[2]]}
      - {sql: TABLE people, columns: [id, name, home_phone, work_phone, ssn]}
      - {user: bob, sql: TABLE pay_2024, rows: []}
      - {user: bob, sql: TABLE pay_2025, sqlstate: 42P01}
      - {user: bob, sql: TABLE hr.people, sqlstate: 42P01}
      - {user: bob, sql: TABLE hr_archive.people, sqlstate: 42P01}

  - name: a table with no column is hidden, and so is a schema with no table
    manifests:
      - {column_deny: all-of-it, target: "hr.people.*", to: {user: alice}}
    cases:
      - {sql: SELECT count(*) FROM hr.people, missing: hr, sqlstate: 42P01}
      - {sql: SELECT nspname FROM pg_namespace WHERE nspname LIKE 'hr%', rows: [[hr_archive]]}
      - {user: bob, sql: SELECT nspname FROM pg_namespace WHERE nspname LIKE 'hr%', rows: [[hr], [hr_archive]]}

  - name: the catalog allowlist binds everyone, and policies still read what it omits
    source:
      catalog:
        - {schemas: [public], tables: [people], columns: [id]}
        - {schemas: [public], tables: [people], columns: [name, gone]}
        - {schemas: [public], tables: ["*2025"], columns: ["*"]}
    manifests:
      - {column_allow: everything, target: "*.*.*"}
      - {row_filter: second, target: public.people, expression: ssn = 's2', to: {user: bob}}
    cases:
      - {sql: TABLE people, rows: [[1, Ann], [2, Bob]]}
      - {sql: TABLE pay_2025, columns: [id, amount]}
      - {sql: TABLE pay_2024, missing: pay_2024, sqlstate: 42P01}
      - {sql: TABLE hr.people, sqlstate: 42P01}
      - {user: bob, sql: TABLE people, rows: [[2, Bob]]}

  - name: an alias renames a schema for clients, and targets keep the upstream name
    source: {schemaAliases: {hr: staff, hr_archive: hr}}
    manifests:
      - {row_filter: first, target: hr.people, expression: id = 1}
      - {table_deny: names-the-alias, target: "staff.*"}
    cases:
      - {sql: SELECT staff.people.grade FROM staff.people, rows: [[A]]}
      - {sql: TABLE hr.people, rows: []}
      - {sql: TABLE hr_archive.people, missing: hr_archive, sqlstate: 42P01}
      - {sql: SELECT schemaname FROM pg_tables WHERE tablename = 'people', rows: [[public], [staff], [hr]]}
      - {sql: "SELECT 'staff.people'::regclass::text", rows: [[staff.people]]}

  - name: disabled and shadow policies change no result
    manifests:
      - {row_filter: a, target: "*.*", expression: "false", enabled: false}
      - {column_mask: b, target: public.people.ssn, expression: "'x'", enabled: false}
      - {column_allow: c, target: public.people.id, enabled: false}
      - {column_deny: d, target: public.people.name, enabled: false}
      - {table_deny: e, target: "*.*", enabled: false}
      - {row_filter: f, target: "*.*", expression: "not valid (", enabled: false}
      - {row_filter: g, target: "*.*", expression: "false", mode: shadow}
      - {column_mask: h, target: public.people.ssn, expression: "'x'", mode: shadow}
      - {column_allow: i, target: public.people.id, mode: shadow}
      - {column_deny: j, target: public.people.name, mode: shadow}
      - {table_deny: k, target: "*.*", mode: shadow}
      - {row_filter: l, target: "*.*", expression: nothing = 1, mode: shadow}
    cases:
      - {sql: TABLE people, oracle: TABLE people}

  - name: an allow grants nothing unless it is enforced and all that it requires is
    source: {accessMode: policy_required}
    manifests:
      - {row_filter: good, target: public.people, expression: id = 1}
      - {row_filter: disabled, target: public.people, expression: "true", enabled: false}
      - {row_filter: shadowed, target: public.people, expression: "true", mode: shadow}
      - {row_filter: invalid, target: hr.people, expression: "("}
      - {column_allow: met, target: public.people.id, requires: [good]}
      - {column_allow: on-missing, target: public.people.name, requires: [good, nothing]}
      - {column_allow: on-disabled, target: public.people.home_phone, requires: [disabled]}
      - {column_allow: on-shadow, target: public.people.work_phone, requires: [shadowed]}
      - {column_allow: on-invalid, target: public.people.ssn, requires: [invalid]}
      - {column_allow: switched-off, target: "public.pay_2024.*", enabled: false}
      - {column_allow: trial, target: "public.pay_2025.*", mode: shadow}
    cases:
      - {sql: TABLE people, columns: [id], rows: [[1]]}
      - {sql: TABLE pay_2024, sqlstate: 42P01}
      - {sql: TABLE pay_2025, sqlstate: 42P01}
