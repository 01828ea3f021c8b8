"""Heat demand, sun and wind: past days of all of them together, laid onto a normal year.

    value = the normal year's mean for the day * a past day's hours / that day's own normal mean

Paths replay runs of consecutive days, so cold, calm and dark spells stay whole.
"""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Array, Diagnostic, Record, Row
from hedgetree.forecast.parts.daily import by_clock_hour
from hedgetree.forecast.parts.draws import Draws
from hedgetree.ingest.history import History
from hedgetree.market.calendar import ZONE, Hours, apart

OUTPUTS = ("solar", "wind")
YEAR_DAYS = 365
SMOOTHING_DAYS = 15
SEASON_DAYS = 21
MEAN_RUN_DAYS = 14
MIN_DAYS_OF_A_YEAR = 60
# Weather moves a year by a tenth or so. A year further from the next had another plant or unit.
MAX_YEARLY_STEP = 1.35
# Deviations of a year's log demand. Their ratio keeps two mild winters from making a trend.
WEATHER_OF_A_YEAR, USUAL_GROWTH = 0.04, 0.03
TREND_HALF_LIFE_YEARS = 3


class Weather(Record):
    normal: Array
    """By day of the year, the daily mean: heat in MW, sun and wind averaging 1."""
    ratios: Array
    """Past days by 24 clock hours, over the normal mean of those years."""
    most_mw: float | None = None
    """Of a customer's own meter, its highest hour. A working day beside an idle week has a high
    ratio, which would be impossible on a day with a higher normal mean."""


class Climate(Record):
    days: list[date]
    series: dict[str, Weather]


def fit_climate(history: History, names: Sequence[str]) -> tuple[Climate, Diagnostic]:
    tables: dict[str, pd.DataFrame] = {}
    rows: list[Row] = []
    for name in names:
        tables[name], years = comparable_days(history, name)
        rows += years
    days = sorted(set.intersection(*(set(table.index) for table in tables.values())))
    series = {}
    for name, table in tables.items():
        shared = table.loc[days]
        shared_normal = _normal_year(shared)[_day_of_year(days), None]
        ratios = shared.to_numpy() / np.maximum(shared_normal, 1e-9)
        most_mw = float(table.to_numpy().max()) if name.startswith("load/") else None
        series[name] = Weather(
            normal=_normal_year(table).round(5), ratios=ratios.round(3), most_mw=most_mw
        )
    remark = "Demand is brought to its trend's next year. Sun and wind lose their capacity's trend."
    diagnostic = Diagnostic(title="The years behind the normal year", rows=rows, remark=remark)
    return Climate(days=days, series=series), diagnostic


def comparable_days(history: History, name: str) -> tuple[pd.DataFrame, list[Row]]:
    """Whole days by clock hours, of the years that are like the last. Output becomes an index."""
    table, end = whole_days(history, name), history.end_day(name)
    days_ago = np.array([(end - day).days for day in table.index])
    year, means = (days_ago - 1) // YEAR_DAYS, table.mean(axis=1).to_numpy()
    if not means[year == 0].any():
        raise HedgetreeError(f"{name}: the last year is all zeros. Check the files and the column.")
    like_last = _normal_year(table[year == 0])[_day_of_year(list(table.index))]
    levels, rows = {0: 1.0}, []
    for earlier in np.unique(year).tolist():
        in_year = year == earlier
        level = means[in_year].sum() / max(like_last[in_year].sum(), 1e-9)
        step = level / levels[max(levels)]
        if in_year.sum() >= MIN_DAYS_OF_A_YEAR and 1 / MAX_YEARLY_STEP < step < MAX_YEARLY_STEP:
            levels[earlier] = level
        row: Row = {
            "series": name,
            "year to": str(table.index[in_year][-1]),
            "days": int(in_year.sum()),
        }
        used = "yes" if earlier in levels else "no"
        rows.append(row | {"against the last year": level, "used": used})
    kept = np.isin(year, list(levels))
    if name not in OUTPUTS:
        return table[kept] * _to_next_year(levels, np.bincount(year), days_ago[kept]), rows
    # capacity = exp(growth * years ago), fitted to the years' levels
    growth = 0.0
    if len(levels) > 1:
        weights = np.sqrt(np.bincount(year)[list(levels)])
        growth = np.polyfit(list(levels), np.log(list(levels.values())), 1, w=weights)[0]
    per_capacity = table[kept].div(np.exp(growth * days_ago[kept] / YEAR_DAYS), axis=0)
    return per_capacity / _normal_year(per_capacity).mean(), rows


