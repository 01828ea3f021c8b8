"""How the spread of prices within the day follows their level, and how it grows over the years:

    log spread = season + elasticity * log level + (growth + summer growth * summer) * years

where summer runs from -1 at the end of December to 1 at the end of June. It is fitted to each
month's mean gap between a day's two dearest and two cheapest hours, and shrunk towards typical
values.
"""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Diagnostic, Record, Row
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.market.calendar import Hours

# Of the elasticity, the growth and the summer growth: typical values, and how far markets differ.
TYPICAL, DEVIATIONS = np.array([0.7, 0.05, 0.05]), np.array([0.1, 0.05, 0.05])
SEASON_DEVIATION = 0.2
# Successive months share their luck, so this many count as one.
MONTHS_PER_OBSERVATION = 2
LEAST_NOISE, MIN_DAYS_OF_A_MONTH = 0.02, 15
# Stores are built where spreads grow, so the growth that is expected fades within these years.
GROWTH_YEARS = 2.0
MIDSUMMER_DAY = 172


class Spread(Record):
    elasticity: float
    growth: float
    summer_growth: float
    """Both in logs per year."""
    level_eur_mwh: float
    day: date
    """At this level and on this day, the factor is 1."""

    def by_day(self, days: Sequence[date], level_eur_mwh: Floats) -> Floats:
        """The factor on the spread in units of the level."""
        years = _years(days, self.day)
        years = np.where(years > 0, -GROWTH_YEARS * np.expm1(-years / GROWTH_YEARS), years)
        growth = self.growth + self.summer_growth * np.cos(_angles(days))
        of_level = (level_eur_mwh / self.level_eur_mwh) ** (self.elasticity - 1)
        return np.asarray(of_level * np.exp(growth * years))

    def factor(self, hours: Hours, level_eur_mwh: Floats) -> Floats:
        """The same by hour, from a level by hour."""
        return self.by_day(hours.days, level_eur_mwh[hours.day_starts])[hours.day]

    def diagnostic(self) -> Diagnostic:
        row: Row = {
            "elasticity to the level": self.elasticity,
            "yearly growth in summer": self.growth + self.summer_growth,
            "in winter": self.growth - self.summer_growth,
        }
        return Diagnostic(title="The spread within the day", rows=[row])


def fit_spread(days: Sequence[date], price_eur_mwh: Floats) -> Spread:
    """From days by clock hours."""
    ordered, years, angle = np.sort(price_eur_mwh, axis=1), _years(days, days[-1]), _angles(days)
    daily = {
        "spread": ordered[:, -2:].mean(axis=1) - ordered[:, :2].mean(axis=1),
        "level": price_eur_mwh.mean(axis=1),
        "years": years,
        "summer years": years * np.cos(angle),
        **{f"{wave.__name__} {n}": wave(n * angle) for n in (1, 2) for wave in (np.cos, np.sin)},
    }
    by_month = pd.DataFrame(daily).groupby([f"{day:%Y-%m}" for day in days])
    months = by_month.mean()[by_month.size() >= MIN_DAYS_OF_A_MONTH].query("spread > 0")
    spread = np.log(months.pop("spread").to_numpy())
    months["level"] = np.log(months["level"].clip(LOWEST_LEVEL_EUR_MWH))
    typical = np.r_[TYPICAL, np.zeros(4)]
    deviations = np.r_[DEVIATIONS, np.full(4, SEASON_DEVIATION)]
    found = _shrunk(months.to_numpy(), spread, typical, deviations) if len(months) else typical
    return Spread(
        elasticity=float(np.clip(found[0], 0, 1.2)),
        growth=found[1],
        summer_growth=found[2],
        level_eur_mwh=max(price_eur_mwh[-365:].mean(), LOWEST_LEVEL_EUR_MWH),
        day=days[-1],
    )


def _shrunk(regressors: Floats, outcome: Floats, typical: Floats, deviations: Floats) -> Floats:
    """Ridge regression towards the typical values. The noise is that of its own residuals."""
    scaled = (regressors - regressors.mean(axis=0)) * deviations
    rest = outcome - regressors @ typical
    rest, noise = rest - rest.mean(), SEASON_DEVIATION
    for _ in range(3):
        ridge = MONTHS_PER_OBSERVATION * noise**2 * np.eye(len(typical))
        departure = np.linalg.solve(scaled.T @ scaled + ridge, scaled.T @ rest)
        freedom = max(len(rest) - len(typical), 1)
        noise = max(np.sqrt(np.sum((rest - scaled @ departure) ** 2) / freedom), LEAST_NOISE)
    return typical + deviations * departure


def _years(days: Sequence[date], since: date) -> Floats:
    return np.array([(day - since).days for day in days]) / 365


def _angles(days: Sequence[date]) -> Floats:
    """0 at midsummer."""
    return 2 * np.pi * (np.array([day.timetuple().tm_yday for day in days]) - MIDSUMMER_DAY) / 365
