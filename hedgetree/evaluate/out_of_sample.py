"""Each row's plan on fresh paths, beside plain rules, with its sampling error."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hedgetree.arrays import Floats
from hedgetree.evaluate.course import Account
from hedgetree.evaluate.figures import Estimate, controls, figures
from hedgetree.evaluate.hedging.exchange import Exchange
from hedgetree.evaluate.hedging.needs import Needs
from hedgetree.evaluate.hedging.rules import Cash, Rule, cash_of
from hedgetree.evaluate.orders import order_tables
from hedgetree.evaluate.planner import Planner
from hedgetree.optimize.indifference import MAX_SHIFT_EUR_MWH
from hedgetree.optimize.risk import score
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.plant import mean_offer
from hedgetree.trees.tree import Paths

YARDSTICK_PATHS = 32
HEDGED_SHARES = (0, 0.25, 0.5, 0.75, 1, 1.25)
QUANTILES = np.arange(0.5, 100) / 100
# By contract, risk setting and rule.
Scores = dict[tuple[str, str, str], dict[str, Estimate]]


def evaluate(
    planner: Planner, fresh: Paths, tree_positions: pd.DataFrame | None = None
) -> dict[str, pd.DataFrame]:
    """`tree_positions` is the table `futures_positions`."""
    params, dispatcher = planner.params, planner.dispatcher
    course, exchange = planner.run(fresh)
    # Only a model with a curve forces its paths' mean prices.
    final_prices = np.column_stack([own[:, -1] for own in exchange.prices])
    forced = controls(final_prices) if fresh.outlook else np.empty((len(fresh), 0))
    few = fresh.take(slice(YARDSTICK_PATHS))
    blind, foreseeing = (
        planner.run(few, see)[0].accounts
        for see in (dispatcher.forecaster.without_news, dispatcher.forecaster.with_foresight)
    )
    scores: Scores = {}
    plans, parts = {}, defaultdict(list)
    for contract, policy in planner.policies.items():
        account, needs = course.accounts[contract], policy.needs.at(exchange)

        cash = cache(partial(_cash, account, exchange, needs))
        gain_eur = [
            (own[contract].at_dates_eur - account.at_dates_eur[: len(few)]).mean(axis=0)
            for own in (blind, foreseeing)
        ]
        blind_eur = exchange.desk.moments.padded(
            gain_eur[0][None], len(exchange.desk.moments.risk_dates)
        )
        for name, setting in params.risk.items():
            rules = policy.rules(name, exchange) | _tree_hedge(tree_positions, contract, name)
            for label, rule in rules.items():
                scores[contract, name, label] = figures(setting, cash(rule), forced)
            plans[contract, name] = cash(rules["plan"]).at_dates_eur
            rigid = [
                cash(rules[label]).at_dates_eur + blind_eur
                for label in ("no_hedge", "volume_hedge")
            ]
            information = {
                "stochastic_solution_eur": min(_objective(setting, own) for own in rigid)
                - scores[contract, name, "plan"]["objective"].value,
                "perfect_information_eur": gain_eur[1][-1],
            }
            results = {
                f"{label}_eur": np.quantile(cash(rules[label]).at_dates_eur[:, -1], QUANTILES)
                for label in ("plan", "no_hedge")
            }
            tables = order_tables(planner, contract, policy.hedges[name])
            tables["information_value"] = pd.DataFrame([information])
            tables["result_quantiles"] = pd.DataFrame({"quantile": QUANTILES, **results})
            for table, frame in tables.items():
                parts[table].append(frame.assign(contract=contract, risk=name))
        for share in HEDGED_SHARES:
            own = figures(params.risk[params.lead_risk], cash(Rule(volume_share=share)), forced)
            row = {
                f"{label}_eur": estimate.value for label, estimate in own.items() if label != "var"
            }
            parts["hedge_frontier"].append(
                pd.DataFrame([row | {"hedged_share": share, "contract": contract}])
            )

    table = pd.DataFrame(_rows(scores)).assign(
        paths=len(fresh), unserved_heat_hours=course.unserved_heat_hours.mean()
    )
    table = table[sorted(table, key=lambda name: name.startswith("var_"))]
    return {
        "out_of_sample": table,
        "break_even": pd.DataFrame(_break_even(planner, course.accounts, plans)),
        **{name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()},
        "emission_quantiles": pd.DataFrame(
            {"quantile": QUANTILES, "emitted_t": np.quantile(course.emitted_t, QUANTILES)}
        ),
        "asset_results": course.asset_results.assign(basis="fresh paths"),
        "dispatch_weeks": course.dispatch_weeks.assign(basis="fresh paths"),
    }


def _cash(account: Account, exchange: Exchange, needs: Needs, rule: Rule) -> Cash:
    return cash_of(account, exchange, rule.positions_mw(exchange, needs))


def _tree_hedge(positions: pd.DataFrame | None, contract: str, risk: str) -> dict[str, Rule]:
    if positions is None:
        return {}
    own = positions[
        (positions["node"] == 0) & (positions["contract"] == contract) & (positions["risk"] == risk)
    ]
    if own.empty:
        return {}
    return {"tree_hedge": Rule(static_mw=own["position_mw"].to_numpy(), once=True)}


def _objective(setting: RiskSetting, at_dates_eur: Floats) -> float:
    return score(
        setting, at_dates_eur, np.full(len(at_dates_eur), 1 / len(at_dates_eur))
    ).objective_eur


def _rows(scores: Scores) -> Iterator[dict[str, object]]:
    for (contract, name, rule), own in scores.items():
        rivals = [other["objective"] for key, other in scores.items() if key[1:] == (name, "plan")]
        behind = own["objective"] - min(rivals, key=lambda objective: objective.value)
        row: dict[str, object] = {"contract": contract, "risk": name, "rule": rule}
        for label, estimate in (own | {"behind_best": behind}).items():
            row |= estimate.columns(label)
        yield row


def _break_even(
    planner: Planner, accounts: Mapping[str, Account], plans: Mapping[tuple[str, str], Floats]
) -> Iterator[dict[str, object]]:
    """The price at which an offer's plan is as good as not signing, with its volumes and hedges
    held as they are. All of the offer's energy prices move together."""
    params, moments = planner.params, planner.desk.moments
    mean = planner.dispatcher.timeline.market(planner.dispatcher.forecaster.mean)
    offers = {name: mean_offer(own, mean) for name, own in params.contracts.items()}
    unsigned = next((name for name, own in params.contracts.items() if own.kind == "none"), None)
    for (contract, name), cash_eur in plans.items():
        delivered_mwh = moments.padded(accounts[contract].delivered_mwh, cash_eur.shape[1])
        if unsigned is None or (offer := offers[contract]) is None or not delivered_mwh.any():
            continue
        arguments = (
            params.risk[name],
            cash_eur,
            delivered_mwh,
            _objective(params.risk[name], plans[unsigned, name]),
        )
        cheap, dear = (_lead_eur(sign * MAX_SHIFT_EUR_MWH, *arguments) for sign in (-1, 1))
        shift = (
            brentq(_lead_eur, -MAX_SHIFT_EUR_MWH, MAX_SHIFT_EUR_MWH, arguments)
            if cheap * dear < 0
            else np.nan
        )
        yield {
            "contract": contract,
            "risk": name,
            "price_eur_mwh": offer[0],
            "break_even_eur_mwh": offer[0] + shift,
            "lead_eur": _lead_eur(0, *arguments),
            "energy_mwh": delivered_mwh[:, -1].mean(),
        }


def _lead_eur(
    shift: float, setting: RiskSetting, cash_eur: Floats, delivered_mwh: Floats, unsigned_eur: float
) -> float:
    return unsigned_eur - _objective(setting, cash_eur - shift * delivered_mwh)
