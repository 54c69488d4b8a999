-- The whole catalog, as the JSON of rowgate_policy::catalog::Catalog. It runs on PostgreSQL 14 and later.
-- Identifiers are cast to int8 because JSON would have them as strings.
WITH schemas AS (
    SELECT oid, nspname, nspname IN ('pg_catalog', 'information_schema') AS system
    FROM pg_namespace
    WHERE nspname !~ '^pg_(toast|temp_)'
), relations AS (
    SELECT c.oid, c.relname, c.relkind, c.reltype, s.nspname, s.system
    FROM pg_class c JOIN schemas s ON s.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND (NOT s.system OR c.oid < 16384)
), extension_members AS (
    SELECT classid, objid, refobjid AS extension FROM pg_depend WHERE deptype = 'e'
), functions AS (
    SELECT p.oid, p.proname, s.nspname, x.extname,
           m.extension IS NOT NULL AND p.provolatile = 'i' AND l.lanname IN ('c', 'internal') AS pure
    FROM pg_proc p
    JOIN schemas s ON s.oid = p.pronamespace
    JOIN pg_language l ON l.oid = p.prolang
    LEFT JOIN extension_members m ON m.classid = 'pg_proc'::regclass AND m.objid = p.oid
    LEFT JOIN pg_extension x ON x.oid = m.extension
    WHERE p.oid >= 16384
), readers AS (
    -- Functions that may read tables of which pg_depend knows nothing.
    SELECT oid FROM functions WHERE NOT pure AND extname IS DISTINCT FROM 'citext'
    UNION ALL
    SELECT oid FROM pg_proc
    WHERE oid < 16384 AND proname ~ '_to_xml|^ts_(stat|rewrite)$|^pg_(read|stat)_|^lo_|^pg_.*(relation|table|indexes)_size$'
), rules AS (
    -- pg_depend leaves out built-in objects, so the stored query itself is searched.
    SELECT r.oid, r.ev_class,
           ARRAY(SELECT DISTINCT m[1]::int8 FROM regexp_matches(r.ev_action::text, ':relid (\d+)', 'g') m
                 WHERE m[1]::oid NOT IN (0, r.ev_class) ORDER BY 1) AS reads,
           ARRAY(SELECT DISTINCT refobjid::int8 FROM pg_depend
                 WHERE classid = 'pg_rewrite'::regclass AND objid = r.oid
                   AND refclassid IN ('pg_class'::regclass, 'pg_type'::regclass)
                   AND refobjid >= 16384 AND refobjid <> r.ev_class ORDER BY 1) AS names,
           EXISTS (SELECT FROM regexp_matches(r.ev_action::text, ':(?:funcid|opfuncid|aggfnoid|winfnoid) (\d+)', 'g') m
                   WHERE m[1]::oid IN (SELECT oid FROM readers)) AS reads_anything
    FROM pg_rewrite r
    WHERE r.rulename = '_RETURN' AND r.ev_class >= 16384
), raw_parts AS (
    SELECT indrelid AS relation, indexrelid AS oid, 'pg_class'::regclass AS class,
           CASE WHEN indisunique OR indisexclusion OR indexprs IS NOT NULL OR indpred IS NOT NULL
                THEN 'index' ELSE 'plain_index' END AS kind,
           (SELECT relname::text FROM pg_class WHERE oid = indexrelid) AS name,
           array_remove(ARRAY(SELECT unnest(indkey)), 0::int2) AS columns, concat(indexprs, indpred) AS tree,
           0::oid AS index, 0::oid AS foreign_table
    FROM pg_index
    UNION ALL
    SELECT conrelid, oid, 'pg_constraint'::regclass,
           CASE WHEN contype = 'p' AND NOT condeferrable THEN 'primary_key' ELSE 'constraint' END,
           '', conkey, conbin::text, conindid, confrelid
    FROM pg_constraint WHERE contype <> 't'
    UNION ALL
    SELECT adrelid, oid, 'pg_attrdef'::regclass, 'default', '', ARRAY[adnum], adbin::text, 0, 0 FROM pg_attrdef
    UNION ALL
    SELECT partrelid, 0, 0, 'partition_key', '', array_remove(ARRAY(SELECT unnest(partattrs)), 0::int2), partexprs::text, 0, 0
    FROM pg_partitioned_table
), parts AS (
    SELECT relation, json_agg(json_build_object(
               'oid', oid::int8, 'kind', kind, 'name', name, 'index', index::int8, 'foreign_table', foreign_table::int8,
               'columns', columns || ARRAY(SELECT m[1]::int2 FROM regexp_matches(tree, ':varattno (\d+)', 'g') m),
               'needs', CASE WHEN tree <> '' THEN ARRAY(
                   SELECT DISTINCT refobjid::int8 FROM pg_depend
                   WHERE classid = class AND objid = p.oid AND deptype = 'n' AND refobjid <> relation ORDER BY 1) END
           ) ORDER BY oid) AS parts
    FROM raw_parts p WHERE relation >= 16384 GROUP BY relation
), described AS (
    SELECT r.oid, r.system, json_strip_nulls(json_build_object(
        'oid', r.oid::int8, 'schema', r.nspname, 'name', r.relname, 'kind', r.relkind, 'row_type', r.reltype::int8,
        'columns', (SELECT json_agg(json_build_object(
                        'number', attnum, 'name', attname, 'type', atttypid::int8, 'computed', attgenerated = 'v',
                        'collation', NULLIF(attcollation, 100)::int8) ORDER BY attnum)
                    FROM pg_attribute WHERE attrelid = r.oid AND attnum > 0 AND NOT attisdropped),
        'parents', ARRAY(SELECT inhparent::int8 FROM pg_inherits WHERE inhrelid = r.oid ORDER BY inhseqno),
        'reads', rules.reads, 'reads_anything', rules.reads_anything, 'names', rules.names,
        'rule', rules.oid::int8, 'parts', parts.parts,
        'definition', CASE WHEN r.relkind = 'v' AND r.system AND r.relname !~ '^pg_stat' THEN pg_get_viewdef(r.oid) END
    )) AS relation
    FROM relations r LEFT JOIN rules ON rules.ev_class = r.oid LEFT JOIN parts ON parts.relation = r.oid
), types AS (
    SELECT t.oid, json_strip_nulls(json_build_object(
        'oid', t.oid::int8, 'schema', s.nspname, 'name', t.typname, 'kind', t.typtype, 'category', t.typcategory,
        'array', t.typarray::int8, 'relation', t.typrelid::int8, 'extension', m.extension::int8,
        'inner', (CASE WHEN t.typtype = 'd' THEN t.typbasetype
                       WHEN t.typcategory = 'A' THEN t.typelem
                       WHEN t.typtype = 'r' THEN (SELECT rngsubtype FROM pg_range WHERE rngtypid = t.oid)
                       WHEN t.typtype = 'm' THEN (SELECT rngtypid FROM pg_range WHERE rngmultitypid = t.oid) END)::int8,
        'fields', CASE WHEN c.relkind = 'c' THEN ARRAY(
            SELECT atttypid::int8 FROM pg_attribute WHERE attrelid = c.oid AND NOT attisdropped AND attnum > 0 ORDER BY attnum) END,
        'labels', CASE WHEN t.typtype = 'e' THEN ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END,
        'runs_code', t.typtype = 'd' AND EXISTS (
            SELECT FROM pg_constraint k, regexp_matches(k.conbin::text, ':(?:funcid|opfuncid) (\d+)', 'g') m
            WHERE k.contypid = t.oid AND m[1]::oid IN (SELECT oid FROM readers)),
        'calls', CASE WHEN t.typtype = 'd' THEN ARRAY(
            SELECT DISTINCT m[1]::int8
            FROM pg_constraint k, regexp_matches(k.conbin::text, ':(?:funcid|opfuncid) (\d+)', 'g') m
            WHERE k.contypid = t.oid AND m[1]::oid IN (SELECT oid FROM readers) ORDER BY 1) END,
        'needs', CASE WHEN t.typtype = 'd' THEN ARRAY(
            SELECT DISTINCT refobjid::int8 FROM pg_depend
            WHERE refclassid IN ('pg_class'::regclass, 'pg_proc'::regclass, 'pg_type'::regclass)
              AND refobjid >= 16384 AND refobjid <> t.oid AND (classid, objid) IN (
                  SELECT 'pg_type'::regclass::oid, t.oid
                  UNION ALL SELECT 'pg_constraint'::regclass::oid, oid FROM pg_constraint WHERE contypid = t.oid)
            ORDER BY 1) END,
        'groupable', t.typtype IN ('e', 'r', 'm') OR t.typcategory IN ('S', 'I', 'V') OR t.oid IN (
            SELECT opcintype FROM pg_opclass WHERE opcdefault AND opcmethod = 403),
        'parts', CASE WHEN t.oid >= 16384 AND t.typtype IN ('d', 'b', 'r') AND t.typcategory <> 'A' OR t.typtype = 'd' THEN ARRAY(
            SELECT oid::int8 FROM pg_constraint WHERE contypid = t.oid
            UNION SELECT rngmultitypid::int8 FROM pg_range WHERE rngtypid = t.oid
            UNION SELECT f::int8 FROM unnest(ARRAY[t.typinput, t.typoutput, t.typreceive, t.typsend]::oid[]) f WHERE f >= 16384
            ORDER BY 1) END
    )) AS type
    FROM pg_type t
    JOIN schemas s ON s.oid = t.typnamespace
    LEFT JOIN pg_class c ON c.oid = t.typrelid
    LEFT JOIN extension_members m ON m.classid = 'pg_type'::regclass AND m.objid = t.oid
)
SELECT json_build_object(
    'server_version', current_setting('server_version_num')::int,
    'server_encoding', current_setting('server_encoding'),
    'time_zone', current_setting('TimeZone'),
    'search_path', '',
    -- 100 is the default collation, and 950 is "C".
    'has_collations', EXISTS (SELECT FROM pg_type WHERE typcollation NOT IN (0, 100, 950)) OR EXISTS (
        SELECT FROM pg_attribute a JOIN pg_class c ON c.oid = attrelid
        WHERE attcollation NOT IN (0, 100, 950) AND relkind NOT IN ('i', 'I') AND relpersistence <> 't'),
    'schemas', ARRAY(SELECT json_build_object('oid', oid::int8, 'name', nspname) FROM schemas ORDER BY oid),
    'relations', ARRAY(SELECT relation FROM described WHERE NOT system ORDER BY oid),
    'system', ARRAY(SELECT relation FROM described WHERE system ORDER BY oid),
    'types', ARRAY(SELECT type FROM types ORDER BY oid),
    'functions', ARRAY(
        SELECT json_build_object('oid', oid::int8, 'schema', nspname, 'name', proname, 'extension', extname, 'pure', pure)
        FROM functions ORDER BY oid),
    'operators', ARRAY(
        SELECT json_build_object('schema', nspname, 'name', oprname, 'left', oprleft::int8, 'right', oprright::int8,
                                 'function', oprcode::oid::int8)
        FROM pg_operator o JOIN schemas s ON s.oid = oprnamespace WHERE o.oid >= 16384 AND oprcode <> 0 ORDER BY o.oid),
    'casts', ARRAY(
        SELECT json_build_object('source', castsource::int8, 'target', casttarget::int8, 'function', castfunc::int8)
        FROM pg_cast WHERE castfunc >= 16384 ORDER BY oid),
    'unary_builtins', ARRAY(
        SELECT DISTINCT proname FROM pg_proc WHERE oid < 16384 AND pronargs >= 1 AND pronargs - pronargdefaults <= 1 ORDER BY 1),
    'operator_builtins', ARRAY(
        SELECT proname FROM pg_proc p WHERE oid < 16384 AND proname !~ '^acl'
        GROUP BY proname HAVING bool_and(p.oid IN (SELECT oprcode::oid FROM pg_operator WHERE oid < 16384)) ORDER BY 1)
)::text
