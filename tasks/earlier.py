"""A run's view of a study, and the stored runs that it is compared with."""

from contextlib import suppress

import pandas as pd

from hedgetree.report import changes, history
from hedgetree.report.content import View
from hedgetree.store import runs
from hedgetree.store.database import StoreBusyError
from hedgetree.store.migrations.runs import study_params
from hedgetree.store.runs import Tables
from tasks.project import STORE


def view_of(run: Tables, study: str) -> View:
    return View.of(run, study, study_params(run, study))


def previous_view(run: Tables, study: str) -> View | None:
    """Of the run that it names, or else of the baseline: the last one that was no what-if."""
    provenance = run["runs"].iloc[0]
    with suppress(StoreBusyError):
        is_named = pd.notna(provenance["against"])
        run_ids = [provenance["against"]] if is_named else _earlier(run, study)
        earlier = runs.load_run(STORE, run_ids[-1], changes.TABLES) if run_ids else {}
        if earlier and study in set(earlier["run_inputs"]["study"]):
            return view_of(earlier, study)
    return None


def history_of(run: Tables, study: str) -> Tables:
    """The advised plans' rows of this run and those before it, without what-ifs."""
    with suppress(StoreBusyError):
        run_ids = [*_earlier(run, study), *runs.without_what_ifs(run["runs"])["run_id"]]
        return runs.advised_rows(STORE, run_ids, study, history.TABLES)
    return {}


def _earlier(run: Tables, study: str) -> list[str]:
    return runs.earlier_run_ids(STORE, run["runs"].iloc[0], study) if STORE.exists() else []
