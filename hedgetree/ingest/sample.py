"""A seeded synthetic history, written as ordinary input files. It describes no real market."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit

from hedgetree import files
from hedgetree.arrays import Floats, Ints
from hedgetree.ingest.history import Need
from hedgetree.ingest.series import series_of
from hedgetree.market.calendar import ZONE, Hours, day_type, is_trading_day, month_start
from hedgetree.market.reserve import BLOCK_H, RESERVE_COLUMNS

SEED = 9
ORIGIN = date(1980, 1, 1)
DAYS = 45_000
LEVEL_DAYS = 300
# Typical price and unit, the share of its moves that follows power, and its own yearly volatility.
QUOTED = {
    "gas": (35.0, "EUR/MWh", 0.9, 0.2),
    "oil": (80.0, "USD/bbl", 0.1, 0.3),
    "coal": (115.0, "USD/t", 0.4, 0.25),
    "co2": (75.0, "EUR/t", 0.3, 0.3),
    "fx": (1.1, "USD per EUR", 0.0, 0.05),
}
MAX_YEARS = 4


def _is_sampled(need: Need) -> bool:
    return not (need.series == "trades" or need.for_deals_in or series_of(need.series).is_rare)


def write_sample(folder: Path, needs: Sequence[Need], start: date) -> None:
    """One file per series and year. A year's content does not depend on what is asked for."""
    for need in (n for n in needs if _is_sampled(n)):
        days = max(need.days, min(need.days + need.earlier_days, 365 * MAX_YEARS))
        last_year = (start - timedelta(days=1)).year
        for year in range((start - timedelta(days=days)).year, last_year + 1):
            path = folder / need.series / f"synthetic-{year}.csv"
            frame = _year_of(need.series, Hours(date(year, 1, 1), date(year + 1, 1, 1)))
            if need.sample_annual_mwh:
                frame.iloc[:, 1] *= need.sample_annual_mwh / frame.iloc[:, 1].sum()
            files.write_text(
                path, frame.to_csv(index=False, float_format="%.4f", lineterminator="\n")
            )


@cache
def _factor(name: str, memory_days: float) -> Floats:
    """A daily mean-reverting factor of unit variance, with fat tails."""
    shocks = np.random.default_rng([SEED, *name.encode()]).standard_t(6, DAYS) / 1.5**0.5
    keep = np.exp(-1 / memory_days)
    return np.asarray(scipy.signal.lfilter([(1 - keep**2) ** 0.5], [1, -keep], shocks))


def _base_eur_mwh(day_number: Ints, level: Floats) -> Floats:
    return 97 * (1 + 0.12 * _winter(day_number)) * np.exp(0.3 * level)


def _winter(day_number: Ints) -> Floats:
    return np.cos(2 * np.pi * (day_number - 15) / 365.25)


