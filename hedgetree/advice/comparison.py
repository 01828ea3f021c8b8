"""The contracts side by side on the same fresh paths, and the prices at which they draw level."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hedgetree.advice.course import Summary
from hedgetree.advice.figures import objective_eur
from hedgetree.advice.out_of_sample import QUANTILES, Assessment
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.tree.indifference import MAX_SHIFT_EUR_MWH

LEAD_POINTS = 21
Row = dict[str, object]


def compared(
    params: PortfolioParams, assessments: Mapping[str, Assessment], summary: Summary
) -> dict[str, pd.DataFrame]:
    table = pd.DataFrame(_rows(assessments)).assign(
        paths=len(summary.emitted_t), unserved_heat_hours=summary.unserved_heat_hours.mean()
    )
    offers = list(_break_even(params, assessments))
    own_tables = [own.tables for own in assessments.values()]
    return {
        # Later columns come last, so that earlier ones keep their places.
        "out_of_sample": table[sorted(table, key=lambda name: name.startswith("var_"))],
        "break_even": pd.DataFrame([row for row, _ in offers]),
        "offer_leads": pd.DataFrame([point for _, curve in offers for point in curve]),
        **{
            name: pd.concat([own[name] for own in own_tables], ignore_index=True)
            for name in own_tables[0]
        },
        "emission_quantiles": pd.DataFrame(
            {"quantile": QUANTILES, "emitted_t": np.quantile(summary.emitted_t, QUANTILES)}
        ),
        "asset_results": summary.asset_results.assign(basis="fresh paths"),
        "dispatch_weeks": summary.dispatch_weeks.assign(basis="fresh paths"),
    }


def _rows(assessments: Mapping[str, Assessment]) -> Iterator[dict[str, object]]:
    for contract, assessment in assessments.items():
        for (name, rule), own in assessment.scores.items():
            rivals = [other.scores[name, "plan"]["objective"] for other in assessments.values()]
            behind = own["objective"] - min(rivals, key=lambda objective: objective.value)
            row: dict[str, object] = {"contract": contract, "risk": name, "rule": rule}
            for label, estimate in {**own, "behind_best": behind}.items():
                row |= estimate.columns(label)
            yield row


def _break_even(
    params: PortfolioParams, assessments: Mapping[str, Assessment]
) -> Iterator[tuple[Row, list[Row]]]:
    """The price at which an offer's plan is as good as not signing, with its volumes and hedges
    held as they are. All of the offer's energy prices move together. With it comes the offer's
    lead at the prices around."""
    unsigned = next((name for name, own in params.contracts.items() if own.kind == "none"), None)
    for contract, own in assessments.items():
        if unsigned is None or own.offer is None or not own.delivered_mwh.any():
            continue
        for name, setting in params.risk.items():
            unsigned_eur = objective_eur(setting, assessments[unsigned].plans_eur[name])
            given = (own, name, setting, unsigned_eur)
            cheap, dear = (_lead_eur(sign * MAX_SHIFT_EUR_MWH, *given) for sign in (-1, 1))
            shift = np.nan
            if cheap * dear < 0:
                shift = brentq(_lead_eur, -MAX_SHIFT_EUR_MWH, MAX_SHIFT_EUR_MWH, given)
            keys, price = {"contract": contract, "risk": name}, own.offer[0]
            row: Row = {
                **keys,
                "price_eur_mwh": price,
                "break_even_eur_mwh": price + shift,
                "lead_eur": _lead_eur(0, *given),
                "energy_mwh": own.delivered_mwh[:, -1].mean(),
            }
            low, high = np.nanmin([0, shift]), np.nanmax([0, shift])
            margin = max((high - low) / 4, abs(price) / 20, 0.5)
            shifts = np.linspace(low - margin, high + margin, LEAD_POINTS)
            leads: list[Row] = [
                {**keys, "price_eur_mwh": price + s, "lead_eur": _lead_eur(s, *given)}
                for s in shifts
            ]
            yield row, leads


def _lead_eur(
    shift: float, own: Assessment, risk: str, setting: RiskSetting, unsigned_eur: float
) -> float:
    return unsigned_eur - objective_eur(setting, own.plans_eur[risk] - shift * own.delivered_mwh)
