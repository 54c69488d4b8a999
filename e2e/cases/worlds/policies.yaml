source:
  allowedFunctions: [public.triple, public.announce]
manifests:
  - {attribute: tenant}
  - {attribute: tenants, value_type: list}
  - {user: alice, attributes: {tenant: acme, tenants: [acme, a, b, c, d, e, f, g]}}
  - row_filter: tenant
    target: ["*.customers,orders,pg_x,Odd*,a_name_*"]
    expression: org IN ({user.tenants})
  # PostgreSQL runs cheap conditions first, so this filter would lose the race against almost any other.
  - row_filter: costly
    target: public.notes,parts
    expression: lower(upper(lower(upper(lower(upper(org)))))) IN ({user.tenants})
  - row_filter: through-orders
    target: public.linked
    expression: EXISTS (SELECT 1 FROM public.orders o WHERE o.id = linked.order_id AND o.org = {user.tenant})
  - row_filter: expired
    target: public.lapsed
    expression: org = 'globex' AND now() < TIMESTAMPTZ '2020-01-01 00:00+00'
  - row_filter: on-a-list
    target: public.unlisted
    expression: EXISTS (SELECT 1 FROM public.regions r WHERE r.name = {user.tenant})
  - {row_filter: not-today, target: public.excepted, expression: "current_date NOT IN (day, current_date)"}
  - {row_filter: nobody, target: public.barred, expression: "{user.tenant} = 'nobody'"}
  # Each branch keeps the same one row, and would keep another under a session's TimeZone or DateStyle.
  - row_filter: one-day
    target: public.events
    expression: >-
      (at >= '2025-03-04' AND at < '2025-03-05') OR CAST(at AS date) = '2025-03-04' OR extract(day FROM at) = 4
      OR to_char(at, 'MM-DD') = '03-04' OR date_trunc('day', at) = '2025-03-04' OR (day = '2025-03-04' AND at >= day)
      OR (local >= TIMESTAMPTZ '2025-03-04 00:00+00' AND local < TIMESTAMPTZ '2025-03-05 00:00+00')
      OR CAST(day AS text) LIKE '03/04%' OR concat(day) LIKE '03/04%' OR at || '' LIKE '2025-03-04%'
  - {column_mask: ssn, target: public.customers.ssn, expression: "'***-**-' || RIGHT(ssn, 4)"}
  - {column_mask: pin, target: public.customers.pin, expression: "'0'"}
  - {column_deny: cards, target: "*.*.*_card"}
  - {table_deny: closed, target: [public.payments, "vault.*"]}
