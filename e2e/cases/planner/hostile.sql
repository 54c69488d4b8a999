-- The hidden values are common enough to be among the planner's statistics.
UPDATE t
SET note = 'secret', day = '5874897-01-01', doc = '{"a": "secret"}', pair = ('secret', 1), tags = '{two,secrets}',
    span = numrange(id + 73000, id + 73001)
WHERE org <> 'acme';
ANALYZE t;
