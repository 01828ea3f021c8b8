"""The instruments' prices and margins along paths, and what trading them does to cash."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.margins import FIRST_DAYS, margin_eur_mwh, volatility_today
from hedgetree.portfolio.instruments import Instrument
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
        if volatility is None:
            days = desk.schedule.settlements[: FIRST_DAYS + 1]
            volatility = [volatility_today(p, days) for p in prices]
        return cls(desk, prices, volatility, everything)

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
            spread = self.desk.half_spreads[: len(trades), index]
            marks.append(Marks(schedule.steps[: expiry + 1], prices, margin, trades, spread))
        return marks

    def cash(self, position_mw: Floats, chosen: Bools | None = None) -> TradingCash:
        """Of all instruments, or of the `chosen` ones alone."""
        chosen = np.ones(len(self.prices), dtype=bool) if chosen is None else chosen
        credit = self.desk.margin_rule.credit
        return book_trading(*self._only(chosen), position_mw[..., chosen], credit)

    def _only(self, chosen: Bools) -> tuple[list[Instrument], list[Marks]]:
        return list(compress(self.desk.instruments, chosen)), list(compress(self.marks, chosen))

    @cached_property
    def cost_today_eur_mw(self) -> Floats:
        """By instrument, of buying or selling at today's prices."""
        desk = self.desk
        each = zip(desk.instruments, desk.price_eur_mwh, desk.half_spreads[0], strict=True)
        return np.array([month.trading_cost_eur_mw(eur, spread) for month, eur, spread in each])

    @cached_property
    def opening_cash_eur(self) -> float:
        """Part of the result, but no longer of the liquidity need."""
        return opening_cash_eur(self.desk.instruments, self.marks, self.desk.margin_rule.credit)

    @cached_property
    def posted_margin_eur(self) -> float:
        return margin_posted_eur(self.desk.instruments, self.marks, self.desk.margin_rule.credit)

    def posted_alone_eur(self, chosen: Bools) -> float:
        """The initial margin that these instruments would have posted without the others."""
        return margin_posted_eur(*self._only(chosen), self.desk.margin_rule.credit)

    def moves_eur_mw(self, trading_days: int) -> Floats:
        """Paths by instruments: what a MW gains in that many days from the last settlement."""
        until = self.desk.schedule.after_trading_days(trading_days)
        moves = [p[:, min(until, p.shape[1] - 1)] - p[:, 0] for p in self.prices]
        return self.desk.hours * np.column_stack(moves)

    def result_eur(self, position_mw: Floats, chosen: Bools) -> Floats:
        """By path, from these instruments alone, as a fair bet."""
        trading = self.cash(position_mw, chosen)
        opening_eur = opening_cash_eur(*self._only(chosen), self.desk.margin_rule.credit)
        return trading.cash_eur[:, -1] - trading.gains_eur[:, -1].mean() + opening_eur

    def fixings_eur(self, supply: Supply, chosen: Bools | None = None) -> Floats:
        """Paths by moments: what a contract that is priced on later days has cost less so far than
        at today's prices. It is of all instruments, or of the `chosen` ones alone."""
        desk, schedule = self.desk, self.desk.schedule
        flows_eur = np.zeros((len(self), len(schedule.moments)))
        for index, instrument in enumerate(desk.instruments):
            if chosen is not None and not chosen[index]:
                continue
            for day, mw in supply.fixings(instrument.product, schedule.today, schedule.start):
                fixed_eur_mwh = self.prices[index][:, schedule.last_before(day)]
                saved_eur = instrument.hours * mw * (desk.price_eur_mwh[index] - fixed_eur_mwh)
                flows_eur[:, schedule.expiry_of(instrument)] += saved_eur
        return np.cumsum(flows_eur, axis=1)
