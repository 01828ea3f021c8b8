"""How the levels of power and the fuels move, apart from the rest of the `market` model."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd

from hedgetree.forecast.parts import fuels, own_risk
from hedgetree.forecast.parts.level import Level
from hedgetree.forecast.parts.months import fit_month_share
from hedgetree.forecast.parts.replays import daily_returns
from hedgetree.forecast.parts.seasonal import PRICE
from hedgetree.forecast.parts.volatility import Volatility, fit_volatility
from hedgetree.ingest.history import History
from hedgetree.market.calendar import days_between, is_trading_day
from hedgetree.params.hourly import OwnRisk

FUELS, FOLLOWERS = ("gas", "co2"), ("oil", "coal")


@dataclass(frozen=True)
class PriceRisk:
    level: Level
    fuel_moves: Mapping[str, list[fuels.Move]]
    volatility: Volatility | None
    month_share: float
    unquoted_days: int
    """Trading days between the last settlement and the day of planning."""

    @property
    def moves(self) -> dict[str, list[fuels.Move]]:
        """By series."""
        return {PRICE: fuels.power_moves(self.level), **self.fuel_moves}


def fit_price_risk(
    history: History, fitted: Level, used: Collection[str], own: OwnRisk, today: date
) -> tuple[PriceRisk, dict[str, "pd.Series[float]"]]:
    """Of power, whose `fitted` level is given, and of the fuels among the `used` series. With it
    come their daily returns."""
    volatilities = {str(name): value for name, value in own.volatility.items()}
    correlations = {str(name): value for name, value in own.correlation.items()}
    level, moves = own_risk.own_level(fitted, volatilities), dict[str, list[fuels.Move]]()
    if burnt := [name for name in FUELS if name in used]:
        moves = fuels.fit_fuels(history, fitted, burnt)
        for shock, name in enumerate((name for name in FOLLOWERS if name in used), fuels.SHOCKS):
            moves[name] = fuels.fit_follower(history, name, moves["gas"], shock)
        for name in moves.keys() & {*volatilities, *correlations}:
            given = volatilities.get(name), correlations.get(name)
            moves[name] = own_risk.own_moves(moves[name], level, *given)
    returns = daily_returns(history, list(moves))
    volatility = fit_volatility([returns[name] for name in (PRICE, "gas") if name in returns])
    if volatilities:  # The user's figure is for the whole horizon, and returns to no other.
        volatility = Volatility(spread=volatility.spread, long_run=1)
    unquoted = days_between(history.end_day("futures"), today) if "futures" in history else []
    month_share, unquoted_days = (
        fit_month_share(history, fitted),
        sum(map(is_trading_day, unquoted)),
    )
    return PriceRisk(level, moves, volatility, month_share, unquoted_days), returns
