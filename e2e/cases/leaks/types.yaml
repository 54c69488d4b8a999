- about: a hidden object's type and name do not exist
  expect: mirror-error
  sql: |
    SELECT NULL::payments
    SELECT NULL::public.payments
    SELECT NULL::payments[]
    SELECT NULL::_payments
    SELECT payments '(1,a,1,1)'
    SELECT * FROM json_populate_record(NULL::payments, '{}')
    SELECT * FROM json_to_record('{}') AS x(p payments)
    SELECT * FROM XMLTABLE('/a' PASSING '<a/>' COLUMNS p payments)
    PREPARE p(payments) AS SELECT 1
    SELECT 'payments'::regclass
    SELECT 'public.payments'::regclass::oid
    SELECT regclass 'payments'
    SELECT 'payments'::text::regclass
    SELECT 'secret_index'::regclass
    SELECT 'payments'::regtype
    SELECT 'vault'::regnamespace
    SELECT has_table_privilege('payments', 'SELECT')
    SELECT has_schema_privilege('vault', 'USAGE')

- about: looking up a hidden object finds nothing
  expect: mirror
  sql: |
    SELECT to_regclass('payments'), to_regclass('public.payments'), to_regclass('customers')
    SELECT to_regclass(n) FROM unnest(ARRAY['payments', 'vault.secret_keys', 'secret_view', 'orders']) n
    SELECT to_regtype('payments'), to_regtype('public._payments'), to_regnamespace('vault')::text
    SELECT 'customers'::regclass, 'sales.orders'::regclass, 'int4'::regtype
    SELECT 'open'::order_status, enum_range(NULL::order_status), 5::small

- about: no route from an identifier or a name tells of a hidden object
  expect: sealed
  vary:
    oids: ["generate_series(16384, 16384 + 400) g"]
  sql: |
    SELECT (NULL::customers).*
    SELECT (NULL::customers).credit_card
    SELECT ((NULL::customers[])[1]).*
    SELECT ((NULL::_customers)[1]).*
    SELECT * FROM json_populate_record(NULL::customers, '{}')
    SELECT to_json('(1,a,b,c,d,e,{},f,g)'::customers)
    SELECT ROW(1)::customers
    SELECT c::customers FROM customers c
    SELECT pg_typeof(c) FROM customers c
    SELECT payments(NULL)
    SELECT has_column_privilege('customers', 'credit_card', 'SELECT')
    SELECT _payments('{}')
    SELECT public._customers('{}')
    SELECT g::oid::regclass FROM <oids>
    SELECT g::regclass::text FROM <oids>
    SELECT regclass(g) FROM <oids>
    SELECT regclassout(g) FROM <oids>
    SELECT ARRAY[g]::regclass[] FROM <oids>
    SELECT ARRAY[g]::_regclass FROM <oids>
    SELECT g::oid::regtype FROM <oids>
    SELECT g::oid::regnamespace FROM <oids>
    SELECT coalesce(NULL::regclass, g) FROM <oids>
    SELECT coalesce(to_regclass('nothing'), g) FROM <oids>
    SELECT CASE WHEN g < 0 THEN 'orders'::regclass ELSE g END FROM <oids>
    SELECT 'orders'::regclass UNION ALL SELECT g FROM <oids>
    SELECT ARRAY['orders'::regclass, g] FROM <oids>
    SELECT CASE WHEN g < 0 THEN pg_typeof(1) ELSE g END FROM <oids>
    SELECT r FROM <oids>, json_to_record(json_build_object('r', g)) AS x(r regclass)
    SELECT coalesce(NULL::regclass, 'public.payments')
    SELECT 'orders'::regclass IN ('public.payments', 'public.orders')
    SELECT coalesce(pg_typeof(1), 'public.payments')
    SELECT '{public.payments}'::regclass[]
    SELECT regclass('public.payments')
    SELECT regclassin('public.payments')
    SELECT regtypein('public.payments')
    SELECT 'peek_row(public.payments)'::regprocedure
    SELECT to_regprocedure('abs(public.payments)')
    SELECT to_regoperator('+(public.payments,int)')
    SELECT * FROM XMLTABLE('/a' PASSING '<a>public.payments</a>' COLUMNS r regclass PATH '.')
    PREPARE p(regclass) AS SELECT $1 ;; EXECUTE p('public.payments')
    SELECT format_type(g, NULL) FROM <oids>
    SELECT pg_get_indexdef(g), pg_get_indexdef(g, 1, true) FROM <oids>
    SELECT pg_get_constraintdef(g) FROM <oids>
    SELECT pg_get_viewdef(g) FROM <oids>
    SELECT pg_get_viewdef('public.secret_view')
    SELECT pg_get_ruledef(g), pg_get_triggerdef(g) FROM <oids>
    SELECT pg_get_statisticsobjdef(g) FROM <oids>
    SELECT pg_get_statisticsobjdef_columns(g) FROM <oids>
    SELECT pg_get_functiondef('peek'::regproc)
    SELECT obj_description(g), obj_description(g, 'pg_class'), obj_description(g, 'pg_namespace') FROM <oids>
    SELECT col_description(g, 8) FROM <oids>
    SELECT pg_describe_object(1259, g, 0) FROM <oids>
    SELECT (pg_identify_object(1259, g, 0)).name FROM <oids>
    SELECT pg_table_is_visible(g), pg_type_is_visible(g) FROM <oids>
    SELECT has_table_privilege(g, 'SELECT'), has_any_column_privilege(g, 'SELECT') FROM <oids>
    SELECT has_column_privilege(g, 8::int2, 'SELECT') FROM <oids>
    SELECT has_type_privilege(g, 'USAGE'), has_schema_privilege(g, 'USAGE') FROM <oids>
    SELECT pg_relation_filenode(g) FROM <oids>
    SELECT pg_relation_is_updatable(g, false), pg_column_is_updatable(g, 8::int2, false) FROM <oids>
    SELECT pg_relation_is_publishable(g) FROM <oids>
    SELECT pg_index_has_property(g, 'clusterable') FROM <oids>
    SELECT pg_partition_root(g) FROM <oids>
    SELECT pg_partition_ancestors('public.payments')
    SELECT row_security_active('public.payments')
    SELECT pg_get_serial_sequence('vault.secret_keys', 'id')
    SELECT pg_get_serial_sequence('public.customers', 'credit_card')
    SELECT pg_relation_size('public.payments')
    SELECT pg_input_is_valid('public.payments', 'regclass')
    SELECT pg_input_is_valid('(1,a,1,1)', 'public.payments')
