-- The kinds of query with which DBeaver fills its navigator.
SELECT current_schema(), session_user;
SELECT d.datname, d.datallowconn FROM pg_catalog.pg_database d WHERE d.datname = 'shop';
-- runs
SELECT d.oid, d.*, pg_catalog.shobj_description(d.oid, 'pg_database') FROM pg_catalog.pg_database d;
-- runs
SELECT n.oid, n.*, d.description FROM pg_catalog.pg_namespace n
LEFT JOIN pg_catalog.pg_description d ON d.objoid = n.oid AND d.objsubid = 0 AND d.classoid = 'pg_namespace'::regclass;
SELECT name, setting FROM pg_catalog.pg_settings WHERE name = 'standard_conforming_strings';
SELECT count(word) FROM pg_catalog.pg_get_keywords();
SELECT t.typname, c.relkind, format_type(nullif(t.typbasetype, 0), t.typtypmod), d.description,
       t.typinput = 'pg_catalog.array_in'::regproc
FROM pg_catalog.pg_type t
LEFT JOIN pg_catalog.pg_class c ON c.oid = t.typrelid
LEFT JOIN pg_catalog.pg_description d ON d.objoid = t.oid
WHERE t.typnamespace = 2200 OR t.typname = 'int4' ORDER BY t.oid;
SELECT c.oid, c.relname, d.description, pg_catalog.pg_get_expr(c.relpartbound, c.oid), pg_catalog.pg_get_partkeydef(c.oid)
FROM pg_catalog.pg_class c
LEFT JOIN pg_catalog.pg_description d ON d.objoid = c.oid AND d.objsubid = 0 AND d.classoid = 'pg_class'::regclass
WHERE c.relnamespace = 2200 AND c.relkind NOT IN ('i', 'I', 'c') ORDER BY c.oid;
-- runs
SELECT c.relname, a.*, pg_catalog.pg_get_expr(def.adbin, def.adrelid, true), dep.objid
FROM pg_catalog.pg_attribute a
JOIN pg_catalog.pg_class c ON c.oid = a.attrelid
LEFT JOIN pg_catalog.pg_attrdef def ON (def.adrelid, def.adnum) = (a.attrelid, a.attnum)
LEFT JOIN pg_depend dep ON dep.refobjid = a.attrelid AND dep.refobjsubid = a.attnum AND dep.deptype = 'i'
WHERE c.relnamespace = 2200 AND NOT a.attisdropped;
-- runs
SELECT i.*, pg_catalog.pg_relation_size(i.indexrelid), pg_catalog.pg_stat_get_numscans(i.indexrelid),
       pg_catalog.pg_get_expr(i.indpred, i.indrelid), pg_catalog.pg_get_expr(i.indexprs, i.indrelid, true)
FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class t ON t.oid = i.indrelid WHERE t.relnamespace = 2200;
-- runs
SELECT c.oid, pg_catalog.pg_total_relation_size(c.oid), pg_catalog.pg_relation_size(c.oid) FROM pg_class c
WHERE c.relnamespace = 2200;
-- runs
SELECT r.oid, r.*, m.admin_option FROM pg_catalog.pg_roles r LEFT JOIN pg_catalog.pg_auth_members m ON m.member = r.oid;
-- runs
SELECT t.oid, t.*, pg_tablespace_location(t.oid) FROM pg_catalog.pg_tablespace t;
SELECT c.conforencoding, pg_catalog.pg_encoding_to_char(c.conforencoding) FROM pg_catalog.pg_conversion c ORDER BY c.oid;
SELECT e.extname, n.nspname FROM pg_catalog.pg_extension e JOIN pg_namespace n ON n.oid = e.extnamespace;
SELECT pg_get_viewdef('sales.cold_regions'::regclass::oid, true) IS NOT NULL;
