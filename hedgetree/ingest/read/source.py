"""What the reading steps share: the file being read, and the limits on its size."""

from dataclasses import dataclass, field

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.series import Series
from hedgetree.market.zones import DEFAULT_ZONE
from hedgetree.params.settings import SeriesSettings

# Far above real files: ten years of quarter hours in 20 columns are 7 million cells and 50 MB.
MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 30_000_000
MAX_ARCHIVE_DEPTH = 2
MAX_ARCHIVE_MEMBERS = 5_000
MAX_NESTING = 32

# Numbers from typed formats stay numbers, so that their decimal mark is never in doubt.
Cell = str | float
Rows = list[list[Cell]]


class NoValuesError(HedgetreeError):
    """The file is in order, but all its values are missing."""


@dataclass(frozen=True)
class Sheet:
    rows: Rows
    separator: str = ""
    name: str = ""


@dataclass(frozen=True)
class Source:
    name: str
    series: Series
    settings: SeriesSettings
    zone: str = DEFAULT_ZONE
    notes: list[str] = field(default_factory=list)

    @property
    def price_zone(self) -> str | None:
        """Of a series of day-ahead prices."""
        return {"spot": self.zone, "spot_es": "ES"}.get(self.series.name)

    def error(self, message: str, line: int | None = None) -> HedgetreeError:
        return HedgetreeError(f"{self.name}{f', line {line}' if line else ''}: {message}")

    def too_large(self, what: str, limit: int) -> HedgetreeError:
        return self.error(f"more than {limit:,} {what}. Export a shorter period or a plain table.")

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def setting(self, key: str) -> str:
        return (
            f"series.{self.series.name}.{key} in params.yaml (--{key.replace('_', '-')} for "
            "`hedgetree read`)"
        )


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() else repr(cell)
