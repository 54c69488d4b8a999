setup: |
  CREATE TABLE fits (id integer, org text);
  CREATE TABLE lacks (id integer);
  CREATE TABLE mistyped (id integer, org integer);
  CREATE TABLE other (id integer, org text);
  CREATE VIEW fitting AS TABLE fits;
  INSERT INTO fits VALUES (1, 'acme'), (2, 'globex');
  INSERT INTO other TABLE fits;
manifests:
  - {attribute: tenant}
  - {user: alice, attributes: {tenant: acme}}
  - {user: bob}
scenarios:
  - name: a broken filter or mask closes its tables to its subjects
    manifests:
      - {user: carol}
      - {user: dave}
      - {user: erin}
      - {user: frank}
      - {row_filter: syntax, target: public.fits, expression: org = = 1, to: {user: alice}}
      - {column_mask: undefined, target: public.fits.org, expression: "{user.tennant}", to: {user: carol}}
      - {row_filter: undecided, target: public.fits, expression: "true", decisionFunction: {name: nothing}, to: {user: dave}}
      - {column_mask: undecided-mask, target: public.fits.org, expression: org, decisionFunction: {name: nothing}, to: {user: erin}}
      - {column_mask: subquery, target: public.fits.org, expression: EXISTS (SELECT 1 FROM public.other), to: {user: frank}}
    cases:
      - {sql: TABLE fits, sqlstate: "42501", unsaid: syntax}
      - {sql: SELECT (SELECT count(*) FROM fits), sqlstate: "42501"}
      - {sql: COPY fits TO STDOUT, sqlstate: "42501"}
      - {sql: TABLE fitting, sqlstate: 42P01}
      - {sql: TABLE other, oracle: TABLE other}
      - {user: bob, sql: TABLE fits, oracle: TABLE fits}
      - {user: carol, sql: SELECT id FROM fits, sqlstate: "42501", unsaid: undefined}
      - {user: dave, sql: TABLE fits, sqlstate: "42501"}
      - {user: erin, sql: TABLE fits, sqlstate: "42501"}
      - {user: frank, sql: TABLE fits, sqlstate: "42501"}

  - name: an expression that does not fit one table closes that table only
    manifests:
      - {row_filter: tenant, target: "public.*", expression: "org = {user.tenant}", to: {user: alice}}
      - {column_mask: ids, target: "public.*.id", expression: length(org), to: {user: bob}}
    cases:
      - {sql: TABLE fits, rows: [[1, acme]]}
      - {sql: TABLE lacks, sqlstate: "42501"}
      - {sql: TABLE mistyped, sqlstate: "42501"}
      - {user: bob, sql: TABLE fits, rows: [[4, acme], [6, globex]]}
      - {user: bob, sql: TABLE lacks, sqlstate: "42501"}
      - {user: bob, sql: TABLE mistyped, sqlstate: "42501"}

  - name: a hidden table stays hidden when its filter is broken
    manifests:
      - {row_filter: syntax, target: "*.*", expression: "("}
      - {table_deny: gone, target: public.fits}
    cases:
      - {sql: TABLE fits, missing: fits, sqlstate: 42P01}

  - name: a deny with a missing decision function applies
    manifests:
      - {table_deny: table, target: public.fits, decisionFunction: {name: nothing}}
      - {column_deny: column, target: public.other.org, decisionFunction: {name: nothing}}
    cases:
      - {sql: TABLE fits, sqlstate: 42P01}
      - {sql: TABLE other, columns: [id]}

  - name: in open mode a broken allow hides the tables it matches
    manifests:
      - {column_allow: undecided, target: "public.fits.*", decisionFunction: {name: nothing}, to: {user: alice}}
      - {column_allow: unmet, target: "public.other.*", requires: [nothing], to: {user: alice}}
    cases:
      - {sql: TABLE fits, sqlstate: 42P01}
      - {sql: TABLE other, sqlstate: 42P01}
      - {sql: TABLE lacks, rows: []}
      - {user: bob, sql: TABLE fits, oracle: TABLE fits}

  - name: a broken allow grants nothing
    source: {accessMode: policy_required}
    manifests:
      - {column_allow: undecided, target: "public.fits.*", decisionFunction: {name: nothing}}
    cases:
      - {sql: TABLE fits, sqlstate: 42P01}

  - name: an unknown subject or an unmatched target is a warning only
    manifests:
      - row_filter: first
        target: [public.fits, public.nothing]
        expression: id = 1
        assignments:
          - {dataSource: shop, user: nobody}
          - {dataSource: shop, role: nothing}
          - {dataSource: nowhere, all: true}
          - {dataSource: shop, user: alice}
    cases:
      - {sql: SELECT id FROM fits, rows: [[1]]}
      - {user: bob, sql: SELECT id FROM fits, rows: [[1], [2]]}

  - name: a policy on a broken attribute definition closes its tables
    manifests:
      - {attribute: level, value_type: integer, defaultValue: high}
      - {attribute: username}
      - {row_filter: level, target: public.fits, expression: "id <= {user.level}"}
      - {row_filter: name, target: public.other, expression: "{user.username} = 'alice'"}
    cases:
      - {sql: TABLE fits, sqlstate: "42501"}
      - {sql: TABLE other, oracle: TABLE other}
