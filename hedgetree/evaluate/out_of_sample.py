"""Each row's plan on fresh paths, beside plain rules, with bootstrap confidence intervals."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.evaluate.forecasts import PRICE
from hedgetree.evaluate.policy import (
    VOLUME_HEDGE,
    Course,
    OperatingCash,
    Operator,
    Policy,
    learn_policy,
)
from hedgetree.evaluate.volumes import VolumeRule
from hedgetree.optimize import risk
from hedgetree.optimize.utility.timeline import held_mw
from hedgetree.params.base import RiskSetting
from hedgetree.params.utility import UtilityParams
from hedgetree.trees.tree import Paths

RESAMPLES = 200
HEDGED_SHARES = (0, 0.25, 0.5, 0.75, 1, 1.25)
INTERVAL = (0.025, 0.975)
FIGURES = ("objective", "expected_cash", "cvar", "liquidity_need")


def tree_hedges(positions: pd.DataFrame) -> dict[str, dict[str, Floats]]:
    """By contract and risk setting, from the table `futures_positions`."""
    hedges: dict[str, dict[str, Floats]] = {}
    for (contract, name), rows in positions[positions["node"] == 0].groupby(
        ["contract", "risk"], sort=False
    ):
        hedges.setdefault(contract, {})[name] = rows["position_mw"].to_numpy()
    return hedges


def evaluate(
    params: UtilityParams, training: Paths, fresh: Paths, positions: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    operator = Operator.learn(params, training)
    course = operator.observe(training)
    policies = {
        name: learn_policy(course, params.contracts[name], params.risk, own)
        for name, own in tree_hedges(positions).items()
    }
    course = operator.observe(fresh)
    yardsticks = _yardsticks(course)
    # Row 0 is the sample itself. All plans share the resamples, so their differences are paired.
    rng = np.random.default_rng(params.seed)
    samples = np.vstack(
        [np.arange(len(fresh)), rng.integers(len(fresh), size=(RESAMPLES, len(fresh)))]
    )

    scores, orders, values, frontier = {}, [], [], []
    for contract, policy in policies.items():
        operating, hedges = course.operating_cash(policy.volumes), policy.hedges_mw(course)
        plain = {
            rule: course.futures_cash_eur(policy.positions_mw(hedges, weights))
            for rule, weights in (("no_hedge", {}), ("volume_hedge", VOLUME_HEDGE))
        }
        rigid, foreseeing = (
            _yardstick_cash(own, policy.volumes).at_dates_with(plain["no_hedge"])
            for own in yardsticks
        )
        frontier.append(_frontier(policy, course, operating, hedges).assign(contract=contract))
        for name, setting in params.risk.items():
            own = hedges | {"tree": policy.tree_hedge_mw[name]}
            plan, tree = (
                course.futures_cash_eur(policy.positions_mw(own, w))
                for w in (policy.weights[name], {"tree": 1.0})
            )
            for rule, futures in {"plan": plan, **plain, "tree_hedge": tree}.items():
                scores[contract, name, rule] = _figures(
                    setting,
                    operating.at_dates_with(futures),
                    operating.lowest_with(futures),
                    samples,
                )
            target_mw = policy.today_mw(hedges, name, policy.weights[name])
            orders.append(_orders(policy, course, target_mw).assign(contract=contract, risk=name))
            rigid_eur = risk.score(
                setting, rigid, np.full(len(fresh), 1 / len(fresh))
            ).objective_eur
            values.append(
                {
                    "contract": contract,
                    "risk": name,
                    "stochastic_solution_eur": rigid_eur - scores[contract, name, "plan"][0, 0],
                    "perfect_information_eur": foreseeing[:, -1].mean()
                    - scores[contract, name, "no_hedge"][0, 1],
                }
            )
    unserved = course.dispatch.boiler_heat_mw > params.boiler.mw + 1e-6
    mixes = [
        (c, r, kind, w)
        for c, p in policies.items()
        for r, own in p.weights.items()
        for kind, w in own.items()
    ]
    return {
        "out_of_sample": pd.DataFrame(_rows(scores)).assign(
            paths=len(fresh), unserved_heat_hours=unserved.sum(axis=1).mean()
        ),
        "hedge_frontier": pd.concat(frontier),
        "orders": pd.concat(orders),
        "hedge_weights": pd.DataFrame(mixes, columns=["contract", "risk", "hedge", "weight"]),
        "information_value": pd.DataFrame(values),
    }


def _frontier(
    policy: Policy, course: Course, operating: OperatingCash, hedges: Mapping[str, Floats]
) -> pd.DataFrame:
    """Shares of the value hedge. Futures cost almost nothing on average; their price is
    liquidity."""
    params, everyone, rows = policy.operator.params, np.arange(len(course.paths))[None], []
    for share in HEDGED_SHARES:
        futures = course.futures_cash_eur(
            policy.positions_mw(hedges, {"value, near": share, "value, far": share})
        )
        rows.append(
            _figures(
                params.risk[params.lead_risk],
                operating.at_dates_with(futures),
                operating.lowest_with(futures),
                everyone,
            )[0]
        )
    return pd.DataFrame(rows, columns=[f"{name}_eur" for name in FIGURES]).assign(
        hedged_share=HEDGED_SHARES
    )


def _yardsticks(course: Course) -> tuple[Course, Course]:
    """Bidding for the mean path whatever happens, and bidding with perfect foresight."""
    plant, actual = course.operator.plant, course.paths.values
    mean = {name: values[None] for name, values in course.operator.forecaster.mean.items()}
    return (
        replace(
            course,
            month_ahead=mean[PRICE],
            day_ahead=mean[PRICE],
            dispatch=plant.dispatch(mean, actual),
        ),
        replace(
            course,
            month_ahead=actual[PRICE],
            day_ahead=actual[PRICE],
            dispatch=plant.foreseeing_dispatch(actual),
        ),
    )


def _yardstick_cash(course: Course, rule: VolumeRule) -> OperatingCash:
    """With the cap that suits the yardstick's own view of prices."""
    view = course.day_ahead[:100]
    return course.operating_cash(VolumeRule.learn(rule.contract, rule.hours, view, view, view))


