"""All that is learnt on the training paths: how to run the assets, and each contract's hedges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.evaluate.course import run_paths
from hedgetree.evaluate.dispatch import Dispatcher
from hedgetree.evaluate.hedging.desk import Desk
from hedgetree.evaluate.hedging.exchange import Exchange
from hedgetree.evaluate.hedging.plan import Policy, learn_policy
from hedgetree.market.products import Product
from hedgetree.portfolio.params import UtilityParams
from hedgetree.trees.tree import Paths


@dataclass(frozen=True)
class Planner:
    params: UtilityParams
    dispatcher: Dispatcher
    desk: Desk
    volatility: Sequence[Floats]
    policies: Mapping[str, Policy]
    """By contract."""
    quotes: Mapping[Product, float]

    @classmethod
    def learn(
        cls, params: UtilityParams, training: Paths, quotes: Mapping[Product, float]
    ) -> "Planner":
        dispatcher = Dispatcher.learn(params, training)
        accounts = run_paths(dispatcher, training).accounts
        timeline, mean = dispatcher.timeline, dispatcher.forecaster.mean
        # The assets run alike under all contracts, so they emit alike.
        open_mw = next(iter(accounts.values())).open_mw.mean(axis=0)
        desk = Desk.of(params, timeline, timeline.final_prices(mean), open_mw, quotes)
        exchange = Exchange.on_paths(desk, mean, training)
        policies = {name: learn_policy(params, own, exchange) for name, own in accounts.items()}
        return cls(params, dispatcher, desk, exchange.volatility, policies, quotes)

    def exchange(self, paths: Paths) -> Exchange:
        return Exchange.on_paths(self.desk, self.dispatcher.forecaster.mean, paths, self.volatility)

    def price_eur(self, product: Product) -> float:
        """Its last settlement, or else the model's."""
        volume = self.desk.boards[0].products[product] * self.desk.hours
        return self.quotes.get(product, float(np.average(self.desk.price_eur_mwh, weights=volume)))
