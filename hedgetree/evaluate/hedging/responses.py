"""How cash and positions answer to a rule's weights, which is all that the program needs."""

from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.evaluate.course import Account
from hedgetree.evaluate.hedging.desk import Desk
from hedgetree.evaluate.hedging.exchange import Exchange
from hedgetree.evaluate.hedging.needs import Needs
from hedgetree.evaluate.hedging.rules import Rule, Share, cash_of, shares


@dataclass(frozen=True)
class Responses:
    """The weights are the `shares` of the delta, the share of the volume, and the share of the book
    that is given up. The last axis of each array is over 1, for the book alone, and the weights.

    Gains add up exactly. Margins and later costs add up as long as the weights' trades have one
    sign, and else are overstated. Today's costs are left to the program.
    """

    desk: Desk
    shares: list[Share]
    at_dates_eur: Floats
    """Paths by risk dates."""
    by_moment_eur: np.ndarray | None
    """Paths by moments, if liquidity is limited."""
    position_mw: Floats
    """Expected, trades by futures."""
    volume_mw: Floats
    """By future, the expected open volume."""
    cost_eur_mw: Floats
    """By future, of trading today."""

    @classmethod
    def of(
        cls, account: Account, exchange: Exchange, needs: Needs, with_liquidity: bool
    ) -> "Responses":
        desk, parts = exchange.desk, list(shares(exchange.desk))
        fees = np.array([own.terms.fee_eur_mwh for own in desk.futures])
        cost_eur_mw = desk.hours * (fees + desk.boards[0].half_spread * np.abs(desk.price_eur_mwh))
        nothing, count = np.zeros_like(needs.delta_mw[:1]), len(parts) + 3
        at_dates = np.empty((len(exchange), len(desk.moments.risk_dates), count))
        by_moment = (
            np.empty((len(exchange), len(desk.moments), count), np.float32)
            if with_liquidity
            else None
        )
        position_mw = np.empty((*nothing.shape[1:], count))

        def put(column: int, dates: Floats, moments: Floats, change_mw: Floats) -> None:
            today_eur = cost_eur_mw @ np.abs(change_mw[0, 0]) if column else 0
            at_dates[..., column] = dates + today_eur
            position_mw[..., column] = change_mw.mean(axis=0)
            if by_moment is not None:
                by_moment[..., column] = moments + today_eur

        book_mw, sold_mw = nothing + desk.held_mw, desk.follow(nothing, desk.held_mw)
        kept, sold = cash_of(account, exchange, book_mw), cash_of(account, exchange, sold_mw)
        put(0, kept.at_dates_eur, kept.by_moment_eur, book_mw)
        put(
            -1,
            sold.at_dates_eur - kept.at_dates_eur,
            sold.by_moment_eur - kept.by_moment_eur,
            sold_mw - book_mw,
        )
        for column, share in enumerate([*parts, None], 1):
            wanted_mw = np.where(share.applies, needs.delta_mw, 0) if share else needs.volume_mw
            change_mw = desk.follow(wanted_mw, np.zeros(len(desk.futures)))
            futures = exchange.cash(change_mw, with_book=False)
            cash_eur = futures.cash_eur - futures.gains_eur.mean(axis=0)
            put(column, cash_eur[:, desk.moments.risk_dates], cash_eur, change_mw)
        return cls(
            desk, parts, at_dates, by_moment, position_mw, needs.volume_mw[0, 0], cost_eur_mw
        )

    def rule(self, weights: Floats, today_mw: Floats) -> Rule:
        *of_delta, of_volume, given_up = weights
        delta_share = sum(w * own.applies for w, own in zip(of_delta, self.shares, strict=True))
        return Rule(delta_share, of_volume, (1 - given_up) * self.desk.held_mw, today_mw)
