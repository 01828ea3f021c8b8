"""The assets on paths. They run alike under all contracts, unless they lie behind a meter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.operate import lookahead
from hedgetree.operate.columns import views_of
from hedgetree.operate.forecasts import PRICE, Expectations, Forecaster
from hedgetree.operate.later import TRIAL_PATHS, TRIAL_SHARES, LongStore, signals_of
from hedgetree.operate.operator import Operation, Operator, UnservedHeat, Views
from hedgetree.operate.peaks import with_peak_rules
from hedgetree.params.trading import SpotMarket
from hedgetree.portfolio import accounts
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.kind import Nomination, Sight
from hedgetree.portfolio.ledger.delivery import Booking, book_plant
from hedgetree.portfolio.plant import Plant, Site
from hedgetree.portfolio.statement import Decisions
from hedgetree.portfolio.timeline import Timeline, build_timeline

UNSERVED = "(unserved heat)"
UNSERVED_MW = 1e-4
PEAK_PATHS = 100


@dataclass(frozen=True)
class AssetSummary:
    unserved_heat_hours: Floats
    """By path."""
    unserved_heat_share: float
    """Of the heat demand of all paths."""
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
        share = sum(b.unserved_heat_share * len(b.emitted_t) for b in batches) / len(emitted_t)
        return cls(unserved, share, emitted_t, results, batches[0].dispatch_weeks)


@dataclass(frozen=True)
class Dispatch:
    """What the assets did. Arrays are paths by steps."""

    booking: Booking
    sold_mw: Floats
    """At the auction: their schedule, less the load's forecast. With connections, it has the
    supply contracts' power too."""
    unserved_heat_mw: Floats | float
    summary: AssetSummary
    quota_eur: Floats | float = 0.0
    """The part of their cash that is capped, such as a bonus."""
    net_mw_by_connection: Mapping[str, Floats] = field(default_factory=dict)
    reserve_eur: Mapping[str, Floats] = field(default_factory=dict)
    """By product, the part of their cash that it earns."""


