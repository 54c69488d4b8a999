-- Run after upstream.sql, this turns a database into exactly what the policies of store.py show alice.
DROP PUBLICATION unseen_publication;
DROP VIEW unseen_totals;
DROP TABLE unseen_payments;
DROP TYPE unseen_method;
DROP SCHEMA unseen_vault CASCADE;
DROP FUNCTION unseen_function, unseen_check CASCADE;
ALTER SCHEMA unseen_sales RENAME TO sales;

DELETE FROM orders WHERE org <> 'acme';
DELETE FROM customers WHERE org <> 'acme';
ALTER TABLE customers DROP COLUMN unseen_card CASCADE;
ALTER TABLE customers
    ALTER COLUMN ssn TYPE text USING '***-**-' || right(ssn, 4),
    ALTER COLUMN salary TYPE text USING 'private';

-- information_schema shows keys to a table's owner, and not to someone who may only read it.
ALTER TABLE customers OWNER TO alice;
ALTER TABLE orders OWNER TO alice;
ALTER TABLE sales.regions OWNER TO alice;
ALTER VIEW sales.cold_regions OWNER TO alice;
ALTER TYPE order_status OWNER TO alice;
ALTER TYPE sales.climate OWNER TO alice;
ALTER DOMAIN quantity OWNER TO alice;
REVOKE pg_read_all_data FROM alice;
ALTER SCHEMA public OWNER TO alice;
ALTER SCHEMA sales OWNER TO alice;
REVOKE CREATE ON SCHEMA public, sales FROM alice;
REVOKE INSERT, UPDATE, DELETE, TRUNCATE, REFERENCES, TRIGGER ON ALL TABLES IN SCHEMA public, sales FROM alice;
ALTER ROLE alice SET default_transaction_read_only = on;
