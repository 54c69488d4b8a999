# What the shop example promises, as cases for `rowgate test`.
tests:
  - name: alice sees only acme's customers
    user: alice
    sql: SELECT org, count(*) FROM customers GROUP BY org
    expect: {rows: [[acme, 10]]}

  - name: support sees masked social security numbers
    user: alice
    sql: SELECT ssn FROM customers WHERE id = 3
    expect: {rows: [["***-**-0003"]]}

  - name: support cannot confirm a guess
    user: alice
    sql: SELECT id FROM customers WHERE ssn = '900-00-0003'
    expect: {count: 0}

  - name: support has no payments table
    user: alice
    sql: SELECT * FROM payments
    expect: {sqlstate: 42P01}

  - name: finance sees real social security numbers
    user: bob
    sql: SELECT ssn FROM customers WHERE id = 1
    expect: {rows: [[900-00-0001]]}

  - name: nobody sees credit cards
    user: bob
    sql: SELECT * FROM customers
    expect: {columns: [id, org, name, email, ssn, tags, profile]}

  - name: nobody writes
    user: bob
    sql: DELETE FROM orders
    expect: {sqlstate: "25006"}
