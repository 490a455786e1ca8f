SELECT view_name
FROM duckdb_views() JOIN duckdb_columns() ON view_name = table_name
WHERE column_name = 'run' AND view_name NOT IN ('runs', 'approvals')
    AND regexp_full_match(view_name, '[a-z][a-z_]*')
ORDER BY view_name NOT LIKE 'reserves%', view_name
