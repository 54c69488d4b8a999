-- The kinds of query with which Metabase synchronizes a database.
SET SESSION TIMEZONE TO 'Europe/Zurich';
SHOW timezone;
SELECT n.nspname, c.relname, c.relkind, d.description
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
LEFT JOIN pg_catalog.pg_description d ON d.objoid = c.oid AND d.objsubid = 0 AND d.classoid = 'pg_class'::regclass
LEFT JOIN pg_stat_user_tables s ON (s.schemaname, s.relname) = (n.nspname, c.relname)
WHERE n.nspname !~ '^pg_' AND n.nspname <> 'information_schema' AND c.relkind IN ('r', 'p', 'v', 'f', 'm') ORDER BY 1, 2;
SELECT name, has_table_privilege(current_user, name, 'SELECT'), has_any_column_privilege(current_user, name, 'INSERT')
FROM (
    SELECT schemaname, tablename FROM pg_catalog.pg_tables
    UNION SELECT schemaname, viewname FROM pg_catalog.pg_views
    UNION SELECT schemaname, matviewname FROM pg_catalog.pg_matviews
) t, concat('"', replace(t.schemaname, '"', '""'), '"."', t.tablename, '"') AS name
WHERE t.schemaname !~ '^pg_|^information_schema$' AND pg_catalog.has_schema_privilege(current_user, t.schemaname, 'USAGE')
ORDER BY 1;
SELECT c.table_name, c.column_name, c.udt_schema, c.udt_name, k.column_name IS NOT NULL, c.column_default, c.is_identity,
       col_description(CAST(CAST(format('%I.%I', c.table_schema, c.table_name) AS regclass) AS oid), c.ordinal_position)
FROM information_schema.columns c
LEFT JOIN (
    information_schema.table_constraints t JOIN information_schema.key_column_usage k
    ON (k.constraint_name, k.table_schema) = (t.constraint_name, t.table_schema) AND t.constraint_type = 'PRIMARY KEY'
) ON (k.table_schema, k.table_name, k.column_name) = (c.table_schema, c.table_name, c.column_name)
WHERE c.table_schema !~ '^information_schema|^pg_' ORDER BY 1, c.ordinal_position;
SELECT n.nspname, t.typname FROM pg_type t JOIN pg_namespace n ON n.oid = t.typnamespace
WHERE t.oid IN (SELECT DISTINCT enumtypid FROM pg_enum) ORDER BY 1;
SELECT i.indexrelid::regclass::text AS name, (information_schema._pg_expandarray(i.indkey)).n
FROM pg_index i WHERE i.indrelid = 'orders'::regclass ORDER BY 1, 2;
SELECT TRUE AS "_" FROM "public"."customers" WHERE 1 <> 1 LIMIT 0;
SELECT substring("public"."customers"."ssn", 1, 1234) AS "ssn" FROM "public"."customers" ORDER BY 1 LIMIT 10000;
