-- The kinds of query with which Grafana's query editor offers tables and columns.
SELECT current_setting('server_version_num')::int / 100;
SELECT extversion FROM pg_extension WHERE extname = 'timescaledb';
SELECT quote_ident(table_name), quote_ident(table_schema) IN (
    SELECT CASE trim(path[i]) WHEN '"$user"' THEN user ELSE trim(path[i]) END
    FROM string_to_array(current_setting('search_path'), ',') AS path, generate_series(1, array_upper(path, 1)) AS i
)
FROM information_schema.tables WHERE table_schema NOT IN ('information_schema', 'pg_catalog') ORDER BY 1;
SELECT quote_ident(column_name), data_type FROM information_schema.columns
WHERE table_name = (parse_ident('sales.regions'))[2] ORDER BY ordinal_position;
SELECT floor(extract(epoch FROM created_at) / 2592000) * 2592000 AS "time", sum(total) FROM orders
WHERE created_at BETWEEN '2025-01-01T00:00:00Z' AND '2025-06-01T00:00:00Z' GROUP BY 1 ORDER BY 1;
