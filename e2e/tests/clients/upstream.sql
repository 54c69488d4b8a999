-- The upstream of the client tests. Every name and value that alice must not learn holds the word "unseen".
CREATE SCHEMA unseen_sales;
CREATE SCHEMA unseen_vault;
CREATE TYPE order_status AS ENUM ('open', 'paid', 'deleted');
CREATE TYPE unseen_sales.climate AS ENUM ('cold', 'warm');
CREATE TYPE unseen_method AS ENUM ('unseen_cash', 'unseen_wire');
CREATE DOMAIN quantity AS integer CHECK (VALUE > 0);

CREATE TABLE unseen_sales.regions (
    id      integer PRIMARY KEY,
    name    text NOT NULL,
    climate unseen_sales.climate DEFAULT 'cold'
);
CREATE TABLE customers (
    id          integer PRIMARY KEY,
    org         text NOT NULL,
    name        text NOT NULL,
    email       varchar(80) NOT NULL UNIQUE,
    unseen_card text DEFAULT 'unseen_default',
    ssn         text,
    salary      numeric(8, 2),
    tags        text[],
    profile     jsonb,
    region_id   integer REFERENCES unseen_sales.regions,
    CONSTRAINT card_differs CHECK (unseen_card <> name),
    CONSTRAINT one_card_each UNIQUE (name, unseen_card)
);
CREATE TABLE orders (
    id          bigint PRIMARY KEY,
    org         text NOT NULL,
    customer_id integer NOT NULL REFERENCES customers,
    status      order_status NOT NULL DEFAULT 'open',
    total       numeric(10, 2) NOT NULL CHECK (total >= 0),
    items       quantity,
    created_at  timestamptz NOT NULL DEFAULT now()
);
CREATE TABLE unseen_payments (
    unseen_id     serial PRIMARY KEY,
    unseen_order  bigint REFERENCES orders,
    unseen_method unseen_method
);
CREATE TABLE unseen_vault.keys (unseen_key text PRIMARY KEY);

CREATE INDEX orders_by_customer ON orders (customer_id, created_at DESC) WHERE status <> 'deleted';
CREATE INDEX customers_by_name ON customers (lower(name));
CREATE INDEX regions_by_name ON unseen_sales.regions (name);
CREATE INDEX hides_in_expression ON customers (lower(unseen_card));
CREATE INDEX hides_in_predicate ON customers (name) WHERE unseen_card IS NULL;
CREATE INDEX hides_in_include ON customers (name) INCLUDE (unseen_card);
CREATE STATISTICS unseen_statistics ON name, unseen_card FROM customers;

CREATE VIEW unseen_sales.cold_regions AS SELECT id, name FROM unseen_sales.regions WHERE climate = 'cold';
CREATE VIEW unseen_totals AS SELECT org, sum(total) FROM orders GROUP BY org;
CREATE FUNCTION unseen_function(unseen_argument integer) RETURNS text
    LANGUAGE sql AS 'SELECT unseen_card FROM customers WHERE id = $1';
CREATE FUNCTION unseen_check() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE TRIGGER unseen_trigger BEFORE UPDATE OF unseen_card ON customers FOR EACH ROW EXECUTE FUNCTION unseen_check();
CREATE POLICY unseen_policy ON customers USING (unseen_card IS NULL);
CREATE TEXT SEARCH CONFIGURATION unseen_vault.unseen_words (COPY = simple);
CREATE PUBLICATION unseen_publication FOR TABLE customers, unseen_payments;

COMMENT ON SCHEMA unseen_sales IS 'Where we sell';
COMMENT ON SCHEMA unseen_vault IS 'unseen schema comment';
COMMENT ON TABLE customers IS 'People who buy';
COMMENT ON COLUMN customers.email IS 'Where receipts go';
COMMENT ON COLUMN customers.unseen_card IS 'unseen column comment';
COMMENT ON TABLE unseen_payments IS 'unseen table comment';
COMMENT ON INDEX hides_in_include IS 'unseen index comment';
COMMENT ON CONSTRAINT card_differs ON customers IS 'unseen constraint comment';
COMMENT ON FUNCTION unseen_function IS 'unseen function comment';

INSERT INTO unseen_sales.regions VALUES (1, 'Zürich', 'cold'), (2, 'São Paulo', 'warm'), (3, E'a,"b"\t\\c', NULL);
INSERT INTO customers
SELECT i, (ARRAY['acme', 'unseen_globex', 'unseen_stark'])[i % 3 + 1], 'Customer ' || i, 'c' || i || '@example.com',
       'unseen-card-' || i, 'unseen-' || lpad(i::text, 4, '0'), i * 1000, ARRAY['tier' || i % 4],
       jsonb_build_object('newsletter', i % 2 = 0), i % 2 + 1
FROM generate_series(1, 30) i;
INSERT INTO orders
SELECT i, c.org, c.id, (ARRAY['open', 'paid', 'paid', 'deleted'])[i % 4 + 1]::order_status, i * 7.25, i % 5 + 1,
       timestamptz '2025-01-01 00:00+00' + i * interval '1 day'
FROM generate_series(1, 300) i JOIN customers c ON c.id = i % 30 + 1
ORDER BY i;
INSERT INTO unseen_payments (unseen_order, unseen_method) SELECT id, 'unseen_cash' FROM orders;
INSERT INTO unseen_vault.keys VALUES ('unseen value');
ANALYZE customers, orders, unseen_payments, unseen_sales.regions;
