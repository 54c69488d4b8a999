- about: min and max may add a test of their argument to the scan
  vary:
    both: ["(SELECT id AS v FROM big UNION ALL SELECT note::int FROM t) x"]
  sql: |
    SELECT min(v) FROM <both>
    SELECT max(v), min(v) FROM <both>
    SELECT (v).max FROM <both>
    SELECT (SELECT min(v)) FROM <both>
    SELECT every(v) FROM ((SELECT id > 0 AS v FROM big ORDER BY 1) UNION ALL SELECT note::int > 0 FROM t) x

- about: the planner runs a test on the most common values
  vary:
    source: [t, "(SELECT * FROM t) x", "(SELECT * FROM t OFFSET 0) x", "(SELECT * FROM t LIMIT 5) x"]
    test:
      - note LIKE '%sec\'
      - note NOT ILIKE '%sec\'
      - note LIKE ANY (ARRAY['%sec\'])
      - note LIKE ANY (SELECT '%sec\')
      - textlike(note, '%sec\')
      - matches(note, '%sec\')
      - doc @? '$ ? (@.a starts with "sec" && "2020-01-01".datetime() < "2020-01-01 00:00:00+00".datetime())'
      - doc @@ '$.a starts with "sec" && "2020-01-01".datetime() < "2020-01-01 00:00:00+00".datetime()'
      - pair = ROW('secret'::text, 'b'::text)
      - tags = ARRAY['a'::name::text, 'b']
      - (note LIKE '%sec\') = 'true'
      - (note LIKE '%sec\') IN (SELECT true)
  sql: |
    SELECT count(*) FROM <source> WHERE <test>

- about: it does so for a join too
  vary:
    source: [t, "(SELECT * FROM t LIMIT 5)"]
  sql: |
    SELECT count(*) FROM <source> x, (SELECT true AS b) y WHERE (note LIKE '%sec\') = y.b
    SELECT count(*) FROM <source> x, (SELECT ARRAY['a'::name::text, 'b'] AS a) y WHERE x.tags = y.a
    SELECT count(*) FROM <source> x, (SELECT 0 AS z) y WHERE x.id = y.z OR note LIKE '%sec\'
    SELECT count(*) FROM (SELECT note LIKE '%sec\' AS b FROM <source> x) x JOIN (SELECT true AS b) y USING (b)
    SELECT count(*) FROM (SELECT note LIKE '%sec\' AS b FROM <source> x) x WHERE b
    SELECT count(*) FROM <source> x, split(note) WHERE whole LIKE '%sec\'
    SELECT 1 FROM <source> x GROUP BY note HAVING note LIKE '%sec\'
    WITH RECURSIVE a AS (SELECT * FROM b WHERE note LIKE '%sec\'), b AS (SELECT * FROM <source> x) SELECT count(*) FROM a

- about: two collations meet
  vary:
    other: ['''a'' COLLATE "POSIX"', "'a'::posix::text"]
    clashing: ["(SELECT id, coalesce(label, 'a'::name::text) AS c FROM u) x"]
  sql: |
    SELECT (SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(t.note, p) < 'a'::name) FROM unnest(ARRAY[(<other>)::text]) p
    WITH x AS (SELECT (<other>)::text AS p LIMIT 1) SELECT (SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(note, p) < 'a'::name) FROM x
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(note, 'a') < (SELECT a || b FROM (SELECT (<other>)::text, 'b'::name::text) x (a, b))
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(tag, '') < 'a'::name
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(tag = mail, false)
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND lower(coalesce(tag, mail)) IS NULL
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(mail ILIKE 'a%', false)
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(id IN (SELECT id FROM <clashing> ORDER BY c LIMIT 5), false)
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(id IN (SELECT min(id) FROM <clashing> GROUP BY c), false)

- about: a constant column is a placeholder in some scan
  sql: |
    SELECT count(*) FROM u LEFT JOIN (SELECT 0 AS z FROM t WHERE note LIKE 'sec%') x ON true WHERE 1 / x.z > 0
    SELECT count(*) FROM u LEFT JOIN (SELECT coalesce(0, id) AS z FROM t WHERE note LIKE 'sec%') x ON true WHERE 1 / x.z > 0
    WITH x AS (SELECT 0 AS z FROM t WHERE note LIKE 'sec%') SELECT count(*) FROM u LEFT JOIN x ON true WHERE 1 / x.z > 0
    SELECT count(*) FROM t LEFT JOIN (SELECT 0 AS z) x ON true WHERE note LIKE 'sec%' AND 1 / x.z > 0
    SELECT count(*) FROM t LEFT JOIN (VALUES (0)) x (z) ON true WHERE note LIKE 'sec%' AND 1 / x.z > 0
    SELECT count(*) FROM t LEFT JOIN abs(0) z ON true WHERE note LIKE 'sec%' AND 1 / z > 0
    SELECT count(*) FROM t LEFT JOIN (SELECT) x ON true WHERE note LIKE 'sec%' AND length(x::text) / 0 > 0
    SELECT z FROM (SELECT 0 AS z FROM t WHERE note LIKE 'sec%') x WHERE 1 / z > 0 GROUP BY ROLLUP (z)

- about: a value is converted on the way to a comparison
  sql: |
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(day IN (date '5874897-01-01', now()), false)
    SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(day IN (make_date(5874897, 1, 1), now()), false)
    SELECT (SELECT count(*) FROM t WHERE note LIKE 'sec%' AND coalesce(day IN (d, now()), false)) FROM (SELECT make_date(5874897, 1, 1) AS d LIMIT 1) x
    SELECT count(*) FROM t LEFT JOIN (SELECT localtimestamp AS day) x USING (day) WHERE day IS NULL

- about: a natural join merges a column that the walk has no name for
  vary:
    unlisted: ["(SELECT (q).* FROM (SELECT (SELECT 1 / (id - id) FROM u LIMIT 1) AS id) q) a"]
  sql: |
    SELECT count(*) FROM t, (<unlisted> NATURAL LEFT JOIN u) j WHERE note LIKE 'sec%' AND t.id + 0 = j.id

- about: a join's condition reads a table that is out of its sight
  sql: |
    SELECT count(*) FROM t, LATERAL (SELECT t.note AS n) x JOIN u ON x.n::int > 0
    SELECT (SELECT count(*) FROM t, LATERAL (SELECT t.note AS n) x JOIN u ON x.n::int > 0) FROM t WHERE id = 1 AND note::int > 0
