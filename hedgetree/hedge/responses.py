"""How cash and today's position answer to a strategy's ratios, which is all that the LP needs.

Before bands and rounding, gains are linear in the ratios. Margins and later trading costs are
nearly so, as long as a ladder rises towards delivery. So each rung's response is measured between
two such ladders, which are 1 for the nearer rungs and 1 - STEP for the farther ones:

    cash(ratios) = cash(all at 1) + sum of (ratio - 1) * response
    response     = (cash(lowered beyond this rung) - cash(lowered from this rung on)) / STEP
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk, today
from hedgetree.hedge.rungs import Rung, strategy_of
from hedgetree.hedge.simulation import Simulation, as_fair_bet
from hedgetree.hedge.strategy import Strategy, in_fractions, ratios
from hedgetree.params.strategy import Ladder

STEP = 0.25


class _Outcome(NamedTuple):
    at_dates_eur: Floats
    by_moment_eur: np.ndarray
    today_mw: Floats


@dataclass(frozen=True)
class Responses:
    """Each array's last axis has a constant term, and then the response of each rung's ratio.
    Cash is without the cost of today's orders, which the LP adds itself."""

    rungs: Sequence[Rung]
    fixed: Mapping[str, Ladder]
    training: Simulation
    at_dates_eur: Floats
    """Paths by risk dates by terms."""
    by_moment_eur: np.ndarray
    """Paths by moments by terms, if liquidity is limited."""
    today_mw: Floats
    """Instruments by terms."""

    @classmethod
    def of(
        cls,
        training: Simulation,
        rungs: Sequence[Rung],
        fixed: Mapping[str, Ladder],
        with_liquidity: bool,
    ) -> "Responses":
        """The commodities of `fixed` keep those ladders, and have no rungs."""
        exchange, desk = training.exchange, training.exchange.desk

        def position_mw(lowered: Collection[Rung]) -> Floats:
            strategy = strategy_of(rungs, [1 - STEP * (rung in lowered) for rung in rungs], fixed)
            return _followed(desk, strategy, training.open_position.to_hedge_mw)

        def outcome(commodity: str, position_mw: Floats) -> _Outcome:
            """Of trading this commodity alone."""
            chosen = desk.of_commodity(commodity)
            trading, today_mw = exchange.cash(position_mw, chosen), chosen * today(position_mw)
            today_eur = exchange.cost_today_eur_mw @ np.abs(today_mw - chosen * desk.held_mw)
            cash_eur = as_fair_bet(trading) + today_eur
            by_moment_eur = np.empty((len(cash_eur), 0), dtype=np.float32)
            if with_liquidity:
                # The absolute value of the net margin is posted, which is not linear. So each
                # moment stands twice, once for each sign, and the lower cash counts.
                free_eur = cash_eur + trading.unpaid_eur + np.abs(trading.net_margin_eur)
                signed = [free_eur - sign * trading.net_margin_eur for sign in _signs(desk)]
                by_moment_eur = np.hstack(signed, dtype=np.float32)
            return _Outcome(cash_eur[:, desk.schedule.risk_moments], by_moment_eur, today_mw)

        full_mw = position_mw(())
        full = {commodity: outcome(commodity, full_mw) for commodity in desk.commodities}
        last, responses = dict(full), list[list[np.ndarray]]()
        for number, rung in reversed(list(enumerate(rungs))):
            higher = last[rung.commodity]
            lower = last[rung.commodity] = outcome(rung.commodity, position_mw(rungs[number:]))
            responses.insert(0, [(a - b) / STEP for a, b in zip(higher, lower, strict=True)])
        unhedged = _unhedged(training, with_liquidity)
        arrays = []
        for field in range(len(unhedged)):
            slopes = [response[field] for response in responses]
            constant = unhedged[field] + sum(each[field] for each in full.values()) - sum(slopes)
            arrays.append(np.stack([constant, *slopes], axis=-1))
        return cls(rungs, fixed, training, *arrays)

    @property
    def desk(self) -> Desk:
        return self.training.exchange.desk


def _followed(desk: Desk, strategy: Strategy, delta_mw: Floats) -> Floats:
    position_mw, held_mw = np.empty_like(delta_mw), desk.held_mw
    for trade, listing in enumerate(desk.listings):
        target_mw = ratios(strategy, listing) * delta_mw[:, trade]
        position_mw[:, trade] = held_mw = in_fractions(listing, target_mw, held_mw)
    return position_mw


def _signs(desk: Desk) -> tuple[int, ...]:
    return (1, -1) if desk.margin_rule.credit else (0,)


def _unhedged(training: Simulation, with_liquidity: bool) -> _Outcome:
    exchange, cash = training.exchange, training.unhedged
    # Each commodity alone gets back the margin that it would post alone, not its part of the whole.
    desk = exchange.desk
    alone_eur = sum(exchange.posted_alone_eur(desk.of_commodity(c)) for c in desk.commodities)
    surplus_eur = alone_eur - exchange.posted_margin_eur
    copies = len(_signs(desk)) * with_liquidity
    return _Outcome(
        cash.at_dates_eur + exchange.opening_cash_eur - surplus_eur,
        np.tile(cash.by_moment_eur - surplus_eur, copies).astype(np.float32),
        np.zeros(len(desk.instruments)),
    )
