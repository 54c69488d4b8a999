-- The mirror holds only the visible rows. The mask on m leaves their values as they are.
DELETE FROM a WHERE org <> 'acme';
DELETE FROM b WHERE org <> 'acme';
DELETE FROM beneath_v WHERE org <> 'acme';
DELETE FROM p WHERE org <> 'acme';
