"""How cash and positions answer to a rule's weights, which is all that the program needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk, today
from hedgetree.hedge.rules import Bucket, Rule, buckets
from hedgetree.hedge.simulation import Simulation, as_fair_bet

Value = TypeVar("Value")


class Weights(NamedTuple, Generic[Value]):
    """Something for each weight of a rule."""

    book: Value
    """The portfolio with the deals that it holds. This weight is always 1."""
    delta: Sequence[Value]
    """For each of the `buckets`."""
    volume: Value
    unwound: Value
    """The share of the book that is given up."""

    @classmethod
    def of(cls, flat: Sequence[Value]) -> "Weights[Value]":
        book, *delta, volume, unwound = flat
        return cls(book, delta, volume, unwound)

    def flat(self) -> list[Value]:
        return [self.book, *self.delta, self.volume, self.unwound]


class Response(NamedTuple):
    """What a weight of 1 adds."""

    at_dates_eur: Floats
    """Paths by risk dates."""
    by_moment_eur: np.ndarray
    """Paths by moments, if liquidity is limited."""
    position_mw: Floats
    """Expected, trades by instruments."""


@dataclass(frozen=True)
class Responses:
    """The `Response` of each weight, side by side on a last axis in the order of `Weights.flat`.

    Gains add up exactly. Margins and later costs add up as long as the weights' trades have one
    sign, and else are overstated. Today's costs are left to the program.
    """

    desk: Desk
    buckets: list[Bucket]
    at_dates_eur: Floats
    by_moment_eur: np.ndarray
    position_mw: Floats
    volume_mw: Floats
    """By instrument, the expected open volume."""
    cost_eur_mw: Floats
    """By instrument, of trading today."""

    @classmethod
    def of(cls, training: Simulation, with_liquidity: bool) -> "Responses":
        exchange, desk, position = training.exchange, training.exchange.desk, training.open_position
        fees = np.array([instrument.terms.fee_eur_mwh for instrument in desk.instruments])
        cost_eur_mw = desk.hours * (
            fees + desk.listed_today.half_spread * np.abs(desk.price_eur_mwh)
        )

        def by_moment(cash_eur: Floats, net_margin_eur: Floats | float) -> np.ndarray:
            """The net margin ties its size, which does not add up over weights. So each moment
            stands twice, once for each sign, and the lower one counts."""
            if not with_liquidity:
                return np.empty((len(cash_eur), 0), dtype=np.float32)
            signs = (1, -1) if desk.margin_rule.credit else (0,)
            free_eur = cash_eur + np.abs(net_margin_eur)
            return np.hstack([free_eur - s * net_margin_eur for s in signs], dtype=np.float32)

        def response(dates_eur: Floats, moments_eur: np.ndarray, change_mw: Floats) -> Response:
            """Of trades, without what they cost today."""
            today_eur = cost_eur_mw @ np.abs(today(change_mw))
            by_moment_eur = moments_eur + np.float32(today_eur)
            return Response(dates_eur + today_eur, by_moment_eur, change_mw.mean(axis=0))

        def of_following(wanted_mw: Floats) -> Response:
            change_mw = desk.follow(wanted_mw, np.zeros_like(desk.held_mw))
            trading = exchange.cash(change_mw, with_book=False)
            cash_eur = as_fair_bet(trading)
            at_dates_eur = cash_eur[:, desk.schedule.risk_moments]
            moments_eur = by_moment(cash_eur + trading.unpaid_eur, trading.net_margin_eur)
            return response(at_dates_eur, moments_eur, change_mw)

        nothing = np.zeros_like(position.delta_mw[:1])
        kept_mw, sold_mw = nothing + desk.held_mw, desk.follow(nothing, desk.held_mw)
        kept, sold, parts = training.cash(kept_mw), training.cash(sold_mw), list(buckets(desk))
        kept_eur, sold_eur = (by_moment(c.by_moment_eur, c.net_margin_eur) for c in (kept, sold))
        by_weight = Weights(
            book=Response(kept.at_dates_eur, kept_eur, kept_mw[0]),
            delta=[of_following(np.where(part.applies, position.delta_mw, 0)) for part in parts],
            volume=of_following(position.volume_mw),
            unwound=response(
                sold.at_dates_eur - kept.at_dates_eur, sold_eur - kept_eur, sold_mw - kept_mw
            ),
        )
        at_dates, moments, position_mw = (
            np.stack(arrays, axis=-1) for arrays in zip(*by_weight.flat(), strict=True)
        )
        volume_mw = today(position.volume_mw)
        return cls(desk, parts, at_dates, moments, position_mw, volume_mw, cost_eur_mw)

    @property
    def today_per_weight_mw(self) -> Floats:
        """Instruments by weights."""
        return self.position_mw[0]

    def today_mw(self, weights: Weights[float]) -> Floats:
        return self.today_per_weight_mw @ weights.flat()

    def rule(self, weights: Weights[float], today_mw: Floats) -> Rule:
        by_bucket = zip(weights.delta, self.buckets, strict=True)
        delta_share = np.sum([weight * bucket.applies for weight, bucket in by_bucket], axis=0)
        return Rule(
            delta_share, weights.volume, (1 - weights.unwound) * self.desk.held_mw, today_mw
        )
