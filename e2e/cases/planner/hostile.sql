-- The hidden values are common enough to be among the planner's statistics.
UPDATE t SET note = 'secret', day = '5874897-01-01', doc = '{"a": "secret"}', pair = ('secret', 1) WHERE org <> 'acme';
ANALYZE t;
