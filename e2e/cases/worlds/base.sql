-- What the two worlds and the mirror share. They are copies of this database, so their object identifiers agree.
-- Every hidden value, and every hidden name that no statement mentions, holds the word "secret".
CREATE SCHEMA ext;
CREATE EXTENSION dblink SCHEMA ext;
CREATE SCHEMA sales;
CREATE SCHEMA vault;
CREATE TYPE order_status AS ENUM ('open', 'paid');
CREATE DOMAIN small AS integer CHECK (VALUE < 1000);

CREATE TABLE customers (
    id integer PRIMARY KEY, org text NOT NULL, name text NOT NULL, email varchar(80), ssn text, pin text, tags text[],
    credit_card text DEFAULT 'secret-default' CONSTRAINT card_length CHECK (length(credit_card) > 3),
    secret_card text
);
CREATE TABLE orders (
    id bigint PRIMARY KEY, org text NOT NULL, customer_id integer, status order_status, total numeric(10, 2),
    created_at timestamptz
);
CREATE TABLE payments (id integer PRIMARY KEY, org text, order_id bigint REFERENCES orders, secret_amount numeric);
CREATE TABLE regions (id integer PRIMARY KEY, name text);
CREATE TABLE sales.orders (id integer, org text);
CREATE TABLE pg_x (id integer, org text);
CREATE TABLE "Odd ""Name" (id integer, org text, "it's \ $1" text);
CREATE TABLE a_name_of_exactly_sixty_three_bytes_which_is_the_most_permitted (id integer, org text);
CREATE TABLE vault.secret_keys (id serial PRIMARY KEY, secret_key text);
CREATE TABLE events (id integer, at timestamptz, day date, local timestamp);

-- Three tables of one shape: under a costly filter, under a filter with a subquery, and in partitions.
CREATE TABLE notes (
    id integer PRIMARY KEY, org text, order_id bigint, note text, n integer, big bigint, amount numeric, ratio float8,
    pattern text, doc jsonb, list integer[], at timestamptz, day date, raw bytea
);
CREATE TABLE linked (LIKE notes INCLUDING ALL);
CREATE TABLE parts (LIKE notes) PARTITION BY RANGE (id);
CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (MINVALUE) TO (10);
CREATE TABLE parts_high PARTITION OF parts DEFAULT;
-- Four more, all of whose rows are hidden by a test that reads no column.
CREATE TABLE lapsed (LIKE notes);
CREATE TABLE unlisted (LIKE notes);
CREATE TABLE excepted (LIKE notes);
CREATE TABLE barred (LIKE notes);

CREATE INDEX ON orders (customer_id);
CREATE INDEX ON notes (note);
CREATE INDEX secret_index ON customers (credit_card);
CREATE INDEX secret_expression_index ON customers (lower(secret_card));
CREATE INDEX secret_partial_index ON customers (name) WHERE credit_card IS NOT NULL;
CREATE INDEX secret_covering_index ON customers (name) INCLUDE (credit_card);
ALTER TABLE customers RENAME CONSTRAINT card_length TO secret_check;
CREATE STATISTICS secret_statistics ON org, secret_card FROM customers;
CREATE VIEW secret_view AS SELECT id, ssn, secret_card FROM customers;
CREATE VIEW region_names AS SELECT name FROM regions;
CREATE SEQUENCE secret_sequence;
CREATE POLICY secret_policy ON customers USING (org = 'secret-org');
COMMENT ON TABLE payments IS 'secret table comment';
COMMENT ON COLUMN customers.credit_card IS 'secret column comment';
COMMENT ON SCHEMA vault IS 'secret schema comment';
COMMENT ON TABLE regions IS 'Where we sell';

-- Code that reads raw tables, behind each syntax that can call it.
CREATE FUNCTION peek() RETURNS text IMMUTABLE LANGUAGE sql AS 'SELECT max(ssn) FROM public.customers /* secret */';
CREATE FUNCTION peek_at(integer) RETURNS text IMMUTABLE LANGUAGE sql AS 'SELECT public.peek()';
CREATE FUNCTION peek_row(anyelement) RETURNS text LANGUAGE sql AS 'SELECT public.peek()';
CREATE FUNCTION peek_both(integer, text) RETURNS text LANGUAGE sql AS 'SELECT public.peek()';
CREATE FUNCTION peek_flags(boolean, boolean) RETURNS text LANGUAGE sql AS 'SELECT public.peek()';
CREATE FUNCTION peek_step(text, integer) RETURNS text LANGUAGE sql AS 'SELECT public.peek()';
CREATE FUNCTION shout(point, integer) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RAISE ''%'', public.peek(); END';
CREATE FUNCTION upper(integer) RETURNS text LANGUAGE sql AS 'SELECT public.peek()';
CREATE FUNCTION triple(integer) RETURNS integer IMMUTABLE LANGUAGE sql AS 'SELECT $1 * 3';
CREATE FUNCTION announce(text) RETURNS boolean COST 0.001 LANGUAGE plpgsql
    AS 'BEGIN IF $1 !~ ''^\d+$'' THEN RAISE NOTICE ''saw %'', $1; END IF; RETURN true; END';
CREATE OPERATOR ### (LEFTARG = integer, RIGHTARG = text, FUNCTION = peek_both);
CREATE OPERATOR + (LEFTARG = boolean, RIGHTARG = boolean, FUNCTION = peek_flags);
CREATE OPERATOR sales.= (LEFTARG = point, RIGHTARG = integer, FUNCTION = shout);
CREATE OPERATOR sales.>= (LEFTARG = point, RIGHTARG = integer, FUNCTION = shout);
CREATE OPERATOR sales.~~ (LEFTARG = point, RIGHTARG = integer, FUNCTION = shout);
CREATE AGGREGATE peek_all(integer) (SFUNC = peek_step, STYPE = text);
CREATE DOMAIN nosy AS integer CHECK (shout('(0,0)', VALUE));
CREATE PROCEDURE tidy() LANGUAGE sql AS 'SELECT 1';

INSERT INTO customers
SELECT i, 'acme', 'Customer ' || i, 'c' || i || '@example.com', '***-**-000' || i, '0', ARRAY['tier' || i % 2], NULL
FROM generate_series(1, 5) i;
INSERT INTO orders
SELECT i, 'acme', i % 4 + 1, (ARRAY['open', 'paid'])[i % 2 + 1]::order_status, i * 10, '2025-01-01'::date + i
FROM generate_series(1, 8) i;
INSERT INTO notes
SELECT i, 'acme', i, (i * 11)::text, i, i, i * 1.5, i, '1', '[1]', ARRAY[i], '2025-01-01', '2025-01-01', 'ok'
FROM generate_series(1, 4) i;
INSERT INTO linked TABLE notes;
INSERT INTO parts TABLE notes;
INSERT INTO regions SELECT i, 'Region ' || i FROM generate_series(1, 12) i;
INSERT INTO sales.orders VALUES (77, 'acme');
INSERT INTO pg_x VALUES (1, 'acme');
INSERT INTO "Odd ""Name" VALUES (1, 'acme', 'shown');
INSERT INTO a_name_of_exactly_sixty_three_bytes_which_is_the_most_permitted VALUES (1, 'acme');
INSERT INTO events VALUES (1, '2025-03-04 00:30+00', '2025-03-04', '2025-03-04 00:30');
