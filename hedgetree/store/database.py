"""Short connections to the DuckDB file, which has a schema version."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd
from tenacity import RetryError, Retrying, retry_if_exception, stop_after_delay, wait_fixed

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.store.types import FIRST_TABLES, declared_type

# Version 2 has declared column types, in a file that DuckDB 1.0 and later can open, and version 3
# has quarter hours.
SCHEMA_VERSION = 3
QUARTER_HOURS = """CREATE TABLE IF NOT EXISTS {0}.history_15min (
    series TEXT, time_utc TIMESTAMP, value DOUBLE, unit TEXT, file TEXT)"""
LOCK_WAIT_S = 3.0
_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "threads": 1,
    "storage_compatibility_version": "v1.0.0",
    "autoinstall_known_extensions": False,
}

Connection = duckdb.DuckDBPyConnection


class StoreBusyError(HedgetreeError):
    """Another program has the file open."""


@contextmanager
def reading(path: Path) -> Iterator[Connection]:
    if not path.exists():
        raise HedgetreeError(f"{path} does not exist yet. Run `hedgetree run` first.")
    with _connection(path, read_only=True) as connection:
        if "schema_version" not in table_names(connection):
            raise HedgetreeError(f"{path} is not a hedgetree store. Move it away.")
        files.refuse_newer(path, _version(connection), SCHEMA_VERSION)
        yield connection


@contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """One transaction: all of it is stored, or nothing."""
    if not path.exists():
        _create(path)
    with reading(path) as connection:  # A newer store is refused before it is opened for writing.
        version = _version(connection)
    if version < 2:
        _migrate(path)
    with _connection(path, read_only=False) as connection:
        connection.begin()
        if version < 3:
            _add_quarter_hours(connection)
        yield connection
        connection.commit()


def _version(connection: Connection) -> int:
    return int(connection.sql("SELECT max(version) FROM schema_version").fetchall()[0][0])


def _fresh_partial(path: Path) -> Path:
    partial = files.partial_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(f"{partial.name}*"):
        leftover.unlink()
    return partial


def _create(path: Path) -> None:
    partial = _fresh_partial(path)
    with _connection(partial, read_only=False) as connection:
        connection.execute(f"CREATE TABLE schema_version AS SELECT {SCHEMA_VERSION} AS version")
    partial.replace(path)


def _migrate(path: Path) -> None:
    """To version 2. Copy all, also what the user has added, into a new file, which then takes the
    old one's place in one step."""
    partial = _fresh_partial(path)
    with _connection(path, read_only=False) as connection:
        connection.execute("CHECKPOINT")
        ((name,),) = connection.sql("SELECT current_database()").fetchall()
        target = str(partial).replace("'", "''")
        connection.execute(f"ATTACH '{target}' AS migrated (STORAGE_VERSION 'v1.0.0')")
        connection.execute(f"COPY FROM DATABASE {quoted(name)} TO migrated")
        columns = """SELECT table_name, column_name, data_type FROM duckdb_columns()
            WHERE database_name = 'migrated' AND schema_name = 'main' AND table_name IN ?"""
        for table, column, found in connection.execute(columns, [sorted(FIRST_TABLES)]).fetchall():
            if (declared := declared_type(column, found)) != found:
                connection.execute(
                    f"ALTER TABLE migrated.{quoted(table)} ALTER {quoted(column)} TYPE {declared}"
                )
        connection.execute("UPDATE migrated.schema_version SET version = 2")
        connection.execute("DETACH migrated")
    partial.replace(path)


def _add_quarter_hours(connection: Connection) -> None:
    """Each hour gets those of the file that it came from."""
    for schema in ("main", "synthetic"):
        if "history" in table_names(connection, schema):
            connection.execute(QUARTER_HOURS.format(schema))
            connection.execute(f"""INSERT INTO {schema}.history_15min
                SELECT o.series, o.time_utc, o.value, h.unit, o.file
                FROM {schema}.observations o JOIN {schema}.history h ON o.series = h.series
                    AND o.file = h.file AND date_trunc('hour', o.time_utc) = h.time_utc
                WHERE o.minutes = 15 AND o.series <> 'temperature' ORDER BY 1, 2""")
    connection.execute("UPDATE schema_version SET version = 3")


def _is_busy(path: Path, error: BaseException) -> bool:
    """Windows gives the cause in the user's language, so only DuckDB's own words count: a file that
    may be read and written, and yet cannot be opened, is held by another program."""
    is_shut = "Cannot open file" in str(error) and os.access(path, os.R_OK | os.W_OK)
    return isinstance(error, duckdb.IOException) and (is_shut or "lock on file" in str(error))


@contextmanager
def _connection(path: Path, read_only: bool) -> Iterator[Connection]:
    while_busy = Retrying(
        stop=stop_after_delay(LOCK_WAIT_S),
        wait=wait_fixed(0.25),
        retry=retry_if_exception(lambda error: _is_busy(path, error)),
    )
    try:
        with while_busy(duckdb.connect, path, read_only=read_only, config=_CONFIG) as connection:
            yield connection
    except RetryError as error:
        raise StoreBusyError(f"{path} is open in another program. Close it there.") from error
    except (duckdb.OperationalError, duckdb.FatalException) as error:
        raise HedgetreeError(
            f"{path}: {str(error).splitlines()[0]}. Check the free disk space and the file's "
            "permissions; what it held is unchanged."
        ) from error


def table_names(connection: Connection, schema: str = "main") -> list[str]:
    query = "SELECT table_name FROM duckdb_tables() WHERE schema_name = ? ORDER BY 1"
    return [name for (name,) in connection.execute(query, [schema]).fetchall()]


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def insert(connection: Connection, table: str, frame: pd.DataFrame) -> None:
    """Append by column name, creating the table or columns that are new. Times are stored as
    UTC."""
    zoned = frame.select_dtypes("datetimetz")
    frame = frame.assign(**{name: zoned[name].dt.tz_convert(None) for name in zoned.columns})
    connection.register("incoming", files.arrow_table(frame))
    columns = {
        name: f"{quoted(name)} {declared_type(name, found)}"
        for name, found, *_ in connection.sql("DESCRIBE incoming").fetchall()
    }
    connection.execute(f"CREATE TABLE IF NOT EXISTS {table} ({', '.join(columns.values())})")
    present = connection.sql(f"FROM {table} LIMIT 0").columns
    for name in (name for name in columns if name not in present):
        connection.execute(f"ALTER TABLE {table} ADD COLUMN {columns[name]}")
    connection.execute(f"INSERT INTO {table} BY NAME FROM incoming")
    connection.unregister("incoming")
