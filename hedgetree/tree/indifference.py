"""What is an offer worth? The energy price at which signing equals not signing."""

from functools import partial
from math import isnan, nan

from scipy.optimize import brentq

from hedgetree.lp import pyo, risk
from hedgetree.lp.highs import Status
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.supply import MAX_SHIFT_EUR_MWH, Offer
from hedgetree.tree.problem import Values
from hedgetree.tree.session import Outcome, Session

MAX_ITERATIONS = 12
# Added to an objective, it turns a relative gap into an absolute one.
LARGE_EUR = 1e10


def indifference_price(
    session: Session, setting: RiskSetting, unsigned_eur: float, signed: Outcome | None = None
) -> float:
    """The price at which the optimal objective equals `unsigned_eur`; NaN if none was found.
    `signed`, the solve at the offer's own price, can save a step.

    A wind offer has none here. A tree's branches keep only a part of how wind lowers prices, so
    the price would be too high."""
    if (offer := session.problem.offer) is None or offer.is_optional or offer.follows_the_wind:
        return nan
    if offer.fixed_volume:
        return offer.price_eur_mwh + _shift_by_one_lp(session, setting, unsigned_eur, offer)
    return offer.price_eur_mwh + _shift_by_iteration(session, setting, unsigned_eur, offer, signed)


def _shift_by_one_lp(
    session: Session, setting: RiskSetting, unsigned_eur: float, offer: Offer
) -> float:
    """The worst price at which some plan is still as good as not signing."""
    part = session.goal_part()
    part.price_shift = pyo.Var()
    part.linking.no_worse = pyo.Constraint(
        expr=session.objective(part, setting, part.cash) <= unsigned_eur
    )
    # The constant gives the objective the size at which the gap means what it does elsewhere.
    part.objective = pyo.Objective(expr=unsigned_eur - offer.bought_mwh * part.price_shift)
    goal, solution = session.optimise(part)
    if solution.status is not Status.OPTIMAL:
        return nan
    return float(goal.values(solution.x, "price_shift", 1)[0])


def _shift_by_iteration(
    session: Session,
    setting: RiskSetting,
    unsigned_eur: float,
    offer: Offer,
    signed: Outcome | None,
) -> float:
    """Solve at a price, move to the price at which that plan breaks even, and repeat."""
    breaking_even = partial(_shift_for_plan, session, setting, unsigned_eur)
    shift = breaking_even(signed.values) if signed else 0.0
    for _ in range(MAX_ITERATIONS):
        if isnan(shift):
            break
        part = session.goal_part()
        part.delivered = pyo.Var(part.cash.index_set())
        cash = {node: part.cash[node] - shift * part.delivered[node] for node in part.cash}
        part.objective = pyo.Objective(expr=session.objective(part, setting, cash) + LARGE_EUR)
        # The further the price is from the offer's, the less its last digits matter.
        gap_eur = (0.004 + 0.001 * abs(shift)) * abs(offer.bought_mwh)
        goal, solution = session.optimise(part, gap_eur / LARGE_EUR)
        if solution.status is not Status.OPTIMAL:
            break
        previous, shift = shift, breaking_even(partial(goal.values, solution.x))
        # The error is of second order in the step, since the plan was optimal at its start.
        if abs(shift - previous) < 0.5 + 0.05 * abs(shift):
            return shift
    return nan


def _shift_for_plan(
    session: Session, setting: RiskSetting, unsigned_eur: float, values: Values
) -> float:
    """At which it breaks even. NaN for a plan that takes no energy, whose result no price moves."""
    cash_eur, energy_mwh = (
        values(name, len(session.tree))[session.risk_nodes] for name in ("cash", "delivered")
    )

    def excess_eur(shift: float) -> float:
        shifted_eur = cash_eur - shift * energy_mwh
        score = risk.score(setting, shifted_eur, session.tree.scenario_probability)
        return risk.penalised_eur(setting, score) - unsigned_eur

    if excess_eur(-MAX_SHIFT_EUR_MWH) * excess_eur(MAX_SHIFT_EUR_MWH) >= 0:
        return nan
    return float(brentq(excess_eur, -MAX_SHIFT_EUR_MWH, MAX_SHIFT_EUR_MWH))
