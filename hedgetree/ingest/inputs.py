"""A folder of input files."""

from collections.abc import Collection
from pathlib import Path

from hedgetree.ingest.read.containers import is_companion
from hedgetree.ingest.series import SERIES


def series_files(inputs: Path, series: str, meters: Collection[str] = ()) -> dict[str, Path]:
    """By name within the series' folder, without the folders of the customers' own `meters`."""
    folder = inputs / series
    found = {path.relative_to(folder): path for path in sorted(folder.rglob("*")) if path.is_file()}
    return {
        name.as_posix(): path
        for name, path in found.items()
        if not any(map(is_companion, name.parts)) and f"{series}/{name.parts[0]}" not in meters
    }


def _entries(inputs: Path) -> list[Path]:
    return sorted(path for path in inputs.glob("*") if not is_companion(path.name))


def _holds_data(entry: Path) -> bool:
    """It may be a link to a folder elsewhere."""
    return entry.is_file() or bool(series_files(entry.parent, entry.name))


def has_files(inputs: Path) -> bool:
    """Any data at all, also misplaced: then the synthetic sample must not stand in for it."""
    return any(map(_holds_data, _entries(inputs)))


def strays(inputs: Path, metered: Collection[str] = ()) -> list[str]:
    """Names in the input folder that belong to no series, and in `actual` to none of the `metered`
    assets and contracts. Parameters and notes may lie there."""
    others = (
        path for path in _entries(inputs) if path.name not in SERIES and path.suffix != ".yaml"
    )
    meters = (path for path in _entries(inputs / "actual") if path.name not in metered)
    return [path.relative_to(inputs).as_posix() for path in (*others, *meters) if _holds_data(path)]
