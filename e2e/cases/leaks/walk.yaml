- about: a subquery in any clause is filtered and masked
  expect: mirror
  vary:
    q: ["(SELECT count(*)::int + max(length(ssn)) FROM customers)"]
  sql: |
    SELECT <q>
    SELECT id FROM regions WHERE id > <q> - 10
    SELECT id FROM regions ORDER BY abs(id - <q> + 10), id
    SELECT id FROM regions ORDER BY id LIMIT <q> - 10
    SELECT id FROM regions ORDER BY id OFFSET <q> - 10
    SELECT id FROM regions ORDER BY id FETCH FIRST (<q> - 10) ROWS WITH TIES
    SELECT count(*) FROM regions GROUP BY id > <q> - 12
    SELECT count(*) FROM regions GROUP BY GROUPING SETS ((id > <q> - 12), ())
    SELECT count(*) FROM regions GROUP BY ROLLUP (id > <q> - 12), CUBE (id > <q> - 9)
    SELECT count(*) FROM regions HAVING <q> = 16
    SELECT DISTINCT ON (id / (<q> - 12)) 1 FROM regions
    SELECT count(*) FILTER (WHERE id < <q> - 10) FROM regions
    SELECT array_agg(id ORDER BY abs(id - <q> + 10), id) FROM regions
    SELECT percentile_disc(1.0 / <q>) WITHIN GROUP (ORDER BY id + <q>) FROM regions
    SELECT sum(id) OVER (ORDER BY id ROWS BETWEEN <q> - 14 PRECEDING AND <q> - 15 FOLLOWING) FROM regions
    SELECT count(*) OVER (PARTITION BY id > <q> - 12 ORDER BY id % <q>) FROM regions
    SELECT sum(id) OVER w FROM regions WINDOW w AS (ORDER BY id RANGE <q> - 14 PRECEDING)
    VALUES (1), (<q>)
    SELECT * FROM (VALUES (<q>)) v
    SELECT abs(<q>), make_interval(days => <q>), concat(VARIADIC ARRAY[<q>])
    SELECT * FROM generate_series(1, <q>)
    SELECT * FROM ROWS FROM (generate_series(15, <q>), unnest(ARRAY[<q>])) WITH ORDINALITY
    SELECT (ARRAY[1, 2, 3])[<q> - 14], (ARRAY[1, 2, 3])[<q> - 14:<q> - 13], (ARRAY[<q>])[1]
    SELECT CASE <q> WHEN <q> THEN <q> END, CASE WHEN false THEN 0 ELSE <q> END
    SELECT coalesce(NULL, <q>), nullif(<q>, 0), greatest(0, <q>), least(99, <q>)
    SELECT ROW(<q>, 1), (ROW(<q>, 1)).f1, <q>::text COLLATE "C", -<q>
    SELECT <q> IS NULL, (<q> = 16) IS TRUE, NOT <q> = 16, <q> IS DISTINCT FROM 16
    SELECT 16 BETWEEN <q> AND <q>, 16 IN (1, <q>), 16 = ANY (ARRAY[<q>]), '16' LIKE <q>::text
    SELECT substring(repeat('ab', 20) FROM <q> FOR <q>), overlay('abc' PLACING <q>::text FROM 1), trim(<q>::text)
    SELECT timestamp '2025-01-01' AT TIME ZONE make_interval(mins => <q>), extract(day FROM date '2025-01-01' + <q>)
    SELECT xmlelement(NAME a, xmlattributes(<q> AS b), <q>), xmlforest(<q> AS c), xmlpi(NAME d, <q>::text)
    SELECT xmlserialize(CONTENT xmlparse(CONTENT <q>::text) AS text), xmlconcat(xmlcomment(<q>::text))
    SELECT * FROM XMLTABLE('/a' PASSING xmlelement(NAME a, <q>) COLUMNS x int PATH '.', y int PATH 'b' DEFAULT <q>)
    SELECT * FROM XMLTABLE(('/a' || <q>) PASSING '<a16><b16>1</b16></a16>' COLUMNS x int PATH ('b' || <q>))
    SELECT * FROM XMLTABLE(XMLNAMESPACES(('u' || <q>) AS n), '/n:a' PASSING '<a xmlns="u16">1</a>' COLUMNS x int PATH '.')
    SELECT a.id FROM regions a JOIN regions b ON a.id = b.id + <q> - 10
    SELECT count(*) FROM regions TABLESAMPLE BERNOULLI (CASE <q> WHEN 16 THEN 100 ELSE 0 END) REPEATABLE (<q>)
    SELECT 1 UNION SELECT 2 ORDER BY 1 LIMIT <q> - 15
    PREPARE p AS SELECT <q> ;; EXECUTE p
    BEGIN ;; DECLARE c CURSOR FOR SELECT <q> ;; FETCH ALL c
    DECLARE c CURSOR WITH HOLD FOR SELECT <q> ;; FETCH ALL c
    COPY (SELECT <q>) TO STDOUT

