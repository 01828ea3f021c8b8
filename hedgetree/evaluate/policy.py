"""The utility's policy: rules that turn what is known so far into decisions, on any path.

A tree gives decisions only for its own scenarios. The rules are learnt on training paths, and the
tree's first hedge is one of the hedges that they can mix.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.evaluate import hedging
from hedgetree.evaluate.course import Account
from hedgetree.evaluate.forecasts import Forecaster
from hedgetree.evaluate.hedging import ValueHedge
from hedgetree.optimize.risk import score
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio import settlement
from hedgetree.portfolio.timeline import Timeline
from hedgetree.trees.tree import Paths

Weights = Mapping[str, float]
VOLUME_HEDGE: Weights = {"volume": 1.0, "fuel volume": 1.0}


@dataclass(frozen=True)
class Exchange:
    """Futures on some paths. Prices and levels are shaped like positions."""

    timeline: Timeline
    price_eur_mwh: Floats
    final_eur_mwh: Floats
    level: Floats

    @classmethod
    def of(cls, forecaster: Forecaster, paths: Paths) -> "Exchange":
        timeline = forecaster.timeline
        levels = [
            forecaster.outlook(paths, own.column, timeline.trading_steps, np.array([own.month]))
            for own in timeline.futures
        ]
        final = timeline.final_prices(paths.values)
        return cls(timeline, forecaster.futures_prices(paths), final, np.stack(levels, axis=2))

    def cash_eur(self, position_mw: Floats) -> Floats:
        """Accumulated, by `futures_steps`."""
        positions = np.broadcast_to(position_mw, self.price_eur_mwh.shape)
        flows = settlement.futures_flows_eur(
            self.timeline, positions, self.price_eur_mwh, self.final_eur_mwh
        )
        return np.cumsum(flows, axis=1)


def at_risk_dates(timeline: Timeline, futures_eur: Floats) -> Floats:
    return futures_eur[
        ..., np.searchsorted(timeline.futures_steps, timeline.risk_steps, "right") - 1
    ]


@dataclass(frozen=True)
class Policy:
    """For one contract."""

    timeline: Timeline
    volume_hedge_mw: Floats
    value_hedge: ValueHedge
    tree_hedge_mw: Mapping[str, Floats]
    """By risk setting: the positions at the tree's root."""
    weights: Mapping[str, Weights]
    """By risk setting: how much of each hedge to hold."""

    def hedges_mw(self, exchange: Exchange, risk: str) -> dict[str, Floats]:
        """Gas and CO2 are hedged by their expected volume alone."""
        timeline = self.timeline
        is_power = np.array([own.product.commodity == "power" for own in timeline.futures])
        value = hedging.net_of_base(timeline, self.value_hedge.positions_mw(exchange.level))
        near = hedging.near_products(timeline)
        return {
            "value, near": np.where(is_power & near, value, 0),
            "value, far": np.where(is_power & ~near, value, 0),
            "volume": np.where(is_power, self.volume_hedge_mw, 0),
            "tree": np.where(is_power, self.tree_hedge_mw[risk], 0),
            "fuel volume": np.where(is_power, 0, self.volume_hedge_mw),
        }

    def positions_mw(self, hedges_mw: Mapping[str, Floats], weights: Weights) -> Floats:
        """Without weights, it trades nothing and keeps what is held."""
        futures = self.timeline.futures
        if not weights:
            return np.array([own.held_mw for own in futures], dtype=float)
        mix = np.zeros(len(futures)) + sum(w * hedges_mw[name] for name, w in weights.items() if w)
        limit_mw = np.array([own.terms.limit_mw for own in futures])
        return np.asarray(np.clip(mix, -limit_mw, limit_mw))

    def today_mw(self, hedges_mw: Mapping[str, Floats], weights: Weights) -> Floats:
        """By product. At the root all paths agree."""
        at_root = {kind: mw[0, 0] if mw.ndim == 3 else mw for kind, mw in hedges_mw.items()}
        return self.positions_mw(at_root, weights)


def learn_policy(
    exchange: Exchange,
    account: Account,
    risks: Mapping[str, RiskSetting],
    tree_hedge_mw: Mapping[str, Floats],
) -> Policy:
    timeline, equal = exchange.timeline, np.full(len(exchange.level), 1 / len(exchange.level))
    volume_mw = hedging.net_of_base(timeline, account.open_mw.mean(axis=0))
    policy = Policy(
        timeline, volume_mw, ValueHedge.learn(timeline, exchange.level, account), tree_hedge_mw, {}
    )

    def cash_eur(hedges: Mapping[str, Floats], mix: Weights) -> Floats:
        positions = policy.positions_mw(hedges, {**mix, "fuel volume": 1.0})
        futures_eur = exchange.cash_eur(positions) - _luck_eur(exchange, positions)
        return account.at_dates_eur + at_risk_dates(timeline, futures_eur)

    def objective_eur(setting: RiskSetting, hedges: Mapping[str, Floats], mix: Weights) -> float:
        return score(setting, cash_eur(hedges, mix), equal).objective_eur

    weights: dict[str, Weights] = {name: {} for name in risks}
    limit_mw = [own.terms.limit_mw for own in timeline.futures]
    for name in (name for name, setting in risks.items() if setting.weight):
        own = policy.hedges_mw(exchange, name)
        unhedged = cash_eur(own, {})
        gains = {
            kind: cash_eur(own, {kind: 1.0}) - unhedged for kind in own if kind != "fuel volume"
        }
        best = hedging.best_weights(risks[name], unhedged, gains)
        if (np.abs(policy.today_mw(own, best)) >= limit_mw).any():
            # At the limit, hedges no longer add up. So compare a few mixes as they would be held.
            scaled = [{kind: share * w for kind, w in best.items()} for share in (1, 0.7, 0.4)]
            mixes = [*scaled, *({kind: float(kind == one) for kind in best} for one in best)]
            best = min(mixes, key=partial(objective_eur, risks[name], own))
        weights[name] = {**best, "fuel volume": 1.0}
    return replace(policy, weights=weights)


def _luck_eur(exchange: Exchange, position_mw: Floats) -> Floats:
    """A hedge's mean gain from price moves. Futures are fair bets, so it must not be learnt."""
    timeline, prices, final = exchange.timeline, exchange.price_eur_mwh, exchange.final_eur_mwh
    moves = np.diff(prices, axis=1, append=final[:, None])
    gains = (moves * position_mw).mean(axis=0) @ [product.hours for product in timeline.futures]
    by_step = np.zeros(len(timeline.futures_steps))
    by_step[np.r_[np.searchsorted(timeline.futures_steps, timeline.trading_steps[1:]), -1]] = gains
    return np.cumsum(by_step)
