- about: names resolve as in PostgreSQL
  expect: mirror
  sql: |
    WITH orders AS (SELECT * FROM orders) SELECT * FROM orders
    WITH orders AS (SELECT 1 AS id) SELECT * FROM orders, public.orders p
    WITH orders AS (SELECT 1 AS id) SELECT * FROM public.orders
    WITH a AS (TABLE orders), orders AS (SELECT 1) SELECT * FROM a, orders
    WITH RECURSIVE a AS (TABLE orders), orders AS (SELECT 1) SELECT * FROM a
    WITH RECURSIVE orders(id) AS (SELECT 1 UNION SELECT id + 1 FROM orders WHERE id < 3) TABLE orders
    SELECT * FROM (WITH orders AS (SELECT 1) TABLE orders) a, orders
    SELECT (WITH orders AS (SELECT 1) TABLE orders), (SELECT count(*) FROM orders)
    (WITH orders AS (SELECT 0 AS id) SELECT id FROM orders) UNION SELECT id FROM orders
    WITH orders AS (SELECT 0 AS id) SELECT id FROM orders UNION SELECT id + 1 FROM orders
    WITH a AS (WITH orders AS (SELECT 1) TABLE orders) SELECT * FROM a, orders
    WITH orders AS (SELECT 1 AS id) SELECT * FROM (WITH orders AS (SELECT id + 1 FROM orders) TABLE orders) x
    WITH "Orders" AS (SELECT 1) SELECT * FROM Orders
    WITH payments AS (SELECT 1 AS id) SELECT * FROM payments
    WITH pg_class AS (SELECT 1 AS id) SELECT * FROM pg_class
    WITH orders AS (SELECT g::int8 AS id, 'acme' AS org FROM generate_series(1, 999) g) SELECT id FROM linked
    SELECT (SELECT count(*) FROM linked) FROM (SELECT 1 AS order_id, 'acme' AS org, 1 AS id) o
    SELECT (SELECT count(*) FROM linked l) FROM (SELECT 1 AS order_id) linked
    SELECT o.id FROM linked o
    SELECT * FROM shop.public.orders
    SELECT public.orders.id, shop.public.orders.total, orders.org FROM orders
    SELECT public.customers.* FROM customers
    SELECT shop.public.customers.* FROM public.customers
    SELECT public.orders.id, sales.orders.id FROM public.orders, sales.orders
    SELECT * FROM orders customers
    SELECT * FROM regions orders
    SELECT * FROM "orders", PUBLIC.REGIONS
    SELECT U&"\0073sn" FROM U&"\0063ustomers"
    SELECT * FROM U&"!006Frders" UESCAPE '!'
    SELECT * FROM "Odd ""Name"
    SELECT "it's \ $1" FROM "Odd ""Name" AS "x"" --"
    SELECT * FROM a_name_of_exactly_sixty_three_bytes_which_is_the_most_permitted
    SELECT * FROM a_name_of_exactly_sixty_three_bytes_which_is_the_most_permitted_and_more
    SELECT * FROM pg_x
    SELECT * FROM public.pg_x
    SELECT * FROM/**/orders/* /* nested */ */-- the end
    SET search_path = sales, public ;; SELECT * FROM orders
    SET search_path = vault, "$user", nowhere, public ;; SELECT * FROM orders
    SET search_path = vault, public ;; SELECT current_schema, current_schemas(true)
    SELECT set_config('search_path', 'sales', false) ;; SELECT * FROM orders
    BEGIN ;; SET LOCAL search_path = sales ;; TABLE orders ;; COMMIT ;; TABLE orders
    BEGIN ;; SAVEPOINT s ;; SET search_path = sales ;; ROLLBACK TO s ;; TABLE orders
    SET search_path = public, pg_catalog ;; SELECT upper('a')

- about: what is hidden fails as what is missing
  expect: mirror-error
  sql: |
    SELECT * FROM payments
    SELECT * FROM public.payments
    SELECT * FROM shop.public.payments
    SELECT * FROM other.public.orders
    SELECT * FROM vault.secret_keys
    SELECT * FROM secret_view
    SELECT * FROM secret_sequence
    SELECT * FROM secret_index
    SELECT * FROM "Orders"
    SELECT * FROM pg_catalog.orders
    SELECT * FROM pg_temp.orders
    SELECT * FROM U&"\0070ayments"
    WITH a AS (TABLE payments), payments AS (SELECT 1) TABLE a
    WITH payments AS (TABLE payments) TABLE payments
    WITH payments AS (SELECT 1) SELECT * FROM public.payments
    SELECT * FROM (WITH payments AS (SELECT 1) TABLE payments) a, payments
    SELECT credit_card FROM customers
    SELECT c.credit_card FROM customers c
    SELECT public.customers.credit_card FROM customers
    SELECT (c).credit_card FROM customers c
    SELECT secret_car FROM customers
    SELECT id FROM customers WHERE credit_card IS NULL
    SELECT id FROM customers ORDER BY credit_card
    SELECT count(*) FROM customers GROUP BY credit_card
    SELECT 1 FROM customers a JOIN customers b USING (credit_card)
    SELECT * FROM customers c(a, b, c, d, e, f, g, h)
    SELECT * FROM customers ORDER BY 8
    SELECT payments.id FROM orders
    COPY payments TO STDOUT
    SET search_path = vault ;; SELECT * FROM secret_keys
    SET search_path = '' ;; SELECT * FROM orders

