"""A run's view of a study, and the stored runs that it is compared with."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

import hedgetree
from hedgetree.advice.ranking import with_ranking
from hedgetree.errors import HedgetreeError
from hedgetree.params.load import Layer, parse_yaml
from hedgetree.report import changes, history
from hedgetree.report.content import View
from hedgetree.store import runs
from hedgetree.store.database import StoreBusyError
from hedgetree.store.runs import Tables
from hedgetree.studies.params import resolve
from tasks.project import STORE

RELEASES_WITHOUT_RANKING = ("0.1.0", "0.2.0")


def view_of(run: Tables, study: str) -> View:
    provenance = run["runs"].iloc[0]
    view = View.of(run, study, parse_yaml(provenance["params_yaml"], "runs")[study])
    if _version(run) in RELEASES_WITHOUT_RANKING:
        return replace(view, tables=with_ranking(view.tables, view.params["risk"]))
    return view


def previous_view(run: Tables, study: str) -> View | None:
    """Of the run that it names, or else of the baseline: the last one that was no what-if."""
    provenance = run["runs"].iloc[0]
    with suppress(StoreBusyError):
        is_named = pd.notna(provenance.get("against"))
        run_ids = [provenance["against"]] if is_named else _earlier(run, study)
        earlier = runs.load_run(STORE, run_ids[-1], changes.TABLES) if run_ids else {}
        if earlier and study in set(earlier["run_inputs"]["study"]):
            view, is_older = view_of(earlier, study), _version(earlier) != _version(run)
            return (
                _with_new_defaults(view, study)
                if is_older and _version(run) == hedgetree.__version__
                else view
            )
    return None


def history_of(run: Tables, study: str) -> Tables:
    """The advised plans' rows of this run and those before it, without what-ifs."""
    with suppress(StoreBusyError):
        run_ids = [*_earlier(run, study), *runs.without_what_ifs(run["runs"])["run_id"]]
        return runs.advised_rows(STORE, run_ids, study, history.TABLES)
    return {}


def _earlier(run: Tables, study: str) -> list[str]:
    return runs.earlier_run_ids(STORE, run["runs"].iloc[0], study) if STORE.exists() else []


def _version(run: Tables) -> str:
    return str(run["runs"]["hedgetree_version"].iloc[0])


def _with_new_defaults(view: View, study: str) -> View:
    """A key that a release has added is no change of the user's."""
    with suppress(HedgetreeError):
        params = resolve([Layer("runs", {study: view.params})])
        return replace(view, params=params.model_dump(mode="json")[study])
    return view
