"""Follow hedging rules through some scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import today
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.open_position import OpenPosition
from hedgetree.hedge.rules import Rule, Trades
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.lp import risk
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.ledger.trading import TradingCash

RECENT_RULES = 6


@dataclass(frozen=True)
class Cash:
    """Of the portfolio and its hedge together, by path."""

    at_dates_eur: Floats
    """The result so far, at the risk dates."""
    by_moment_eur: Floats
    """The lowest cash from each moment to the next, counted from today's balance."""
    gains_eur: Floats
    """All that the hedge gained from price moves."""

    @property
    def lowest_eur(self) -> Floats:
        return np.minimum(self.by_moment_eur.min(axis=1), 0)


def as_fair_bet(trading: TradingCash) -> Floats:
    """Its cash without its mean gain on these paths, which is only sampling error."""
    return trading.cash_eur - trading.gains_eur.mean(axis=0)


@dataclass(frozen=True)
class Simulation:
    scenarios: Scenarios
    exchange: Exchange
    open_position: OpenPosition
    unhedged: Cash

    def trades(self, rule: Rule) -> Trades:
        """The arrays are shared between callers, and must not be changed."""
        return self._recent_trades(rule)

    @cached_property
    def _recent_trades(self) -> Callable[[Rule], Trades]:
        """Many tables ask for the same few rules, one after the other."""
        follow = partial(Rule.trades, exchange=self.exchange, position=self.open_position)
        return lru_cache(RECENT_RULES)(follow)

    def positions_mw(self, rule: Rule) -> Floats:
        return self.trades(rule).position_mw

    def trial(self, rule: Rule) -> "Trial":
        return self.trial_of_holding(self.positions_mw(rule))

    def trial_without_todays_orders(self, rule: Rule) -> "Trial":
        """As if they were never filled, while every later trade stays as it is."""
        position_mw = self.positions_mw(rule)
        return self.trial_of_holding(position_mw - today(position_mw) + self.exchange.desk.held_mw)

    def trial_of_holding(self, position_mw: Floats) -> "Trial":
        return Trial(self, today(position_mw).copy(), self.cash(position_mw))

    def cash(self, position_mw: Floats, is_fair_bet: bool = True) -> Cash:
        """Under a stress the hedge is meant to gain, and is no fair bet."""
        trading, exchange = self.exchange.cash(position_mw), self.exchange
        cash_eur = as_fair_bet(trading) if is_fair_bet else trading.cash_eur
        at_dates_eur = cash_eur[:, exchange.desk.schedule.risk_moments]
        return Cash(
            self.unhedged.at_dates_eur + at_dates_eur + exchange.opening_cash_eur,
            self.unhedged.by_moment_eur + cash_eur + trading.unpaid_eur,
            trading.gains_eur[:, -1].copy(),
        )


@dataclass(frozen=True)
class Trial:
    """What one rule leads to on some paths."""

    paths: Simulation
    today_mw: Floats
    """By instrument, the position after today's orders."""
    cash: Cash

    @property
    def probability(self) -> Floats:
        return np.full(len(self.paths.exchange), 1 / len(self.paths.exchange))

    def objective_eur(self, setting: RiskSetting) -> float:
        return risk.score(setting, self.cash.at_dates_eur, self.probability).objective_eur
