"""What the book takes over from earlier runs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.portfolio.allowances import AllowancesOwedError
from hedgetree.store import runs
from hedgetree.store.database import StoreBusyError
from hedgetree.studies.position import LastRun


def last_position(store: Path, study: str, data: str) -> LastRun | None:
    """Of the last run that gave advice, and was no what-if."""
    if (found := _last_advised(store, study, data, "position")) is None:
        return None
    figures, rows = found
    return LastRun(figures["run_id"], figures["as_of"].date(), rows)


@contextmanager
def offering_past_emissions(store: Path, study: str, data: str) -> Iterator[None]:
    """The question for a year's emissions gets the figure of that year's last run."""
    try:
        yield
    except AllowancesOwedError as error:
        found = _last_advised(store, study, data, "allowances", error.year)
        if found is None or not len(rows := found[1][found[1]["year"] == error.year]):
            raise
        figures = found[0]
        raise HedgetreeError(
            f"{error} The run of {figures['as_of']:%Y-%m-%d} put the emissions from "
            f"{figures['start']:%Y-%m-%d} to the end of {error.year} at "
            f"{rows['emitted_t'].item():.0f} t."
        ) from None


def _last_advised(
    store: Path, study: str, data: str, table: str, year: int | None = None
) -> tuple[pd.Series, pd.DataFrame] | None:
    """The row of `risk_figures` and the rows of this table, of the last run that has them. With a
    `year`, of the last one whose horizon began by then."""
    with suppress(StoreBusyError):
        run_ids = _run_ids(store, study, data)
        planned = runs.advised_rows(store, run_ids, study, ["risk_figures"]) if run_ids else {}
        if "risk_figures" not in planned:
            return None
        figures = planned["risk_figures"].set_index("run_id", drop=False).reindex(run_ids)
        figures = figures[figures["start"].dt.year <= (year or 9999)]
        if len(figures):
            rows = runs.advised_rows(store, figures["run_id"].tail(1), study, [table]).get(table)
            return None if rows is None or rows.empty else (figures.iloc[-1], rows)
    return None


def last_deals(store: Path, study: str, data: str, inputs: str) -> pd.DataFrame | None:
    """Those of the last run that was no what-if, if it read the same folder."""
    with suppress(StoreBusyError):
        if run_ids := _run_ids(store, study, data):
            run = runs.load_run(store, run_ids[-1], ["runs", "run_inputs", "deals"])
            if "deals" in run and run["runs"]["inputs"].fillna(inputs).item() == inputs:
                return run["deals"][run["deals"]["study"] == study]
    return None


def _run_ids(store: Path, study: str, data: str) -> list[str]:
    now = pd.Series({"data": data, "finished_utc": pd.Timestamp.now("UTC").tz_localize(None)})
    return runs.earlier_run_ids(store, now, study) if store.exists() else []
