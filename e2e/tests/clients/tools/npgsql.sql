-- The kinds of query with which Npgsql loads types when it first connects.
SELECT version();
SELECT n.nspname, t.oid, t.typname, t.typnotnull,
       CASE WHEN receive.proname = 'array_recv' THEN 'a' ELSE t.typtype END,
       CASE WHEN receive.proname = 'array_recv' THEN t.typelem
            WHEN t.typtype = 'r' THEN r.rngsubtype
            WHEN t.typtype = 'm' THEN (SELECT rngtypid FROM pg_range WHERE rngmultitypid = t.oid)
            WHEN t.typtype = 'd' THEN t.typbasetype END
FROM pg_type t
JOIN pg_namespace n ON n.oid = t.typnamespace
LEFT JOIN pg_proc receive ON receive.oid = t.typreceive
LEFT JOIN pg_range r ON r.rngtypid = t.oid
LEFT JOIN pg_type element ON element.oid = t.typelem
WHERE t.typrelid = 0 AND coalesce(element.typrelid, 0) = 0
ORDER BY t.oid;
SELECT t.oid, a.attname, a.atttypid
FROM pg_type t JOIN pg_class c ON c.oid = t.typrelid JOIN pg_attribute a ON a.attrelid = c.oid
WHERE c.relkind = 'c' AND a.attnum > 0 AND NOT a.attisdropped ORDER BY t.oid, a.attnum;
SELECT t.oid, enumlabel FROM pg_enum JOIN pg_type t ON t.oid = enumtypid ORDER BY t.oid, enumsortorder;
SELECT pg_is_in_recovery();
SHOW default_transaction_read_only;
