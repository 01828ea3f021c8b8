"""Lasting moves of the price level: one factor that fades, and one that does not.

The log price for delivery in t years moves with the variance rate
(short_volatility * exp(-reversion * t))^2 + long_volatility^2.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Diagnostic, Record, Row
from hedgetree.forecast.outlook import DAY_YEARS, Factor, Outlook
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours

# Settlements of illiquid products lag, so returns over a fortnight show their risk better than
# daily ones.
RETURN_DAYS = 14
HALF_LIFE_YEARS = 0.5
# How moves fade takes long to see, but their size changes within weeks. A quiet month can at most
# halve it.
SIZE_HALF_LIFE_YEARS, MIN_SIZE = 1 / 12, 0.5
MIN_TRADING_DAYS = 120
MAX_LEAD_YEARS = 1.5
# Without futures, too little history remains to estimate how fast moves fade.
SPOT_REVERSION = 2.0
MIN_VOLATILITY = 0.05
# Typical of European power outside a crisis: 58 % for the next month, and 29 % a year ahead.
TYPICAL_SHORT_VOLATILITY, TYPICAL_LONG_VOLATILITY = 0.6, 0.28
# The weight of what spot prices show, against the typical value. They tell little of far years.
SPOT_WEIGHTS = 0.7, 0.1
# Of the log of the long volatility over the short one, before any futures are seen.
RATIO_DEVIATION = 0.5
# A fortnight's returns of all products tell about as much as this many independent ones.
RETURNS_PER_FORTNIGHT = 2


class Level(Record):
    """Rates are per year."""

    short_volatility: float
    reversion: float
    long_volatility: float
    source: str

    def loadings(self, lead_years: float) -> Floats:
        return np.array(
            [self.short_volatility * np.exp(-self.reversion * lead_years), self.long_volatility]
        )

    def variance(self, lead_years: Floats) -> Floats:
        """Of the log level that far ahead."""
        faded = -np.expm1(-2 * self.reversion * lead_years) / (2 * self.reversion)
        return np.asarray(self.short_volatility**2 * faded + self.long_volatility**2 * lead_years)

    def diagnostic(self) -> Diagnostic:
        row: Row = {
            "estimated from": self.source,
            "short volatility": self.short_volatility,
            "its reversion": self.reversion,
            "long volatility": self.long_volatility,
        }
        row |= {
            f"log deviation in {m} months": float(self.variance(np.array(m / 12)) ** 0.5)
            for m in (1, 3, 6, 12)
        }
        return Diagnostic(
            title="Uncertainty of the price level",
            rows=[row],
            remark="Volatilities and reversion are per year.",
        )


def fit_level(history: History, series: str) -> Level:
    if "futures" in history:
        returns = futures_returns(history.frames["futures"], RETURN_DAYS)
        if returns["time"].nunique() >= MIN_TRADING_DAYS:
            return _from_futures(returns)
    return _from_spot(history.series(series))


def futures_returns(futures: pd.DataFrame, days: int) -> pd.DataFrame:
    """Log returns of months and quarters before their delivery, with their lead in years."""
    length = (futures["end"] - futures["begin"]).dt.days
    ahead = (futures["begin"] - futures["time"].dt.tz_localize(None)).dt.days
    quotes = futures.assign(lead=(ahead + length / 2 + days / 2) * DAY_YEARS)
    usable = (
        length.between(28, 92) & (ahead > 0) & (futures["shape"] == "base") & (futures["value"] > 0)
    )
    quotes = quotes[usable][["time", "begin", "end", "value", "lead"]]
    earlier = quotes.drop(columns="lead").assign(time=quotes["time"] + pd.Timedelta(days=days))
    pairs = quotes.merge(earlier, on=["time", "begin", "end"], suffixes=("", "_before"))
    pairs = pairs.assign(log_return=np.log(pairs["value"] / pairs["value_before"]))
    return pairs[pairs["lead"] <= MAX_LEAD_YEARS]


def recency(time: pd.Series, half_life_years: float = HALF_LIFE_YEARS) -> Floats:
    return np.asarray(
        0.5 ** ((time.max() - time).dt.days * DAY_YEARS / half_life_years), dtype=float
    )


def _best_fit(
    squares: Floats,
    weights: Floats,
    variance: Callable[[Floats], Floats],
    bounds: Sequence[tuple[float, float]],
    penalty: Callable[[Floats], float] = lambda x: 0,
) -> Floats:
    """By the normal quasi-likelihood, which matches mean squares also where tails are fat."""

    def loss(x: Floats) -> float:
        terms = squares / variance(x) + np.log(variance(x))
        return float(np.average(terms, weights=weights)) + penalty(x)

    return np.asarray(minimize(loss, np.sqrt(np.prod(bounds, axis=1)), bounds=bounds).x)


def _from_futures(returns: pd.DataFrame) -> Level:
    lead, squares = returns["lead"].to_numpy(), returns["log_return"].to_numpy() ** 2

    def variance(x: Floats) -> Floats:
        short, reversion, long = x
        return ((short * np.exp(-reversion * lead)) ** 2 + long**2) * RETURN_DAYS * DAY_YEARS

    bounds = [(MIN_VOLATILITY, 3), (0.5, 12), (MIN_VOLATILITY, 2)]
    # Weekends have no quotes, so a fortnight has ten days of them.
    count = RETURNS_PER_FORTNIGHT * recency(returns["time"].drop_duplicates()).sum() / 10

    def shrinkage(x: Floats) -> float:
        """Quotes of near products alone cannot tell the long volatility."""
        typical = TYPICAL_LONG_VOLATILITY / TYPICAL_SHORT_VOLATILITY
        return float((np.log(x[2] / x[0] / typical) / RATIO_DEVIATION) ** 2 / count)

    fitted = _best_fit(squares, recency(returns["time"]), variance, bounds, shrinkage)
    short, reversion, long = fitted
    lately = recency(returns["time"], SIZE_HALF_LIFE_YEARS)
    size = max(np.average(squares / variance(fitted), weights=lately) ** 0.5, MIN_SIZE)
    return Level(
        short_volatility=size * short,
        reversion=reversion,
        long_volatility=size * long,
        source="futures",
    )


def _from_spot(prices: "pd.Series[float]") -> Level:
    """From how far four-week means drift apart in one to six months. Seasons count as risk here."""
    means = prices.resample("D").mean().rolling(28).mean()
    # Below the usual level, moves count against that level: from 10 to 20 EUR/MWh is no doubling to
    # fear.
    relative = means / max(means.tail(365).mean(), LOWEST_LEVEL_EUR_MWH)
    logs = np.log(relative.clip(lower=1)) + relative.clip(upper=1)
    lags = (28, 56, 91, 182)
    moves = pd.concat(
        {lag: logs.diff(lag).dropna() for lag in lags}, names=["lag", "time"]
    ).reset_index(name="move")
    # Averaging over four weeks hides a third of those weeks' variance.
    years = (moves["lag"].to_numpy() - 28 / 3) * DAY_YEARS
    faded = -np.expm1(-SPOT_REVERSION * years) / SPOT_REVERSION
    short, long = _best_fit(
        moves["move"].to_numpy() ** 2,
        recency(moves["time"]),
        lambda x: x[0] ** 2 * faded + x[1] ** 2 * years,
        [(MIN_VOLATILITY, 3), (MIN_VOLATILITY, 2)],
    )
    short = _shrunk(short, TYPICAL_SHORT_VOLATILITY, SPOT_WEIGHTS[0])
    # In a crisis far years move more too, though less so than near months.
    crisis = max(short / TYPICAL_SHORT_VOLATILITY, 1) ** 0.5
    long = _shrunk(long, crisis * TYPICAL_LONG_VOLATILITY, SPOT_WEIGHTS[1])
    return Level(
        short_volatility=short, reversion=SPOT_REVERSION, long_volatility=long, source="spot prices"
    )


def _shrunk(volatility: float, typical: float, weight: float) -> float:
    return float(np.sqrt(weight * volatility**2 + (1 - weight) * typical**2))


def factor_of(yearly_shocks: Floats, reversion: float) -> Factor:
    """x = keep * yesterday's x + shock * sqrt(a day in years). scipy.signal would take longer to
    import than this takes to run."""
    keep, x = np.exp(-reversion * DAY_YEARS), DAY_YEARS**0.5 * yearly_shocks
    for day in range(1, x.shape[-1]):
        x[..., day] += keep * x[..., day - 1]
    return Factor(x, reversion)


def factor_paths(level: Level, normal: Floats) -> list[Factor]:
    """From draws that are paths by days by shocks, of which the first two count."""
    return [
        factor_of(level.short_volatility * normal[..., 0], level.reversion),
        factor_of(level.long_volatility * normal[..., 1], 0),
    ]


def daily_level(factors: Sequence[Factor], hours: Hours) -> Floats:
    """Paths by the horizon's days, relative to the curve, which the paths' mean reprices."""
    ratio = Outlook.given(factors, hours).spot_level(np.arange(len(hours.days)))
    return np.asarray(ratio / ratio.mean(axis=0))
