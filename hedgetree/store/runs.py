"""Finished runs in the store. Runs are added, never overwritten.

A run is a set of tables that share its `run_id`. It waits in a folder of Parquet files until the
store takes it, so a locked or full store loses nothing. It may come in two parts, the advice and
then the tree. The second adds its rows, and brings the run's row of `runs` up to date.
"""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.store import database
from hedgetree.store.migrations.runs import current_run
from hedgetree.store.types import quoted

Tables = Mapping[str, pd.DataFrame]
# Within a project.
STORE = Path("data/hedgetree.duckdb")


def _waiting_room(store: Path) -> Path:
    return store.with_name("pending_runs")


def queue_run(store: Path, run_id: str, tables: Tables) -> None:
    files.write_tables(_waiting_room(store) / run_id, tables)


def has_waiting_runs(store: Path) -> bool:
    return any(_waiting_room(store).glob("[!.]*"))


def store_waiting_runs(store: Path) -> None:
    for folder in sorted(_waiting_room(store).glob("[!.]*")):
        with database.writing(store) as connection:
            # A crash may have come between storing a run and removing its folder.
            connection.execute("CREATE TABLE IF NOT EXISTS stored (id TEXT PRIMARY KEY)")
            if connection.execute(
                "INSERT OR IGNORE INTO stored VALUES (?) RETURNING id", [folder.name]
            ).fetchall():
                for name, frame in files.read_tables(folder).items():
                    if name == "runs" and _run_ids(connection):
                        connection.execute(
                            "DELETE FROM runs WHERE run_id = ?", [frame["run_id"][0]]
                        )
                    database.insert(connection, quoted(name), frame)
        files.remove_folder(folder)


def _run_ids(connection: database.Connection) -> list[str]:
    if "runs" not in database.table_names(connection):
        return []
    rows = connection.sql("SELECT run_id FROM runs ORDER BY finished_utc").fetchall()
    return [run_id for (run_id,) in rows]


def load_run(store: Path, run_id: str | None = None, names: Collection[str] = ()) -> Tables:
    """A stored run's tables, or those with these names; by default the latest run's."""
    with database.reading(store) as connection:
        known = _run_ids(connection)
        if not known or (run_id and run_id not in known):
            latest = f"The latest are {', '.join(known[-5:])}." if known else "Run `hedgetree run`."
            raise HedgetreeError(
                f"{store} holds no run{f' {run_id!r}' if run_id else ''}. {latest}"
            )
        query = """SELECT table_name FROM duckdb_columns()
            JOIN duckdb_tables() USING (table_oid, table_name)
            WHERE column_name = 'run_id' AND duckdb_tables.schema_name = 'main' ORDER BY 1"""
        tables = {
            name: connection.execute(
                f"FROM {quoted(name)} WHERE run_id = ?", [run_id or known[-1]]
            ).df()
            for (name,) in connection.sql(query).fetchall()
            if name in (*names, "runs", "run_inputs") or not names
        }
    return current_run({name: frame for name, frame in tables.items() if len(frame)})


def all_runs(store: Path) -> pd.DataFrame:
    with database.reading(store) as connection:
        if "runs" not in database.table_names(connection):
            return pd.DataFrame(columns=["run_id", "finished_utc"])
        return connection.sql("FROM runs ORDER BY finished_utc").df()


def earlier_run_ids(store: Path, run: pd.Series, study: str) -> list[str]:
    """Of this study on the same kind of data, real or synthetic, oldest first. No what-ifs."""
    with database.reading(store) as connection:
        if not _run_ids(connection):
            return []
        query = """FROM runs WHERE data = ? AND finished_utc < ?
            AND run_id IN (SELECT run_id FROM run_inputs WHERE study = ?) ORDER BY finished_utc"""
        rows = connection.execute(query, [run["data"], run["finished_utc"], study]).df()
    return without_what_ifs(rows)["run_id"].tolist()


def without_what_ifs(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["what_if"].isna()] if "what_if" in runs else runs


def advised_rows(
    store: Path, run_ids: Collection[str], study: str, names: Collection[str]
) -> Tables:
    """Of these tables and runs, the rows of each run's advised plan, and those of no plan."""
    with database.reading(store) as connection:
        present, tables = database.table_names(connection), {}
        for name in (name for name in names if {name, "ranking"} <= set(present)):
            columns = connection.sql(f"FROM {quoted(name)} LIMIT 0").columns
            # In `result_explained`, only the rows of backtests name a contract.
            keys = ["run_id"] if name == "runs" else ["run_id", "study"]
            keys += [k for k in ("contract", "risk") if k in columns and name != "result_explained"]
            query = f"""SELECT t.* FROM {quoted(name)} t JOIN ranking r USING ({", ".join(keys)})
                WHERE advised AND r.study = ? AND run_id IN ?"""
            tables[name] = connection.execute(query, [study, list(run_ids) or [""]]).df()
    return tables


def planning_days(store: Path) -> pd.DataFrame:
    """`run_id`, `study`, `data` and `as_of` of each plan on paths, oldest first. No what-ifs."""
    with database.reading(store) as connection:
        if "risk_figures" not in database.table_names(connection):
            return pd.DataFrame({"as_of": pd.to_datetime([])})
        query = """SELECT * FROM runs JOIN (SELECT DISTINCT run_id, study, as_of FROM risk_figures)
            USING (run_id) ORDER BY finished_utc, study"""
        rows = without_what_ifs(connection.sql(query).df())
    return rows[["run_id", "study", "data", "as_of"]].reset_index(drop=True)


def latest_backtests(store: Path, study: str, data: str) -> pd.DataFrame:
    """Each period's latest rows of `backtests`, as far as they have a rank."""
    with database.reading(store) as connection:
        if "backtests" not in database.table_names(connection):
            return pd.DataFrame()
        rows = connection.execute("FROM backtests WHERE study = ? AND data = ?", [study, data]).df()
    if "rank" not in rows:
        return pd.DataFrame()
    rows = rows.dropna(subset="rank")
    latest = rows.groupby(["start", "months"])["backtest_id"].transform("max")
    return rows[rows["backtest_id"] == latest].sort_values("start", kind="stable")
