"""The cash of futures and forwards, at the moments at which they are marked to market.

For a position x in an instrument of H hours, whose price moves from F' to F:

    it gains  H * x * (F - F'),  of which `Instrument.paid_share` has been paid
    it ties   H * |x| * margin,  until it expires
    a trade costs  H * |x - x'| * (fee + half spread * |F|)
"""

from collections.abc import Sequence
from dataclasses import dataclass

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
    """The moments before its expiry at which it may be traded. The first is one."""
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


def book_trading(
    instruments: Sequence[Instrument], marks: Sequence[Marks], position_mw: Floats
) -> TradingCash:
    """`position_mw` is paths by trades by instruments, and includes what is held."""
    shape = len(marks[0].price_eur_mwh), max(len(mark.steps) for mark in marks)
    flows_eur, gains_eur, tied_eur, unpaid_eur = np.zeros((4, *shape))
    steps = max((mark.steps for mark in marks), key=len)
    for index, (instrument, mark) in enumerate(zip(instruments, marks, strict=True)):
        wanted_mw = position_mw[:, : len(mark.trades), index]
        if not (instrument.held or wanted_mw.any()):
            continue
        prices, hours, forwards = mark.price_eur_mwh, instrument.hours, instrument.forwards
        cost_eur_mwh = instrument.terms.fee_eur_mwh + mark.half_spread * abs(prices[:, mark.trades])
        traded_mw = np.abs(np.diff(wanted_mw, axis=1, prepend=instrument.held_mw))
        flows_eur[:, mark.trades] -= hours * cost_eur_mwh * traded_mw
        flows_eur[:, 0] += _margin_posted_eur(instrument, mark)
        _hold(instrument, mark, wanted_mw - forwards.held_mw, gains_eur, tied_eur)
        if instrument.is_forward:
            bought_mw = np.diff(wanted_mw, axis=1, prepend=instrument.held_mw)
            cost_eur = hours * np.sum(bought_mw * prices[:, mark.trades], axis=1)
            _owe(cost_eur, instrument.unpaid_share(steps), unpaid_eur)
        if forwards.held:
            _owe(np.array([-forwards.worth_eur(0.0)]), forwards.unpaid_share(steps), unpaid_eur)
            _hold(forwards, mark, np.full_like(wanted_mw, forwards.held_mw), gains_eur, tied_eur)
            due = np.diff(forwards.paid_share(mark.steps), prepend=0)
            flows_eur[:, : len(due)] += due * forwards.worth_eur(prices[:, :1])
    cash_eur = np.cumsum(flows_eur + gains_eur, axis=1) - tied_eur
    return TradingCash(cash_eur, np.cumsum(gains_eur, axis=1), unpaid_eur)


def _owe(cost_eur: Floats, share: Floats, unpaid_eur: Floats) -> None:
    moments = np.flatnonzero(share)
    unpaid_eur[:, moments] += np.outer(cost_eur, share[moments])


def opening_cash_eur(instruments: Sequence[Instrument], marks: Sequence[Marks]) -> float:
    """What the futures that are held have brought before the first moment, less their margin."""
    return sum(
        float(instrument.traded.worth_eur(mark.price_eur_mwh[0, 0]))
        - _margin_posted_eur(instrument, mark)
        for instrument, mark in zip(instruments, marks, strict=True)
    )


def _margin_posted_eur(instrument: Instrument, mark: Marks) -> float:
    return instrument.hours * abs(instrument.traded.held_mw) * float(mark.margin_eur_mwh[0, 0])


def _hold(
    instrument: Instrument, mark: Marks, position_mw: Floats, gains_eur: Floats, tied_eur: Floats
) -> None:
    held_mwh = np.empty((len(gains_eur), len(mark.trades)))
    held_mwh[:] = instrument.hours * position_mw
    last_trade = np.searchsorted(mark.trades, np.arange(len(mark.steps)), "right") - 1
    margin = np.broadcast_to(
        0.0 if instrument.is_forward else mark.margin_eur_mwh, mark.price_eur_mwh.shape
    )
    paid_share = instrument.paid_share(mark.steps)
    _add_moves(held_mwh, last_trade, mark.price_eur_mwh, margin, paid_share, gains_eur, tied_eur)


@compiled
def _add_moves(
    held_mwh: Floats,
    last_trade: Ints,
    price_eur_mwh: Floats,
    margin_eur_mwh: Floats,
    paid_share: Floats,
    gains_eur: Floats,
    tied_eur: Floats,
) -> None:
    """A hedge's search spends most of its time here."""
    for path in range(len(price_eur_mwh)):
        gained_eur, paid_eur = 0.0, 0.0
        for moment in range(len(paid_share) - 1):
            mwh = held_mwh[path, last_trade[moment]]
            tied_eur[path, moment] += abs(mwh) * margin_eur_mwh[path, moment]
            gained_eur += mwh * (price_eur_mwh[path, moment + 1] - price_eur_mwh[path, moment])
            due_eur = paid_share[moment + 1] * gained_eur
            gains_eur[path, moment + 1] += due_eur - paid_eur
            paid_eur = due_eur
