"""The price levels of the years after a simulated one. They come from the quotes as far as these
reach, and then from `long_term`. Where that gives none, the last twelve months repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import ceil

import numpy as np

from hedgetree.advice.case import LATER_STREAM, Case, ReferenceYear
from hedgetree.arrays import Bools, Floats
from hedgetree.forecast.parts import fuels
from hedgetree.forecast.parts.capture import capture_rate
from hedgetree.forecast.parts.draws import evenly_spread
from hedgetree.forecast.parts.drifts import RESERVE
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.market.calendar import Hours, month_number, month_start
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.params.hourly import COLUMNS
from hedgetree.params.long_term import LongTerm
from hedgetree.params.profiles import ByMonth, FromDates, by_day
from hedgetree.portfolio.formulas import Market


@dataclass(frozen=True)
class Levels:
    """Arrays are by month."""

    months: list[date]
    """Whole years, from the simulated one on."""
    simulated_eur: Mapping[str, Floats]
    """By commodity or reserve product, the simulated year's twelve mean prices."""
    factors: Mapping[str, Floats]
    """Each month's price over that of its month in the simulated year."""
    is_long_term: Bools
    """Whether power has no quote."""
    simulated_rates: Mapping[str, float]
    capture_rates: Mapping[str, Floats]
    """Of the kinds of output that the offer has."""

    @classmethod
    def of(
        cls,
        year: ReferenceYear,
        market: Market,
        outputs: Sequence[str],
        long_term: LongTerm,
        end: date,
    ) -> "Levels":
        params, hours = year.case.params, year.case.hours
        years = ceil((month_number(end) + 1 - month_number(params.start)) / 12)
        months = [month_start(params.start, later) for later in range(12 * years)]
        given = long_term.prices | {str(k): eur for k, eur in params.fit.reserve_eur_mw_h.items()}
        simulated_eur, factors = {}, {}
        for name, column in (PRICE_COLUMNS | RESERVE_COLUMNS).items():
            if column in market:
                hourly_eur = market[column].mean(axis=0)
                simulated_eur[name] = np.bincount(hours.month, hourly_eur) / np.bincount(
                    hours.month
                )
                quoted_eur = year.quoted_eur.get(name, {})
                prices_eur = _prices_eur(months, simulated_eur[name], quoted_eur, given.get(name))
                factors[name] = prices_eur / np.tile(simulated_eur[name], years).clip(1e-9)
        rates = {k: capture_rate(market[COLUMNS["spot"]], market[COLUMNS[k]]) for k in outputs}
        own_rates = {str(name): rate for name, rate in long_term.capture_rate.items()}
        return cls(
            months,
            simulated_eur,
            factors,
            np.array([month not in year.quoted_eur["power"] for month in months]),
            rates,
            {k: by_day(own_rates.get(k, rate), months, before=rate) for k, rate in rates.items()},
        )

    def prices_eur(self, name: str) -> Floats:
        return self.factors[name] * np.tile(self.simulated_eur[name], len(self.months) // 12)

    def long_term_eur_mwh(self, weights: Floats) -> float | None:
        """Power's mean price in the months without a quote. None if none of them has a weight."""
        if not (weights * self.is_long_term).any():
            return None
        return float(np.average(self.prices_eur("power"), weights=weights * self.is_long_term))

    def with_long_term_price(self, eur_mwh: float) -> "Levels":
        factor = eur_mwh / self.simulated_eur["power"].mean()
        power = np.where(self.is_long_term, factor, self.factors["power"])
        return replace(self, factors={**self.factors, "power": power})

    def mean_capture_rate(self, weights: Floats) -> float | None:
        """None unless the offer has just one kind of output."""
        if len(self.capture_rates) != 1:
            return None
        (rates,) = self.capture_rates.values()
        return float(np.average(rates, weights=weights))

    def with_capture_rate(self, rate: float) -> "Levels":
        rates = dict.fromkeys(self.capture_rates, np.full(len(self.months), rate))
        return replace(self, capture_rates=rates)

    def dent_eur_mwh(self, hours: Hours, market: Market, months: slice) -> Floats | float:
        """What the simulated prices must fall by, to give the capture rates of these twelve months.
        It follows the output's distance from its month's mean, so no mean price moves."""
        total_eur_mwh: Floats | float = 0.0
        for name, rates in self.capture_rates.items():
            if (lost := self.simulated_rates[name] - rates[months]).any():
                output, counts = market[COLUMNS[name]], np.bincount(hours.month)
                above = (
                    output - (np.bincount(hours.month, output.mean(axis=0)) / counts)[hours.month]
                )
                depth = market[COLUMNS["spot"]].mean() * output.mean() / np.mean(above * output)
                total_eur_mwh = total_eur_mwh + depth * lost[hours.month] * above
        return total_eur_mwh


def _prices_eur(
    months: Sequence[date],
    simulated_eur: Floats,
    quoted_eur: Mapping[date, float],
    given: float | ByMonth | FromDates | None,
) -> Floats:
    """A given price is that of a whole year, with the simulated year's seasons, unless it is given
    by month."""
    own_eur = by_day(np.nan if given is None else given, months, before=np.nan)
    if not isinstance(given, ByMonth):
        own_eur *= np.tile(simulated_eur / max(simulated_eur.mean(), 1e-9), len(months) // 12)
    prices_eur = list(simulated_eur)
    for month, eur in zip(months, own_eur, strict=True):
        prices_eur.append(quoted_eur.get(month, prices_eur[-12] if np.isnan(eur) else eur))
    return np.array(prices_eur[12:])


def lasting_moves(case: Case, years: int, paths: int) -> dict[str, Floats]:
    """By commodity, and for reserve: years by paths of factors whose mean is 1. The simulated year
    has its own risk. Each later one adds a year of the model's moves, at its own time to delivery.
    """
    model = case.fitted
    assert isinstance(model, UtilityMarket)
    moves = {"power": fuels.power_moves(model.level), **model.price_risk.fuel_moves}
    lead_years = case.params.lead_days / 365 + np.arange(years)
    loadings = {name: fuels.loadings(own, lead_years + 0.5) for name, own in moves.items()}
    shocks = max(each.shape[1] for each in loadings.values()) + 1
    loadings = {
        k: np.pad(each, ((0, 0), (0, shocks - each.shape[1]))) for k, each in loadings.items()
    }
    loadings[RESERVE] = np.zeros((years, shocks))
    loadings[RESERVE][:, -1] = model.drifts[RESERVE].lasting if RESERVE in model.drifts else 0
    normal = np.random.default_rng([case.params.seed, LATER_STREAM]).normal(
        size=(paths, years, shocks)
    )
    to_come = np.arange(years, 0, -1)[:, None]
    normal = evenly_spread(normal, (to_come * loadings["power"])[None])
    normal[:, 0] = 0
    levels = {
        k: np.exp((normal * each).sum(axis=2).cumsum(axis=1)).T for k, each in loadings.items()
    }
    return {name: level / level.mean(axis=1, keepdims=True) for name, level in levels.items()}