def _to_next_year(levels: Mapping[int, float], days: Ints, days_ago: Ints) -> Floats:
    """Past days by 1: the factor that brings a demand to the level that its trend gives next year.

    The trend is a ridge regression of the years' log levels, in which recent years weigh more.
    """
    years_ago, logs = np.array(list(levels)), np.log(list(levels.values()))
    weights = days[years_ago] / YEAR_DAYS * 0.5 ** (years_ago / TREND_HALF_LIFE_YEARS)
    centre, level = (np.average(values, weights=weights) for values in (years_ago, logs))
    ridge = (WEATHER_OF_A_YEAR / USUAL_GROWTH) ** 2
    growth = weights @ ((centre - years_ago) * logs) / (weights @ (centre - years_ago) ** 2 + ridge)
    next_year = level + growth * (centre + 1)
    trend = growth * (0.5 - days_ago / YEAR_DAYS)
    past = np.average(logs + growth * years_ago, weights=days[years_ago]) + trend
    return np.exp(next_year - past)[:, None]


def index_per_mw(history: History, name: str) -> float:
    """What turns the last year's output into an index that averages 1 in a normal year."""
    index = comparable_days(history, name)[0].tail(YEAR_DAYS)
    return float(
        index.to_numpy().mean() / whole_days(history, name).loc[index.index].to_numpy().mean()
    )


def whole_days(history: History, name: str) -> pd.DataFrame:
    values = history.series(name).clip(lower=0)
    hours = Hours(values.index[0].tz_convert(ZONE).date(), history.end_day(name))
    table = by_clock_hour(hours, values.reindex(hours.utc).to_numpy(dtype=float))
    return pd.DataFrame(table, index=hours.days).dropna()


def hourly(table: pd.DataFrame, hours: Hours) -> Floats:
    """From days by clock hours."""
    return np.asarray(table.loc[hours.days].to_numpy()[hours.day, hours.clock_hour])


def _day_of_year(days: Sequence[date]) -> Ints:
    return np.array([_number_in_its_year(day) for day in days])


@cache
def _number_in_its_year(day: date) -> int:
    return min(day.timetuple().tm_yday, YEAR_DAYS) - 1


@cache
def _smoothing_weights() -> Floats:
    """Days of the year by days of the year."""
    days = np.arange(YEAR_DAYS)
    return np.exp(-0.5 * (apart(days[:, None], days, YEAR_DAYS) / SMOOTHING_DAYS) ** 2)


def _normal_year(table: pd.DataFrame) -> Floats:
    weights = _smoothing_weights().take(_day_of_year(list(table.index)), axis=1)
    return np.asarray(weights @ table.mean(axis=1).to_numpy() / weights.sum(axis=1))


def simulate_climate(climate: Climate, hours: Hours, draws: Draws) -> Mapping[str, Floats]:
    """Paths by hours, for each series."""
    drawn = hours.each_hour(draw_days(climate.days, hours.days, draws))
    day_of_year, past_hour = _day_of_year(hours.days)[hours.day], 24 * drawn + hours.clock_hour
    values = {}
    for name, weather in climate.series.items():
        values[name] = weather.ratios.take(past_hour)
        values[name] *= weather.normal[day_of_year]
        if weather.most_mw is not None:
            np.minimum(values[name], weather.most_mw, out=values[name])
    return values


def draw_days(past: Sequence[date], days: Sequence[date], draws: Draws) -> Ints:
    """Paths by days: the past day after yesterday's, or anew one of this season and weekday."""
    past_weekday, past_day_of_year = np.array([day.weekday() for day in past]), _day_of_year(past)
    known = set(past)
    has_next = np.array([day + timedelta(days=1) in known for day in past])
    drawn = np.empty((draws.paths, len(days)), dtype=np.int64)
    choice, ending = draws.each_day(len(days)), draws.each_day(len(days))
    for column, (day, day_of_year) in enumerate(zip(days, _day_of_year(days), strict=True)):
        in_season = apart(past_day_of_year, day_of_year, YEAR_DAYS) <= SEASON_DAYS
        alike = np.flatnonzero(in_season & (past_weekday == day.weekday()))
        if not len(alike):  # Only reserve prices may have less than a year of history.
            alike = np.flatnonzero(past_weekday == day.weekday())
        drawn[:, column] = alike[(choice[column] * len(alike)).astype(int)]
        if column:
            yesterday = drawn[:, column - 1]
            goes_on = has_next[yesterday] & (ending[column] > 1 / MEAN_RUN_DAYS)
            drawn[goes_on, column] = yesterday[goes_on] + 1
    return drawn


def weather_effects(
    hours: Hours, values: Floats, drivers: Mapping[str, Floats]
) -> tuple[dict[str, float], Floats]:
    """values = usual + sum of effect * (driver - its usual) + rest. Also returns usual + rest.

    Usual is the mean by month and clock hour, and by weekday and clock hour.
    """
    if not drivers:
        return {}, values
    unusual = pd.DataFrame(np.column_stack([values, *drivers.values()]))
    for period in (hours.month, hours.local.day_of_week):
        unusual -= unusual.groupby([period, hours.clock_hour]).transform("mean")
    outcome, causes = unusual.to_numpy()[:, 0], unusual.to_numpy()[:, 1:]
    effects = np.linalg.lstsq(causes, outcome, rcond=None)[0]
    return dict(zip(drivers, effects.tolist(), strict=True)), values - causes @ effects