def _figures(setting: RiskSetting, at_dates: Floats, lowest: Floats, samples: Ints) -> Floats:
    """Samples by FIGURES. The liquidity need is the deepest hourly cash, averaged over the worst
    paths."""
    probability, lowest = np.full(len(lowest), 1 / len(lowest)), np.minimum(lowest, 0)
    rows = []
    for sample in samples:
        score = risk.score(setting, at_dates[sample], probability)
        tails = [
            risk.cvar(outcome[sample], probability, setting.tail)
            for outcome in (at_dates[:, -1], lowest)
        ]
        rows.append([score.objective_eur, score.expected_cash_eur, *tails])
    return np.array(rows)


def _rows(scores: Mapping[tuple[str, str, str], Floats]) -> Iterator[dict[str, object]]:
    for (contract, name, rule), figures in scores.items():
        rivals = [
            own[:, 0]
            for (_, other, kind), own in scores.items()
            if other == name and kind == "plan"
        ]
        behind = figures[:, 0] - min(rivals, key=lambda objective: objective[0])
        row: dict[str, object] = {"contract": contract, "risk": name, "rule": rule}
        for label, values in zip((*FIGURES, "behind_best"), (*figures.T, behind), strict=True):
            low, high = np.quantile(values[1:], INTERVAL)
            row |= {f"{label}_eur": values[0], f"{label}_low_eur": low, f"{label}_high_eur": high}
        yield row


def _orders(policy: Policy, course: Course, target: Floats) -> pd.DataFrame:
    timeline = policy.operator.timeline
    held = held_mw(policy.operator.params, timeline)
    return pd.DataFrame(
        {
            "delivery_month": [product.month for product in timeline.products],
            "product": [product.shape for product in timeline.products],
            "hours": [product.hours for product in timeline.products],
            "price_eur_mwh": course.futures_prices[0][0, 0],
            "open_mw": policy.volume_hedge_mw,
            "held_mw": held,
            "target_mw": target,
            "trade_mw": target - held,
        }
    )