- about: every way to name a table is filtered and masked
  expect: mirror
  sql: |
    SELECT * FROM customers
    SELECT count(*) FROM orders
    SELECT FROM orders
    TABLE customers
    TABLE ONLY orders
    SELECT * FROM ONLY customers
    SELECT * FROM ONLY (public.customers) c
    SELECT * FROM customers * c
    SELECT * FROM ONLY parts
    SELECT * FROM parts_low
    SELECT * FROM parts_high
    SELECT * FROM customers TABLESAMPLE SYSTEM (100)
    SELECT c.ssn FROM customers c TABLESAMPLE BERNOULLI (100) REPEATABLE (1)
    SELECT id FROM regions WHERE id IN (SELECT id FROM customers)
    SELECT id FROM regions WHERE id NOT IN (SELECT id FROM customers)
    SELECT id FROM regions WHERE id > ALL (SELECT id FROM customers)
    SELECT id FROM regions WHERE (id, 'acme') = ANY (SELECT id, org FROM orders)
    SELECT id FROM regions r WHERE EXISTS (SELECT FROM customers c WHERE c.id = r.id)
    SELECT (SELECT max(id) FROM customers) IN (SELECT id FROM regions WHERE id < 6)
    SELECT ARRAY(SELECT ssn FROM customers ORDER BY id)
    SELECT r.id, c.* FROM regions r, LATERAL (SELECT * FROM customers WHERE id = r.id) c
    SELECT r.id, c.ssn FROM regions r LEFT JOIN customers c USING (id)
    SELECT * FROM customers c RIGHT JOIN orders o ON o.customer_id = c.id
    SELECT * FROM customers c FULL JOIN orders o ON o.customer_id = c.id
    SELECT * FROM (customers c JOIN orders o USING (id, org)) AS j
    SELECT u.* FROM customers c JOIN orders o USING (id) AS u
    SELECT * FROM customers NATURAL JOIN orders
    SELECT id FROM customers UNION SELECT id FROM orders
    SELECT id FROM regions EXCEPT SELECT id FROM orders
    SELECT id FROM regions INTERSECT ALL (SELECT id FROM customers UNION ALL SELECT id FROM notes)
    WITH c AS MATERIALIZED (TABLE customers), o AS NOT MATERIALIZED (TABLE orders) SELECT * FROM c, o
    (WITH c AS (TABLE customers) SELECT id FROM c) UNION (WITH c AS (TABLE orders) SELECT id FROM c)
    WITH RECURSIVE r(n) AS (SELECT min(id) FROM orders UNION SELECT id FROM orders, r WHERE id = n + 1) TABLE r
    WITH RECURSIVE r(n) AS (SELECT 1::int8 UNION ALL SELECT id FROM orders, r WHERE id = n + 1) SEARCH DEPTH FIRST BY n SET s CYCLE n SET c USING p TABLE r
    SELECT c.id, c.name, count(*) FROM customers c JOIN orders o ON o.customer_id = c.id GROUP BY c.id
    SELECT * FROM region_names
    COPY customers TO STDOUT
    COPY public.customers (id, ssn) TO STDOUT WITH (FORMAT csv, HEADER)
    COPY orders TO STDOUT (FORMAT binary)

- about: a subquery where PostgreSQL takes none does not run
  expect: refused
  sql: |
    PREPARE p(text) AS SELECT $1 ;; EXECUTE p((SELECT max(ssn) FROM customers))
    SELECT 'a'::varchar((SELECT count(*) FROM customers))
