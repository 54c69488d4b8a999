-- The second world. It has other hidden rows, all harmless, and other hidden objects.
UPDATE customers SET ssn = '90' || id || '-00-000' || id, pin = '1234';
DROP VIEW secret_view;
ALTER TABLE customers DROP COLUMN credit_card, DROP COLUMN secret_card, ADD COLUMN other_card int;
DROP TABLE payments;
DROP SCHEMA vault CASCADE;
DROP SEQUENCE secret_sequence;
DROP POLICY secret_policy ON customers;
INSERT INTO customers SELECT i, 'stark', 'Other', NULL, '900-00-9999', '1' FROM generate_series(100, 400) i;
INSERT INTO orders SELECT i, 'stark', 100, 'open', 1, '2025-01-01' FROM generate_series(100, 600) i;
INSERT INTO notes
SELECT i, 'stark', i, '1', 1, 1, 1, 1, '1', '[1]', '{1}', '2025-01-01', '2025-01-01', 'ok'
FROM generate_series(100, 300) i;
INSERT INTO linked SELECT * FROM notes WHERE id > 4;
INSERT INTO lapsed TABLE notes;
INSERT INTO unlisted TABLE notes;
INSERT INTO excepted TABLE notes;
INSERT INTO barred TABLE notes;
INSERT INTO parts SELECT * FROM notes WHERE id > 4;
