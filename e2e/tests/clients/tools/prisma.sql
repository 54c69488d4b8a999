-- The kinds of query with which Prisma introspects and reads.
SET search_path = "public";
SET NAMES 'UTF8';
SELECT EXISTS (SELECT 1 FROM pg_namespace WHERE nspname = 'public'), version(), current_setting('server_version_num')::int;
SELECT t.relname, t.relhassubclass, t.relrowsecurity, t.reloptions, obj_description(t.oid, 'pg_class')
FROM pg_class t JOIN pg_namespace n ON n.oid = t.relnamespace
WHERE t.relkind IN ('r', 'p') AND NOT t.relispartition AND n.nspname = ANY ('{public,sales}') ORDER BY 1;
SELECT i.table_name, i.column_name, format_type(a.atttypid, a.atttypmod), i.numeric_precision, i.udt_schema, i.udt_name,
       pg_get_expr(d.adbin, d.adrelid), i.is_nullable, i.character_maximum_length, col_description(a.attrelid, a.attnum)
FROM information_schema.columns i
JOIN pg_namespace n ON n.nspname = i.table_schema
JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = i.table_name
JOIN pg_attribute a ON a.attrelid = c.oid AND a.attname = i.column_name
LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
WHERE i.table_schema = ANY ('{public,sales}') ORDER BY 1, i.ordinal_position;
SELECT k.conname, k.confdeltype, child.attname, parent.attname
FROM (SELECT *, unnest(conkey) AS child, unnest(confkey) AS parent FROM pg_constraint WHERE contype = 'f') k
JOIN pg_attribute child ON child.attrelid = k.conrelid AND child.attnum = k.child
JOIN pg_attribute parent ON parent.attrelid = k.confrelid AND parent.attnum = k.parent ORDER BY 1;
SELECT c.relname, o.opcname, am.amname, pg_index_column_has_property(i.indexrelid, 1, 'nulls_first')
FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid JOIN pg_am am ON am.oid = c.relam
JOIN pg_opclass o ON o.oid = i.indclass[0] WHERE c.relnamespace = 2200 ORDER BY 1;
SELECT p.proname, pg_get_functiondef(p.oid) FROM pg_proc p JOIN pg_language l ON l.oid = p.prolang
WHERE p.pronamespace = 2200;
-- runs
SELECT e.extname, e.extversion, a.default_version FROM pg_extension e JOIN pg_available_extensions a ON a.name = e.extname;
SELECT "public"."orders"."id", "public"."orders"."status"::text FROM "public"."orders"
WHERE "public"."orders"."status" = CAST('open'::text AS "public"."order_status") ORDER BY "public"."orders"."id" OFFSET 0;
