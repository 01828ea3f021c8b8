"""Numbers that stand in a value column but are no values of the series."""

import re

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.ingest.read.source import Source, text_of
from hedgetree.ingest.read.table import Table

_STATUS = r"status|qualit|flag|güte|kennzeichen"
_MISSING = re.compile(
    r"(?<!keine )(?<!kein )(?<!ohne )fehl(?!erfrei)"
    r"|missing|ungültig|ungueltig|invalid|gestört|nicht (verwend|vorhanden)|unusable"
    r"|no (data|value)|kein wert|^(f|g|n/a|err(or)?)$",
    re.IGNORECASE,
)
_FED_IN = r"einspeis|feed.?in|export|erzeugung|generation"
# No load rises for this long without a pause.
RISING_MINUTES = 20 * 60
ZERO_DAY_MINUTES = 22 * 60


def without_flagged(values: Floats, table: Table, column: int, source: Source) -> Floats:
    """The status that follows the value's column is its own."""
    flags = [index for index in table.find(_STATUS) if index != column]
    if not flags:
        return values
    cells = table.columns[next((index for index in flags if index > column), flags[-1])]
    missing = {cell for cell in set(cells) if _MISSING.search(text_of(cell))}
    # G is `gestört` in Germany, but `gemessen` in Austria, where most rows have it.
    missing -= {c for c in missing if text_of(c).upper() == "G" and 2 * cells.count(c) > len(cells)}
    flagged = np.array([cell in missing for cell in cells]) & np.isfinite(values)
    if flagged.any():
        source.note(f"{flagged.sum()} values are flagged as missing, and count as gaps.")
    return np.where(flagged, np.nan, values)


def refuse_register(start: Floats, values: Floats, header: str, source: Source) -> None:
    known = np.isfinite(start + values)
    ordered = values[known][np.argsort(start[known])]
    steps = np.diff(ordered)
    if len(steps) < 2 or np.mean(steps < 0) > 0.01 or np.mean(steps > 0) < 0.25:
        return
    # A register that is reset or swapped begins near zero, or far from where it has been.
    after_falls = ordered[1:][steps < 0]
    if len(after_falls) and (after_falls >= max(ordered[0], 10 * steps.max())).all():
        return
    is_named = re.search(r"stand\b|cumul|kumul", header, re.IGNORECASE) or (
        re.search(r"\.8\.\d|register", header, re.IGNORECASE)
        and np.nanmin(values) > 100 * steps.max()
    )
    if np.ptp(start[known]) >= RISING_MINUTES or is_named:
        raise source.error(
            f"its values only rise, as a meter's register does, and are no {source.series.name}. "
            "Export the energy of each interval instead."
        )


def note_other_quantity(header: str, title: str, source: Source) -> None:
    if source.series.name == "load" and re.search(_FED_IN, header, re.IGNORECASE):
        source.note(f"{header!r} seems to be power fed in, not a load.")
    if re.search(r"wandler|transformer (ratio|factor)", title, re.IGNORECASE):
        source.note(
            "Its transformer factor was not applied. If the values lack it, set "
            f"series.{source.series.name}.scale."
        )


def without_days_of_zeros(day: Floats, minutes: Floats, values: Floats, source: Source) -> Floats:
    """Some services fill a day with zeros until its prices are published."""
    zero_days = [
        candidate_day
        for candidate_day in np.unique(day[values == 0])
        if not np.nan_to_num(values[day == candidate_day]).any()
        and minutes[day == candidate_day].sum() >= ZERO_DAY_MINUTES
    ]
    if zero_days:
        last = np.datetime64(int(zero_days[-1]), "D")
        source.note(
            f"{len(zero_days)} days hold only zeros, the last on {last}. "
            "They are no prices, and were left out."
        )
    return np.where(np.isin(day, zero_days), np.nan, values)
