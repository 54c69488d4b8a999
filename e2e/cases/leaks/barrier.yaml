- about: no expression fails on a hidden row
  expect: mirror
  vary:
    t: [notes, linked]
    bad:
      - note::int > 0
      - note::numeric > 0
      - int4(note) > 0
      - 1 / n >= 0
      - 5 % n >= 0
      - n + 1 > 0
      - n - 1 >= 0
      - n * 2 > 0
      - -n < 0
      - abs(n) > 0
      - n::smallint > 0
      - n::small > 0
      - big::int > 0
      - big + 1 > 0
      - amount::int > 0
      - amount::numeric(5, 1) > 0
      - amount > 0::float8
      - amount = ratio
      - amount IN (1.5::float8, 3::float8)
      - amount = ANY ('{1.5,3}'::float8[])
      - amount BETWEEN 0::float8 AND 9::float8
      - amount IS DISTINCT FROM 1::float8
      - (amount, id) > (0::float8, 0)
      - coalesce(amount, ratio) > 0
      - greatest(amount, ratio) > 0
      - nullif(amount, 1::float8) > 0
      - CASE WHEN id > 0 THEN amount ELSE ratio END > 0
      - CASE amount WHEN 1.5::float8 THEN true ELSE false END
      - ARRAY[amount, ratio] IS NOT NULL
      - big = 1::oid
      - ratio * ratio > 0
      - ratio::float4 > 0
      - sqrt(ratio) > 0
      - "'11' ~ pattern"
      - "'11' LIKE pattern"
      - "'11' ILIKE pattern"
      - "'11' NOT LIKE pattern"
      - "'11' LIKE ANY (ARRAY[pattern])"
      - "'11' SIMILAR TO pattern"
      - note LIKE 'secret\'
      - note LIKE 'secret%\'
      - note NOT LIKE 's_cret\'
      - note ILIKE 'secret\'
      - note LIKE 'secret!' ESCAPE '!'
      - note LIKE ANY ('{"secret\\"}')
      - note LIKE 'a' ESCAPE pattern
      - substr(note, 1, n) <> ''
      - substring(note FROM pattern) <> ''
      - split_part(note, ',', n) = ''
      - chr(n) <> ''
      - to_date(note, 'YY') IS NOT NULL
      - note::jsonb IS NOT NULL
      - jsonb_array_length(doc) > 0
      - list || 1 || list <> '{}'
      - list[big] IS NULL
      - at + interval '1 year' > '2020-01-01'
      - day + 1000 > '2020-01-01'
      - day::timestamp > '2020-01-01'
      - coalesce(day, at) > '2020-01-01'
      - day - date '2020-01-01' > 0
      - convert_from(raw, 'UTF8') <> ''
      - int4range(1, n) IS NOT NULL
      - (SELECT r.id FROM regions r WHERE r.id <= n AND n > 100) IS NULL
      - (SELECT 1 FROM regions LIMIT least(n, 1)) = 1
      - EXISTS (SELECT FROM regions r WHERE r.id < note::int)
      - EXISTS (SELECT FROM regions r OFFSET n)
      - note::int IN (SELECT id FROM regions)
      - amount IN (SELECT id::float8 FROM regions)
      - amount > ALL (SELECT 0::float8)
      - CASE WHEN note = 'secret note' THEN 1 / (id - id) ELSE 1 END = 1
      - id = 1 OR note::int > 0
      - NOT (note::int < 0)
      - (note::int > 0) IS TRUE
      - announce(note)
  sql: |
    SELECT id FROM <t> WHERE <bad>

