"""All that is learnt for one contract on the training paths, above all its hedges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.advice.course import Account, Course
from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.needs import NeedsModel
from hedgetree.hedge.plan import Policy, best_hedges
from hedgetree.hedge.practice import Luck, Practice, luck_of
from hedgetree.hedge.rules import no_hedge
from hedgetree.market.products import Product
from hedgetree.operate.dispatch import Dispatcher
from hedgetree.portfolio.params import PortfolioParams


@dataclass(frozen=True)
class Planner:
    contract: str
    dispatcher: Dispatcher
    desk: Desk
    volatility: Sequence[Floats]
    budget_eur: Floats
    """The spending up to each of the `futures_steps` that needs no liquidity."""
    policy: Policy
    quotes: Mapping[Product, float]

    @classmethod
    def without_hedges(
        cls,
        contract: str,
        dispatcher: Dispatcher,
        training: Course,
        quotes: Mapping[Product, float],
    ) -> "Planner":
        """What is learnt from means and regressions alone."""
        params = dispatcher.params
        timeline = dispatcher.timeline
        account = training.accounts[contract]
        today_eur_mwh = timeline.final_prices(dispatcher.forecaster.mean)
        desk = Desk.of(params, timeline, today_eur_mwh, account.open_mw.mean(axis=0), quotes)
        exchange = Exchange.on_paths(desk, training.prices)
        budget_eur = -account.lowest_eur.mean(axis=0) if params.spends_a_budget else np.zeros(1)
        needs = NeedsModel.learn(exchange, account)
        first_path = Exchange.on_paths(
            desk, [own[:1] for own in training.prices], exchange.volatility
        )
        policy = Policy(needs, needs.at(first_path).volume_mw[0, 0], {}, no_hedge(desk))
        return cls(contract, dispatcher, desk, exchange.volatility, budget_eur, policy, quotes)

    def luck_on(self, training: Course) -> Luck:
        exchange = self.on(training)[1]
        return luck_of(exchange, self.policy.needs.at(exchange))

    def practise(self, training: Course, luck: Luck | None = None) -> Practice:
        account, exchange = self.on(training)
        with_liquidity = self.params.limits.liquidity_eur is not None
        return Practice.of(account, exchange, self.policy.needs.at(exchange), with_liquidity, luck)

    def with_hedges(self, practice: Practice) -> "Planner":
        return replace(self, policy=replace(self.policy, hedges=best_hedges(self.params, practice)))

    @property
    def params(self) -> PortfolioParams:
        return self.dispatcher.params

    def on(self, course: Course) -> tuple[Account, Exchange]:
        exchange = Exchange.on_paths(self.desk, course.prices, self.volatility)
        account = course.accounts[self.contract]
        return _completed(account, self.params, self.contract, exchange, self.budget_eur), exchange

    def price_eur(self, product: Product) -> float:
        """Its last settlement, or else the model's. Coal's and CO2's are per tonne."""
        volume = self.desk.boards[0].products[product] * self.desk.hours
        modelled = float(np.average(self.desk.price_eur_mwh, weights=volume))
        month = self.desk.futures[int(volume.argmax())]
        return self.quotes.get(product, modelled) * month.mwh_per_quoted_unit


def fixing_gains_eur(params: PortfolioParams, contract: str, exchange: Exchange) -> Floats:
    """Paths by the moments of delivery: what the contract's tranches have cost less so far than at
    today's prices."""
    moments, own = exchange.desk.moments, params.contracts[contract]
    flows = np.zeros((len(exchange), len(moments)))
    futures = zip(exchange.desk.futures, exchange.desk.price_eur_mwh, exchange.prices, strict=True)
    for future, today_eur_mwh, prices in futures:
        for day, mw in own.fixings(future.product, params.planning_day, params.start):
            known = int(np.searchsorted(moments.days, (day - params.start).days)) - 1
            cheaper_eur_mwh = today_eur_mwh - prices[:, max(known, 0)]
            flows[:, moments.at(future.expiry_step)] += future.hours * mw * cheaper_eur_mwh
    return np.cumsum(flows, axis=1)[:, moments.before_start :]


def _completed(
    account: Account, params: PortfolioParams, contract: str, exchange: Exchange, budget_eur: Floats
) -> Account:
    moments, gains_eur = exchange.desk.moments, fixing_gains_eur(params, contract, exchange)
    dates = moments.risk_dates[-account.at_dates_eur.shape[1] :] - moments.before_start
    return replace(
        account,
        at_dates_eur=account.at_dates_eur + gains_eur[:, dates],
        lowest_eur=account.lowest_eur + gains_eur + budget_eur,
    )