def _year_of(series: str, hours: Hours) -> pd.DataFrame:
    days = (hours.first_day - ORIGIN).days + np.arange(len(hours.days))
    level = _factor("level", LEVEL_DAYS)[days]
    celsius = 10 - 9 * _winter(days) + 3.2 * _factor("weather", 5)[days]
    trading = np.array([is_trading_day(day) for day in hours.days])
    if series == "temperature":
        return pd.DataFrame({"date": hours.days, "temperature": celsius})
    if series == "futures":
        return _futures(np.array(hours.days)[trading], level[trading])
    if series.endswith("_futures"):
        return _fuel_futures(series.removesuffix("_futures"), hours)
    if series in QUOTED:
        typical, unit, share, volatility = QUOTED[series]
        idiosyncratic = volatility * (LEVEL_DAYS / 730) ** 0.5 * _factor(series, LEVEL_DAYS)[days]
        price = typical * np.exp(0.3 * share * level + idiosyncratic)
        return pd.DataFrame({"date": hours.days, f"price [{unit}]": price})[trading]

    day, hour = hours.day, hours.clock_hour
    noise = np.random.default_rng([SEED, hours.first_day.year, *series.encode()]).normal(
        size=len(day)
    )
    working = np.array([1, 0.35, 0, 0.5])[[day_type(d) for d in hours.days]][day]
    busy = _bump(hour, 9, 2.5) + _bump(hour, 19, 2.5)
    wind = _factor("wind spot_es" if series == "spot_es" else "wind spot", 2.5)[days]
    sun = np.maximum(1 - 0.8 * _winter(days) + 0.4 * _factor("sun", 2)[days], 0)
    if series.startswith("load"):
        header = "load [MW]"
        value = 80 + 14 * working + (14 + 16 * working) * (_bump(hour, 13, 5) + 0.4 * busy)
        value += 0.7 * (10 - celsius[day]) + 1.2 * noise
    elif series.startswith(("heat", "gas_load")):
        header = "heat [MW]" if series.startswith("heat") else "gas demand [MW]"
        value = (16 + 5 * np.maximum(16 - celsius[day], 0)) * (0.92 + 0.15 * busy + 0.02 * noise)
    elif series in RESERVE_COLUMNS:
        header, block = "price [EUR/MW/h]", hour // BLOCK_H * BLOCK_H
        usual = 10 * np.exp(0.3 * _factor("reserve", 60) + 0.3 * _factor(series, 3))[days][day]
        shape = busy if series == "afrr_up" else sun[day] * _bump(hour, 13, 3)
        value = pd.Series(usual * (0.6 + shape)).groupby([day, block]).transform("mean").to_numpy()
    elif series == "solar":
        header = "solar [MW]"
        value = 40 * (0.1 + sun[day]) * np.maximum(_bump(hour, 13, 2.8) - 0.04, 0)
    elif series == "wind":
        header = "wind [MW]"
        value = 100 * expit(-1 + 0.4 * _winter(days)[day] + wind[day] + 0.1 * noise)
    else:
        header = "price [EUR/MWh]"
        scarcity = np.maximum(-wind - 1.5, 0)[day] * busy * working
        shape = (
            0.2 * (working - 0.76)
            + 0.3 * (busy - 0.51)
            - 0.45 * (sun[day] * _bump(hour, 13, 2.5) - 0.26)
        )
        weather = -0.27 * wind[day] + scarcity + 0.05 * noise
        value = (
            _base_eur_mwh(days, level)[day]
            * (1 + shape + weather)
            * (0.7 if series == "spot_es" else 1)
        )
    if "/" in series:
        value = value / 10
    stamps = [moment.isoformat() for moment in hours.utc.tz_convert(ZONE)]
    return pd.DataFrame({"time": stamps, header: value})


def _bump(hour: np.ndarray, centre: float, width: float) -> Floats:
    return np.asarray(np.exp(-0.5 * ((hour - centre) / width) ** 2))


def _futures(days: np.ndarray, levels: Floats) -> pd.DataFrame:
    """Each quote is the expected base price of its period, given that day's level."""
    rows = []
    for day, level in zip(days, levels, strict=True):
        months = [(month_start(day, ahead), 1) for ahead in range(7)]
        quarters = [(month_start(day, 3 * ahead - (day.month - 1) % 3), 3) for ahead in range(1, 8)]
        for begin, length in months + quarters:
            end = month_start(begin, length)
            delivery = np.arange((begin - ORIGIN).days, (end - ORIGIN).days)
            kept = np.exp(-np.maximum(delivery - (day - ORIGIN).days, 0) / LEVEL_DAYS)
            price = _base_eur_mwh(delivery, level * kept + 0.15 * (1 - kept**2)).mean()
            rows.append((day, begin, end, "base", price))
    return pd.DataFrame(rows, columns=["date", "begin", "end", "shape", "settlement"])


def _fuel_futures(fuel: str, hours: Hours) -> pd.DataFrame:
    """Today's price fades towards the typical one. Gas is dearer in winter."""
    today = _year_of(fuel, hours)
    typical, unit = QUOTED[fuel][:2]
    rows = []
    for day, price in zip(today["date"], today.iloc[:, 1], strict=True):
        for ahead in range(1, 19) if fuel == "gas" else (12 - day.month, 24 - day.month):
            begin = month_start(day, ahead)
            kept = np.exp(-max((begin - day).days, 0) / LEVEL_DAYS)
            season = 0.05 * _winter(np.array((begin - ORIGIN).days + 15)) if fuel == "gas" else 0
            expected = typical * (price / typical) ** kept * (1 + season)
            rows.append((day, begin, month_start(begin, 1), float(expected)))
    return pd.DataFrame(rows, columns=["date", "begin", "end", f"settlement [{unit}]"])
