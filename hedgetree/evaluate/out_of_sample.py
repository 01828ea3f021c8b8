"""One contract's plans on fresh paths, beside plain rules, with their sampling errors."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.evaluate.course import Account, Course
from hedgetree.evaluate.figures import Estimate, controls, figures, objective_eur
from hedgetree.evaluate.hedging.exchange import Exchange
from hedgetree.evaluate.hedging.needs import Needs
from hedgetree.evaluate.hedging.rules import Cash, Rule, cash_of
from hedgetree.evaluate.orders import order_tables
from hedgetree.evaluate.planner import Planner
from hedgetree.evaluate.sources import by_source, in_the_bad_case
from hedgetree.portfolio.plant import mean_offer

YARDSTICK_PATHS = 32
HEDGED_SHARES = (0, 0.25, 0.5, 0.75, 1, 1.25)
QUANTILES = np.arange(0.5, 100) / 100


@dataclass(frozen=True)
class Assessment:
    scores: Mapping[tuple[str, str], Mapping[str, Estimate]]
    """By risk setting and rule."""
    plans_eur: Mapping[str, Floats]
    """By risk setting: paths by risk dates."""
    delivered_mwh: Floats
    offer: tuple[float, float] | None
    """Its mean price and energy."""
    tables: Mapping[str, pd.DataFrame]


def assess(
    planner: Planner,
    fresh: Course,
    blind: Course,
    foreseeing: Course,
    tree_mw: Mapping[str, Floats],
) -> Assessment:
    """`blind` and `foreseeing` are the first fresh paths, run without forecasts and with exact
    ones. `tree_mw` is the tree's first hedge by risk setting, where it has one."""
    params, policy, moments = planner.params, planner.policy, planner.desk.moments
    account, exchange = planner.on(fresh)
    # Only a model with a curve forces its paths' mean prices.
    forced = np.empty((len(fresh), 0))
    if params.price_model == "market":
        forced = controls(np.column_stack([own[:, -1] for own in exchange.prices]))
    needs = policy.needs.at(exchange)
    cash = cache(partial(_cash, account, exchange, needs))
    blind_eur, foresight_eur = (
        (planner.on(own)[0].at_dates_eur - account.at_dates_eur[: len(own)]).mean(axis=0)
        for own in (blind, foreseeing)
    )
    blind_eur = moments.padded(blind_eur[None], len(moments.risk_dates))
    scores, plans, parts = {}, {}, defaultdict(list)
    for name, setting in params.risk.items():
        rules = policy.rules(name)
        if name in tree_mw:
            rules["tree_hedge"] = Rule(static_mw=tree_mw[name], once=True)
        for label, rule in rules.items():
            scores[name, label] = figures(setting, cash(rule), forced)
        plans[name] = cash(rules["plan"]).at_dates_eur
        rigid_eur = min(
            objective_eur(setting, cash(rules[label]).at_dates_eur + blind_eur)
            for label in ("no_hedge", "volume_hedge")
        )
        information = {
            "stochastic_solution_eur": rigid_eur - scores[name, "plan"]["objective"].value,
            "perfect_information_eur": foresight_eur[-1],
        }
        results = {
            f"{label}_eur": np.quantile(cash(rules[label]).at_dates_eur[:, -1], QUANTILES)
            for label in ("plan", "no_hedge")
        }
        tables = order_tables(planner, policy.hedges[name])
        tables["information_value"] = pd.DataFrame([information])
        tables["result_quantiles"] = pd.DataFrame({"quantile": QUANTILES, **results})
        sources = []
        for label in ("no_hedge", "plan"):
            held_mw, final_eur = (
                rules[label].positions_mw(exchange, needs),
                cash(rules[label]).at_dates_eur[:, -1],
            )
            parts_eur = by_source(planner, account, exchange, needs, held_mw, final_eur)
            sources += [(label, *own) for own in in_the_bad_case(parts_eur, setting.tail).items()]
        tables["risk_sources"] = pd.DataFrame(sources, columns=["rule", "source", "bad_case_eur"])
        for table, frame in tables.items():
            parts[table].append(frame.assign(contract=planner.contract, risk=name))
    for share in HEDGED_SHARES:
        own = figures(params.risk[params.lead_risk], cash(Rule(volume_share=share)), forced)
        row = {f"{label}_eur": estimate.value for label, estimate in own.items() if label != "var"}
        keys = {"hedged_share": share, "contract": planner.contract}
        parts["hedge_frontier"].append(pd.DataFrame([row | keys]))

    mean = planner.dispatcher.timeline.market(planner.dispatcher.forecaster.mean)
    return Assessment(
        scores,
        plans,
        moments.padded(account.delivered_mwh, len(moments.risk_dates)),
        mean_offer(params.contracts[planner.contract], mean),
        {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()},
    )


def _cash(account: Account, exchange: Exchange, needs: Needs, rule: Rule) -> Cash:
    return cash_of(account, exchange, rule.positions_mw(exchange, needs))
