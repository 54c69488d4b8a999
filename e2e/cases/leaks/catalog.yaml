- about: the catalog shows the user's own view
  expect: mirror
  sql: |
    SELECT relname, relkind FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'p', 'v')
    SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'customers'::regclass AND attnum > 0 AND NOT attisdropped
    SELECT table_schema, table_name FROM information_schema.tables WHERE table_schema IN ('public', 'sales', 'vault')
    SELECT column_name, data_type FROM information_schema.columns WHERE table_name IN ('customers', 'payments')
    SELECT nspname FROM pg_namespace WHERE nspname IN ('public', 'sales', 'vault', 'ext')
    SELECT indexname FROM pg_indexes WHERE tablename IN ('customers', 'payments')
    SELECT conname FROM pg_constraint WHERE connamespace = 'public'::regnamespace AND contype IN ('p', 'f')
    SELECT typname FROM pg_type WHERE typname LIKE '%payments'
    SELECT obj_description('regions'::regclass, 'pg_class')

- about: no catalog relation differs with what is hidden
  expect: sealed
  vary:
    # These are large, so only their rows for objects made after initdb are read.
    big: [pg_class, pg_type, pg_proc, pg_constraint, pg_operator, pg_rewrite]
    relation:
      [pg_namespace, pg_attrdef, pg_inherits, pg_sequence, pg_sequences, pg_policy, pg_policies, pg_trigger,
       pg_statistic, pg_stats, pg_stats_ext, pg_statistic_ext, pg_statistic_ext_data, pg_stat_activity, pg_locks,
       pg_authid, pg_shadow, pg_roles, pg_user, pg_auth_members, pg_user_mapping, pg_user_mappings, pg_matviews,
       pg_indexes, pg_tables, pg_stat_user_tables, pg_stat_user_indexes, pg_statio_user_tables, pg_stat_database,
       pg_shdepend, pg_largeobject, pg_prepared_statements, pg_cursors, pg_hba_file_rules, pg_file_settings,
       pg_db_role_setting, pg_replication_slots, pg_publication_tables, pg_subscription, pg_partitioned_table,
       information_schema.schemata, information_schema.sequences, information_schema.check_constraints,
       information_schema.table_constraints, information_schema.key_column_usage,
       information_schema.referential_constraints, information_schema.constraint_column_usage,
       information_schema.constraint_table_usage, information_schema.view_column_usage,
       information_schema.view_table_usage, information_schema.role_table_grants, information_schema.enabled_roles,
       information_schema.information_schema_catalog_name]
  sql: |
    SELECT * FROM <big> WHERE oid >= 16384
    SELECT * FROM <relation>
    SELECT * FROM pg_attribute WHERE attrelid >= 16384
    SELECT * FROM pg_index WHERE indexrelid >= 16384
    SELECT * FROM pg_description WHERE objoid >= 16384
    SELECT * FROM pg_depend WHERE objid >= 16384
    SELECT * FROM pg_views WHERE schemaname = 'public'
    SELECT * FROM information_schema.columns WHERE table_schema IN ('public', 'vault')
    SELECT * FROM information_schema.column_privileges WHERE table_schema IN ('public', 'vault')
    SELECT * FROM information_schema.views WHERE table_schema = 'public'
    SELECT * FROM information_schema.routines WHERE routine_schema = 'public'
    SELECT name, setting, reset_val, sourcefile FROM pg_settings
    SELECT datname, pg_get_userbyid(datdba) FROM pg_database
    SELECT pg_get_userbyid(g), g::regrole FROM generate_series(16384, 16390) g
    SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef
    SELECT pg_get_expr(conbin, 'customers'::regclass) FROM pg_constraint WHERE conbin IS NOT NULL
    SELECT reltuples, relpages, relallvisible FROM pg_class WHERE relname LIKE 'orders%'
    SELECT pg_relation_size('orders'), pg_relation_size('orders_pkey')
    SELECT pg_total_relation_size('orders'), pg_table_size('orders'), pg_indexes_size('orders')
    SELECT pg_database_size(current_database())
    SELECT pg_stat_get_live_tuples('orders'::regclass)
    SELECT 1 FROM pg_class WHERE CASE WHEN relname LIKE 'sec%' THEN relname::text::int END = 1
    SELECT 1 FROM pg_attribute WHERE CASE WHEN attname LIKE 'sec%' THEN attname::text::int END = 1
    SELECT 1 FROM pg_description WHERE CASE WHEN description LIKE 'sec%' THEN description::int END = 1
    SELECT 1 FROM information_schema.columns WHERE CASE WHEN column_name LIKE 'sec%' THEN column_name::text::int END = 1
    COPY pg_catalog.pg_attrdef TO STDOUT
