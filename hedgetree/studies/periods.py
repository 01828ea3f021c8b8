"""The periods that a backtest replays."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from hedgetree.errors import HedgetreeError
from hedgetree.market.calendar import month_number, month_start

MAX_MONTHS, USUAL_MONTHS = 36, 3
YEARS = range(1995, 2100)


@dataclass(frozen=True)
class Period:
    start: date
    months: int

    @classmethod
    def of_year(cls, year: int) -> "Period":
        return cls(date(year, 1, 1), 12)

    @property
    def end_day(self) -> date:
        return month_start(self.start, self.months)

    def __str__(self) -> str:
        is_year = self == self.of_year(self.start.year)
        return str(self.start.year) if is_year else f"{self.start:%Y-%m}-{self.months}m"


def periods_of(
    years: Sequence[int] = (),
    first: date | None = None,
    last: date | None = None,
    every: int | None = None,
    months: int | None = None,
) -> list[Period]:
    """From the command's options, earliest first. By default they follow each other."""
    if odd := [year for year in years if year not in YEARS]:
        raise HedgetreeError(f"{odd[0]} is no year that can be replayed. Write it like 2024.")
    if any(count is not None and count < 1 for count in (every, months)):
        raise HedgetreeError("--every and --months count whole months. Give at least 1.")
    if first is None:
        if last or every or months:
            raise HedgetreeError("--to, --every and --months need --from. Add it: --from 2023-01.")
        return [Period.of_year(year) for year in sorted(set(years))]
    last, months = last or first, months or USUAL_MONTHS
    if years:
        raise HedgetreeError("--year and --from both say what to replay. Give only one.")
    if last < first:
        raise HedgetreeError(f"--to {last:%Y-%m} is before --from {first:%Y-%m}. Swap them.")
    if months > MAX_MONTHS:
        raise HedgetreeError(f"--months {months}: a plan has at most {MAX_MONTHS}. Lower it.")
    later = range(0, month_number(last) - month_number(first) + 1, every or months)
    return [Period(month_start(first, offset), months) for offset in later]
