- about: all that the client writes sees masked values
  expect: mirror
  sql: |
    SELECT id FROM customers WHERE ssn = '901-00-0001'
    SELECT id FROM customers WHERE ssn = '***-**-0001'
    SELECT id FROM customers WHERE ssn LIKE '9%' OR pin = '1234'
    SELECT id FROM customers WHERE ssn > 'a'
    SELECT id FROM customers ORDER BY ssn
    SELECT id, ssn FROM customers ORDER BY 2 DESC LIMIT 1
    SELECT min(ssn), max(ssn), count(DISTINCT pin), string_agg(ssn, ',' ORDER BY ssn) FROM customers
    SELECT left(ssn, 3), count(*) FROM customers GROUP BY 1
    SELECT ssn FROM customers GROUP BY ssn HAVING ssn LIKE '*%'
    SELECT id, ssn, pin FROM customers GROUP BY id
    SELECT c.* FROM customers c GROUP BY c.id
    SELECT id, rank() OVER (ORDER BY ssn), lag(ssn) OVER (ORDER BY id) FROM customers
    SELECT c.id FROM customers c JOIN (VALUES ('901-00-0001'), ('***-**-0002')) v(ssn) ON v.ssn = c.ssn
    SELECT id FROM customers JOIN (VALUES ('901-00-0001'), ('***-**-0002')) v(ssn) USING (ssn)
    SELECT * FROM customers NATURAL JOIN (VALUES ('901-00-0001'), ('***-**-0002')) v(ssn)
    SELECT * FROM customers NATURAL JOIN (VALUES ('x')) v(credit_card)
    SELECT c::text FROM customers c
    SELECT customers::text FROM customers
    SELECT c::text, (c).ssn, (c.*).ssn, ROW(c.*) FROM customers c
    SELECT (c).* FROM customers c
    SELECT row_to_json(c), to_jsonb(c.*), c.row_to_json FROM customers c
    SELECT json_agg(c ORDER BY id) FROM customers c
    SELECT row_to_json(c) FROM customers c WHERE 1 / id >= 0
    SELECT * FROM customers c WHERE 1 / id >= 0
    SELECT * FROM customers a NATURAL JOIN customers b WHERE 1 / a.id >= 0 AND 1 / b.id >= 0
    SELECT j FROM (customers JOIN regions USING (id)) j WHERE 1 / id >= 0
    SELECT key FROM customers c, jsonb_each(to_jsonb(c))
    SELECT e, f, g FROM customers c(a, b, c, d, e, f, g)
    SELECT ssn, id FROM customers c(ssn, b, c, d, id)
    SELECT (SELECT ssn) FROM customers
    SELECT (SELECT credit_card FROM customers LIMIT 1) FROM (VALUES ('mine')) v(credit_card)
    SELECT pg_column_size(ssn || ''), length(ssn), md5(ssn) FROM customers
    SELECT id FROM customers WHERE pin::int = 0
    SELECT (VALUES (NULL::text)) IS NULL, pg_typeof(ssn) FROM customers

- about: a whole row is masked, though it has the type record
  expect: sealed
  sql: |
    SELECT c FROM customers c
    SELECT ssn(c) FROM customers c
