"""The cash of futures and forwards, at the moments at which they are marked to market.

For a position x in an instrument of H hours, whose price moves from F' to F:

    it gains  H * x * (F - F'),  of which `Instrument.paid_share` has been paid
    it ties   H * |x| * margin,  until it expires
    a trade costs  |x - x'| * `Instrument.trading_cost_eur_mw`

With a credit c for opposite positions, all tie  (1 - c) * sum of |H x margin| + c * |their sum|.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.compiling import compiled
from hedgetree.portfolio.instruments import Instrument


@dataclass(frozen=True)
class Marks:
    """Of one instrument, from the first moment to its expiry."""

    steps: Ints
    """By moment, those delivered so far."""
    price_eur_mwh: Floats
    """Paths by moments."""
    margin_eur_mwh: Floats
    """Paths by moments. Forwards need none."""
    trades: Ints
    """The moments before its expiry at which it may be traded."""
    half_spread: Floats | float = 0.0
    """By trade, as a share of the price."""


@dataclass(frozen=True)
class TradingCash:
    """Paths by moments, since just before the first."""

    cash_eur: Floats
    """Margins included."""
    gains_eur: Floats
    """The part of it that comes from price moves, and is 0 on average."""
    unpaid_eur: Floats
    """What forwards have delivered and is not yet paid. `cash_eur` counts it as paid."""
    net_margin_eur: Floats
    """c * the sum of H x margin. Its size is tied."""


class _Holding(NamedTuple):
    """Paths by moments, summed over the instruments."""

    gains_eur: Floats
    gross_margin_eur: Floats
    net_margin_eur: Floats


def book_trading(
    instruments: Sequence[Instrument],
    marks: Sequence[Marks],
    position_mw: Floats,
    credit: float = 0,
) -> TradingCash:
    """`position_mw` is paths by trades by instruments, and includes what is held."""
    shape = len(marks[0].price_eur_mwh), max(len(mark.steps) for mark in marks)
    flows_eur, unpaid_eur = np.zeros((2, *shape))
    holding = _Holding(*np.zeros((3, *shape)))
    steps = max((mark.steps for mark in marks), key=len)
    for index, (instrument, mark) in enumerate(zip(instruments, marks, strict=True)):
        wanted_mw = position_mw[:, : len(mark.trades), index]
        if not (instrument.held or wanted_mw.any()):
            continue
        prices, hours, forwards = mark.price_eur_mwh, instrument.hours, instrument.forwards
        cost_eur_mw = instrument.trading_cost_eur_mw(prices[:, mark.trades], mark.half_spread)
        traded_mw = np.abs(np.diff(wanted_mw, axis=1, prepend=instrument.held_mw))
        flows_eur[:, mark.trades] -= cost_eur_mw * traded_mw
        _hold(instrument, mark, instrument.traded.held_mw, wanted_mw - forwards.held_mw, holding)
        if instrument.is_forward:
            bought_mw = np.diff(wanted_mw, axis=1, prepend=instrument.held_mw)
            cost_eur = hours * np.sum(bought_mw * prices[:, mark.trades], axis=1)
            _owe(cost_eur, instrument.unpaid_share(steps), unpaid_eur)
        if forwards.held:
            _owe(np.array([forwards.bill_eur]), forwards.unpaid_share(steps), unpaid_eur)
            _hold(
                forwards, mark, forwards.held_mw, np.full_like(wanted_mw, forwards.held_mw), holding
            )
            due = np.diff(forwards.paid_share(mark.steps), prepend=0)
            flows_eur[:, : len(due)] += due * forwards.worth_eur(prices[:, :1])
    flows_eur[:, 0] += margin_posted_eur(instruments, marks, credit)
    gains_eur, gross_eur, net_eur = holding
    cash_eur = np.cumsum(flows_eur + gains_eur, axis=1) - tied_eur(gross_eur, net_eur, credit)
    return TradingCash(cash_eur, np.cumsum(gains_eur, axis=1), unpaid_eur, credit * net_eur)


def tied_eur(gross_eur: Floats, net_eur: Floats, credit: float) -> Floats:
    return (1 - credit) * gross_eur + credit * np.abs(net_eur)


def _owe(cost_eur: Floats, share: Floats, unpaid_eur: Floats) -> None:
    moments = np.flatnonzero(share)
    unpaid_eur[:, moments] += np.outer(cost_eur, share[moments])


def opening_cash_eur(
    instruments: Sequence[Instrument], marks: Sequence[Marks], credit: float = 0
) -> float:
    """What the futures that are held have brought before the first moment, less their margin."""
    pairs = zip(instruments, marks, strict=True)
    worth_eur = sum(float(i.traded.worth_eur(mark.price_eur_mwh[0, 0])) for i, mark in pairs)
    return worth_eur - margin_posted_eur(instruments, marks, credit)


def margin_posted_eur(
    instruments: Sequence[Instrument], marks: Sequence[Marks], credit: float
) -> float:
    pairs = zip(instruments, marks, strict=True)
    each_eur = np.array([i.hours * i.traded.held_mw * m.margin_eur_mwh[0, 0] for i, m in pairs])
    return float(tied_eur(np.abs(each_eur).sum(), each_eur.sum(), credit))


def _hold(
    instrument: Instrument, mark: Marks, opening_mw: float, position_mw: Floats, holding: _Holding
) -> None:
    held_mwh = np.empty((len(holding.gains_eur), 1 + len(mark.trades)))
    held_mwh[:, 0], held_mwh[:, 1:] = instrument.hours * opening_mw, instrument.hours * position_mw
    trades_made = np.searchsorted(mark.trades, np.arange(len(mark.steps)), "right")
    margin = np.broadcast_to(
        0.0 if instrument.is_forward else mark.margin_eur_mwh, mark.price_eur_mwh.shape
    )
    paid_share = instrument.paid_share(mark.steps)
    _add_moves(held_mwh, trades_made, mark.price_eur_mwh, margin, paid_share, *holding)


@compiled
def _add_moves(
    held_mwh: Floats,
    trades_made: Ints,
    price_eur_mwh: Floats,
    margin_eur_mwh: Floats,
    paid_share: Floats,
    gains_eur: Floats,
    gross_margin_eur: Floats,
    net_margin_eur: Floats,
) -> None:
    """A hedge's search spends most of its time here."""
    for path in range(len(price_eur_mwh)):
        gained_eur, paid_eur = 0.0, 0.0
        for moment in range(len(paid_share) - 1):
            mwh = held_mwh[path, trades_made[moment]]
            gross_margin_eur[path, moment] += abs(mwh) * margin_eur_mwh[path, moment]
            net_margin_eur[path, moment] += mwh * margin_eur_mwh[path, moment]
            gained_eur += mwh * (price_eur_mwh[path, moment + 1] - price_eur_mwh[path, moment])
            due_eur = paid_share[moment + 1] * gained_eur
            gains_eur[path, moment + 1] += due_eur - paid_eur
            paid_eur = due_eur
