-- The hostile twin. Its hidden rows have other keys, and values on which careless expressions fail.
DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY '{a,b,beneath_v,p}'::text[] LOOP
        EXECUTE format($update$
            UPDATE %I SET id = id + 3, owner = owner + 3, k = k + 3, org = 'secret-org', note = 'secret', m = 0,
                n = CASE id WHEN 5 THEN 2147483647 ELSE 0 END, amount = 1e400, ratio = 1e308, day = '5874897-01-01'
            WHERE org <> 'acme'$update$, name);
        -- This puts the visible rows behind the hidden ones again.
        EXECUTE format($update$UPDATE %I SET n = n WHERE org = 'acme'$update$, name);
    END LOOP;
END $$;
UPDATE few SET member = member + 3, tenant = 'secret-org' WHERE tenant <> 'acme';
UPDATE many SET member = member + 3, tenant = 'secret-org' WHERE tenant <> 'acme';
