# For each attribute: its definition, alice's value, and the SQL that PostgreSQL is given in place of the placeholder.
tenant: {type: string, value: acme, sql: "'acme'"}
region: {type: string, value: eu, sql: "'eu'"}
feeling: {type: string, value: happy, sql: "'happy'"}
mail: {type: string, value: ann@example.COM, sql: "'ann@example.COM'"}
since: {type: string, value: "2024-01-01", sql: "'2024-01-01'"}
clearance: {type: integer, value: 3, sql: "3"}
quoted: {type: integer, value: "3", sql: "3"}
negative: {type: integer, value: -7, sql: "(-7)"}
huge: {type: integer, value: 9223372036854775807, sql: "9223372036854775807"}
is_vip: {type: boolean, value: false, sql: "false"}
is_staff: {type: boolean, value: "true", sql: "true"}
departments: {type: list, value: [hr, it], sql: "'hr', 'it'"}
moods: {type: list, value: [sad, ok], sql: "'sad', 'ok'"}
owners: {type: list, value: [22222222-2222-2222-2222-222222222222], sql: "'22222222-2222-2222-2222-222222222222'"}
empty: {type: list, value: [], sql: "NULL"}
fallback: {type: string, default: globex, sql: "'globex'"}
fallbacks: {type: list, default: [ops], sql: "'ops'"}
overridden: {type: integer, default: 5, value: 1, sql: "1"}
no_string: {type: string, sql: "NULL"}
no_integer: {type: integer, sql: "NULL::int8"}
no_boolean: {type: boolean, sql: "NULL::boolean"}
no_list: {type: list, sql: "NULL"}
