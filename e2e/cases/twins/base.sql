-- The calm twin, of which the hostile twin and the mirror are copies. Its hidden rows are harmless and match nothing.
-- It is analyzed before it is copied and never again, so that both twins plan every statement alike.
CREATE TABLE a (
    id integer PRIMARY KEY, org text, owner integer, k integer, note text, n integer, amount numeric, ratio float8,
    day date, m integer
);
CREATE INDEX ON a (k);
CREATE INDEX ON a (owner);
CREATE TABLE b (LIKE a);
CREATE TABLE beneath_v (LIKE a INCLUDING ALL);
CREATE VIEW v AS TABLE beneath_v;
CREATE TABLE p (LIKE a) PARTITION BY RANGE (id);
CREATE TABLE p_low PARTITION OF p FOR VALUES FROM (MINVALUE) TO (10);
CREATE TABLE p_high PARTITION OF p DEFAULT;
-- No policy applies to this one. It has partners for the hidden rows of the hostile twin only.
CREATE TABLE u (LIKE a INCLUDING ALL);

-- The planner reads an index's real ends, so visible rows hold the least and the greatest key.
-- Hidden rows come first, where a scan that stops early meets them too.
INSERT INTO a
SELECT i, CASE WHEN i BETWEEN 4 AND 6 THEN 'stark' ELSE 'acme' END, i, i, i, 1, i, i, '2025-01-01', 1
FROM unnest('{4,5,6,1,2,3,20}'::int[]) i;
INSERT INTO b TABLE a;
INSERT INTO beneath_v TABLE a;
INSERT INTO p TABLE a;
INSERT INTO u SELECT i, 'acme', i, i, i, 1, i, i, '2025-01-01', 1 FROM unnest('{1,2,3,7,8,9,20}'::int[]) i;

-- Subquery filters read these. The planner joins the small one early, and puts off the large one, which drops little.
CREATE TABLE few (member integer PRIMARY KEY, tenant text);
INSERT INTO few SELECT owner, org FROM a;
CREATE TABLE many (member integer, tenant text);
INSERT INTO many TABLE few;
INSERT INTO many SELECT i, 'acme' FROM generate_series(21, 500) i;

CREATE FUNCTION announce(text) RETURNS boolean COST 0.001 LANGUAGE plpgsql
    AS 'BEGIN IF $1 !~ ''^\d+$'' THEN RAISE NOTICE ''saw %'', $1; END IF; RETURN true; END';
ANALYZE;
