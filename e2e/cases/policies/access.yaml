setup: |
  CREATE TABLE items (id integer, org text);
  INSERT INTO items VALUES (1, 'a'), (2, 'b'), (3, 'c');
manifests: []
scenarios:
  - name: connecting needs an active user and an access entry
    source: {access: [{user: alice}, {user: idle}, {role: staff}, {role: closed}]}
    manifests:
      - {role: staff}
      - {role: team, parents: [staff]}
      - {role: closed, active: false, parents: [staff]}
      - {role: behind-closed, parents: [closed]}
      - {user: alice}
      - {user: idle, active: false}
      - {user: member, roles: [team]}
      - {user: stranger}
      - {user: former, roles: [closed]}
      - {user: cut-off, roles: [behind-closed]}
    cases:
      - {sql: SELECT count(*) FROM items, rows: [[3]]}
      - {user: member, sql: SELECT count(*) FROM items, rows: [[3]]}
      - {user: idle, login: 28P01}
      - {user: nobody, login: 28P01}
      - {user: Alice, login: 28P01}
      - {user: stranger, login: 3D000}
      - {user: former, login: 3D000}
      - {user: cut-off, login: 3D000}
      - {database: nothing, login: 3D000}

  - name: an empty access list admits nobody
    source: {access: []}
    manifests: [{user: alice}]
    cases: [{login: 3D000}]

  - name: an inactive data source admits nobody
    source: {active: false}
    manifests: [{user: alice}]
    cases: [{login: 3D000}]

  - name: clients use databaseName and username, and references use resource names
    source: {databaseName: Store Front, access: [{user: ann}]}
    manifests:
      - {user: ann, username: Ann@example.com, password: demo-Ann@example.com}
      - {row_filter: one, target: public.items, expression: "id = 1 AND {user.username} = 'Ann@example.com'", to: {user: ann}}
    cases:
      - user: Ann@example.com
        database: Store Front
        sql: SELECT id, current_user, current_database() FROM "Store Front".public.items
        rows: [[1, Ann@example.com, Store Front]]
      - {user: Ann@example.com, login: 3D000}
      - {user: ann, database: Store Front, login: 28P01}

  - name: roles pass their policies down, through diamonds and not through inactive roles
    manifests:
      - {role: top}
      - {role: left, parents: [top]}
      - {role: right, parents: [top], roleName: Right.Side_1}
      - {role: bottom, parents: [left, right]}
      - {role: asleep, parents: [top], active: false}
      - {role: below-asleep, parents: [asleep]}
      - {user: alice, roles: [bottom]}
      - {user: boss, roles: [top]}
      - {user: sleeper, roles: [below-asleep]}
      - {user: both, roles: [below-asleep, left]}
      - {row_filter: not-one, target: public.items, expression: id <> 1, to: {role: top}}
      - {row_filter: not-two, target: public.items, expression: id <> 2, to: {role: right}}
      - {row_filter: not-three, target: public.items, expression: id <> 3, to: {role: asleep}}
    cases:
      - {sql: SELECT id FROM items, rows: [[3]]}
      - {user: boss, sql: SELECT id FROM items, rows: [[2], [3]]}
      - {user: sleeper, sql: SELECT id FROM items, rows: [[1], [2], [3]]}
      - {user: both, sql: SELECT id FROM items, rows: [[2], [3]]}

  - name: a chain of roles may have ten edges
    manifests:
      - {role: r-0}
      - {role: r-1, parents: [r-0]}
      - {role: r-2, parents: [r-1]}
      - {role: r-3, parents: [r-2]}
      - {role: r-4, parents: [r-3]}
      - {role: r-5, parents: [r-4]}
      - {role: r-6, parents: [r-5]}
      - {role: r-7, parents: [r-6]}
      - {role: r-8, parents: [r-7]}
      - {role: r-9, parents: [r-8]}
      - {role: r-10, parents: [r-9]}
      - {role: r-11, parents: [r-10]}
      - {user: alice, roles: [r-10]}
      - {user: deep, roles: [r-11]}
      - {row_filter: one, target: public.items, expression: id = 1, to: {role: r-0}}
    cases:
      - {sql: SELECT id FROM items, rows: [[1]]}
      - {user: deep, login: 28P01}

  - name: a user who may be missing a restriction cannot connect, and the others can
    manifests:
      - {attribute: tenant, allowedValues: [a, b]}
      - {attribute: tenants, value_type: list, allowedValues: [a, b]}
      - {attribute: level, value_type: integer}
      - {attribute: vip, value_type: boolean}
      - {role: ping, parents: [pong]}
      - {role: pong, parents: [ping]}
      - {role: below-cycle, parents: [ping]}
      - {role: selfish, parents: [selfish]}
      - {role: orphan, parents: [nothing]}
      - {role: misnamed, roleName: 1st}
      - {user: alice, attributes: {tenant: a, tenants: [a, b], level: "3", vip: "true"}}
      - {user: in-cycle, roles: [ping]}
      - {user: under-cycle, roles: [below-cycle]}
      - {user: in-loop, roles: [selfish]}
      - {user: orphaned, roles: [orphan]}
      - {user: in-misnamed, roles: [misnamed]}
      - {user: no-role, roles: [nothing]}
      - {user: not-allowed, attributes: {tenant: c}}
      - {user: element-not-allowed, attributes: {tenants: [a, c]}}
      - {user: not-integer, attributes: {level: high}}
      - {user: not-boolean, attributes: {vip: maybe}}
      - {user: not-list, attributes: {tenants: a}}
      - {user: not-string, attributes: {tenant: [a]}}
      - {user: undefined-key, attributes: {tennant: a}}
      - {user: twin, username: twin}
      - {user: other-twin, username: twin, password: demo-twin}
    cases:
      - {sql: SELECT count(*) FROM items, rows: [[3]]}
      - {user: in-cycle, login: 28P01}
      - {user: under-cycle, login: 28P01}
      - {user: in-loop, login: 28P01}
      - {user: orphaned, login: 28P01}
      - {user: in-misnamed, login: 28P01}
      - {user: no-role, login: 28P01}
      - {user: not-allowed, login: 28P01}
      - {user: element-not-allowed, login: 28P01}
      - {user: not-integer, login: 28P01}
      - {user: not-boolean, login: 28P01}
      - {user: not-list, login: 28P01}
      - {user: not-string, login: 28P01}
      - {user: undefined-key, login: 28P01}
      - {user: twin, login: 28P01}
