"""Decide which of several columns of dates tells when an hourly value is delivered."""

from datetime import date

from hedgetree.ingest.read.source import Source
from hedgetree.ingest.read.table import Table
from hedgetree.ingest.read.times import END_HEADER, read_stamps

_OF_THE_RECORD = (
    r"stichtag|as.?of|\bstand\b|report|creat|erstell|publi|veröffentl|updat|modif|geändert|export"
    r"|version|issued?\b|record|valuation|trad(e|ing)|handels|auction|auktion"
)
_OF_DELIVERY = r"deliver|liefer|livraison"


def with_one_time(table: Table, source: Source) -> Table:
    """The others become blank. A column of interval ends stays."""
    dated = [column for column in table.dated() if column not in table.find(END_HEADER)]
    if not source.series.hourly or len(dated) < 2 or table.date_column not in dated:
        return table
    of_the_values = [column for column in dated if column not in table.find(_OF_THE_RECORD)]
    chosen, *others = of_the_values or dated
    for other in others:
        chosen = _better(table, chosen, other, source)
    return table.without([column for column in dated if column != chosen])


def _better(table: Table, first: int, second: int, source: Source) -> int:
    distinct = {column: len(set(table.columns[column])) for column in (first, second)}
    if min(distinct.values()) == 1 < max(distinct.values()):
        return max(distinct, key=distinct.__getitem__)
    days: dict[int, list[date]] = {c: read_stamps(table, c, source, True)[0] for c in distinct}
    later_days = {(b - a).days for a, b in zip(days[first], days[second], strict=True)}
    with_hours = [column for column in distinct if distinct[column] > len(set(days[column]))]
    # Two clocks, or a day beside its time stamp, differ on some rows and by a day at most.
    if 0 in later_days and later_days <= {-1, 0, 1}:
        return next(iter(with_hours), first)
    if len(named := [c for c in distinct if c in table.find(_OF_DELIVERY)]) == 1:
        return named[0]
    if source.series.is_ahead and (min(later_days) > 0 or max(later_days) < 0):
        return second if min(later_days) > 0 else first
    raise source.error(
        f"both {table.name_of(first)!r} and {table.name_of(second)!r} could be the time of "
        f"delivery. Name the one that is not in {source.setting('ignore')}."
    )