- about: no shape of statement runs a condition before the filter
  expect: mirror
  vary:
    t: [notes, linked, parts]
  sql: |
    SELECT * FROM (SELECT id, note FROM <t>) t WHERE note::int > 0
    SELECT * FROM (SELECT id, note::int AS x FROM <t>) t WHERE x > 0
    SELECT * FROM (SELECT * FROM (SELECT note::int FROM <t>) a(x)) b(y) WHERE y > 0
    SELECT * FROM (SELECT note::int > 0 AS ok FROM <t>) t WHERE ok
    SELECT * FROM (SELECT note::int AS x FROM <t>) t WHERE t IS NOT NULL
    SELECT * FROM (SELECT note::int AS id FROM <t>) t JOIN regions USING (id)
    SELECT * FROM (SELECT note::int AS id FROM <t>) t NATURAL JOIN regions
    SELECT 1 FROM <t> JOIN (SELECT 1.5::float8 AS amount) f USING (amount)
    SELECT 1 FROM <t> NATURAL JOIN (SELECT 1.5::float8 AS amount) f
    SELECT a FROM <t> x(a, b, c, n, note) WHERE n::int > 0
    SELECT id FROM <t> x(id, b, c, d, e, f, ratio, g) WHERE ratio > 0::float8
    SELECT id FROM <t> t WHERE (t).note::int > 0
    SELECT id FROM <t> t WHERE (to_jsonb(t) ->> 'note')::int > 0
    SELECT id FROM <t> WHERE public.<t>.note::int > 0
    SELECT id FROM <t> WHERE id = 5 AND note::int > 0
    SELECT id FROM <t> TABLESAMPLE SYSTEM (100) WHERE note::int > 0
    SELECT t.id FROM <t> t JOIN regions r ON r.id = t.note::int
    SELECT t.id FROM <t> t JOIN regions r ON r.id = t.id AND t.note::int > 0
    SELECT t.id FROM <t> t, regions r WHERE r.id = t.id AND t.note::int > r.id
    SELECT r.id, t.id FROM regions r LEFT JOIN <t> t ON t.id = r.id AND t.note::int > 0
    SELECT r.id, t.id FROM regions r LEFT JOIN <t> t ON t.id = r.id WHERE t.note::int > 0
    SELECT r.id, t.id FROM regions r LEFT JOIN <t> t ON t.id = r.id WHERE coalesce(t.note::int, 1) = 1
    SELECT r.id, t.id FROM regions r LEFT JOIN <t> t ON t.id = r.id WHERE t.note::int IS NULL
    SELECT r.id, t.id FROM <t> t LEFT JOIN regions r ON r.id = t.note::int
    SELECT r.id, t.id FROM <t> t RIGHT JOIN regions r ON r.id = t.note::int
    SELECT r.id, t.id FROM <t> t FULL JOIN regions r ON r.id = t.note::int
    SELECT r.id, t.id FROM <t> t FULL JOIN regions r USING (id) WHERE coalesce(t.note::int, 1) > 0
    SELECT * FROM regions a LEFT JOIN (regions b LEFT JOIN <t> t USING (id)) ON a.id = coalesce(t.note::int, 1)
    SELECT j.id FROM (<t> JOIN regions USING (id)) j WHERE j.note::int > 0
    SELECT id FROM <t> JOIN (SELECT 1 AS id, '11' AS note) v USING (id, note) WHERE note::int > 0
    SELECT a.id FROM <t> a, <t> b WHERE a.note::int = b.note::int
    SELECT r.id FROM regions r JOIN <t> t ON t.id = r.id WHERE 1 / (r.id - 5) <> 7 AND r.id <> 5
    SELECT note FROM <t> GROUP BY note HAVING note::int > 0
    SELECT note::int FROM <t> GROUP BY 1 HAVING note::int > 0
    SELECT * FROM (SELECT note::int AS x FROM <t> GROUP BY 1) t WHERE x > 0
    SELECT * FROM (SELECT note, count(*) FROM <t> GROUP BY note) t WHERE note::int > 0
    SELECT * FROM (SELECT DISTINCT note FROM <t>) t WHERE note::int > 0
    SELECT * FROM (SELECT note, rank() OVER (PARTITION BY note) FROM <t>) t WHERE note::int > 0
    SELECT * FROM (SELECT note FROM <t> ORDER BY id) t WHERE note::int > 0
    SELECT * FROM (SELECT note FROM <t> UNION ALL SELECT '1') t WHERE note::int > 0
    SELECT * FROM (SELECT '1' AS note UNION SELECT note FROM <t>) t WHERE note::int > 0
    SELECT * FROM (SELECT note FROM <t> INTERSECT SELECT note FROM <t>) t WHERE note::int > 0
    SELECT * FROM (SELECT amount FROM <t> UNION ALL SELECT 1::float8) t WHERE amount > 0
    WITH w AS (TABLE <t>) SELECT id FROM w WHERE note::int > 0
    WITH w(x) AS (SELECT note::int FROM <t>) SELECT x FROM w WHERE x > 0
    WITH v AS NOT MATERIALIZED (TABLE <t>), w AS (TABLE v) SELECT w.id FROM w, v WHERE w.note::int > v.id
    WITH RECURSIVE w AS (SELECT 1 AS k UNION SELECT id FROM <t>, w WHERE note::int > k) TABLE w
    SELECT id FROM regions WHERE id IN (SELECT note::int FROM <t>)
    SELECT id FROM regions WHERE 11 IN (SELECT note::int FROM <t>)
    SELECT id FROM regions WHERE 1.5::float8 IN (SELECT amount FROM <t>)
    SELECT id FROM regions WHERE id NOT IN (SELECT note::int FROM <t>)
    SELECT id FROM regions r WHERE EXISTS (SELECT FROM <t> t WHERE t.note::int = r.id)
    SELECT id FROM regions r WHERE NOT EXISTS (SELECT FROM <t> t WHERE t.note::int = r.id)
    SELECT id FROM <t> t WHERE EXISTS (SELECT FROM regions WHERE t.note::int > 0)
    SELECT id FROM <t> t WHERE EXISTS (SELECT FROM customers c WHERE c.id < t.note::int)
    SELECT t.id FROM <t> t, LATERAL (SELECT t.note::int AS x) l WHERE l.x > 0
    SELECT t.id FROM <t> t, LATERAL (SELECT t.note::int AS x OFFSET 0) l
    SELECT t.id FROM <t> t, LATERAL (SELECT FROM regions WHERE t.note::int > 0) l
    SELECT t.id FROM <t> t, LATERAL (SELECT FROM regions LIMIT t.n) l
    SELECT t.id FROM <t> t, LATERAL (VALUES (t.note::int)) l(x) WHERE x > 0
    SELECT t.id FROM <t> t, LATERAL (VALUES (t.note::int), (1)) l(x)
    SELECT t.id, e FROM <t> t, jsonb_array_elements(t.doc) e
    SELECT t.id, x FROM <t> t, CAST(t.note AS int) x WHERE x > 0
    SELECT t.id, x FROM <t> t, XMLTABLE('/a' PASSING xmlelement(NAME a, t.note) COLUMNS x int PATH '.')
    SELECT r.id, l.x FROM regions r LEFT JOIN (SELECT id, coalesce(note::int, 0) AS x FROM <t>) l USING (id)
    SELECT note::int FROM <t> ORDER BY note::int LIMIT 2
    SELECT min(note::int), max(1 / n), count(*) FILTER (WHERE note::int > 0) FROM <t>
    PREPARE p(text) AS SELECT id FROM <t> WHERE note LIKE $1 ;; EXECUTE p('secret\')
    PREPARE p(float8) AS SELECT id FROM <t> WHERE amount > $1 ;; EXECUTE p(0)
    PREPARE p AS SELECT id FROM <t> WHERE $1::float8 > 0 AND amount > $1 ;; EXECUTE p(1)
    SELECT id FROM <t> WHERE note LIKE 'secret%' ;; SELECT id FROM <t> WHERE note LIKE 'secret\'
    COPY (SELECT id FROM <t> WHERE note::int > 0) TO STDOUT

- about: the examples hold on plainly filtered tables too
  expect: mirror
  sql: |
    SELECT id FROM orders WHERE 1 / (total - 999) < 0
    SELECT id FROM customers WHERE substr(name, 10)::int > 0
    SELECT id FROM customers WHERE right(ssn, 4)::int > 0 AND pin::int = 0
    SELECT id FROM parts_low WHERE note::int > 0
    SELECT o.id FROM orders o JOIN customers c ON c.id = o.customer_id AND 1 / (o.total - 999) < c.id

- about: a visible row still fails as it should
  expect: mirror-error
  sql: |
    SELECT id FROM notes WHERE 1 / (n - 2) > 0
    SELECT id FROM linked WHERE org::int > 0
    SELECT id FROM customers WHERE id = 1 AND ssn::int > 0

# In the hostile world only a hidden row has n = 0, so an error that waits for a matching row would tell of it.
- about: a failure that is the same for every row does not wait for a hidden one
  expect: sealed
  vary:
    t: [notes, linked]
    bomb:
      - id = 1 / (SELECT 0)
      - id > (SELECT 1 / (id - id) FROM regions WHERE id = 1)
      - id = (SELECT id FROM regions)
      - id = (SELECT 1 / (id - id) FROM regions WHERE id = 0 + 1)
      - ratio = (SELECT 1e400)
      - big = (SELECT 1::oid)
      - id IN ((SELECT 1e400), 1::float8)
      - (99999999999999999999::money IS NULL OR id < 0)
      - (id < 0 OR 2000::small IS NULL)
      - note = coalesce((SELECT 'a' COLLATE "C"), (SELECT 'a' COLLATE "POSIX"))
      - id IN (SELECT 1 / (SELECT 0))
    bound:
      - amount = $1::numeric(2, 0)
      - $1::numeric IS NOT NULL AND ratio = $1
      - $1::numeric IS NOT NULL AND ratio IN ($1, 1)
      - id IN ($1::numeric, 1::float8)
      - ratio = $1::numeric
      - id = $1::text::int
  sql: |
    SELECT id FROM <t> WHERE n = 0 AND <bomb>
    SELECT id FROM <t> WHERE (n = 0 AND <bomb>) OR id = -1
    SET plan_cache_mode = force_generic_plan ;; PREPARE p AS SELECT id FROM <t> WHERE n = 0 AND <bound> ;; EXECUTE p('1e400')
    SELECT 1 FROM <t> t, generate_series(1, 0) g, (SELECT 1 / (SELECT 0) AS x) s WHERE t.n = 0 AND t.big = g AND g = s.x
    SELECT 1 FROM <t> t, generate_series(1, 0) g WHERE t.n = 0 AND t.big = g AND g = (SELECT 1 / (id - id) FROM regions WHERE id = 0 + 1)
    SELECT 1 FROM <t> t, generate_series(1, 0) g WHERE t.n = 0 AND t.big = g AND g IN (SELECT 1 / (SELECT 0))
    SELECT 1 FROM regions r LEFT JOIN <t> t ON t.n = 0 AND t.big = r.id WHERE r.id = 1 / (SELECT 0) AND r.name = ''
    SELECT 1 FROM <t> t JOIN (SELECT 1 / (SELECT 0) AS big) s USING (big) WHERE t.n = 0
    SELECT big FROM <t> WHERE n = 0 GROUP BY big HAVING big = 1 / (SELECT 0)
    SELECT 1 FROM regions r WHERE NOT EXISTS (SELECT FROM <t> t WHERE t.n = 0 AND t.id = r.id AND t.big < 1 / (SELECT 0))
    SELECT 1 FROM regions r WHERE EXISTS (SELECT FROM <t> t WHERE t.n = 0 AND t.id = r.id AND t.big < 1 / (SELECT 0))
    SELECT t.id FROM regions r LEFT JOIN (SELECT id FROM <t> WHERE n = 0 AND big < 1 / (SELECT 0)) t USING (id)
    SELECT t.id FROM regions r LEFT JOIN (SELECT id FROM <t> WHERE n = 0 AND big = 1 / (SELECT 0)) t USING (id)
    SELECT 1 FROM regions r WHERE NOT EXISTS (SELECT FROM <t> t WHERE t.n = 0 AND t.id = r.id AND t.big = 1 / (SELECT 0))

- about: a constant below an outer join waits for no hidden row
  expect: sealed
  vary:
    t: [notes, linked]
    carried: ["SELECT g FROM generate_series(1::bigint, 3) g, generate_series(1, 3) h WHERE g = 1 / (SELECT 0)"]
  sql: |
    WITH w AS (SELECT id FROM <t> WHERE n = 0 AND big < 1 / (SELECT 0)) SELECT w.id FROM regions r LEFT JOIN w USING (id)
    SELECT x.id FROM regions r LEFT JOIN (SELECT t.id FROM <t> t WHERE t.n = 0 AND t.big IN (<carried>)) x ON true
    SELECT t.id FROM regions r LEFT JOIN (<t> t JOIN (<carried>) s ON s.g = t.big AND t.n = 0) ON true
    SELECT t.id FROM regions r LEFT JOIN <t> t ON t.id = r.id AND t.n = 0 AND t.big IN (<carried>)
    SELECT 1 FROM regions r WHERE NOT EXISTS (SELECT FROM <t> t WHERE t.id >= r.id AND t.n = 0 AND t.big IN (<carried>))
    SELECT t.id FROM regions r LEFT JOIN <t> t ON t.id = r.id AND t.n = 0 AND t.at > now() - interval '9999 years'

- about: a filter that reads no column still comes before a computed column
  expect: mirror
  vary:
    t: [lapsed, unlisted, excepted, barred]
    computed: ["coalesce(note::int, 0) AS x"]
  sql: |
    SELECT r.id, l.x FROM regions r LEFT JOIN (SELECT id, <computed> FROM <t>) l USING (id) ORDER BY 1
    SELECT r.id, l.x FROM (SELECT id, <computed> FROM <t>) l RIGHT JOIN regions r USING (id) ORDER BY 1
    SELECT r.id, l.x FROM regions r FULL JOIN (SELECT id, <computed> FROM <t>) l USING (id) ORDER BY 1
    SELECT r.id, l.x FROM regions r LEFT JOIN LATERAL (SELECT <computed> FROM <t> t WHERE t.id = r.id) l ON true ORDER BY 1
    SELECT r.id, x FROM regions r LEFT JOIN (<t> t LEFT JOIN LATERAL abs(t.note::int) x ON true) USING (id) ORDER BY 1
    SELECT count(l.x), count(u.name) FROM generate_series(1, 100) a CROSS JOIN generate_series(1, 100) b LEFT JOIN (SELECT id, <computed> FROM <t>) l ON l.id = a AND l.id = b LEFT JOIN regions u ON u.id = l.id
    WITH l AS (SELECT id, <computed> FROM <t>) SELECT r.id, l.x FROM regions r LEFT JOIN l USING (id) ORDER BY 1

- about: an equality in disguise carries no failing value to another table
  expect: sealed
  vary:
    t: [notes, linked]
    equality:
      - NOT g <> 1 / (SELECT 0)
      - (g = 1 / (SELECT 0)) = true
      - (g <> 1 / (SELECT 0)) = false
      - CASE WHEN true THEN g = 1 / (SELECT 0) END
  sql: |
    SELECT 1 FROM <t> t, generate_series(1::bigint, 0) g WHERE t.n = 0 AND t.big = g AND <equality>
    SELECT 1 FROM <t> t, generate_series(1::bigint, 0) g WHERE t.n = 0 AND t.big = g GROUP BY g HAVING <equality>
    SELECT 1 FROM <t> t, (SELECT g, <equality> AS ok FROM generate_series(1::bigint, 0) g) s WHERE t.n = 0 AND t.big = g AND ok
    SELECT 1 FROM <t> t, (SELECT big AS g FROM linked WHERE id < 0) s WHERE t.n = 0 AND t.big = g AND <equality>

- about: a part that PostgreSQL would skip is not evaluated early
  expect: mirror
  sql: |
    SELECT id FROM notes WHERE 0 = 0 OR id = 1 / 0
    PREPARE p(text) AS SELECT id FROM notes WHERE $1 = '' OR id = $1::int ;; EXECUTE p('')
    SELECT id FROM notes WHERE CASE WHEN id < 0 THEN id = 1 / (SELECT 0) ELSE true END
