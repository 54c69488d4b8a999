-- The kinds of query with which DataGrip introspects. It keeps xmin to learn what has changed since the last time.
SELECT current_database() AS a, current_schemas(false) AS b;
SELECT round(extract(epoch FROM pg_postmaster_start_time() AT TIME ZONE 'UTC')) IS NOT NULL;
-- runs
SELECT l.transactionid::varchar::bigint FROM pg_catalog.pg_locks l
WHERE l.transactionid IS NOT NULL ORDER BY pg_catalog.age(l.transactionid) DESC LIMIT 1;
-- runs
SELECT CASE WHEN pg_catalog.pg_is_in_recovery() THEN NULL ELSE (pg_catalog.txid_current() % 4294967296)::varchar END;
SELECT usesuper FROM pg_user WHERE usename = current_user;
SELECT name, is_dst FROM pg_catalog.pg_timezone_names WHERE name = 'UTC'
UNION SELECT abbrev, is_dst FROM pg_catalog.pg_timezone_abbrevs WHERE abbrev = 'CET' ORDER BY 1;
SELECT n.oid::bigint, n.xmin::text::bigint > 0, nspname, d.description
FROM pg_catalog.pg_namespace n LEFT JOIN pg_catalog.pg_description d ON d.objoid = n.oid
WHERE nspname !~ '^pg_t' ORDER BY CASE WHEN nspname = pg_catalog.current_schema() THEN -1 ELSE n.oid::bigint END;
SELECT t.relname, t.relkind, pg_catalog.age(t.xmin) >= 0, t.relpersistence,
       (SELECT array_agg(inhparent::bigint) FROM pg_catalog.pg_inherits WHERE inhrelid = t.oid)
FROM pg_catalog.pg_class t WHERE t.relnamespace = 2200 AND t.relkind IN ('r', 'm', 'v', 'f', 'p') ORDER BY 1;
-- runs
SELECT greatest(a.xmin::varchar::bigint, d.xmin::varchar::bigint), a.attname
FROM pg_catalog.pg_attribute a LEFT JOIN pg_catalog.pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
WHERE a.attrelid = 'orders'::regclass;
-- runs
SELECT xmin FROM pg_type UNION ALL SELECT xmin FROM pg_proc UNION ALL SELECT xmin FROM pg_index
UNION ALL SELECT xmin FROM pg_constraint UNION ALL SELECT xmin FROM pg_rewrite UNION ALL SELECT xmin FROM pg_trigger
UNION ALL SELECT xmin FROM pg_policy UNION ALL SELECT xmin FROM pg_tablespace UNION ALL SELECT xmin FROM pg_extension
UNION ALL SELECT xmin FROM pg_language UNION ALL SELECT xmin FROM pg_am UNION ALL SELECT xmin FROM pg_cast
UNION ALL SELECT xmin FROM pg_collation UNION ALL SELECT xmin FROM pg_operator UNION ALL SELECT xmin FROM pg_opclass
UNION ALL SELECT xmin FROM pg_foreign_server UNION ALL SELECT xmin FROM pg_event_trigger
UNION ALL SELECT xmin FROM pg_sequence UNION ALL SELECT xmin FROM pg_description;
-- runs
SELECT e.extname, v.version FROM pg_catalog.pg_extension e
LEFT JOIN pg_catalog.pg_available_extension_versions() v ON v.name = e.extname;
SELECT amname, amhandler::oid, amtype FROM pg_am ORDER BY 1;
SELECT i.indexrelid::regclass, k.n, pg_indexam_has_property(c.relam, 'can_order')
FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid, unnest(i.indkey) WITH ORDINALITY AS k (attnum, n)
WHERE c.relnamespace = 2200 ORDER BY c.relname, k.n;
-- runs
SELECT p.proname, pg_get_function_arguments(p.oid), pg_get_function_result(p.oid), pg_get_function_sqlbody(p.oid),
       a.aggtransfn::regproc::text
FROM pg_proc p LEFT JOIN pg_aggregate a ON a.aggfnoid = p.oid WHERE p.proname IN ('sum', 'lower');
