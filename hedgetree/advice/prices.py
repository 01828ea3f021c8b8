"""An offer at another price, from the plan that was found for it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hedgetree.advice.assessment import Assessment
from hedgetree.advice.comparison import yardstick
from hedgetree.errors import HedgetreeError
from hedgetree.lp.risk import cvar
from hedgetree.portfolio.params import PortfolioParams


@dataclass(frozen=True)
class PricedOffer:
    """Get one from `Negotiation.at_price`. More is better."""

    expected_eur: float
    bad_case_eur: float
    lead_eur: float
    """Of its score over that of not signing, or of the best other offer if you must sign."""


def at_price(
    params: PortfolioParams, assessments: Mapping[str, Assessment], name: str, price_eur_mwh: float
) -> PricedOffer:
    priced = {k: found.offer for k, found in assessments.items() if found.offer}
    if name not in priced:
        raise HedgetreeError(f"{name!r} is no offer with a price. Choose from {', '.join(priced)}.")
    if not np.isfinite(price_eur_mwh):
        raise HedgetreeError(f"The price of {name} must be a number, not {price_eur_mwh}.")
    risk, setting = params.lead_risk, params.risk[params.lead_risk]
    unsigned = yardstick(params, assessments, name, risk)
    signed, shift_eur_mwh = assessments[name], price_eur_mwh - priced[name].price_eur_mwh
    final_eur = signed.repriced_eur(risk, shift_eur_mwh)[:, -1]
    unsigned_eur = assessments[unsigned].objective_eur(risk, setting)
    return PricedOffer(
        float(final_eur.mean()),
        -cvar(final_eur, np.full(len(final_eur), 1 / len(final_eur)), setting.tail),
        unsigned_eur - signed.objective_eur(risk, setting, shift_eur_mwh),
    )
