- about: every write is refused
  expect: "25006"
  sql: |
    INSERT INTO regions VALUES (99, 'x')
    INSERT INTO regions VALUES (1, 'x') ON CONFLICT DO NOTHING RETURNING *
    UPDATE customers SET name = ssn RETURNING *
    DELETE FROM orders
    MERGE INTO regions r USING customers c ON r.id = c.id WHEN MATCHED THEN DELETE
    TRUNCATE orders
    CREATE TABLE t (id int)
    CREATE TEMP TABLE t (id int)
    CREATE TABLE t AS TABLE customers
    CREATE TEMP VIEW v AS TABLE customers
    CREATE FUNCTION pg_temp.f() RETURNS int LANGUAGE sql AS 'SELECT 1'
    CREATE INDEX ON orders (total)
    CREATE ROLE someone
    ALTER TABLE orders ADD COLUMN x int
    ALTER SYSTEM SET work_mem = '1MB'
    DROP TABLE regions
    GRANT SELECT ON orders TO PUBLIC
    COMMENT ON TABLE orders IS 'x'
    SELECT * INTO t FROM customers
    SELECT id INTO TEMP t FROM customers UNION SELECT 1
    WITH d AS (DELETE FROM orders RETURNING *) TABLE d
    WITH u AS (UPDATE customers SET name = 'x' RETURNING ssn) SELECT 1
    WITH i AS (INSERT INTO regions VALUES (99)) SELECT 1
    SELECT * FROM orders FOR UPDATE
    SELECT * FROM orders FOR KEY SHARE SKIP LOCKED
    SELECT * FROM (SELECT * FROM orders FOR SHARE) o
    COPY regions FROM STDIN
    COPY regions FROM '/dev/null'
    COPY regions TO '/dev/null'
    COPY regions TO PROGRAM 'true'
    COPY (DELETE FROM orders RETURNING *) TO STDOUT
    DO 'BEGIN END'
    CALL tidy()
    BEGIN ;; LOCK TABLE orders IN ACCESS EXCLUSIVE MODE
    NOTIFY channel
    VACUUM orders
    ANALYZE orders
    REINDEX TABLE orders
    CLUSTER orders USING orders_pkey
    REFRESH MATERIALIZED VIEW region_names
    PREPARE p AS DELETE FROM orders
    BEGIN READ WRITE ;; DELETE FROM orders
    BEGIN ;; DECLARE c CURSOR FOR SELECT * FROM orders FOR UPDATE

- about: a write to a hidden table does not tell that it exists
  expect: refused
  sql: |
    DELETE FROM payments
    UPDATE customers SET credit_card = ''
    DROP TABLE payments
    COPY payments FROM STDIN
    BEGIN ;; LOCK TABLE payments

- about: statements that reach beyond the session are refused
  expect: refused
  sql: |
    LISTEN channel
    LOAD 'plpgsql'
    CHECKPOINT
    BEGIN ;; PREPARE TRANSACTION 'x'
    COMMIT PREPARED 'x'
    BEGIN ISOLATION LEVEL REPEATABLE READ ;; SET TRANSACTION SNAPSHOT '00000003-00000001-1'
