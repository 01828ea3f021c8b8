"""The contracts side by side on the same fresh paths, and the prices at which they draw level."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hedgetree.advice.assessment import QUANTILES, Assessment
from hedgetree.advice.figures import Figures, figures, forced_prices, with_later_years
from hedgetree.arrays import Floats
from hedgetree.hedge.rules import VOLUME_HEDGE
from hedgetree.operate.dispatch import AssetSummary
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.supply import MAX_SHIFT_EUR_MWH

LEAD_POINTS = 21
Row = dict[str, object]
Assessments = Mapping[str, Assessment]
Scores = Mapping[tuple[str, str], Figures]


def compared(params: PortfolioParams, assessments: Assessments) -> dict[str, pd.DataFrame]:
    offers = list(_break_even(params, assessments))
    names = dict.fromkeys(name for own in assessments.values() for name in own.tables)
    scores = {contract: assessment.scores for contract, assessment in assessments.items()}
    return {
        "out_of_sample": out_of_sample(scores, assessments),
        "break_even": pd.DataFrame([row for row, _ in offers]),
        "offer_leads": pd.DataFrame([point for _, curve in offers for point in curve]),
        **{
            name: pd.concat([a.tables.get(name) for a in assessments.values()], ignore_index=True)
            for name in names
        },
    }


def asset_tables(assets: AssetSummary) -> dict[str, pd.DataFrame]:
    emitted_t = np.quantile(assets.emitted_t, QUANTILES)
    results = assets.asset_results.assign(basis="fresh paths")
    return {
        "emission_quantiles": pd.DataFrame({"quantile": QUANTILES, "emitted_t": emitted_t}),
        "asset_results": results[sorted(results, key="reserve_eur".__eq__)],
        "dispatch_weeks": assets.dispatch_weeks.assign(basis="fresh paths"),
    }


def out_of_sample(scores: Mapping[str, Scores], assessments: Assessments) -> pd.DataFrame:
    """A row for each of `scores`, by contract, with its distance to the best plan."""
    rows = []
    for contract, by_rule in scores.items():
        for (risk, rule), estimates in by_rule.items():
            plans = [rival.scores[risk, "plan"]["objective"] for rival in assessments.values()]
            behind = estimates["objective"] - min(plans, key=lambda objective: objective.value)
            row: Row = {"contract": contract, "risk": risk, "rule": rule}
            for name, estimate in {**estimates, "behind_best": behind}.items():
                row |= estimate.columns(name)
            rows.append(row)
    unserved_h = next(iter(assessments.values())).assets.unserved_heat_hours
    table = pd.DataFrame(rows).assign(paths=len(unserved_h), unserved_heat_hours=unserved_h.mean())
    # Later columns come last, so that earlier ones keep their places.
    table = table[sorted(table, key=lambda name: name.startswith("var_"))]
    return table.assign(realised_eur=next(iter(assessments.values())).policy.realised_eur)


def scores_of_holding(
    params: PortfolioParams, assessment: Assessment, rule: str, position_mw: Mapping[str, Floats]
) -> Scores:
    """Of a hedge from elsewhere, which is bought today and held. Positions are by risk setting."""
    fresh = assessment.policy.on(assessment.fresh)
    forced, scores = forced_prices(params, assessment.fresh), {}
    for risk, held_mw in position_mw.items():
        wanted_mw = np.zeros_like(fresh.open_position.delta_mw) + held_mw
        cash = fresh.cash(VOLUME_HEDGE.follow(fresh.exchange, wanted_mw).position_mw)
        found = figures(params.risk[risk], cash, forced)
        scores[risk, rule] = with_later_years(found, assessment.later_eur)
    return scores


def best_other(assessments: Assessments, contract: str, risk: str) -> str:
    """The contract itself, if there is no other."""
    others = [name for name in assessments if name != contract] or [contract]
    return min(others, key=lambda name: assessments[name].scores[risk, "plan"]["objective"].value)


def yardstick(params: PortfolioParams, assessments: Assessments, contract: str, risk: str) -> str:
    """Not signing. For a buyer who must sign, it is the best other offer."""
    unsigned = (name for name, offer in params.contracts.items() if offer.kind == "none")
    return next(unsigned, None) or best_other(assessments, contract, risk)


def _break_even(
    params: PortfolioParams, assessments: Assessments
) -> Iterator[tuple[Row, list[Row]]]:
    """The prices at which an offer's plan is as good as its `yardstick`, and as the best other row,
    with its volumes and hedges held as they are. All of the offer's energy prices move together.
    With them comes the offer's lead at the prices around."""
    for contract, signed in assessments.items():
        energy_mwh = signed.fresh.priced_mwh[:, -1].mean() + signed.later_mwh
        if len(assessments) == 1 or signed.offer is None or not energy_mwh:
            continue
        for risk, setting in params.risk.items():
            unsigned = yardstick(params, assessments, contract, risk)
            rival = best_other(assessments, contract, risk)
            lead_eur, over_rival_eur = (
                partial(_lead_eur, signed, risk, setting, other.objective_eur(risk, setting))
                for other in (assessments[unsigned], assessments[rival])
            )
            is_optional = signed.offer.is_optional
            shift = np.nan if is_optional else _root(lead_eur)
            keys, price = {"contract": contract, "risk": risk}, signed.offer.price_eur_mwh
            row: Row = {
                **keys,
                "price_eur_mwh": price,
                "break_even_eur_mwh": price + shift,
                "lead_eur": lead_eur(0),
                "energy_mwh": energy_mwh,
                "best_other": rival,
                "break_even_to_other_eur_mwh": np.nan
                if is_optional
                else price + _root(over_rival_eur),
            }
            low, high = np.nanmin([0, shift]), np.nanmax([0, shift])
            margin = max((high - low) / 4, abs(price) / 20, 0.5)
            shifts = np.linspace(low - margin, high + margin, 0 if is_optional else LEAD_POINTS)
            yield (
                row,
                [{**keys, "price_eur_mwh": price + s, "lead_eur": lead_eur(s)} for s in shifts],
            )


def _root(lead_eur: Callable[[float], float]) -> float:
    """The shift of the price at which the lead is 0; NaN if there is none."""
    if lead_eur(-MAX_SHIFT_EUR_MWH) * lead_eur(MAX_SHIFT_EUR_MWH) >= 0:
        return np.nan
    return float(brentq(lead_eur, -MAX_SHIFT_EUR_MWH, MAX_SHIFT_EUR_MWH))


def _lead_eur(
    signed: Assessment, risk: str, setting: RiskSetting, unsigned_eur: float, shift_eur_mwh: float
) -> float:
    return unsigned_eur - signed.objective_eur(risk, setting, shift_eur_mwh)
