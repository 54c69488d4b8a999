-- The mirror. It holds what alice may see and nothing else, so PostgreSQL itself says what she should get.
DROP VIEW secret_view;
ALTER TABLE customers DROP COLUMN credit_card, DROP COLUMN secret_card;
DROP TABLE payments;
DROP SCHEMA vault CASCADE;
DROP SEQUENCE secret_sequence;
DROP POLICY secret_policy ON customers;
