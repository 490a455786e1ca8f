"""The DuckDB warehouse: its migrations, its queries, and the one module that connects."""
