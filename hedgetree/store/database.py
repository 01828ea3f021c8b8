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
from hedgetree.store.migrations import schema
from hedgetree.store.types import declared_type, quoted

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
        files.refuse_newer(path, _version(connection), schema.VERSION)
        yield connection


@contextmanager
def writing(path: Path) -> Iterator[Connection]:
    """One transaction: all of it is stored, or nothing."""
    if not path.exists():
        _create(path)
    with reading(path) as connection:  # A newer store is refused before it is opened for writing.
        version = _version(connection)
    if version < 2:
        _rewrite(path)
    with _connection(path, read_only=False) as connection:
        connection.begin()
        if version < schema.VERSION:
            schema.upgrade_in_place(connection, version)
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
        connection.execute(f"CREATE TABLE schema_version AS SELECT {schema.VERSION} AS version")
    partial.replace(path)


def _rewrite(path: Path) -> None:
    """A copy in a newer format takes the old file's place in one step."""
    partial = _fresh_partial(path)
    with _connection(path, read_only=False) as connection:
        schema.copy_as_version_2(connection, partial)
    partial.replace(path)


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


def table_names(connection: Connection, schema_name: str = "main") -> list[str]:
    query = "SELECT table_name FROM duckdb_tables() WHERE schema_name = ? ORDER BY 1"
    return [name for (name,) in connection.execute(query, [schema_name]).fetchall()]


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
