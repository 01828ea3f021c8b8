"""Futures prices along paths, and the cash that positions move. Cash is paths by moments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.compiling import compiled
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.moments import Moments
from hedgetree.portfolio.futures import Future

# Clearing houses cover 99 % of two days' moves, and add a quarter against calm times.
MARGIN_DEVIATIONS = 1.25 * float(ndtri(0.99)) * 2**0.5
SMOOTHING_DAYS = 11


def futures_prices(
    futures: Sequence[Future], moments: Moments, mean: Mapping[str, Floats], paths: Paths
) -> list[Floats]:
    """By future, paths by moments: its hours so far as they were, and the rest as expected."""
    prices = []
    for future in futures:
        own, name = np.flatnonzero(future.delivers), future.column
        alive = slice(moments.at(future.expiry_step) + 1)
        done = np.searchsorted(own, moments.steps[alive])
        delivered = np.pad(np.cumsum(paths.values[name][:, own], axis=1), ((0, 0), (1, 0)))
        remaining = np.r_[np.cumsum(mean[name][own][::-1])[::-1], 0][done]
        if name in paths.outlook:
            remaining = remaining * paths.outlook[name].level(moments.days[alive], future.month)
        prices.append(np.ascontiguousarray((delivered[:, done] + remaining) / future.hours))
    return prices


@dataclass(frozen=True)
class FuturesCash:
    cash_eur: Floats
    """Since the moment of planning, margins included."""
    gains_eur: Floats
    """The part of it that comes from price moves, and is 0 on average."""

    @property
    def luck_eur(self) -> Floats:
        """By moment, the mean gain on these paths."""
        return self.gains_eur.mean(axis=0)

    def without_luck_eur(self, luck_eur: Floats | float | None) -> Floats:
        return self.cash_eur - (self.luck_eur if luck_eur is None else luck_eur)


@dataclass(frozen=True)
class Exchange:
    desk: Desk
    prices: Sequence[Floats]
    """By future: paths by moments, up to its expiry."""
    volatility: Sequence[Floats]
    """By future and moment, of a trading day's relative move."""
    can_trade: Bools
    """Trades by futures."""

    @classmethod
    def on_paths(
        cls, desk: Desk, prices: Sequence[Floats], volatility: Sequence[Floats] | None = None
    ) -> "Exchange":
        """Without `volatility`, it is that of these paths."""
        everything = np.ones((len(desk.boards), len(desk.futures)), dtype=bool)
        return cls(desk, prices, volatility or [_volatility(own) for own in prices], everything)

    def __len__(self) -> int:
        return len(self.prices[0])

    @cached_property
    def levels(self) -> Floats:
        """Paths by trades by futures: the price relative to today's curve."""
        trades, today = self.desk.moments.trades, self.desk.price_eur_mwh
        prices = np.stack(
            [own[:, trades.clip(max=own.shape[1] - 1)] for own in self.prices], axis=2
        )
        return np.maximum(prices, 1) / np.maximum(today, 1)

    @cached_property
    def margins_eur_mwh(self) -> list[Floats]:
        """By future, shaped like its prices."""
        return [
            MARGIN_DEVIATIONS * volatility * _size(prices)
            if future.margins == "volatility"
            else np.broadcast_to(float(future.terms.initial_margin_eur_mwh), prices.shape)
            for future, prices, volatility in zip(
                self.desk.futures, self.prices, self.volatility, strict=True
            )
        ]

    def cash(self, position_mw: Floats, with_book: bool = True) -> FuturesCash:
        """Each moment brings H * (x' * (F - F') - the rise of margin * |x| - cost * |x - x'|).

        A forward has paid its gain so far times the share of its hours that is delivered. Margin
        that the book has already paid is not counted.
        """
        moments = self.desk.moments
        others, gains, tied = np.zeros((3, len(self), len(moments)))
        in_force = np.searchsorted(moments.trades, np.arange(len(moments)), "right") - 1
        for index, own in enumerate(self.desk.futures):
            future = own if with_book else replace(own, held=[])
            if not (future.held or position_mw[..., index].any()):
                continue
            prices, expiry = self.prices[index], self.prices[index].shape[1] - 1
            traded = position_mw[:, moments.trades < expiry, index]
            when = moments.trades[: traded.shape[1]]
            half_spread = np.array(
                [board.half_spread[index] for board in self.desk.boards[: len(when)]]
            )
            cost = future.terms.fee_eur_mwh + half_spread * np.abs(prices[:, when])
            others[:, when] -= (
                future.hours * cost * np.abs(np.diff(traded, axis=1, prepend=future.held_mw))
            )

            forwards = future.forwards
            delivered = np.r_[0, np.cumsum(future.delivers)][moments.steps[: expiry + 1]]
            share = delivered / future.hours
            if forwards.held:
                gained_eur = future.hours * forwards.held_mw * (prices - prices[:, :1])
                gains[:, 1 : expiry + 1] += np.diff(share * gained_eur, axis=1)
                others[:, 1 : expiry + 1] += np.diff(share) * forwards.worth_eur(prices[:, :1])
            held_mwh = future.hours * (traded - forwards.held_mw)
            margin = self.margins_eur_mwh[index]
            held_mwh = np.broadcast_to(held_mwh, (len(self), len(when)))
            has_margins = future.margins != "none"
            _add_moves(held_mwh, in_force, prices, margin, has_margins, share, gains, tied)
            if has_margins:
                others[:, 0] += future.hours * margin[:, 0] * abs(future.held_mw - forwards.held_mw)
        return FuturesCash(np.cumsum(others + gains, axis=1) - tied, np.cumsum(gains, axis=1))

    @cached_property
    def paid_eur(self) -> float:
        """What the book's margins have brought before today: part of the result, but no longer
        of the liquidity need."""
        total = 0.0
        for index, future in enumerate(self.desk.futures):
            forwards, price = future.forwards, self.prices[index][0, 0]
            margin = self.margins_eur_mwh[index][0, 0]
            total += float(future.worth_eur(price) - forwards.worth_eur(price))
            total -= future.hours * margin * abs(future.held_mw - forwards.held_mw)
        return float(total)


@compiled
def _add_moves(
    held_mwh: Floats,
    in_force: Ints,
    prices: Floats,
    margin_eur_mwh: Floats,
    has_margins: bool,
    delivered_share: Floats,
    gains: Floats,
    tied: Floats,
) -> None:
    """Of one future. A hedge's search spends most of its time here."""
    expiry = prices.shape[1] - 1
    for path in range(len(prices)):
        gained_eur, paid_eur = 0.0, 0.0
        for moment in range(expiry):
            mwh = held_mwh[path, in_force[moment]]
            move_eur = mwh * (prices[path, moment + 1] - prices[path, moment])
            if has_margins:
                gains[path, moment + 1] += move_eur
                tied[path, moment] += abs(mwh) * margin_eur_mwh[path, moment]
            else:
                gained_eur += move_eur
                due_eur = delivered_share[moment + 1] * gained_eur
                gains[path, moment + 1] += due_eur - paid_eur
                paid_eur = due_eur


def _size(prices: Floats) -> Floats:
    return np.maximum(np.abs(prices), LOWEST_LEVEL_EUR_MWH)


def _volatility(prices: Floats) -> Floats:
    variance = (np.diff(prices, axis=1) / _size(prices[:, :-1])).var(axis=0)
    return np.sqrt(uniform_filter1d(np.r_[variance, variance[-1]], SMOOTHING_DAYS).clip(0))
