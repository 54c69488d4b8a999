- about: EXPLAIN needs allowExplain
  expect: refused
  sql: |
    EXPLAIN SELECT * FROM orders
    EXPLAIN (ANALYZE, VERBOSE) SELECT * FROM customers
    EXPLAIN SELECT 1
    PREPARE p AS TABLE orders ;; EXPLAIN EXECUTE p
    EXPLAIN DECLARE c CURSOR FOR TABLE orders
    EXPLAIN ANALYZE DELETE FROM orders

- about: errors speak of the client's text
  expect: mirror-error
  sql: |
    SELECT id FROM customers WHERE nme = 'x'
    SELECT id FROM customers WHERE 1 / id > 0 AND nothing
    SELECT 'é', id FROM customers c WHERE c.id = 'é'
    SELECT id FROM orders WHERE org = 1
    SELECT id FROM orders, customers
    SELECT name, count(*) FROM customers
    SELECT ssn FROM customers GROUP BY name
    SELECT * FROM orders, orders
    SELECT id FROM orders WHERE 1 / id
    SELECT id FROM orders WHERE sum(1 / id) > 0
    SELECT id FROM orders WHERE generate_series(1, id) > 0
    SELECT nothing(id) FROM orders
    SELECT length(id) FROM orders
    SELECT 'nothing'::order_status
    SELECT (SELECT id FROM orders)
    SELECT * FROM customers UNION SELECT 1
    EXECUTE nothing
    FETCH nothing
    PREPARE p(int) AS SELECT id FROM orders WHERE id = $1 ;; EXECUTE p(1, 2)

- about: syntax errors are PostgreSQL's own
  expect: mirror-error
  sql: |
    SELEC 1
    SELECT * FROM orders WHERE
    SELECT * FORM orders
    SELECT 'é€😀', FROM orders
    SELECT 'unterminated FROM orders
    SELECT "unterminated FROM orders
    SELECT /* unterminated
    SELECT $a$ unterminated
    SELECT (1 + (2)
    SELECT "" FROM orders
    SELECT 1 FROM a.b.c.d
    SELECT E'\uzzzz'
    SELECT 123abc
    SELECT 1 LIMIT 1, 2
    SELECT 1; SELEC 2

- about: the client's literals keep their meaning
  expect: mirror
  sql: |
    SELECT 'a\', ' FROM payments --' FROM orders
    SELECT E'a\' FROM payments --', E'\\', '''''' FROM orders
    SELECT $$ ' FROM payments $$, $q$ $$ \ $q$, U&'\0027 \005C' FROM orders
    SELECT 1 AS "a"" FROM payments --", 2 AS "\" FROM orders
    SELECT '{user.tenant}', '$1', '/*', '--' FROM orders
    SELECT - -1, 1 - -1, -1::text::int, (-1)::text, (-2) ^ 2, - 2147483648, 1e3, b'101', x'1F' FROM orders
    SELECT id FROM orders WHERE NOT (id = 1 OR id = 2) AND (id = 3 OR true) IS NOT FALSE
