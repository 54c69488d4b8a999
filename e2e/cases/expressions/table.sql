CREATE EXTENSION citext;
CREATE TYPE mood AS ENUM ('sad', 'ok', 'happy');
CREATE DOMAIN score AS integer CHECK (VALUE >= 0);
CREATE DOMAIN label AS text;

CREATE TABLE things (
    id integer PRIMARY KEY, result text, org text, status varchar(10), code char(4), ssn text, region text, phone text,
    department text, owner_id uuid, sensitivity_level smallint, n integer, big bigint, salary numeric(10, 2),
    exact numeric, small float4, ratio float8, flag boolean, created_at timestamptz, local timestamp, day date,
    span interval, mood mood, email citext, score score, label label, doc jsonb, plain json, raw bytea, address inet,
    "Mixed Case" text
);
INSERT INTO things VALUES
    (1, NULL, 'acme', 'open', 'ab', '900-00-0001', 'eu', '555-0101', 'hr', '11111111-1111-1111-1111-111111111111',
     1, 7, 5000000000, 52499.50, 1.000000000000000000001, 0.1, 2.5, true, '2024-03-10 23:30+00', '2024-03-10 23:30',
     '2024-03-10', '36 hours', 'happy', 'Ann@Example.com', 10, 'gold', '{"org": "acme", "tags": ["a"], "n": {"m": 1}}',
     '{"k": "v"}', 'abc', '10.0.0.1', 'x'),
    (2, NULL, 'acme', 'deleted', 'abcd', '900-00-0002', 'us', '555-0102', 'ops', '22222222-2222-2222-2222-222222222222',
     3, -7, -1, 1500.00, 1, 1.5, 3.5, false, '2023-12-31 23:59:59.5+00', '2023-12-31 23:59:59.5', '2023-12-31',
     '1 month', 'sad', 'bob@example.com', 0, 'Silver', '{"org": "globex"}', '{"k": 1}', '\x00ff', '10.0.0.2', 'y'),
    (3, NULL, 'globex', ' Open ', 'é', 'naïve_%\', 'eu', 'it''s', 'it', '33333333-3333-3333-3333-333333333333',
     5, 2, 0, 0.50, 12345678901234567890123456789012345678901234567890.5, 100, 100, true, '2025-06-01 00:00+00',
     '2025-06-01', '2025-06-01', '0', 'ok', 'ANN@EXAMPLE.COM', 3, '', '[]', 'null', '', '::1', '');
INSERT INTO things (id) VALUES (4);
