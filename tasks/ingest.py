"""Read a study's input files into the store."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.market import inputs, read
from hedgetree.market.history import Need
from hedgetree.market.inputs import Merged
from hedgetree.market.read.file import read_file
from hedgetree.market.sample import write_sample
from hedgetree.params.schema import SeriesSettings
from hedgetree.store import database
from hedgetree.store.history import InputFile, replace_series, stored_files
from hedgetree.studies import load_study
from tasks.project import INGESTED, SAMPLE, STORE, TABLES, Project, progress, source_digest

Inputs = Mapping[str, Mapping[str, InputFile]]


def ingest(project: Project, study: str) -> str:
    params = project.params.of_study(study)
    needs = load_study(study).needs(params)
    if project.synthetic:
        write_sample(SAMPLE, needs, params.start)
    known = _stored(needs, project.synthetic)
    current, merged = read_inputs(
        project, needs, SAMPLE if project.synthetic else project.inputs, known
    )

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
    notes = [
        (series, "reading", "note", note) for series in merged for note in merged[series].notes
    ]
    files.write_tables(Path(INGESTED.format(study)), {name: m.frame for name, m in merged.items()})
    files.write_tables(
        Path(TABLES.format(study, "ingest")),
        {
            "run_inputs": pd.DataFrame(listing, columns=["series", "file", "sha256"]),
            "data_checks": pd.DataFrame(
                notes, columns=["series", "check", "result", "detail"], dtype=str
            ),
        },
    )
    kind = "synthetic " if project.synthetic else ""
    return "\n  ".join(
        [f"{len(listing):,} {kind}files", *(f"{note[0]}: {note[3]}" for note in notes)]
    )


def read_inputs(
    project: Project, needs: Sequence[Need], folder: Path, known: Inputs
) -> tuple[Inputs, dict[str, Merged]]:
    """Read what `known` does not already hold, and merge each series."""
    found = {need.series: inputs.series_files(folder, need.series) for need in needs}
    if missing := [need.series for need in needs if not (need.optional or found[need.series])]:
        raise HedgetreeError(
            f"There are no files for {', '.join(missing)}. Put them in {folder / missing[0]}, or "
            "name only the studies that you have data for. Real and synthetic data are never mixed."
        )
    reader = source_digest(Path(read.__file__).parent)
    current: dict[str, dict[str, InputFile]] = {series: {} for series in found}
    for series, paths in found.items():
        settings = SeriesSettings() if project.synthetic else project.params.of_series(series)
        read_with = f"{reader} {settings.model_dump_json(exclude_defaults=True)}"
        for name, path in paths.items():
            sha256, file = files.sha256(path), known.get(series, {}).get(name)
            if file is None or (file.sha256, file.read_with) != (sha256, read_with):
                file = InputFile(sha256, read_with, read_file(path, series, settings))
            current[series][name] = file
    readings = {
        s: {name: file.reading for name, file in current[s].items()} for s in current if current[s]
    }
    return current, {series: inputs.merge(series, own) for series, own in readings.items()}


def _stored(needs: Sequence[Need], synthetic: bool) -> Inputs:
    if STORE.exists():
        with suppress(database.StoreBusyError), database.reading(STORE) as connection:
            return {need.series: stored_files(connection, need.series, synthetic) for need in needs}
    return {}


def _versions(own: Mapping[str, InputFile]) -> dict[str, tuple[str, str]]:
    return {name: (file.sha256, file.read_with) for name, file in own.items()}
