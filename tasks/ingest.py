"""Read a study's input files into the store."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.executor import HERE, Executor
from hedgetree.ingest.folder import (
    InputFile,
    Request,
    present_hashes,
    read_folder,
)
from hedgetree.ingest.read.file import Reading, read_file
from hedgetree.ingest.read.source import is_a_detail
from hedgetree.ingest.sample import write_sample
from hedgetree.store import database
from hedgetree.store.history import known_files, replace_series, stored_hashes
from tasks import archive
from tasks.project import (
    INGESTED,
    SAMPLE,
    STORE,
    Project,
    progress,
    read_step_tables,
    write_step_tables,
)

# Reading a file costs as much as this many of its bytes do, besides them.
FILE_BYTES, JOB_BYTES = 20_000, 6_000_000


def _read_in_jobs(executor: Executor, study: str, requests: Sequence[Request]) -> list[Reading]:
    shares = [(FILE_BYTES + request.path.stat().st_size) / JOB_BYTES for request in requests]
    calls = [partial(read_file, *request) for request in requests]
    return executor.map_in_groups(f"{study}: files", calls, shares)


def ingest(project: Project, study: str, executor: Executor = HERE) -> str:
    params = project.params.of_study(study)
    needs = project.study(study).needs(params)
    folder = project.folder or Path(SAMPLE.format(study))
    if project.synthetic:
        files.remove_folder(folder)  # Years left from another start would change the fit.
        write_sample(folder, needs, params.planning_day)
    known = known_files(STORE, needs, project.synthetic)
    settings = None if project.synthetic else project.params
    # Workers on other machines cannot see the files.
    read_all = partial(
        _read_in_jobs, HERE if project.params.solver.dask_address else executor, study
    )
    current, merged = read_folder(folder, needs, settings, known, read_all)

    # Every file has been read by now, so a bad one has left the store as it was.
    changed = [
        name for name in current if _versions(current[name]) != _versions(known.get(name, {}))
    ]
    try:
        if changed:
            with database.writing(STORE) as connection:
                for name in changed:
                    frame = merged[name].frame if name in merged else None
                    replace_series(connection, name, project.synthetic, current[name], frame)
    except database.StoreBusyError:
        progress(f"{STORE} is open in another program. Its history will be updated by a later run.")

    listing = [
        (series, name, file.sha256) for series in current for name, file in current[series].items()
    ]
    if project.folder:
        archive.keep(project.folder, listing)
    notes = [
        (series, "reading", "note", note) for series in merged for note in merged[series].notes
    ]
    files.write_tables(Path(INGESTED.format(study)), {name: m.frame for name, m in merged.items()})
    write_step_tables(
        study,
        "ingest",
        {
            "run_inputs": pd.DataFrame(listing, columns=["series", "file", "sha256"]),
            "data_checks": pd.DataFrame(
                notes, columns=["series", "check", "result", "detail"], dtype=str
            ),
        },
    )
    kind = "synthetic " if project.synthetic else ""
    remarks = [f"{series}: {note}" for series, _, _, note in notes if not is_a_detail(note)]
    return "\n  ".join([f"{len(listing):,} {kind}files", *remarks])


def has_read_the_files(project: Project, study: str) -> bool:
    """As they are now. DVC hashes them after the step, and so misses a change during it."""
    if project.folder is None:
        return True
    needs = project.study(study).needs(project.params.of_study(study))
    with suppress(HedgetreeError):
        read = read_step_tables(study, "ingest")["run_inputs"]
        needs = [n for n in needs if not n.for_deals_in or n.series in set(read["series"])]
        return set(read.itertuples(index=False, name=None)) == present_hashes(
            project.folder, needs, project.params
        )
    return False


def late_deals(project: Project, study: str) -> str:
    """What to tell the user if the deal list has changed since this run read it."""
    needs = project.study(study).needs(project.params.of_study(study))
    if project.folder is None or not (deals := [n for n in needs if n.series == "trades"]):
        return ""
    read = read_step_tables(study, "ingest")["run_inputs"].query("series == 'trades'")
    now = present_hashes(project.folder, deals, project.params)
    changed = sorted({name for _, name, _ in now ^ set(read.itertuples(index=False, name=None))})
    if not changed:
        return ""
    return (
        f"{study}: trades/{changed[0]} changed during this run, so the orders do not know all your "
        "deals. Run again."
    )


def is_stored(project: Project, study: str) -> bool:
    """Whether the store holds the files that the last ingest read, and they are unchanged."""
    with suppress(HedgetreeError):  # The step has never run, or the store is busy.
        read = read_step_tables(study, "ingest")["run_inputs"]
        if STORE.exists():
            with database.reading(STORE) as connection:
                stored = stored_hashes(connection, project.synthetic)
            return set(read.itertuples(index=False, name=None)) <= stored and has_read_the_files(
                project, study
            )
    return False


def _versions(by_name: Mapping[str, InputFile]) -> dict[str, tuple[str, str]]:
    return {name: (file.sha256, file.read_with) for name, file in by_name.items()}
