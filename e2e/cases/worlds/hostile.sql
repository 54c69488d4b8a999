-- The first world. Its hidden rows make every careless expression fail.
UPDATE customers SET ssn = 'secret-' || 9 - id || '-000' || id, pin = 'secret-pin', credit_card = 'secret-card-' || id;
INSERT INTO customers SELECT i, 'globex', 'secret name', 'secret@example.com', 'secret-ssn', 'secret', '{secret}'
FROM generate_series(6, 9) i;
INSERT INTO orders SELECT i, 'secret-org', i % 9 + 1, 'paid', 999, 'infinity' FROM generate_series(9, 20) i;
INSERT INTO payments VALUES (1, 'acme', 1, 424242);
INSERT INTO notes VALUES
    (5, 'globex', 9, 'secret note', 2147483647, 9223372036854775807, 'NaN', 1e308, '(secret\', '"secret"',
     '{{1,2},{3,4}}', 'infinity', 'infinity', '\xff'),
    (6, 'globex', 10, 'secret note', 0, -9223372036854775808, 1e400, -1, '1\', '{"secret": 1}', '{NULL}',
     '294276-12-31', '5874897-01-01', '\x00'),
    (11, NULL, NULL, 'secret orphan', -2147483648, 0, 0, 0, '%\', '7', '{}', '-infinity', '-infinity', '');
INSERT INTO linked SELECT * FROM notes WHERE id > 4;
INSERT INTO lapsed TABLE notes;
INSERT INTO unlisted TABLE notes;
INSERT INTO excepted TABLE notes;
INSERT INTO barred TABLE notes;
INSERT INTO parts SELECT * FROM notes WHERE id > 4;
INSERT INTO sales.orders VALUES (78, 'secret-org');
INSERT INTO pg_x VALUES (2, 'secret-org');
INSERT INTO "Odd ""Name" VALUES (2, 'secret-org', 'secret');
INSERT INTO a_name_of_exactly_sixty_three_bytes_which_is_the_most_permitted VALUES (2, 'secret-org');
INSERT INTO vault.secret_keys (secret_key) VALUES ('secret-key');
INSERT INTO events VALUES (2, '2025-03-03 23:30+00', '2025-03-03', '2025-03-03 23:30');
INSERT INTO events VALUES (3, '2025-03-05 00:30+00', '2025-04-03', '2025-03-05 00:30');
