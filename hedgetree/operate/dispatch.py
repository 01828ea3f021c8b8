"""The assets on paths. They run alike under all contracts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.operate.forecasts import PRICE, Forecaster
from hedgetree.operate.operator import Operation, Operator, UnservedHeat, Views
from hedgetree.params.trading import SpotMarket
from hedgetree.portfolio import accounts
from hedgetree.portfolio.ledger.delivery import Booking, book_plant
from hedgetree.portfolio.plant import Plant, Site
from hedgetree.portfolio.statement import Market
from hedgetree.portfolio.timeline import Timeline, build_timeline

UNSERVED = "(unserved heat)"
UNSERVED_MW = 1e-4


@dataclass(frozen=True)
class AssetSummary:
    unserved_heat_hours: Floats
    """By path."""
    emitted_t: Floats
    """By path."""
    asset_results: pd.DataFrame
    """Means over the paths."""
    dispatch_weeks: pd.DataFrame

    @classmethod
    def joined(cls, batches: list["AssetSummary"]) -> "AssetSummary":
        emitted_t = np.concatenate([batch.emitted_t for batch in batches])
        if len(results := batches[0].asset_results):
            totals = [b.asset_results.set_index("asset") * len(b.emitted_t) for b in batches]
            results = (sum(totals[1:], totals[0]) / len(emitted_t)).reset_index()
        unserved = np.concatenate([batch.unserved_heat_hours for batch in batches])
        return cls(unserved, emitted_t, results, batches[0].dispatch_weeks)


@dataclass(frozen=True)
class Dispatch:
    """What the assets did. Arrays are paths by steps."""

    booking: Booking
    scheduled_mw: Floats
    """The net power that the auction was told of."""
    unserved_heat_mw: Floats | float
    summary: AssetSummary


@dataclass(frozen=True)
class Dispatcher:
    site: Site
    forecaster: Forecaster
    operator: Operator

    @classmethod
    def learn(
        cls, site: Site, spot: SpotMarket, hours: Hours, risk_dates: str, draw: Callable[[], Paths]
    ) -> "Dispatcher":
        """`draw` gives the paths that its forecasts are learnt on."""
        sample = draw()
        forward_eur_mwh = sample.values[PRICE].mean(axis=0)
        timeline = build_timeline(hours, spot.auction_days, risk_dates, forward_eur_mwh)
        state, market = partial(_state, site, UnservedHeat()), timeline.market(sample.values)
        operator = Operator.of(state, timeline, spot.imbalance_penalty_eur_mwh or 0, market)
        return cls(site, Forecaster.learn(timeline, sample), operator)

    @property
    def timeline(self) -> Timeline:
        return self.forecaster.timeline

    def run(self, views: Views) -> Dispatch:
        operation = self.operator.run(views)
        # Its price only made unserved heat the last resort. Nobody is paid it.
        plant = _state(self.site, UnservedHeat(cost_eur_mwh=0), views.actual)
        booking = book_plant(plant, operation.decisions)
        unserved_mw = operation.decisions.get(f"assets.{UNSERVED}.heat_mw", 0.0)
        steps = np.broadcast_to(unserved_mw > UNSERVED_MW, booking.cash_eur.shape).sum(axis=1)
        emitted_t_h = booking.bought_mw.get("co2", np.zeros((len(steps), 1))).sum(axis=1)
        step_h = plant.step.length_h
        summary = AssetSummary(
            step_h * steps, step_h * emitted_t_h, *self._tables(plant, operation)
        )
        return Dispatch(booking, operation.scheduled_mw, unserved_mw, summary)

    def _tables(self, plant: Plant, operation: Operation) -> tuple[pd.DataFrame, pd.DataFrame]:
        assets = replace(plant, parts={name: plant.parts[name] for name in self.site.assets})
        spot, decisions = plant.step.market[PRICE], operation.decisions
        # The path whose prices stay nearest to the mean ones.
        typical = int(np.abs(np.cumsum(spot - spot.mean(axis=0), axis=1)).max(axis=1).argmin())
        probability = np.full(len(spot), 1 / len(spot))
        return (
            accounts.asset_results(assets, decisions, probability, operation.heat_eur_mwh),
            accounts.dispatch_weeks(assets, decisions, self.timeline.hours, typical),
        )


def _state(site: Site, unserved: UnservedHeat, market: Market) -> Plant:
    if "heat_mw" in market:
        site = replace(site, assets={**site.assets, UNSERVED: unserved})
    return site.state(market)
