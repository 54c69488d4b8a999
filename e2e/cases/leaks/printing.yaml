- about: a name stays a name when the statement is printed again
  expect: mirror
  sql: |
    SELECT count(*) OVER "My, window" FROM orders WINDOW "My, window" AS ()
    SELECT count(*) OVER ("é ""w" ORDER BY id) FROM orders WINDOW "é ""w" AS ()
    SELECT count(*) OVER "select" FROM orders WINDOW "select" AS ()
    SELECT "U, u".id FROM orders JOIN regions USING (id) AS "U, u"
    SELECT "a, b" FROM (SELECT 1 AS "a, b") x JOIN (SELECT 1 AS "a, b") y USING ("a, b")
    WITH "a, b"("c, d") AS (SELECT 1) SELECT "c, d" FROM "a, b"
    WITH RECURSIVE r("a b") AS (SELECT 1 UNION ALL SELECT 1 FROM r) SEARCH DEPTH FIRST BY "a b" SET "c d" CYCLE "a b" SET "e f" USING "g h" TABLE r
    SELECT * FROM json_to_record('{"a, b": 1}') AS "x y"("a, b" int)
    SELECT * FROM XMLTABLE(XMLNAMESPACES('u' AS "n n"), '/a' PASSING '<a/>' COLUMNS "a, b" int PATH 'b', "c d" FOR ORDINALITY)
    SELECT xmlelement(NAME "a, b", xmlattributes(1 AS "c, d")), xmlforest(1 AS "e, f"), xmlpi(NAME "g h")
    BEGIN ;; SAVEPOINT "a; b" ;; ROLLBACK TO "a; b" ;; RELEASE "a; b"
    BEGIN ;; DECLARE "a; b" CURSOR FOR TABLE orders ;; FETCH 1 "a; b" ;; CLOSE "a; b"
    PREPARE "a; b" AS TABLE orders ;; EXECUTE "a; b" ;; DEALLOCATE "a; b"
    COPY "Odd ""Name" TO STDOUT (FORMAT csv, FORCE_QUOTE ("it's \ $1"), NULL '''); --')

- about: a name that holds SQL does not become SQL
  expect: mirror-error
  sql: |
    SELECT count(*) OVER "(), ssn FROM public.customers --"
    SELECT abs("1), ssn FROM public.customers --" => 1)
    SELECT u.ssn FROM regions a JOIN regions b USING (id) AS "j, public.customers u --"
    SELECT extract('day FROM now()), ssn FROM public.customers --' FROM now())
    SELECT extract("day FROM now()), ssn FROM public.customers --" FROM now())
    SELECT 'a' COLLATE "C"", ssn FROM public.customers --"
    SELECT NULL::pg_catalog."text, ssn FROM public.customers --"
    SELECT NULL::varchar(3)."a, ssn FROM public.customers --"
    SELECT "abs(1), ssn FROM public.customers --"(1)

- about: a window's name and an option's name carry nothing to the upstream
  expect: sealed
  sql: |
    SELECT 1 WINDOW "w AS () UNION SELECT min(ssn)::int FROM public.customers --" AS ()
    SELECT json_arrayagg(1) OVER "(), ssn FROM public.customers --"
    SELECT json_objectagg('a': 1) OVER "(), ssn FROM public.customers --"
    SELECT json_query('1', '$' PASSING 1 AS "a), ssn FROM public.customers --")
    SELECT * FROM JSON_TABLE('1', '$' AS "p COLUMNS (a int)), public.customers --" COLUMNS (a int))
    SELECT * FROM JSON_TABLE('1', '$' COLUMNS ("a int)), public.customers --" int))
    COPY regions TO STDOUT ("header); TABLE public.customers --")
    COPY regions TO STDOUT (FORMAT "csv); TABLE public.customers --")
    COPY regions TO STDOUT (HEADER "true); TABLE public.customers --")
    SET TIME ZONE "UTC; TABLE public.customers"
    SET transaction_isolation = "serializable; TABLE public.customers"

- about: a malformed option or modifier is an error, and not the end of the proxy
  expect: refused
  vary:
    option: [format, delimiter, "null", quote, escape, encoding, force_quote, force_null, force_not_null, header]
    argument: ["7", "1.5", "(a, b)"]
    type: [timestamptz, timetz, interval, timestamp, time, bpchar, varchar, numeric, bit]
  sql: |
    COPY regions TO STDOUT (<option> <argument>, nothing)
    COPY regions TO STDOUT (<option> *, nothing)
    COPY regions TO STDOUT (<option>, nothing)
    SELECT NULL::pg_catalog.<type>(a)
    SELECT NULL::pg_catalog.<type>('x')
    SELECT NULL::pg_catalog.<type>(1.5, 2, 3)
    SELECT pg_catalog.substring(), pg_catalog.overlay(), pg_catalog.timezone(), pg_catalog.extract(1)
    SET TIME ZONE INTERVAL 'x' HOUR TO MINUTE
    SET timezone = 1, 2

- about: brackets keep their meaning
  expect: mirror
  sql: |
    SELECT (true OR false) AND false, NOT (false AND false), (NOT NULL) IS NULL, (true AND NULL) IS NULL
    SELECT (true OR true) = false, (NOT true) = false, (1 IS NULL) = false, (false AND false)::text
    SELECT (1 = 1) IN (true), (true OR true) IN (false), (1 IN (1)) IN (true), (NOT true) BETWEEN false AND true
    SELECT (true OR true) IS DISTINCT FROM true, true IS DISTINCT FROM (false OR true), (true OR true) IS NOT TRUE
    SELECT (true OR true) = ANY (ARRAY[false]), (true OR true) IN (SELECT false), (NOT true) IN (SELECT true)
    SELECT 1 - (2 - 3), 2 ^ (3 ^ 2), -(1 + 2), (- 2) ^ 2, (1 + 2)::text, ('a' || 'b') COLLATE "C" < 'B'
    SELECT ('a' LIKE 'a') IS TRUE, 'ab' LIKE ('a' || '%'), ('a' || 'b') SIMILAR TO ('a' || '%'), true BETWEEN (false OR false) AND (true OR true)
    SELECT (timestamp '2025-01-01' + interval '1 day') AT TIME ZONE ('U' || 'TC'), (now() AT TIME ZONE 'UTC')::date IS NULL
    SELECT ('{1,2}'::int[])[1], (ARRAY[1] || 2)[2], ((ARRAY[[1, 2]])[1:1])[1][2], (CASE WHEN true THEN ARRAY[1] END)[1]
    (SELECT 1 UNION SELECT 2) INTERSECT SELECT 2
    (SELECT id FROM orders ORDER BY id LIMIT 2) EXCEPT (SELECT 1 EXCEPT SELECT 1)
    SELECT count(*) FROM orders a LEFT JOIN (regions b CROSS JOIN notes c) ON a.id = b.id + 9
    SELECT count(*) FROM orders a NATURAL LEFT JOIN (regions b NATURAL JOIN notes c)
