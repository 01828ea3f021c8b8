"""The utility's policy: rules that turn what is known so far into decisions, on any path.

A tree gives decisions only for its own scenarios. The rules are learnt on training paths, and the
tree's first hedge is one of the hedges that they can mix.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.evaluate import hedging
from hedgetree.evaluate.forecasts import PRICE, Forecaster
from hedgetree.evaluate.hedging import ValueHedge
from hedgetree.evaluate.plant import Plant
from hedgetree.evaluate.volumes import VolumeRule
from hedgetree.optimize.utility import settlement
from hedgetree.optimize.utility.settlement import Dispatch
from hedgetree.optimize.utility.timeline import Timeline, build_timeline, held_mw
from hedgetree.params.base import RiskSetting
from hedgetree.params.utility import Contract, UtilityParams
from hedgetree.trees.tree import Paths

Weights = Mapping[str, float]
VOLUME_HEDGE: Weights = {"volume": 1.0}


def with_imbalance_price(params: UtilityParams) -> UtilityParams:
    """Off the tree a shortfall cannot be ruled out, so it needs a price."""
    if params.spot.imbalance_penalty_eur_mwh is not None:
        return params
    spot = params.spot.model_copy(
        update={"imbalance_penalty_eur_mwh": params.evaluation.imbalance_penalty_eur_mwh}
    )
    return params.model_copy(update={"spot": spot})


@dataclass(frozen=True)
class Operator:
    """The part of the policy that is the same for all contracts."""

    params: UtilityParams
    forecaster: Forecaster
    plant: Plant

    @classmethod
    def learn(cls, params: UtilityParams, training: Paths) -> "Operator":
        params = with_imbalance_price(params)
        return cls(params, Forecaster.learn(build_timeline(params), training), Plant.of(params))

    @property
    def timeline(self) -> Timeline:
        return self.forecaster.timeline

    def observe(self, paths: Paths, previous_mw: float | None = None) -> "Course":
        day_ahead = self.forecaster.day_ahead(paths)
        month_ahead = self.forecaster.expected_prices(paths, self.timeline.declaration_step[1:])
        return Course(
            self,
            paths,
            month_ahead,
            day_ahead[PRICE],
            self.plant.dispatch(day_ahead, paths.values, previous_mw),
        )


@dataclass(frozen=True)
class Course:
    """Paths, with the prices expected along them and the plant's dispatch."""

    operator: Operator
    paths: Paths
    month_ahead: Floats
    day_ahead: Floats
    dispatch: Dispatch

    @cached_property
    def futures_prices(self) -> tuple[Floats, Floats]:
        """At the trading steps, and at expiry."""
        final = self.operator.timeline.mean_prices(self.paths.values[PRICE])
        return self.operator.forecaster.futures_prices(self.paths), final

    @cached_property
    def level(self) -> Floats:
        """The expected price level, shaped like positions."""
        timeline = self.operator.timeline
        months = timeline.hours.month[[product.expiry_step - 1 for product in timeline.products]]
        return self.operator.forecaster.outlook(self.paths, timeline.trading_steps[:, None], months)

    def with_contract(self, rule: VolumeRule) -> Dispatch:
        return rule.added_to(self.dispatch, self.month_ahead, self.day_ahead)

    def operating_cash_eur(self, rule: VolumeRule) -> Floats:
        """Accumulated, by step with the root."""
        own = self.operator
        flows = settlement.operating_flows_eur(
            own.params, rule.contract, own.timeline, self.paths.values, self.with_contract(rule)
        )
        return np.cumsum(np.pad(flows, ((0, 0), (1, 0))), axis=1)

    def futures_cash_eur(self, position_mw: Floats) -> Floats:
        own, prices = self.operator, self.futures_prices
        positions = np.broadcast_to(position_mw, prices[0].shape)
        return np.cumsum(
            settlement.futures_flows_eur(own.params, own.timeline, positions, *prices), axis=1
        )


@dataclass(frozen=True)
class Policy:
    """For one contract."""

    operator: Operator
    volumes: VolumeRule
    volume_hedge_mw: Floats
    value_hedge: ValueHedge
    tree_hedge_mw: Mapping[str, Floats]
    """By risk setting: the positions at the tree's root."""
    weights: Mapping[str, Weights]
    """By risk setting: how much of each hedge to hold."""

    def hedges_mw(self, course: Course, risk: str) -> dict[str, Floats]:
        value, near = (
            self.value_hedge.positions_mw(course.level),
            hedging.near_products(self.operator.timeline),
        )
        return {
            "value, near": value * near,
            "value, far": value * ~near,
            "volume": self.volume_hedge_mw,
            "tree": self.tree_hedge_mw[risk],
        }

    def positions_mw(self, hedges_mw: Mapping[str, Floats], weights: Weights) -> Floats:
        """Without weights, it trades nothing and keeps what is held."""
        params = self.operator.params
        if not weights:
            return held_mw(params, self.operator.timeline)
        mix = sum(weight * hedges_mw[name] for name, weight in weights.items())
        return np.asarray(np.clip(mix, -params.futures.limit_mw, params.futures.limit_mw))

    def today_mw(self, course: Course, risk: str, weights: Weights) -> Floats:
        """By product. At the root all paths agree."""
        return np.broadcast_to(
            self.positions_mw(self.hedges_mw(course, risk), weights), course.level.shape
        )[0, 0]


def learn_policy(
    training: Course,
    contract: Contract,
    risks: Mapping[str, RiskSetting],
    tree_hedge_mw: Mapping[str, Floats],
) -> Policy:
    operator, timeline, spot = (
        training.operator,
        training.operator.timeline,
        training.paths.values[PRICE],
    )
    volumes = VolumeRule.learn(
        contract, timeline.hours, training.month_ahead[:300], training.day_ahead[:300], spot[:300]
    )
    dispatch = training.with_contract(volumes)
    open_mw = dispatch.spot_mw + dispatch.imbalance_mw
    policy = Policy(
        operator,
        volumes,
        hedging.volume_hedge_mw(timeline, open_mw.mean(axis=0)),
        ValueHedge.learn(timeline, training.level, open_mw, spot),
        tree_hedge_mw,
        weights={},
    )
    dates = timeline.risk_steps
    closed = training.futures_cash_eur(np.zeros(1))[:, dates]
    unhedged = training.operating_cash_eur(volumes)[:, dates] + closed
    gains: dict[str, Floats] = {}
    weights: dict[str, Weights] = {name: {} for name in risks}
    for name in (name for name, setting in risks.items() if setting.weight):
        hedges = policy.hedges_mw(training, name)
        for kind in [kind for kind in hedges if kind not in gains or kind == "tree"]:
            positions = policy.positions_mw(hedges, {kind: 1.0})
            gains[kind] = (
                training.futures_cash_eur(positions)[:, dates]
                - closed
                - _luck_eur(training, positions)[dates]
            )
        weights[name] = hedging.best_weights(risks[name], unhedged, gains)
    return replace(policy, weights=weights)


def _luck_eur(course: Course, position_mw: Floats) -> Floats:
    """By step, a hedge's mean gain from price moves. Futures are fair bets, so it must not be learnt."""
    timeline, (prices, final) = course.operator.timeline, course.futures_prices
    moves = np.diff(prices, axis=1, append=final[:, None])
    gains = (moves * position_mw).mean(axis=0) @ [product.hours for product in timeline.products]
    by_step = np.zeros(len(timeline.hours) + 1)
    by_step[np.r_[timeline.trading_steps[1:], -1]] = gains
    return np.cumsum(by_step)
