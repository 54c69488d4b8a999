-- The kinds of query with which Active Record connects and reads a model's columns.
SET client_min_messages TO 'warning';
SET standard_conforming_strings = on;
SET intervalstyle = iso_8601;
SET SESSION timezone TO 'UTC';
SHOW max_identifier_length;
SELECT t.oid, t.typname, t.typelem, t.typdelim, t.typinput, r.rngsubtype, t.typtype, t.typbasetype
FROM pg_type t LEFT JOIN pg_range r ON oid = rngtypid
WHERE t.typname IN ('int4', 'text', 'jsonb') OR t.typtype IN ('r', 'e', 'd') ORDER BY 1;
SELECT c.relname FROM pg_class c LEFT JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE n.nspname = ANY (current_schemas(false)) AND c.relkind IN ('r', 'v', 'm', 'p', 'f') ORDER BY 1;
SELECT a.attname, format_type(a.atttypid, a.atttypmod), pg_get_expr(d.adbin, d.adrelid), a.attnotnull, a.atttypid,
       c.collname, col_description(a.attrelid, a.attnum), a.attidentity, a.attgenerated
FROM pg_attribute a
LEFT JOIN pg_attrdef d ON (d.adrelid, d.adnum) = (a.attrelid, a.attnum)
LEFT JOIN pg_type t ON t.oid = a.atttypid
LEFT JOIN pg_collation c ON c.oid = a.attcollation AND a.attcollation <> t.typcollation
WHERE a.attrelid = '"customers"'::regclass AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum;
SELECT a.attname FROM (SELECT indrelid, indkey, generate_subscripts(indkey, 1) AS at FROM pg_index
                       WHERE indrelid = '"sales"."regions"'::regclass AND indisprimary) i
JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = i.indkey[i.at];
SELECT confrelid::regclass::text, conname, convalidated FROM pg_constraint WHERE contype = 'f' ORDER BY 2;
SELECT pg_get_serial_sequence('"orders"', 'id'), 'character varying(80)'::regtype::oid;
SELECT "customers".*, count(orders.id) FROM "customers" JOIN "orders" ON "orders"."customer_id" = "customers"."id"
GROUP BY "customers"."id" ORDER BY "customers"."id" /*application:Shop*/;
