"""The limits in EUR: each as it is measured on paths, and as the hedge program states it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import today
from hedgetree.hedge.responses import Responses
from hedgetree.hedge.simulation import Cash, Simulation
from hedgetree.lp import risk
from hedgetree.params.base import Limits, RiskSetting

LIQUIDITY, RISK = "liquidity_eur", "risk.limit_eur"
AT_RISK, VAR = "at_risk_eur", "var_10d_eur"
VAR_DAYS = 10
# An LP cannot hold a VaR. For a normal loss, it is about the CVaR of a tail this much wider.
WIDER_TAIL = 2.5


@dataclass(frozen=True)
class Ceiling:
    """The CVaR of its outcomes, which are linear in the weights, may be at most `room_eur`."""

    name: str
    room_eur: float
    outcomes: Floats
    """As `Tail.outcomes`."""
    tail: float
    pays_todays_costs: bool = False


def limits_eur(limits: Limits, setting: RiskSetting) -> dict[str, float]:
    given = {LIQUIDITY: limits.liquidity_eur, RISK: setting.limit_eur}
    given |= {AT_RISK: limits.at_risk_eur, VAR: limits.var_10d_eur}
    return {name: eur for name, eur in given.items() if eur is not None}


def ceilings(
    limits: Limits, tail: float, training: Simulation, responses: Responses
) -> Iterator[Ceiling]:
    """The risk setting's own is part of the program."""
    if limits.liquidity_eur is not None:
        room_eur = limits.liquidity_eur - training.exchange.posted_margin_eur
        yield Ceiling(LIQUIDITY, room_eur, responses.by_moment_eur[:, None], tail, True)
    if limits.at_risk_eur is not None:
        final_eur = responses.at_dates_eur[:, -1]
        surprise_eur = (final_eur - final_eur.mean(axis=0))[:, None, None]
        yield Ceiling(AT_RISK, limits.at_risk_eur, surprise_eur, tail)
    if limits.var_10d_eur is not None:
        # The first weight is the book's, with which the portfolio comes.
        open_mw = responses.today_per_weight_mw.copy()
        open_mw[:, 0] -= today(training.open_position.delta_mw)
        gains_eur = training.exchange.moves_eur_mw(VAR_DAYS) @ open_mw
        yield Ceiling(VAR, limits.var_10d_eur, gains_eur[:, None, None], min(WIDER_TAIL * tail, 1))


def measured_eur(
    setting: RiskSetting, paths: Simulation, today_mw: Floats, cash: Cash
) -> dict[str, float]:
    """By limit, whether it is set or not."""
    equal, final_eur = (
        np.full(len(paths.exchange), 1 / len(paths.exchange)),
        cash.at_dates_eur[:, -1],
    )
    open_mw = today_mw - today(paths.open_position.delta_mw)
    return {
        LIQUIDITY: risk.cvar(cash.lowest_eur, equal, setting.tail)
        + paths.exchange.posted_margin_eur,
        RISK: risk.score(setting, cash.at_dates_eur, equal).risk_eur or 0,
        AT_RISK: risk.cvar(final_eur - final_eur.mean(), equal, setting.tail),
        VAR: risk.var(paths.exchange.moves_eur_mw(VAR_DAYS) @ open_mw, equal, setting.tail),
    }
