"""All that is learnt for one contract on the training paths, above all its hedges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.book.position import Position
from hedgetree.hedge import rules
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.limits import corridors
from hedgetree.hedge.needs import expected_position, unpriced_tranches_mw
from hedgetree.hedge.open_position import OpenPositionModel
from hedgetree.hedge.rules import Rule
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.hedge.schedule import from_today
from hedgetree.hedge.search import Hedge, best_hedges
from hedgetree.hedge.shares import HedgedShare, hedged_shares
from hedgetree.hedge.simulation import Cash, Simulation
from hedgetree.hedge.tranches import mean_delay_days, tranches
from hedgetree.portfolio.buyer_params import BuyerParams
from hedgetree.portfolio.exposure import as_positions
from hedgetree.portfolio.ledger.connection import total_of
from hedgetree.portfolio.options import delta_position
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.supply import Supply

# The delta must reach this far into a corridor, or the band and whole lots would leave it outside.
REACH_CLEARANCE = 0.05


@dataclass(frozen=True)
class Policy:
    supply: Supply
    desk: Desk
    volatility: Sequence[float]
    open_position: OpenPositionModel
    position: Position
    """The need and the delta, as they are expected today."""
    shares: Mapping[tuple[str, int], HedgedShare]
    """By commodity and year."""
    budget_eur: Floats
    """By moment, the spending so far that needs no liquidity."""
    hedges: Mapping[str, Hedge]
    """By risk setting."""
    realised_eur: float
    bills_eur: Floats
    """By moment, the cash so far for what was delivered before the day of planning."""
    budget_eur_mwh: float
    """A buyer's load beyond the expected one is credited at this price. So its risk is in what a
    MWh costs, and not in how many it needs."""
    expected_load_mwh: Floats
    """Up to each risk date."""

    @classmethod
    def learn(
        cls,
        portfolio: Portfolio,
        contract: str,
        desk: Desk,
        training: Scenarios,
        fresh: Scenarios,
        in_real_money: bool = False,
    ) -> "Policy":
        """The fresh paths only tell whether a strategy keeps the limits. A backtest compares
        results `in_real_money`, without a credit for more load."""
        params, supply, snapshot = portfolio.params, portfolio.supply(contract), portfolio.snapshot
        exchange = Exchange.on_paths(desk, training.prices.marks_eur_mwh)
        spent_eur = -from_today(training.lowest_eur, len(desk.schedule.moments)).mean(axis=0)
        unpriced_mw = unpriced_tranches_mw(desk, supply)
        position = expected_position(desk, training, unpriced_mw)
        position += delta_position(snapshot.options, within=params.open_hours)
        need_mw = 0 - position.as_products("need_mwh", desk.products)
        need_mw += as_positions(desk.products, training.exposure.tranches_mw[0])
        # A buyer's budget has its bills in it already.
        bills_eur = {} if params.spends_a_budget else snapshot.bills_eur
        unhedged = cls(
            supply,
            desk,
            exchange.volatility,
            replace(
                OpenPositionModel.learn(exchange, training, unpriced_mw), options=snapshot.options
            ),
            position,
            hedged_shares(desk, need_mw, snapshot.realised.emitted_t),
            budget_eur=spent_eur if params.spends_a_budget else np.zeros_like(spent_eur),
            hedges={},
            realised_eur=snapshot.realised.total_eur,
            bills_eur=desk.schedule.paid_so_far_eur(bills_eur),
            budget_eur_mwh=0 if in_real_money else _budget_eur_mwh(params, training),
            expected_load_mwh=fresh.load_mwh.mean(axis=0),
        )
        unhedged = unhedged._with_corridors_in_reach(params)
        policy = unhedged._with_hedges(params, training, fresh)
        lots, most = policy.hedges[params.lead_risk].lots, params.futures.max_lots_per_day
        if delay := mean_delay_days(tranches(lots, desk.listed_today.day, most)):
            # A longer wait for the fill adds risk, which the limits must allow for.
            waiting = replace(desk, schedule=desk.schedule.filled_later(delay))
            return replace(unhedged, desk=waiting)._with_hedges(params, training, fresh)
        return policy

    def _with_corridors_in_reach(self, params: PortfolioParams) -> "Policy":
        """A corridor is on the need. Beside a flexible plant the delta can be much smaller, or have
        the other sign. Such a year's ratio then applies to

            delta + weight * (need - delta)

        with the least weight at which a ratio of 1 meets the corridor. The user's own ratios always
        apply to the delta."""
        desk, weights = self.desk, np.zeros(len(self.desk.products))
        delta_mw = 0 - self.position.as_products("delta_mwh", desk.products)
        for corridor in corridors(params.limits, desk, self.shares):
            by_delta, by_need = (
                corridor.share.at(np.where(desk.listed_today.is_tradable, mw, desk.held_mw))
                for mw in (delta_mw, self.open_mw)
            )
            is_far_off = by_delta < by_need - REACH_CLEARANCE
            if is_far_off and corridor.low and corridor.commodity not in params.strategy:
                weight = (corridor.low + REACH_CLEARANCE - by_delta) / (by_need - by_delta)
                weights[desk.of_year(corridor.commodity, corridor.year)] = np.clip(weight, 0, 1)
        return replace(self, open_position=replace(self.open_position, need_weights=weights))

    def _with_hedges(
        self, params: PortfolioParams, training: Scenarios, fresh: Scenarios
    ) -> "Policy":
        in_force = list(corridors(params.limits, self.desk, self.shares))
        hedges = best_hedges(params, in_force, self.on(training), self.on(fresh))
        return replace(self, hedges=hedges)

    @property
    def open_mw(self) -> Floats:
        """By instrument, the purchase that is expected today."""
        return 0 - self.position.as_products("need_mwh", self.desk.products)

    def rules(self, risk: str) -> dict[str, Rule]:
        """The plan, and the rules that it is measured against."""
        hedge = self.hedges[risk]
        return {
            "plan": hedge.plan.rule,
            "no_hedge": rules.NO_HEDGE,
            "volume_hedge": rules.VOLUME_HEDGE,
            "rolling_hedge": rules.ROLLING_HEDGE,
            "best_share": hedge.best_share,
            **({"best_strategy": hedge.best} if hedge.best else {}),
        }

    def on(self, scenarios: Scenarios, real: Exchange | None = None) -> Simulation:
        marks = scenarios.prices.marks_eur_mwh
        exchange = Exchange.on_paths(self.desk, marks, self.volatility) if real is None else real
        schedule, fixings_eur = self.desk.schedule, exchange.fixings_eur(self.supply)
        credit_eur = self.budget_eur_mwh * (scenarios.load_mwh - self.expected_load_mwh)
        at_dates_eur = from_today(scenarios.at_dates_eur + credit_eur, len(schedule.risk_moments))
        lowest_eur = from_today(scenarios.lowest_eur, len(schedule.moments))
        unhedged = Cash(
            self.realised_eur + at_dates_eur + fixings_eur[:, schedule.risk_moments],
            lowest_eur + fixings_eur + self.budget_eur + self.bills_eur,
            gains_eur=np.zeros(len(scenarios)),
        )
        return Simulation(scenarios, exchange, self.open_position.at(exchange), unhedged)


def _budget_eur_mwh(params: PortfolioParams, training: Scenarios) -> float:
    if not isinstance(params, BuyerParams):
        return 0.0
    parts = ("energy_eur", "grid_fees_eur", "demand_charge_eur")
    cost_eur = sum(total_of(training.usage, name).sum() for name in parts)
    return params.budget_eur_mwh or float(cost_eur / max(training.load_mwh[:, -1].sum(), 1e-9))
