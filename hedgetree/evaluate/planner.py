"""All that is learnt on the training paths: how to run the assets, and each contract's hedges."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.evaluate.course import Account, Course, run_paths
from hedgetree.evaluate.dispatch import Dispatcher
from hedgetree.evaluate.forecasts import Expectations
from hedgetree.evaluate.hedging.desk import Desk
from hedgetree.evaluate.hedging.exchange import Exchange
from hedgetree.evaluate.hedging.plan import Policy, learn_policy
from hedgetree.market.products import Product
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.trees.tree import Paths


@dataclass(frozen=True)
class Planner:
    params: PortfolioParams
    dispatcher: Dispatcher
    desk: Desk
    volatility: Sequence[Floats]
    budgets_eur: Mapping[str, Floats]
    """By contract, the spending up to each of the `futures_steps` that needs no liquidity."""
    policies: Mapping[str, Policy]
    """By contract."""
    quotes: Mapping[Product, float]

    @classmethod
    def learn(
        cls, params: PortfolioParams, training: Paths, quotes: Mapping[Product, float]
    ) -> "Planner":
        dispatcher = Dispatcher.learn(params, training)
        accounts = run_paths(dispatcher, training).accounts
        timeline, mean = dispatcher.timeline, dispatcher.forecaster.mean
        # The assets run alike under all contracts, so they emit alike.
        open_mw = next(iter(accounts.values())).open_mw.mean(axis=0)
        desk = Desk.of(params, timeline, timeline.final_prices(mean), open_mw, quotes)
        exchange = Exchange.on_paths(desk, mean, training)
        budgets_eur = {
            name: -own.lowest_eur.mean(axis=0) if params.spends_a_budget else np.zeros(1)
            for name, own in accounts.items()
        }
        blank = cls(params, dispatcher, desk, exchange.volatility, budgets_eur, {}, quotes)
        policies = {
            name: learn_policy(params, blank._completed(name, own, exchange), exchange)
            for name, own in accounts.items()
        }
        return replace(blank, policies=policies)

    def run(
        self, paths: Paths, see: Callable[[Paths], Expectations] | None = None
    ) -> tuple[Course, Exchange]:
        """`see` is what the operation knows: by default, the dispatcher's forecasts."""
        course, exchange = run_paths(self.dispatcher, paths, see), self.exchange(paths)
        accounts = {k: self._completed(k, own, exchange) for k, own in course.accounts.items()}
        return replace(course, accounts=accounts), exchange

    def exchange(self, paths: Paths) -> Exchange:
        return Exchange.on_paths(self.desk, self.dispatcher.forecaster.mean, paths, self.volatility)

    def fixing_gains_eur(self, contract: str, exchange: Exchange) -> Floats:
        """Paths by the moments of delivery: what the contract's tranches have cost less so far than
        at today's prices."""
        params, moments = self.params, self.desk.moments
        flows = np.zeros((len(exchange), len(moments)))
        for future, prices in zip(self.desk.futures, exchange.prices, strict=True):
            fixings = params.contracts[contract].fixings(
                future.product, params.planning_day, params.start
            )
            for day, mw in fixings:
                known = int(np.searchsorted(moments.days, (day - params.start).days)) - 1
                cheaper_eur_mwh = prices[:, 0] - prices[:, max(known, 0)]
                flows[:, moments.at(future.expiry_step)] += future.hours * mw * cheaper_eur_mwh
        return np.cumsum(flows, axis=1)[:, moments.before_start :]

    def _completed(self, contract: str, account: Account, exchange: Exchange) -> Account:
        moments, gains_eur = self.desk.moments, self.fixing_gains_eur(contract, exchange)
        dates = moments.risk_dates[-account.at_dates_eur.shape[1] :] - moments.before_start
        return replace(
            account,
            at_dates_eur=account.at_dates_eur + gains_eur[:, dates],
            lowest_eur=account.lowest_eur + gains_eur + self.budgets_eur[contract],
        )

    def price_eur(self, product: Product) -> float:
        """Its last settlement, or else the model's. Coal's and CO2's are per tonne."""
        volume = self.desk.boards[0].products[product] * self.desk.hours
        modelled = float(np.average(self.desk.price_eur_mwh, weights=volume))
        month = self.desk.futures[int(volume.argmax())]
        return self.quotes.get(product, modelled) * month.mwh_per_quoted_unit
