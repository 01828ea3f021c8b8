"""Market history in the store: each file as it was read, and each series as merged, by the hour
and where the files have them by the quarter hour.

Synthetic data lives in a schema of its own, so that no query mixes it with real data.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hedgetree.ingest.deal_identity import with_ids_for_all
from hedgetree.ingest.folder import InputFile, Inputs
from hedgetree.ingest.history import Need
from hedgetree.ingest.read.file import Reading
from hedgetree.ingest.series import series_of
from hedgetree.market import quarter_hours
from hedgetree.store.database import Connection, StoreBusyError, insert, reading, table_names
from hedgetree.store.types import QUARTER_HOURS

_SCHEMA = """
CREATE SCHEMA IF NOT EXISTS {0};
CREATE TABLE IF NOT EXISTS {0}.input_files (
    series TEXT, file TEXT, sha256 TEXT, read_with TEXT, unit TEXT, notes TEXT);
CREATE TABLE IF NOT EXISTS {0}.observations (
    series TEXT, file TEXT, time_utc TIMESTAMP, minutes BIGINT, value DOUBLE,
    "begin" DATE, "end" DATE, shape TEXT, bid DOUBLE, ask DOUBLE);
CREATE TABLE IF NOT EXISTS {0}.history (
    series TEXT, time_utc TIMESTAMP, value DOUBLE, unit TEXT, file TEXT,
    "begin" DATE, "end" DATE, shape TEXT, bid DOUBLE, ask DOUBLE);
"""


def _schema(synthetic: bool) -> str:
    return "synthetic" if synthetic else "main"


def stored_hashes(connection: Connection, synthetic: bool) -> set[tuple[str, ...]]:
    """Each file's series, name and hash."""
    schema = _schema(synthetic)
    if "input_files" not in table_names(connection, schema):
        return set()
    return set(connection.sql(f"SELECT series, file, sha256 FROM {schema}.input_files").fetchall())


def known_files(store: Path, needs: Sequence[Need], synthetic: bool) -> Inputs:
    """As they were read before. A store that is busy gives none, and they are read again."""
    if store.exists():
        with suppress(StoreBusyError), reading(store) as connection:
            return {
                need.series: _stored_files(connection, need.series, synthetic) for need in needs
            }
    return {}


def _stored_files(connection: Connection, series: str, synthetic: bool) -> dict[str, InputFile]:
    schema = _schema(synthetic)
    if "input_files" not in table_names(connection, schema):
        return {}
    # The table also has the columns of all other kinds of series, which are slow to fetch.
    own = {"file", "time_utc", "minutes", "value", "meter", "provisional", "line"}
    own |= set(series_of(series).product_columns)
    stored = connection.table(f"{schema}.observations").columns
    columns = ", ".join(f'"{name}"' for name in stored if name in own)
    query = f"SELECT {columns} FROM {schema}.observations WHERE series = ? ORDER BY ALL"
    rows = connection.execute(query, [series]).df()
    rows = rows.assign(time=rows["time_utc"].dt.tz_localize("UTC"))
    values = rows.reindex(columns=["time", "minutes", "value", *series_of(series).product_columns])
    of_meters = [
        name for name in ("meter", "provisional") if name in rows and rows[name].notna().any()
    ]
    values = values.join(rows[of_meters])
    if series_of(series).is_daily_price and "line" in rows:
        values = values.join(rows["line"])
    positions = rows.groupby("file").indices
    query = f"SELECT * EXCLUDE series FROM {schema}.input_files WHERE series = ?"
    return {
        name: InputFile(
            sha256,
            read_with,
            Reading(values.iloc[positions.get(name, [])], unit, tuple(json.loads(notes))),
        )
        for name, sha256, read_with, unit, notes in connection.execute(query, [series]).fetchall()
    }


def replace_series(
    connection: Connection,
    series: str,
    synthetic: bool,
    inputs: Mapping[str, InputFile],
    merged: pd.DataFrame | None,
) -> None:
    schema = _schema(synthetic)
    connection.execute(_SCHEMA.format(schema))
    connection.execute(QUARTER_HOURS.format(schema))
    for table in ("input_files", "observations", "history", "history_15min"):
        connection.execute(f"DELETE FROM {schema}.{table} WHERE series = ?", [series])
    if merged is None:
        return
    listing = pd.DataFrame(
        [
            (name, file.sha256, file.read_with, file.reading.unit, json.dumps(file.reading.notes))
            for name, file in inputs.items()
        ],
        columns=["file", "sha256", "read_with", "unit", "notes"],
    )
    readings = pd.concat(
        {name: file.reading.frame for name, file in inputs.items()}, names=["file"]
    )
    tables = {
        "input_files": listing,
        "observations": readings.reset_index("file"),
        "history": merged.drop(columns=[*quarter_hours.COLUMNS, "line"], errors="ignore"),
    }
    if series == "trades":
        tables["history"] = merged[merged["left_out"] == ""].drop(columns="left_out")
        _keep_deal_versions(connection, schema, inputs)
    if quarter_hours.COLUMNS[0] in merged:
        tables["history_15min"] = _by_quarter(merged.dropna(subset=quarter_hours.COLUMNS))
    for table, frame in tables.items():
        frame = frame.rename(columns={"time": "time_utc"}).assign(series=series)
        insert(connection, f"{schema}.{table}", frame)


def _keep_deal_versions(
    connection: Connection, schema: str, inputs: Mapping[str, InputFile]
) -> None:
    """The table `deal_versions` only grows. It gets each content of a deal that it lacks."""
    lines = pd.concat(
        with_ids_for_all(file.reading.frame.sort_values("line")).assign(file=name)
        for name, file in inputs.items()
    )
    lines = lines.assign(day=lines.pop("time").dt.tz_localize(None), price_eur=lines.pop("value"))
    content = list(lines.columns.difference(["file", "line", "minutes"]))
    seen = lines[content][:0]
    if "deal_versions" in table_names(connection, schema):
        seen = connection.sql(f"FROM {schema}.deal_versions").df()[content].astype(seen.dtypes)
    is_new = ~pd.concat([seen, lines[content]]).duplicated().to_numpy()[len(seen) :]
    new = lines[is_new].drop(columns="minutes").assign(seen_utc=pd.Timestamp.now("UTC"))
    insert(connection, f"{schema}.deal_versions", new)


def _by_quarter(hours: pd.DataFrame) -> pd.DataFrame:
    parts = [
        hours[["unit", "file"]].assign(
            time=hours["time"] + pd.Timedelta(minutes=15 * number),
            value=hours["value"] + hours[above],
        )
        for number, above in enumerate(quarter_hours.COLUMNS)
    ]
    return pd.concat(parts).sort_values("time")