@dataclass(frozen=True)
class Dispatcher:
    site: Site
    forecaster: Forecaster
    operator: Operator
    nominations: Mapping[str, Nomination] = field(default_factory=dict)
    """By the name of each asset that the operator leaves out."""

    @classmethod
    def learn(
        cls, site: Site, spot: SpotMarket, hours: Hours, risk_dates: str, draw: Callable[[], Paths]
    ) -> "Dispatcher":
        """`draw` gives the paths that its forecasts are learnt on."""
        sample = draw()
        forward_eur_mwh = sample.values[PRICE].mean(axis=0)
        timeline = build_timeline(hours, spot.auction_days, risk_dates, forward_eur_mwh)
        forecaster = Forecaster.learn(timeline, sample)
        if site.connections:
            known = forecaster.with_foresight(sample.take(slice(PEAK_PATHS)))
            market = views_of(replace(site, steps_per_hour=1), known, hours).actual
            site = with_peak_rules(site, market, hours)
        state = partial(_state, _operated(site), UnservedHeat())
        one_path = forecaster.with_foresight(sample.take(slice(1)))

        def untried(site: Site) -> Dispatcher:
            market, penalty = views_of(site, one_path, hours).actual, spot.imbalance_penalty_eur_mwh
            return cls(site, forecaster, Operator.of(state, timeline, penalty or 0, market))

        dispatcher = untried(site)
        if any(asset.is_nominated for asset in site.assets.values()):
            dispatcher = dispatcher.with_nominations(forecaster.expectations(sample))
        if dispatcher.operator.quotas or any(asset.long_store for asset in site.assets.values()):
            tried = untried(replace(site, steps_per_hour=1))._after_trials(sample)
            return replace(dispatcher, operator=dispatcher.operator.with_worth_of(tried.operator))
        return dispatcher

    def with_nominations(self, training: Expectations) -> "Dispatcher":
        views, nominations = views_of(self.site, training, self.timeline.hours), {}
        for name, asset in self.site.assets.items():
            given = views.actual, Sight(views.today, views.today), self.site.opening.get(name, {})
            if asset.is_nominated and (nomination := asset.nomination(*given)):
                nominations[name] = nomination
        return replace(self, nominations=nominations)

    def nominated(self, views: Views) -> Decisions:
        return {
            f"assets.{name}.{variable}": values
            for name, nominate in self.nominations.items()
            for variable, values in nominate(Sight(views.today, views.today)).items()
        }

    def _after_trials(self, sample: Paths) -> "Dispatcher":
        """With the later worth of its quotas and long stores. Its steps are hours."""
        hours, operator = self.timeline.hours, self.operator
        trials = sample.take(slice(TRIAL_PATHS * (1 if operator.quotas else len(TRIAL_SHARES))))
        trials = trials.repeated(len(TRIAL_SHARES) if operator.quotas else 1)
        views = views_of(self.site, self.forecaster.expectations(trials), hours)
        operation, signals = operator.run(views), signals_of(views.today)
        used_mw = list(operation.decisions.values())
        quotas = [
            quota.learnt(
                np.add.reduceat(used_mw[quota.variable], hours.day_starts, axis=1), signals
            )
            for quota in operator.quotas
        ]
        market, stores = {**views.actual, "heat_eur_mwh": operation.heat_eur_mwh}, []
        last_steps = hours.day_starts + lookahead.HOURS - 1
        last_steps = last_steps[last_steps < len(hours)]
        for name, asset in self.site.assets.items():
            if asset.long_store and len(last_steps):
                variable = operator.form.names.index(f"assets.{name}.{asset.long_store}")
                worth_eur_mwh = asset.stored_worth(market, last_steps, lookahead.PIECES)
                stores.append(LongStore.learnt(variable, worth_eur_mwh, signals))
        return replace(self, operator=operator.with_later_worth(quotas, stores))

    @property
    def timeline(self) -> Timeline:
        return self.forecaster.timeline

    def run(self, seen: Expectations) -> Dispatch:
        views = views_of(self.site, seen, self.timeline.hours)
        return self.booked(views, self.operator.run(views))

    def booked(self, views: Views, operation: Operation) -> Dispatch:
        market, sold_mw = views.actual, operation.scheduled_mw - views.today.get("load_mw", 0)
        operation = replace(operation, decisions={**operation.decisions, **self.nominated(views)})
        # Its price only made unserved heat the last resort. Nobody is paid it.
        plant = _state(replace(self.site, connections=None), UnservedHeat(cost_eur_mwh=0), market)
        booking = book_plant(plant, operation.decisions)
        unserved_mw = operation.decisions.get(f"assets.{UNSERVED}.heat_mw", 0.0)
        steps = np.broadcast_to(unserved_mw > UNSERVED_MW, booking.cash_eur.shape).sum(axis=1)
        emitted_t_h = booking.bought_mw.get("co2", np.zeros((len(steps), 1))).sum(axis=1)
        step_h, demand_mw = plant.step.length_h, market.get("heat_mw", np.zeros(1))
        unserved_share = float(np.sum(unserved_mw) / max(demand_mw.sum(), UNSERVED_MW))
        summary = AssetSummary(
            step_h * steps, unserved_share, step_h * emitted_t_h, *self._tables(plant, operation)
        )
        names, used_mw = self.operator.form.names, operation.decisions
        quota_eur_h = sum(q.most_eur_mwh * used_mw[names[q.variable]] for q in self.operator.quotas)
        net_mw = self.site.net_mw_by_connection(plant, operation.decisions)
        reserve_eur = accounts.reserve_eur(plant, plant.parts.values(), operation.decisions)
        return Dispatch(
            booking, sold_mw, unserved_mw, summary, step_h * quota_eur_h, net_mw, reserve_eur
        )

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


def _operated(site: Site) -> Site:
    """Without the assets that follow a nomination."""
    assets = {name: asset for name, asset in site.assets.items() if not asset.is_nominated}
    if site.connections is None:
        return replace(site, assets=assets)
    power = [
        replace(connection, assets=[name for name in connection.assets if name in assets])
        for connection in site.connections.power
    ]
    return replace(site, assets=assets, connections=replace(site.connections, power=power))


def _state(site: Site, unserved: UnservedHeat, market: Market) -> Plant:
    if "heat_mw" in market:
        site = replace(site, assets={**site.assets, UNSERVED: unserved})
    return site.state(market)
