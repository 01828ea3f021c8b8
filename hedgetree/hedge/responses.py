"""How cash and positions answer to a rule's weights, which is all that the program needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hedgetree.advice.course import Account
from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.needs import Needs
from hedgetree.hedge.rules import Rule, Share, cash_of, shares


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
        cls,
        account: Account,
        exchange: Exchange,
        needs: Needs,
        with_liquidity: bool,
        luck_eur: Floats | None = None,
    ) -> "Responses":
        """`luck_eur` is `mean_gains_eur` on all paths, if these are only a part of them."""
        desk, parts = exchange.desk, list(shares(exchange.desk))
        fees = np.array([own.terms.fee_eur_mwh for own in desk.futures])
        cost_eur_mw = desk.hours * (fees + desk.boards[0].half_spread * np.abs(desk.price_eur_mwh))
        count = len(parts) + 3
        luck = [None] * count if luck_eur is None else list(luck_eur)
        at_dates = np.empty((len(exchange), len(desk.moments.risk_dates), count))
        by_moment = (
            np.empty((len(exchange), len(desk.moments), count), np.float32)
            if with_liquidity
            else None
        )
        position_mw = np.empty((*needs.delta_mw.shape[1:], count))

        def put(column: int, dates: Floats, moments: Floats, change_mw: Floats) -> None:
            today_eur = cost_eur_mw @ np.abs(change_mw[0, 0]) if column else 0
            at_dates[..., column] = dates + today_eur
            position_mw[..., column] = change_mw.mean(axis=0)
            if by_moment is not None:
                by_moment[..., column] = moments + today_eur

        book_mw, sold_mw = _book_kept_and_sold(desk, needs)
        kept = cash_of(account, exchange, book_mw, luck[0])
        sold = cash_of(account, exchange, sold_mw, luck[-1])
        put(0, kept.at_dates_eur, kept.by_moment_eur, book_mw)
        put(
            -1,
            sold.at_dates_eur - kept.at_dates_eur,
            sold.by_moment_eur - kept.by_moment_eur,
            sold_mw - book_mw,
        )
        for column, change_mw in enumerate(_changes_mw(desk, needs), 1):
            futures = exchange.cash(change_mw, with_book=False)
            cash_eur = futures.without_luck_eur(luck[column])
            put(column, cash_eur[:, desk.moments.risk_dates], cash_eur, change_mw)
        return cls(
            desk, parts, at_dates, by_moment, position_mw, needs.volume_mw[0, 0], cost_eur_mw
        )

    @classmethod
    def joined(cls, parts: Sequence["Responses"]) -> "Responses":
        by_moment = [own.by_moment_eur for own in parts if own.by_moment_eur is not None]
        paths = [len(own.at_dates_eur) for own in parts]
        return replace(
            parts[0],
            at_dates_eur=np.concatenate([own.at_dates_eur for own in parts]),
            by_moment_eur=np.concatenate(by_moment) if by_moment else None,
            position_mw=np.average([own.position_mw for own in parts], axis=0, weights=paths),
        )

    def rule(self, weights: Floats, today_mw: Floats) -> Rule:
        *of_delta, of_volume, given_up = weights
        delta_share = sum(w * own.applies for w, own in zip(of_delta, self.shares, strict=True))
        return Rule(delta_share, of_volume, (1 - given_up) * self.desk.held_mw, today_mw)


def mean_gains_eur(exchange: Exchange, needs: Needs) -> Floats:
    """By 1 and the weights, and by moment: what their futures have gained on average."""
    kept, sold = (exchange.cash(own).luck_eur for own in _book_kept_and_sold(exchange.desk, needs))
    changes = _changes_mw(exchange.desk, needs)
    return np.array([kept, *(exchange.cash(mw, with_book=False).luck_eur for mw in changes), sold])


def _book_kept_and_sold(desk: Desk, needs: Needs) -> tuple[Floats, Floats]:
    nothing = np.zeros_like(needs.delta_mw[:1])
    return nothing + desk.held_mw, desk.follow(nothing, desk.held_mw)


def _changes_mw(desk: Desk, needs: Needs) -> Iterator[Floats]:
    """The positions that a weight of 1 adds: for each share of the delta, then for the volume."""
    nothing = np.zeros(len(desk.futures))
    for share in shares(desk):
        yield desk.follow(np.where(share.applies, needs.delta_mw, 0), nothing)
    yield desk.follow(needs.volume_mw, nothing)
