"""What the reading steps share: the file being read, and the limits on its size."""

import re
from dataclasses import dataclass, field

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.series import Series
from hedgetree.market.zones import DEFAULT_ZONE
from hedgetree.params.settings import SeriesSettings

# Far above real files: ten years of quarter hours in 20 columns are 7 million cells and 50 MB.
MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 30_000_000
MAX_ROWS = 5_000_000
MAX_ARCHIVE_DEPTH = 2
MAX_ARCHIVE_MEMBERS = 5_000
MAX_NESTING = 32

# Numbers from typed formats stay numbers, so that their decimal mark is never in doubt.
Cell = str | float
Rows = list[list[Cell]]
_DETAIL = re.compile(
    r"Further columns of numbers|Only .* was read, not|Rows with totals|they are no quotes"
    r"|only a bid or an ask|were read as inclusive|\S overrules .* values from"
    r"|Every day has 24 hours|in several files, and count once"
)


class NoValuesError(HedgetreeError):
    """The file is in order, but all its values are missing."""


class OtherTableError(HedgetreeError):
    """The table is not about the series. Another sheet's may be."""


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

    def other_table(self, message: str) -> HedgetreeError:
        return OtherTableError(f"{self.name}: {message}")

    def too_large(self, what: str, limit: int) -> HedgetreeError:
        return self.error(f"more than {limit:,} {what}. Export a shorter period or a plain table.")

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def setting(self, key: str) -> str:
        flag = "" if key == "headers" else f" (--{key.replace('_', '-')} for `hedgetree read`)"
        return f"series.{self.series.name}.{key} in params.yaml{flag}"


def is_a_detail(note: str) -> bool:
    """What was rightly left aside needs nobody's attention. It stays in `data_checks`."""
    return bool(_DETAIL.search(note))


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() else repr(cell)