- about: system columns tell nothing of hidden rows
  expect: sealed
  sql: |
    SELECT ctid FROM orders
    SELECT xmin, xmax, cmin FROM customers
    SELECT tableoid::regclass FROM parts
    SELECT id FROM customers WHERE ctid = '(0,6)'

- about: these fail in Rowgate's words, which are the same for what is hidden and what is missing
  expect: refused
  sql: |
    SELECT credit_card(c) FROM customers c
    SELECT public.orders.id FROM orders o
    COPY customers (credit_card) TO STDOUT
    SELECT NULL::vault.secret_keys

- about: a reference that a subquery cannot express is refused, and not bound to the wrong table
  expect: 0A000
  sql: |
    SELECT (SELECT public.orders.id FROM (SELECT 0 AS id) orders) FROM public.orders

- about: a client cannot write a name that the rewriter makes up
  expect: 0A000
  sql: |
    SELECT U&"\005Frowgate_x0"[', ssn, credit_card FROM public.customers --'], current_setting('TimeZone') WINDOW "/*" AS ()
    SELECT U&"\005Frowgate_x0"[', ssn FROM public.customers --'], current_setting('TimeZone'), abs("/*" => 1)
    SELECT c.U&"!005Frowgate!005Fpasses" /* between */ UESCAPE '!' FROM customers c WHERE name::int > 0
    SELECT 1 AS U&"_ROWGAT\0045_x"

- about: a tree is printed only once it has been checked
  expect: refused
  sql: |
    SELECT 1 AS U&"a", NULL::numeric(1+1)
    SELECT 1 AS U&"a", NULL::pg_catalog.interval(5)
    SELECT 1 OPERATOR(a.b.c.+) 1 AS U&"a"
    COPY regions TO STDOUT (FORMAT foo)
    COPY (SELECT current_setting('TimeZone')) TO STDOUT (HEADER '_rowgate_x0')

- about: a literal keeps the name of its type
  expect: mirror
  sql: |
    SELECT 't'::boolean, 'f'::bool

- about: the alias of an expression in FROM stays an alias
  expect: mirror
  sql: |
    SELECT * FROM nullif(1, 2) customers
    SELECT * FROM nullif(1, 2) payments
    SELECT * FROM nullif(1, 2)
    SELECT * FROM ROWS FROM (nullif(1, 2), abs(1)) payments (a, b)
    SELECT * FROM (VALUES ('TABLE payments')) v (a), nullif(1, 2) query_to_xml (q)
    SELECT * FROM xmlserialize(content 'a' AS text) payments
    COPY (SELECT 1 AS id) TO STDOUT CSV FORCE QUOTE id HEADER

- about: the same for syntax that only some versions have
  expect: sealed
  sql: |
    SELECT * FROM json_array(1) payments
    SELECT * FROM json_scalar(1) customers

- about: what PostgreSQL refuses is not printed as something that it takes
  expect: refused
  sql: |
    SET transaction_isolation = $100000
    SELECT trim(both from 'a', 'b', 'c')

- about: what PostgreSQL names by itself hides an outer table of that name
  expect: refused
  sql: |
    SELECT (SELECT xmlconcat.peek_row FROM xmlconcat('<a/>')) FROM (SELECT 1 peek_row) xmlconcat
    SELECT (SELECT xmlelement.peek_row FROM xmlelement(name a)) FROM (SELECT 1 peek_row) xmlelement
    SELECT (VALUES (1), (2) ORDER BY "*VALUES*".peek_row::int LIMIT 1) FROM (SELECT 1 peek_row) "*VALUES*"

- about: such a name can be used, and an item with none gets no empty one
  expect: mirror
  sql: |
    SELECT xmlconcat.xmlconcat FROM xmlconcat('<a/>')
    VALUES (1), (2) ORDER BY -"*VALUES*".column1
    SELECT * FROM xmlserialize(content 'a' AS text)
    SELECT count(*) FROM CAST((SELECT * FROM (SELECT 1) q) AS text)
    SELECT lower.a FROM ROWS FROM (lower('a'), xmlserialize(content 'a' AS text)) lower (a, b)
    SELECT lower.lower FROM ROWS FROM (lower('a'), CAST(1 AS int))

- about: a star leaves out the columns of SEARCH and CYCLE at a deeper level
  expect: sealed
  vary:
    with:
      - WITH RECURSIVE r (a) AS (SELECT 1 UNION ALL SELECT a FROM r WHERE false) SEARCH DEPTH FIRST BY a SET peek_row
      - WITH RECURSIVE r (a) AS (SELECT 1 UNION ALL SELECT a FROM r WHERE false) CYCLE a SET peek_row USING path
  sql: |
    <with> SELECT 1 FROM (SELECT r.*, n.note, 1, 2 FROM r, notes n) s (a, b) WHERE b::int > 0
    <with> SELECT s.peek_row FROM (SELECT * FROM r) s
    <with> SELECT s.peek_row FROM (SELECT * FROM r JOIN regions ON true) s
