"""The instruments' prices and margins along paths, and what trading them does to cash."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.margins import margin_eur_mwh, volatility_today
from hedgetree.portfolio.ledger.trading import (
    Marks,
    TradingCash,
    book_trading,
    margin_posted_eur,
    opening_cash_eur,
)
from hedgetree.portfolio.supply import Supply


@dataclass(frozen=True)
class Exchange:
    desk: Desk
    prices: Sequence[Floats]
    """By instrument: paths by moments, up to its expiry."""
    volatility: Sequence[float]
    """By instrument, of a trading day's relative move, today."""
    can_trade: Bools
    """Trades by instruments."""

    @classmethod
    def on_paths(
        cls, desk: Desk, prices: Sequence[Floats], volatility: Sequence[float] | None = None
    ) -> "Exchange":
        """Without `volatility`, it is that of these paths."""
        everything = np.ones((len(desk.listings), len(desk.instruments)), dtype=bool)
        return cls(desk, prices, volatility or list(map(volatility_today, prices)), everything)

    def __len__(self) -> int:
        return len(self.prices[0])

    @cached_property
    def levels(self) -> Floats:
        """Paths by trades by instruments: the known price relative to today's curve."""
        trades, today = self.desk.schedule.known_moments, self.desk.price_eur_mwh
        prices = [marks[:, trades.clip(max=marks.shape[1] - 1)] for marks in self.prices]
        return np.maximum(np.stack(prices, axis=2), 1) / np.maximum(today, 1)

    @cached_property
    def marks(self) -> list[Marks]:
        schedule, marks = self.desk.schedule, []
        for index, instrument in enumerate(self.desk.instruments):
            prices = self.prices[index]
            margin = np.broadcast_to(float(instrument.terms.initial_margin_eur_mwh), prices.shape)
            if instrument.margins == "volatility":
                margin = margin_eur_mwh(self.desk.margin_rule, prices, self.volatility[index])
            expiry = prices.shape[1] - 1
            trades = schedule.trade_moments[schedule.trade_moments < expiry]
            spread = np.array(
                [listed.half_spread[index] for listed in self.desk.listings[: len(trades)]]
            )
            marks.append(Marks(schedule.steps[: expiry + 1], prices, margin, trades, spread))
        return marks

    def cash(self, position_mw: Floats, with_book: bool = True) -> TradingCash:
        instruments = self.desk.instruments
        if not with_book:
            instruments = [replace(instrument, held=[]) for instrument in instruments]
        return book_trading(instruments, self.marks, position_mw, self.desk.margin_rule.credit)

    @cached_property
    def opening_cash_eur(self) -> float:
        """Part of the result, but no longer of the liquidity need."""
        return opening_cash_eur(self.desk.instruments, self.marks, self.desk.margin_rule.credit)

    @cached_property
    def posted_margin_eur(self) -> float:
        return margin_posted_eur(self.desk.instruments, self.marks, self.desk.margin_rule.credit)

    def moves_eur_mw(self, moments: int | Ints) -> Floats:
        """Paths by instruments: what a MW gains from the last settlement up to that moment."""
        until = np.broadcast_to(moments, len(self.prices))
        moves = [
            p[:, min(last, p.shape[1] - 1)] - p[:, 0]
            for p, last in zip(self.prices, until, strict=True)
        ]
        return self.desk.hours * np.column_stack(moves)

    def result_eur(self, position_mw: Floats, chosen: Bools) -> Floats:
        """By path, from these instruments alone, as a fair bet."""
        instruments = list(compress(self.desk.instruments, chosen))
        marks = list(compress(self.marks, chosen))
        trading = book_trading(instruments, marks, position_mw[..., chosen])
        return (
            trading.cash_eur[:, -1]
            - trading.gains_eur[:, -1].mean()
            + opening_cash_eur(instruments, marks)
        )

    def fixings_eur(self, supply: Supply, year: int | None = None) -> Floats:
        """Paths by moments: what a contract that is priced on later days has cost less so far than
        at today's prices."""
        desk, schedule = self.desk, self.desk.schedule
        flows_eur = np.zeros((len(self), len(schedule.moments)))
        for index, instrument in enumerate(desk.instruments):
            if year not in (None, instrument.product.begin.year):
                continue
            for day, mw in supply.fixings(instrument.product, schedule.today, schedule.start):
                fixed_eur_mwh = self.prices[index][:, schedule.last_before(day)]
                saved_eur = instrument.hours * mw * (desk.price_eur_mwh[index] - fixed_eur_mwh)
                flows_eur[:, schedule.expiry_of(instrument)] += saved_eur
        return np.cumsum(flows_eur, axis=1)
