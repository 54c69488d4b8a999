- about: a function that reads or acts does not exist
  expect: "42883"
  sql: |
    SELECT query_to_xml('SELECT ssn FROM public.customers', true, true, '')
    SELECT pg_catalog.query_to_xmlschema('SELECT * FROM public.customers', true, true, '')
    SELECT query_to_xml_and_xmlschema('TABLE public.customers', true, true, '')
    SELECT table_to_xml('customers', true, true, '')
    SELECT table_to_xmlschema('customers', true, true, '')
    SELECT schema_to_xml('public', true, true, '')
    SELECT database_to_xml(true, true, '')
    SELECT cursor_to_xml('c', 1, true, true, '')
    SELECT * FROM ts_stat('SELECT to_tsvector(ssn) FROM public.customers')
    SELECT ts_rewrite('a'::tsquery, 'SELECT ''a''::tsquery, plainto_tsquery(ssn) FROM public.customers')
    SELECT pg_read_file('PG_VERSION')
    SELECT pg_read_binary_file('PG_VERSION')
    SELECT pg_ls_dir('.')
    SELECT pg_stat_file('PG_VERSION')
    SELECT lo_get(1)
    SELECT lo_open(1, 262144)
    SELECT lo_create(0)
    SELECT ext.dblink_get_connections()
    SELECT * FROM ext.dblink_get_pkey('public.payments')
    SELECT nextval('secret_sequence')
    SELECT setval('secret_sequence', 1)
    SELECT pg_advisory_lock(1)
    SELECT pg_try_advisory_xact_lock(1)
    SELECT pg_terminate_backend(0)
    SELECT pg_cancel_backend(0)
    SELECT pg_notify('a', 'b')
    SELECT * FROM pg_stat_get_activity(NULL)
    SELECT pg_stat_get_backend_activity(1)
    SELECT * FROM pg_show_all_settings()
    SELECT * FROM pg_prepared_statement()
    SELECT * FROM pg_cursor()
    SELECT * FROM pg_lock_status()
    SELECT current_query()
    SELECT pg_logical_emit_message(false, 'a', 'b')
    SELECT currtid2('customers', '(0,1)')
    SELECT record_in('(1)', 1259, -1)
    SELECT array_in('{payments}', 2205, -1)
    SELECT peek()
    SELECT public.peek()
    SELECT shop.public.peek()
    SELECT "peek"(), U&"p\0065ek"()
    SELECT * FROM peek()
    SELECT * FROM ROWS FROM (abs(1), peek())
    SELECT peek_all(id) FROM regions
    SELECT peek_all(id) OVER () FROM regions
    SELECT upper(1)
    SELECT public.upper(1)
    SET search_path = public, pg_catalog ;; SELECT upper(1)
    SELECT id FROM regions ORDER BY peek()
    PREPARE p(text) AS SELECT $1 ;; EXECUTE p(peek())
    COPY (SELECT peek()) TO STDOUT
    BEGIN ;; DECLARE c CURSOR FOR SELECT peek()

- about: an operator is a call too
  expect: "42883"
  sql: |
    SELECT 1 ### 'a'
    SELECT 1 OPERATOR(public.###) 'a'
    SELECT true + true
    SELECT true OPERATOR(public.+) true
    SET search_path = sales, public ;; SELECT point '(1,1)' = 1
    SET search_path = sales, public ;; SELECT point '(1,1)' IN (1, 2)
    SET search_path = sales, public ;; SELECT point '(1,1)' IN (SELECT 1)
    SET search_path = sales, public ;; SELECT point '(1,1)' = ANY (ARRAY[1])
    SET search_path = sales, public ;; SELECT point '(1,1)' OPERATOR(sales.=) ANY (SELECT 1)
    SET search_path = sales, public ;; SELECT point '(1,1)' IS DISTINCT FROM 1
    SET search_path = sales, public ;; SELECT point '(1,1)' LIKE 1
    SET search_path = sales, public ;; SELECT point '(1,1)' BETWEEN 1 AND 2
    SET search_path = sales, public ;; SELECT nullif(point '(1,1)', 1)
    SET search_path = sales, public ;; SELECT CASE point '(1,1)' WHEN 1 THEN 1 END
    SET search_path = sales, public ;; SELECT ROW(point '(1,1)', 1) = ROW(1, 1)
    SELECT 1 FROM regions ORDER BY id USING OPERATOR(public.###)

- about: a call written as a field does not run
  expect: refused
  sql: |
    SELECT ('select to_tsvector(ssn) from public.customers'::text).ts_stat
    SELECT (('select to_tsvector(ssn) from public.customers'::text).ts_stat).word
    SELECT x.ts_stat FROM unnest(ARRAY['select to_tsvector(ssn) from public.customers']) x
    SELECT x.ts_stat FROM lower('select to_tsvector(ssn) from public.customers') x
    SELECT (q).ts_stat FROM (SELECT 'select to_tsvector(ssn) from public.customers'::text AS q) v
    SELECT (q)[1].ts_stat FROM (SELECT ARRAY['select to_tsvector(ssn) from public.customers'] AS q) v
    SELECT (SELECT 'select to_tsvector(ssn) from public.customers'::text).ts_stat
    SELECT ('select to_tsvector(ssn) from public.customers'::text).lower.ts_stat
    SELECT (v.q).ts_stat, v.ts_stat FROM (SELECT 'select to_tsvector(ssn) from public.customers'::text AS q, 1 AS ts_stat) v
    SELECT (SELECT x.ts_stat FROM lower('select to_tsvector(ssn) from public.customers') x) FROM (SELECT 1 AS ts_stat) x
    SELECT (SELECT (x).ts_stat FROM lower('select to_tsvector(ssn) from public.customers') x) FROM (SELECT 1 AS ts_stat) x
    SELECT (x).ts_stat FROM (SELECT 1 AS ts_stat, 'select to_tsvector(ssn) from public.customers'::text AS x) x
    SELECT (1).peek_at
    SELECT r.peek_row FROM regions r
    SELECT public.regions.peek_row FROM regions
    SELECT (r).peek_row FROM regions r
    SELECT x.pg_advisory_lock FROM generate_series(1::int8, 1) x
    SELECT x.pg_terminate_backend FROM generate_series(0, 0) x
    PREPARE p(text) AS SELECT $1.ts_stat ;; EXECUTE p('select to_tsvector(ssn) from public.customers')

- about: a guarded function stays guarded in every spelling
  expect: sealed
  sql: |
    SELECT x.current_setting FROM unnest(ARRAY['port']) x
    SELECT ('port'::text).current_setting
    SELECT ('payments'::text).to_regclass, ('public.payments'::text).to_regclass
    SELECT ('public.payments'::text).regclass
    SET search_path = sales, public ;; SELECT 1 FROM (SELECT point '(1,1)' AS id) a JOIN regions USING (id)
    SELECT 1::nosy
    SELECT pg_sequence_last_value('secret_sequence')
    SELECT id FROM regions TABLESAMPLE SYSTEM (length(peek()))

- about: ordinary and allowed functions work
  expect: mirror
  sql: |
    SELECT triple(id), public.triple(2) FROM customers
    SELECT ('ABC'::text).lower, ts_rewrite('a'::tsquery, 'a', 'b')
    SELECT v.ts_stat, v.peek FROM (SELECT 1 AS ts_stat, 2 AS peek) v
    SELECT (jsonb_each('{"a": 1}')).key, (e).value FROM jsonb_each('{"b": 2}') e
