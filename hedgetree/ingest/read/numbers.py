"""Numbers with any decimal and thousands mark. One convention holds for a whole column."""

import re
from collections.abc import Iterable, Sequence
from math import nan

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.ingest.read.source import Cell, Source

MISSING = frozenset(
    ["", "-", "--", "–", "—", ".", "?", "n/a", "n/e", "na", "n.a.", "n.v.", "nan", "null", "none",
     "#n/a", "#nv", "k.a."]
)  # fmt: skip
_DROPPED = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(" '’\xa0\u202f\u2009€")})
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d{1,2})?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Most cells are like this, and need no cleaning.
_ORDINARY = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_WELL_FORMED = {
    decimal: re.compile(rf"[+-]?(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{decimal}\d*)?(e[+-]?\d+)?")
    for decimal, group in (".,", ",.")
}


def _plain(text: str) -> str:
    text = text.translate(_DROPPED).lower()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _NUMBER.fullmatch(_plain(cell)) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def decimal_evidence(cells: Iterable[Cell]) -> str | None:
    """The decimal mark shown by the first number that can be read in only one way."""
    for cell in cells:
        if isinstance(cell, str) and is_number(cell):
            fits = [mark for mark, form in _WELL_FORMED.items() if form.fullmatch(_plain(cell))]
            if len(fits) == 1:
                return fits[0]
    return None


def parse_numbers(
    cells: Sequence[Cell], lines: Sequence[int], source: Source, likely_mark: str | None
) -> Floats:
    """NaN for missing values. `likely_mark` serves where no number shows the decimal mark."""
    distinct = dict.fromkeys(cells)
    mark = {"point": ".", "comma": ",", None: None}[source.settings.decimal]
    mark = mark or decimal_evidence(distinct) or likely_mark
    values: dict[Cell, float] = {}
    for cell in distinct:
        if mark == "." and isinstance(cell, str) and _ORDINARY.fullmatch(cell):
            values[cell] = float(cell)
            continue
        if not isinstance(cell, str) or is_missing(cell):
            values[cell] = nan if isinstance(cell, str) else cell
            continue
        text = _plain(cell)
        if mark is None and _EITHER_WAY.fullmatch(text):
            raise source.error(
                f"in {cell} the mark could be a decimal or a thousands mark. "
                f"Set {source.setting('decimal')} to point or comma.",
                lines[cells.index(cell)],
            )
        if not (_NUMBER.fullmatch(text) and _WELL_FORMED[mark or "."].fullmatch(text)):
            raise source.error(
                f"{cell[:40]!r} is not a number like the others in its column. "
                "Correct it, or leave the cell empty.",
                lines[cells.index(cell)],
            )
        values[cell] = float(text.replace("." if mark == "," else ",", "").replace(",", "."))
    return np.array([values[cell] for cell in cells])
