"""The utility's policy: rules that turn what is known so far into decisions, on any path.

A tree gives decisions only for its own scenarios. The rules are learnt on training paths, and the
tree's first hedge is one of the hedges that they can mix.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.evaluate import hedging
from hedgetree.evaluate.forecasts import PRICE, Forecaster
from hedgetree.evaluate.hedging import ValueHedge
from hedgetree.evaluate.plant import Plant
from hedgetree.evaluate.volumes import VolumeRule
from hedgetree.optimize.risk import score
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

    def operating_cash(self, rule: VolumeRule) -> "OperatingCash":
        own, dispatch, at_dates, lowest = self.operator, self.with_contract(rule), [], []
        # A few paths at a time stay in the processor's cache, which is several times faster.
        for rows in (slice(first, first + 10) for first in range(0, len(self.paths), 10)):
            market = {name: values[rows] for name, values in self.paths.values.items()}
            some = Dispatch(
                **{name: a if len(a) == 1 else a[rows] for name, a in vars(dispatch).items()}
            )
            flows = settlement.operating_flows_eur(
                own.params, rule.contract, own.timeline, market, some
            )
            cash = np.cumsum(np.pad(flows, ((0, 0), (1, 0))), axis=1)
            at_dates.append(cash[:, own.timeline.risk_steps])
            lowest.append(np.minimum.reduceat(cash, own.timeline.futures_steps, axis=1))
        return OperatingCash(own.timeline, np.vstack(at_dates), np.vstack(lowest))

    def futures_cash_eur(self, position_mw: Floats) -> Floats:
        """Accumulated, by `futures_steps`."""
        own, prices = self.operator, self.futures_prices
        positions = np.broadcast_to(position_mw, prices[0].shape)
        return np.cumsum(
            settlement.futures_flows_eur(own.params, own.timeline, positions, *prices), axis=1
        )


@dataclass(frozen=True)
class OperatingCash:
    """Just what is needed to add any futures to it."""

    timeline: Timeline
    at_dates_eur: Floats
    lowest_eur: Floats
    """From each of the `futures_steps` to the next."""

    def at_dates_with(self, futures_eur: Floats) -> Floats:
        return self.at_dates_eur + at_risk_dates(self.timeline, futures_eur)

    def lowest_with(self, futures_eur: Floats) -> Floats:
        return np.asarray((self.lowest_eur + futures_eur).min(axis=1))


def at_risk_dates(timeline: Timeline, futures_eur: Floats) -> Floats:
    return futures_eur[
        ..., np.searchsorted(timeline.futures_steps, timeline.risk_steps, "right") - 1
    ]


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

    def hedges_mw(self, course: Course) -> dict[str, Floats]:
        """Those that are the same for all risk settings."""
        value = self.value_hedge.positions_mw(course.level)
        near = hedging.near_products(self.operator.timeline)
        return {
            "value, near": value * near,
            "value, far": value * ~near,
            "volume": self.volume_hedge_mw,
        }

    def positions_mw(self, hedges_mw: Mapping[str, Floats], weights: Weights) -> Floats:
        """Without weights, it trades nothing and keeps what is held."""
        params = self.operator.params
        if not weights:
            return held_mw(params, self.operator.timeline)
        mix = np.zeros_like(self.volume_hedge_mw) + sum(
            weight * hedges_mw[name] for name, weight in weights.items() if weight
        )
        return np.asarray(np.clip(mix, -params.futures.limit_mw, params.futures.limit_mw))

    def today_mw(self, hedges_mw: Mapping[str, Floats], risk: str, weights: Weights) -> Floats:
        """By product. At the root all paths agree."""
        at_root = {kind: mw[0, 0] if mw.ndim == 3 else mw for kind, mw in hedges_mw.items()}
        return self.positions_mw(at_root | {"tree": self.tree_hedge_mw[risk]}, weights)


def learn_policy(
    training: Course,
    contract: Contract,
    risks: Mapping[str, RiskSetting],
    tree_hedge_mw: Mapping[str, Floats],
) -> Policy:
    operator = training.operator
    timeline = training.operator.timeline
    spot = training.paths.values[PRICE]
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
    closed = training.futures_cash_eur(np.zeros(1))
    unhedged = training.operating_cash(volumes).at_dates_with(closed)
    hedges = policy.hedges_mw(training)

    def gain_eur(hedges: Mapping[str, Floats], mix: Weights) -> Floats:
        positions = policy.positions_mw(hedges, mix)
        return at_risk_dates(
            timeline, training.futures_cash_eur(positions) - closed - _luck_eur(training, positions)
        )

    def objective_eur(setting: RiskSetting, hedges: Mapping[str, Floats], mix: Weights) -> float:
        return score(
            setting, unhedged + gain_eur(hedges, mix), np.full(len(spot), 1 / len(spot))
        ).objective_eur

    gains: dict[str, Floats] = {}
    weights: dict[str, Weights] = {name: {} for name in risks}
    for name in (name for name, setting in risks.items() if setting.weight):
        own = hedges | {"tree": tree_hedge_mw[name]}
        for kind in [kind for kind in own if kind not in gains or kind == "tree"]:
            gains[kind] = gain_eur(own, {kind: 1.0})
        weights[name] = best = hedging.best_weights(risks[name], unhedged, gains)
        if np.abs(policy.today_mw(hedges, name, best)).max() >= operator.params.futures.limit_mw:
            # At the limit, hedges no longer add up. So compare a few mixes as they would be held.
            scaled = [{kind: share * w for kind, w in best.items()} for share in (1, 0.7, 0.4)]
            mixes = [*scaled, *({kind: float(kind == one) for kind in best} for one in best)]
            weights[name] = min(mixes, key=partial(objective_eur, risks[name], own))
    return replace(policy, weights=weights)


def _luck_eur(course: Course, position_mw: Floats) -> Floats:
    """A hedge's mean gain from price moves. Futures are fair bets, so it must not be learnt."""
    timeline, (prices, final) = course.operator.timeline, course.futures_prices
    moves = np.diff(prices, axis=1, append=final[:, None])
    gains = (moves * position_mw).mean(axis=0) @ [product.hours for product in timeline.products]
    by_step = np.zeros(len(timeline.futures_steps))
    by_step[np.r_[np.searchsorted(timeline.futures_steps, timeline.trading_steps[1:]), -1]] = gains
    return np.cumsum(by_step)
