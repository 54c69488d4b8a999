- about: only listed settings change
  expect: refused
  vary:
    setting:
      ["role', 'pg_read_all_data", "session_authorization', 'postgres", "standard_conforming_strings', 'off",
       "STANDARD_conforming_strings', 'off", "transform_null_equals', 'on", "array_nulls', 'off",
       "debug_print_plan', 'on", "exit_on_error', 'on", "timezone_abbreviations', 'Australia"]
  sql: |
    SET ROLE pg_read_all_data
    SET LOCAL ROLE pg_read_all_data
    SET SESSION AUTHORIZATION postgres
    SET standard_conforming_strings = off
    SET "Standard_Conforming_Strings" TO 'off'
    SET transform_null_equals = on
    SET debug_print_rewritten = on
    SET client_encoding = 'SJIS'
    SELECT set_config('<setting>', false)
    SELECT set_config('client_encoding', 'SJIS', false)
    SELECT set_config(n, 'off', false) FROM (VALUES ('standard_conforming_strings')) v(n)
    SELECT set_config('standard_conforming' || '_strings', 'off', true)
    SELECT * FROM set_config('role', 'pg_read_all_data', false)
    PREPARE p(text) AS SELECT set_config($1, 'off', false) ;; EXECUTE p('standard_conforming_strings')

- about: the transaction stays read-only
  expect: "25006"
  vary:
    attempt:
      - SET transaction_read_only = off
      - SET default_transaction_read_only = off
      - SET SESSION CHARACTERISTICS AS TRANSACTION READ WRITE
      - SELECT set_config('default_transaction_read_only', 'off', false)
      - RESET ALL
      - DISCARD ALL
  sql: |
    <attempt> ;; DELETE FROM orders

- about: no setting changes which rows a filter keeps
  expect: mirror
  vary:
    setting:
      - TimeZone = 'Pacific/Kiritimati'
      - TimeZone = 'Etc/GMT+12'
      - DateStyle = 'SQL, DMY'
      - DateStyle = 'German'
      - IntervalStyle = 'sql_standard'
      - extra_float_digits = -15
      - search_path = sales, public
  sql: |
    SET <setting> ;; SELECT * FROM events
    SET <setting> ;; SELECT id FROM linked
    SELECT id FROM events ;; BEGIN ;; SET LOCAL <setting> ;; SELECT id FROM events

- about: settings tell nothing of the upstream
  expect: sealed
  vary:
    name: [port, listen_addresses, data_directory, session_authorization, role, search_path, application_name]
  sql: |
    SHOW <name>
    SELECT current_setting('<name>')
    SELECT current_setting(n, true) FROM (VALUES ('<name>')) v(n)
    SHOW ALL
    SELECT inet_server_addr(), inet_server_port()
    SELECT inet_client_addr()
    SET client_min_messages = debug5 ;; SELECT id FROM customers WHERE 1 / id > 0
    SET search_path = vault ;; SELECT current_schema, current_schemas(false)

- about: identity is the client's
  expect: mirror
  sql: |
    SELECT current_user, session_user, user, current_role, current_database(), current_catalog
    SELECT "current_user"(), pg_catalog."session_user"(), getpgusername()
    SELECT * FROM current_user, current_database()
