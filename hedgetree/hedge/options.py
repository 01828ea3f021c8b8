"""Options along the paths. One that is in the money at its expiry becomes a forward at the strike.
Until then it counts by its Black-76 delta. Months beyond the horizon play no part."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.scenarios import Prices, Scenarios
from hedgetree.market.options import PricedOption
from hedgetree.portfolio.options import DEALS, Options
from hedgetree.portfolio.timeline import Timeline


@dataclass(frozen=True)
class OnPaths:
    option: PricedOption
    months: Ints
    """The numbers of the instruments that it delivers."""
    forward_eur_mwh: Floats
    """Paths by moments, up to its expiry."""

    @classmethod
    def all_of(
        cls, options: Options, desk: Desk, marks: list[Floats]
    ) -> Iterator[tuple[str, "OnPaths"]]:
        for key, option in options.items():
            inside = [
                number
                for number, month in enumerate(desk.instruments)
                if option.terms.product.covers(month.product) and month.month >= 0
            ]
            if inside:
                alive = desk.schedule.last_before(option.terms.expiry + timedelta(days=1)) + 1
                worth_eur = np.sum([desk.hours[n] * marks[n][:, :alive] for n in inside], axis=0)
                level = worth_eur / worth_eur[:, :1]
                yield key, cls(option, np.array(inside), option.forward_eur_mwh * level)

    @property
    def exercised(self) -> Floats:
        """By path: 1 for a call and -1 for a put if it is exercised, and else 0."""
        terms = self.option.terms
        gain_eur_mwh = terms.sign * (self.forward_eur_mwh[:, -1] - terms.strike_eur_mwh)
        return np.where(gain_eur_mwh > 0, terms.sign, 0.0)

    def payoff_eur(self, desk: Desk, prices: Prices) -> Floats:
        """Paths by its months. Its mean over the paths is the mean payoff at expiry, since the
        forward that it becomes is a fair bet."""
        gain_eur_mwh = prices.final_eur_mwh[:, self.months] - self.option.terms.strike_eur_mwh
        return self.option.mw * self.exercised[:, None] * desk.hours[self.months] * gain_eur_mwh


def deltas_mw(options: Options, exchange: Exchange) -> Floats:
    """Paths by trades by instruments. Long is positive."""
    desk, total_mw = exchange.desk, np.zeros(exchange.levels.shape)
    for _, held in OnPaths.all_of(options, desk, list(exchange.prices)):
        for trade, moment in enumerate(desk.schedule.known_moments.tolist()):
            delta = held.exercised
            if moment < held.forward_eur_mwh.shape[1] - 1:
                day = desk.schedule.moments[moment].day
                delta = held.option.on(day, held.forward_eur_mwh[:, moment])[1]
            total_mw[:, trade, held.months] += held.option.mw * delta[:, None]
    return total_mw


def with_payoffs(
    scenarios: Scenarios, options: Options, desk: Desk, timeline: Timeline
) -> Scenarios:
    """Each month's payoff comes at that month's end. The statement of an offer bills its premium
    with the delivery, so until then its cash is lower by what was paid today."""
    if not options:
        return scenarios
    by_month_eur, months = dict(scenarios.by_month_eur), len(timeline.month_end_steps)
    payoffs_eur, prepaid_eur = np.zeros((len(scenarios), months)), np.zeros(months)
    for key, held in OnPaths.all_of(options, desk, list(scenarios.prices.marks_eur_mwh)):
        own_eur, numbers = (
            np.zeros_like(payoffs_eur),
            [desk.instruments[n].month for n in held.months],
        )
        own_eur[:, numbers] = held.payoff_eur(desk, scenarios.prices)
        source = "book" if key.startswith(DEALS) else "contracts"
        by_month_eur[source], payoffs_eur = by_month_eur[source] + own_eur, payoffs_eur + own_eur
        if key.startswith("contracts."):
            premium_eur_h = held.option.mw * held.option.premium_eur_mwh
            prepaid_eur[numbers] += premium_eur_h * desk.hours[held.months]

    def so_far_eur(monthly_eur: Floats, steps: Ints) -> Floats:
        ended = np.searchsorted(timeline.month_end_steps, steps, "right")
        return np.pad(np.cumsum(monthly_eur, axis=-1), ((0, 0), (1, 0)))[:, ended]

    unbilled_eur = prepaid_eur.sum() - so_far_eur(prepaid_eur[None], timeline.futures_steps)
    return replace(
        scenarios,
        at_dates_eur=scenarios.at_dates_eur + so_far_eur(payoffs_eur, timeline.risk_steps),
        lowest_eur=scenarios.lowest_eur
        + so_far_eur(payoffs_eur, timeline.futures_steps)
        - unbilled_eur,
        by_month_eur=by_month_eur,
    )
