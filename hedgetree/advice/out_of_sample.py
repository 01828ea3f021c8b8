"""One contract's plans on fresh paths, beside plain rules, with their sampling errors."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedgetree.advice.course import Course
from hedgetree.advice.figures import Estimate, controls, figures, objective_eur
from hedgetree.advice.orders import order_tables
from hedgetree.advice.planner import Planner
from hedgetree.advice.playing import HEDGED_SHARES, RULES_WITH_SOURCES, Played
from hedgetree.advice.sources import in_the_bad_case
from hedgetree.arrays import Floats
from hedgetree.portfolio.plant import mean_offer

YARDSTICK_PATHS = 32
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


def assess(planner: Planner, fresh: Played, blind: Course, foreseeing: Course) -> Assessment:
    """`blind` and `foreseeing` are the first fresh paths, run without forecasts and with exact
    ones."""
    params, moments = planner.params, planner.desk.moments
    # Only a model with a curve forces its paths' mean prices.
    has_curve = params.price_model == "market"
    forced = controls(fresh.final_prices) if has_curve else np.empty((len(fresh.final_prices), 0))
    scores = {
        label: figures(params.risk[label[0]], cash, forced)
        for label, cash in fresh.cash.items()
        if isinstance(label, tuple)
    }
    blind_eur, foresight_eur = (
        (planner.on(own)[0].at_dates_eur - fresh.unhedged_eur[: len(own)]).mean(axis=0)
        for own in (blind, foreseeing)
    )
    blind_eur = moments.padded(blind_eur[None], len(moments.risk_dates))
    parts = defaultdict(list)
    for risk, setting in params.risk.items():
        rigid_eur = min(
            objective_eur(setting, fresh.cash[risk, rule].at_dates_eur + blind_eur)
            for rule in ("no_hedge", "volume_hedge")
        )
        information = {
            "stochastic_solution_eur": rigid_eur - scores[risk, "plan"]["objective"].value,
            "perfect_information_eur": foresight_eur[-1],
        }
        tables = order_tables(planner, planner.policy.hedges[risk]) | {
            "information_value": pd.DataFrame([information]),
            "result_quantiles": _quantiles(fresh, risk),
            "risk_sources": _sources(fresh, risk, setting.tail),
        }
        for table, frame in tables.items():
            parts[table].append(frame.assign(contract=planner.contract, risk=risk))
    for share in HEDGED_SHARES:
        own = figures(params.risk[params.lead_risk], fresh.cash[share], forced)
        row = {f"{name}_eur": estimate.value for name, estimate in own.items() if name != "var"}
        keys = {"hedged_share": share, "contract": planner.contract}
        parts["hedge_frontier"].append(pd.DataFrame([row | keys]))

    mean = planner.dispatcher.timeline.market(planner.dispatcher.forecaster.mean)
    return Assessment(
        scores,
        {risk: fresh.cash[risk, "plan"].at_dates_eur for risk in params.risk},
        moments.padded(fresh.delivered_mwh, len(moments.risk_dates)),
        mean_offer(params.contracts[planner.contract], mean),
        {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()},
    )


def _quantiles(fresh: Played, risk: str) -> pd.DataFrame:
    results = {
        f"{rule}_eur": np.quantile(fresh.cash[risk, rule].at_dates_eur[:, -1], QUANTILES)
        for rule in ("plan", "no_hedge")
    }
    return pd.DataFrame({"quantile": QUANTILES, **results})


def _sources(fresh: Played, risk: str, tail: float) -> pd.DataFrame:
    rows = [
        (rule, source, amount_eur)
        for rule in RULES_WITH_SOURCES
        for source, amount_eur in in_the_bad_case(fresh.sources_eur[risk, rule], tail).items()
    ]
    return pd.DataFrame(rows, columns=["rule", "source", "bad_case_eur"])
