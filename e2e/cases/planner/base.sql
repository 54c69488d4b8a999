-- The calm world. Only acme's rows are visible. The hostile world is a copy with other hidden rows.
CREATE TYPE pair AS (word text, number int);
CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE DOMAIN posix AS text COLLATE "POSIX";
CREATE FUNCTION matches(text, text) RETURNS boolean IMMUTABLE LANGUAGE sql AS 'SELECT $1 LIKE $2';
CREATE FUNCTION words(text) RETURNS SETOF text LANGUAGE sql AS 'SELECT string_to_table($1, '' '')';
CREATE FUNCTION split(text) RETURNS TABLE (whole text, head text) IMMUTABLE LANGUAGE sql AS 'SELECT $1, left($1, 1)';

CREATE TABLE t (
    id int PRIMARY KEY, org text, note text, day date, doc jsonb, pair pair, tag text COLLATE "POSIX",
    mail text COLLATE blind, tags text[] COLLATE "POSIX", span numrange
);
INSERT INTO t
SELECT i, CASE WHEN i <= 3 THEN 'acme' ELSE 'other' END, i % 4, '2025-01-01', '{"a": "plain"}', ('plain', 1)::pair,
       'x', 'x', '{x}', numrange(i, i + 1)
FROM generate_series(1, 60) i;

CREATE TABLE u AS SELECT generate_series(1, 9) AS id, 'x' COLLATE "POSIX" AS label;
CREATE TABLE big (id int PRIMARY KEY);
INSERT INTO big SELECT generate_series(1, 20000);
CREATE TABLE members AS SELECT 'acme' AS org;
ANALYZE;
