"""Each row's plan on fresh paths, beside plain rules, with bootstrap confidence intervals."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.evaluate.course import Account, run_paths
from hedgetree.evaluate.dispatch import Dispatcher
from hedgetree.evaluate.policy import VOLUME_HEDGE, Exchange, Policy, at_risk_dates, learn_policy
from hedgetree.optimize import risk
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.futures import describe
from hedgetree.portfolio.params import UtilityParams
from hedgetree.trees.tree import Paths

RESAMPLES = 200
YARDSTICK_PATHS = 64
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
    dispatcher = Dispatcher.learn(params, training)
    forecaster = dispatcher.forecaster
    course, exchange = run_paths(dispatcher, training), Exchange.of(forecaster, training)
    policies = {
        name: learn_policy(exchange, course.accounts[name], params.risk, own)
        for name, own in tree_hedges(positions).items()
    }
    course, exchange = run_paths(dispatcher, fresh), Exchange.of(forecaster, fresh)
    yardsticks = [
        run_paths(dispatcher, fresh.take(slice(YARDSTICK_PATHS)), see).accounts
        for see in (forecaster.without_news, forecaster.with_foresight)
    ]
    # Row 0 is the sample itself. All plans share the resamples, so their differences are paired.
    rng = np.random.default_rng(params.seed)
    samples = np.vstack(
        [np.arange(len(fresh)), rng.integers(len(fresh), size=(RESAMPLES, len(fresh)))]
    )

    scores, orders, values, frontier = {}, [], [], []
    for contract, policy in policies.items():
        account = course.accounts[contract]
        rigid_eur, foreseeing_eur = (
            (own[contract].at_dates_eur - account.at_dates_eur[:YARDSTICK_PATHS]).mean(axis=0)
            for own in yardsticks
        )
        for name, setting in params.risk.items():
            hedges = policy.hedges_mw(exchange, name)
            rules = {"plan": policy.weights[name], "no_hedge": {}, "volume_hedge": VOLUME_HEDGE}
            held = {rule: policy.positions_mw(hedges, own) for rule, own in rules.items()}
            for rule, own in (held | {"tree_hedge": policy.tree_hedge_mw[name]}).items():
                scores[contract, name, rule] = _figures(
                    setting, *_cash(account, exchange, own), samples
                )
            if name == params.lead_risk:
                shares = _frontier(setting, policy, account, exchange, hedges)
                frontier.append(shares.assign(contract=contract))
            target_mw = policy.today_mw(hedges, policy.weights[name])
            orders.append(_orders(policy, exchange, target_mw).assign(contract=contract, risk=name))
            unhedged = _cash(account, exchange, held["no_hedge"])[0]
            rigid = risk.score(setting, unhedged + rigid_eur, np.full(len(fresh), 1 / len(fresh)))
            values.append(
                {
                    "contract": contract,
                    "risk": name,
                    "stochastic_solution_eur": rigid.objective_eur
                    - scores[contract, name, "plan"][0, 0],
                    "perfect_information_eur": foreseeing_eur[-1],
                }
            )
    mixes = [
        (c, r, kind, w)
        for c, p in policies.items()
        for r, own in p.weights.items()
        for kind, w in own.items()
    ]
    return {
        "out_of_sample": pd.DataFrame(_rows(scores)).assign(
            paths=len(fresh), unserved_heat_hours=course.unserved_heat_hours.mean()
        ),
        "hedge_frontier": pd.concat(frontier),
        "orders": pd.concat(orders),
        "hedge_weights": pd.DataFrame(mixes, columns=["contract", "risk", "hedge", "weight"]),
        "information_value": pd.DataFrame(values),
        "asset_results": course.asset_results.assign(basis="fresh paths"),
        "dispatch_weeks": course.dispatch_weeks.assign(basis="fresh paths"),
    }


def _cash(account: Account, exchange: Exchange, position_mw: Floats) -> tuple[Floats, Floats]:
    """At the risk dates, and at its lowest."""
    futures_eur = exchange.cash_eur(position_mw)
    at_dates = account.at_dates_eur + at_risk_dates(exchange.timeline, futures_eur)
    return at_dates, (account.lowest_eur + futures_eur).min(axis=1)


def _frontier(
    setting: RiskSetting,
    policy: Policy,
    account: Account,
    exchange: Exchange,
    hedges: Mapping[str, Floats],
) -> pd.DataFrame:
    """Shares of the value hedge. Futures cost almost nothing on average; their price is
    liquidity."""
    everyone, rows = np.arange(len(exchange.level))[None], []
    for share in HEDGED_SHARES:
        mix = dict.fromkeys(("value, near", "value, far", "fuel volume"), share)
        cash = _cash(account, exchange, policy.positions_mw(hedges, mix))
        rows.append(_figures(setting, *cash, everyone)[0])
    return pd.DataFrame(rows, columns=[f"{name}_eur" for name in FIGURES]).assign(
        hedged_share=HEDGED_SHARES
    )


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


def _orders(policy: Policy, exchange: Exchange, target: Floats) -> pd.DataFrame:
    held = policy.positions_mw({}, {})
    return pd.DataFrame(
        {
            **describe(policy.timeline.futures),
            "price_eur_mwh": exchange.price_eur_mwh[0, 0],
            "open_mw": policy.volume_hedge_mw,
            "held_mw": held,
            "target_mw": target,
            "trade_mw": target - held,
        }
    )
