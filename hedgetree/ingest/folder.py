"""Read the series that a study needs from a folder of input files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.ingest import inputs, read
from hedgetree.ingest.download import naming
from hedgetree.ingest.history import Need
from hedgetree.ingest.merging import Merged, merge
from hedgetree.ingest.read.file import Reading, read_file
from hedgetree.ingest.sample import write_sample
from hedgetree.ingest.series import SERIES
from hedgetree.market.zones import DEFAULT_ZONE
from hedgetree.params.settings import SeriesSettings, Settings


@dataclass(frozen=True)
class InputFile:
    sha256: str
    read_with: str
    """The reader's version and settings. A file is read again when they or its hash change."""
    reading: Reading


Inputs = Mapping[str, Mapping[str, InputFile]]


class Request(NamedTuple):
    path: Path
    series: str
    settings: SeriesSettings
    zone: str


ReadAll = Callable[[Sequence[Request]], list[Reading]]


def read_each(requests: Sequence[Request]) -> list[Reading]:
    return [read_file(*request) for request in requests]


def read_folder(
    folder: Path,
    needs: Sequence[Need],
    params: Settings | None,
    known: Inputs,
    read_all: ReadAll = read_each,
) -> tuple[Inputs, dict[str, Merged]]:
    """Read what `known` does not already hold, and merge each series.

    The synthetic sample is read without `params`, whose settings describe the user's files.
    """
    always = [need for need in needs if not need.for_deals_in]
    current, merged = _read_series(folder, always, params, known, read_all)
    dealt = set(merged["trades"].frame["commodity"]) if "trades" in merged else set()
    if for_deals := [need for need in needs if need.for_deals_in in dealt - {""}]:
        more, merged_more = _read_series(folder, for_deals, params, known, read_all)
        return {**current, **more}, merged | merged_more
    return current, merged


def _read_series(
    folder: Path, needs: Sequence[Need], params: Settings | None, known: Inputs, read_all: ReadAll
) -> tuple[Inputs, dict[str, Merged]]:
    zone, found, unused = params.market.zone if params else DEFAULT_ZONE, {}, {}
    meters = {need.series for need in needs}
    for need in needs:
        every = inputs.series_files(folder, need.series, params.meters if params else meters)
        found[need.series] = naming.usable(need.series, every, zone)
        unused[need.series] = len(every) - len(found[need.series])
    absent = [need for need in needs if not found[need.series]]
    if missing := [need for need in absent if not (need.optional or need.may_lack)]:
        raise HedgetreeError(_advice_on_missing(folder, missing))
    reader = files.source_digest(Path(read.__file__).parent)
    versions, requests = {}, {}
    for series, paths in found.items():
        settings = params.of_series(series) if params else SeriesSettings()
        read_with = f"{reader} {zone} {settings.model_dump_json(exclude_defaults=True)}"
        for name, path in paths.items():
            versions[series, name] = files.sha256(path), read_with
            file = known.get(series, {}).get(name)
            if file is None or (file.sha256, file.read_with) != versions[series, name]:
                # Settings describe the user's files, but a scale makes a town of a country.
                file_settings = (
                    SeriesSettings(scale=settings.scale) if naming.zone_of(name) else settings
                )
                requests[series, name] = Request(path, series, file_settings, zone)
    fresh = dict(zip(requests, read_all(list(requests.values())), strict=True))
    current: dict[str, dict[str, InputFile]] = {series: {} for series in found}
    for (series, name), (_, read_with) in versions.items():
        # The file may have changed since it was hashed above.
        reading = fresh.get((series, name))
        current[series][name] = (
            InputFile(reading.sha256, read_with, reading) if reading else known[series][name]
        )
    readings = {
        s: {name: file.reading for name, file in by_name.items()}
        for s, by_name in current.items()
        if by_name
    }
    merged = {
        series: merge(series, by_name, params.of_series(series).overlap if params else None)
        for series, by_name in readings.items()
    }
    for series in (name for name in merged if unused[name]):
        merged[series].notes.append(
            f"{unused[series]} downloads were left out: they are another zone's, or would mix "
            "with your own files."
        )
    return current, merged


def present_hashes(folder: Path, needs: Sequence[Need], params: Settings) -> set[tuple[str, ...]]:
    """Each file's series, name and hash, as they are now."""
    return {
        (need.series, name, files.sha256(path))
        for need in needs
        for name, path in naming.usable(
            need.series, inputs.series_files(folder, need.series, params.meters), params.market.zone
        ).items()
    }


def _advice_on_missing(folder: Path, missing: Sequence[Need]) -> str:
    lines = [
        f"{need.used_by} needs {need.series}, which has no files. Put them in "
        f"{folder / need.series}, or change {need.used_by}."
        for need in missing
        if need.used_by
    ]
    if names := [need.series for need in missing if not need.used_by]:
        lines.append(
            f"There are no files for {', '.join(names)}. Put them in {folder / names[0]}, or "
            "name only the studies that you have data for."
        )
    present = [name for name in SERIES if inputs.series_files(folder, name)]
    lines.append(
        f"Real and synthetic data are never mixed, and {folder} has your own files for: "
        f"{', '.join(present) or 'no series'}. The synthetic sample is used only while it is empty."
    )
    return "\n".join(lines)


def merged_series(
    folder: Path | None, needs: Sequence[Need], params: Settings, end: date, known: Inputs
) -> dict[str, Merged]:
    """In memory only. Without a folder, the synthetic sample up to `end`."""
    if folder is not None:
        return read_folder(folder, needs, params, known)[1]
    with TemporaryDirectory() as scratch:
        write_sample(Path(scratch), needs, end)
        return read_folder(Path(scratch), needs, None, {})[1]
