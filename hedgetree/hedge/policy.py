"""All that is learnt for one contract on the training paths, above all its hedges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.book.position import Position
from hedgetree.hedge import rules
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.needs import expected_position, unpriced_tranches_mw
from hedgetree.hedge.open_position import OpenPositionModel
from hedgetree.hedge.rules import Rule
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.hedge.schedule import from_today
from hedgetree.hedge.search import Hedge, best_hedges
from hedgetree.hedge.simulation import Cash, Simulation
from hedgetree.hedge.tranches import mean_delay_days, tranches
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.supply import Supply


@dataclass(frozen=True)
class Policy:
    supply: Supply
    desk: Desk
    volatility: Sequence[float]
    open_position: OpenPositionModel
    position: Position
    """The need and the delta, as they are expected today."""
    budget_eur: Floats
    """By moment, the spending so far that needs no liquidity."""
    hedges: Mapping[str, Hedge]
    """By risk setting."""
    realised_eur: float
    bills_eur: Floats
    """By moment, the cash so far for what was delivered before the day of planning."""

    @classmethod
    def learn(
        cls, portfolio: Portfolio, contract: str, desk: Desk, training: Scenarios
    ) -> "Policy":
        params, supply, snapshot = portfolio.params, portfolio.supply(contract), portfolio.snapshot
        exchange = Exchange.on_paths(desk, training.prices.marks_eur_mwh)
        spent_eur = -from_today(training.lowest_eur, len(desk.schedule.moments)).mean(axis=0)
        unpriced_mw = unpriced_tranches_mw(desk, supply)
        # A buyer's budget has its bills in it already.
        bills_eur = {} if params.spends_a_budget else snapshot.bills_eur
        unhedged = cls(
            supply,
            desk,
            exchange.volatility,
            OpenPositionModel.learn(exchange, training, unpriced_mw),
            expected_position(desk, training, unpriced_mw),
            budget_eur=spent_eur if params.spends_a_budget else np.zeros_like(spent_eur),
            hedges={},
            realised_eur=snapshot.realised.total_eur,
            bills_eur=desk.schedule.paid_so_far_eur(bills_eur),
        )
        hedges = best_hedges(params, unhedged.on(training))
        by_day = tranches(
            hedges[params.lead_risk].lots, desk.schedule.today, params.futures.max_lots_per_day
        )
        schedule = desk.schedule.filled_later(mean_delay_days(by_day))
        return replace(unhedged, hedges=hedges, desk=replace(desk, schedule=schedule))

    @property
    def open_mw(self) -> Floats:
        """By instrument, the purchase that is expected today."""
        return 0 - self.position.as_products("need_mwh", self.desk.products)

    @cached_property
    def no_hedge(self) -> Rule:
        return rules.no_hedge(self.desk)

    def rules(self, risk: str) -> dict[str, Rule]:
        """The plan, and the plain rules that it is measured against."""
        return {
            "plan": self.hedges[risk].plan,
            "no_hedge": self.no_hedge,
            "volume_hedge": rules.VOLUME_HEDGE,
            "rolling_hedge": rules.ROLLING_HEDGE,
            "best_share": self.hedges[risk].best_share,
        }

    def on(self, scenarios: Scenarios, real: Exchange | None = None) -> Simulation:
        marks = scenarios.prices.marks_eur_mwh
        exchange = Exchange.on_paths(self.desk, marks, self.volatility) if real is None else real
        schedule, fixings_eur = self.desk.schedule, exchange.fixings_eur(self.supply)
        at_dates_eur = from_today(scenarios.at_dates_eur, len(schedule.risk_moments))
        lowest_eur = from_today(scenarios.lowest_eur, len(schedule.moments))
        unhedged = Cash(
            self.realised_eur + at_dates_eur + fixings_eur[:, schedule.risk_moments],
            lowest_eur + fixings_eur + self.budget_eur + self.bills_eur,
            gains_eur=np.zeros(len(scenarios)),
        )
        return Simulation(scenarios, exchange, self.open_position.at(exchange), unhedged)
