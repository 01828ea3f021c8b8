"""The DuckDB file: history and results."""
