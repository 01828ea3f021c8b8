"""The versions of the store's file.

1  has the column types that the first run happened to give
2  has declared column types, in a file that DuckDB 1.0 and later can open
3  has quarter hours
4  keeps the lines of the deal list that do not count, and every version of a deal
5  has the terms of options among those of a deal
"""

from pathlib import Path

from duckdb import DuckDBPyConnection

from hedgetree.ingest.read.products.options import NO_OPTION
from hedgetree.store.types import QUARTER_HOURS, declared_type, quoted

VERSION = 5
# The tables that version 1 could hold. Others in it are the user's.
_FIRST_TABLES = """backtest_cash backtests cash_paths co2_sensitivity consumer_contracts
    consumer_schedule consumer_supply_mix data_checks fit_diagnostics forward_curve frontier
    futures_positions hedge_frontier hedge_weights indifference_by_size information_value orders
    out_of_sample price_fan price_history results run_inputs runs thermal_accounts
    thermal_final_values thermal_fuels thermal_output tree_figures tree_outline tree_size_effect
    utility_dispatch"""


def copy_as_version_2(connection: DuckDBPyConnection, target: Path) -> None:
    """All of a version 1 store, also what the user has added."""
    connection.execute("CHECKPOINT")
    ((name,),) = connection.sql("SELECT current_database()").fetchall()
    literal = str(target).replace("'", "''")
    connection.execute(f"ATTACH '{literal}' AS migrated (STORAGE_VERSION 'v1.0.0')")
    connection.execute(f"COPY FROM DATABASE {quoted(name)} TO migrated")
    columns = """SELECT table_name, column_name, data_type FROM duckdb_columns()
        WHERE database_name = 'migrated' AND schema_name = 'main' AND table_name IN ?"""
    for table, column, found in connection.execute(columns, [_FIRST_TABLES.split()]).fetchall():
        if (declared := declared_type(column, found)) != found:
            connection.execute(
                f"ALTER TABLE migrated.{quoted(table)} ALTER {quoted(column)} TYPE {declared}"
            )
    connection.execute("UPDATE migrated.schema_version SET version = 2")
    connection.execute("DETACH migrated")


def upgrade_in_place(connection: DuckDBPyConnection, version: int) -> None:
    """From version 2 or later. The tables and columns of version 4 come with their first rows."""
    if version < 3:
        _add_quarter_hours(connection)
    if version < 5:
        _add_option_terms(connection)
    connection.execute("UPDATE schema_version SET version = ?", [VERSION])


def _add_option_terms(connection: DuckDBPyConnection) -> None:
    """No earlier deal was an option."""
    query = "SELECT schema_name FROM duckdb_tables() WHERE table_name = 'deal_versions'"
    for (schema,) in connection.sql(f"{query} AND schema_name IN ('main', 'synthetic')").fetchall():
        for name, value in NO_OPTION.items():
            column = f"{quoted(name)} {declared_type(name, 'DOUBLE')} DEFAULT {value!r}"
            connection.execute(f"ALTER TABLE {schema}.deal_versions ADD COLUMN {column}")


def _add_quarter_hours(connection: DuckDBPyConnection) -> None:
    """Each hour gets those of the file that it came from."""
    with_a_history = """SELECT schema_name FROM duckdb_tables()
        WHERE table_name = 'history' AND schema_name IN ('main', 'synthetic')"""
    for (schema,) in connection.sql(with_a_history).fetchall():
        connection.execute(QUARTER_HOURS.format(schema))
        connection.execute(f"""INSERT INTO {schema}.history_15min
            SELECT o.series, o.time_utc, o.value, h.unit, o.file
            FROM {schema}.observations o JOIN {schema}.history h ON o.series = h.series
                AND o.file = h.file AND date_trunc('hour', o.time_utc) = h.time_utc
            WHERE o.minutes = 15 AND o.series <> 'temperature' ORDER BY 1, 2""")
