"""The price levels of gas and CO2, moved by the same shocks as power's and by two of their own.

Power follows the fuel cost of a gas plant, up to a spread that fades:

    log power = (1 - CO2 share) * log gas + CO2 share * log CO2 + spread

CO2 can be stored for free, so all of its moves last. Gas is what the equation leaves. The spread
fades as power's own moves do, which is what gas futures show. Without them, it fades fast enough to
stay within its own history.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Array, Diagnostic, Record, Row
from hedgetree.forecast.outlook import DAY_YEARS, Factor
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.forecast.parts.level import (
    MIN_TRADING_DAYS,
    RETURN_DAYS,
    Level,
    factor_of,
    futures_returns,
    recency,
)
from hedgetree.ingest.history import History

# Power's fading and lasting one, then CO2's own and gas's own.
SHOCKS, ENERGY_SHOCKS = 4, [0, 1, 3]
MARKET_CO2_T_MWH = 0.202
FRONT_MONTH_YEARS = 1 / 12
NEAR_YEARS = 0.3
SPOT_MEAN_DAYS, SPOT_LAG_DAYS = 28, 91
MIN_IDIOSYNCRATIC_VOLATILITY = 0.02
MIN_SPREAD_DEVIATION = 0.1
SPREAD_DAYS = 5 * 365
MIN_RETURNS = 30


class Move(Record):
    """A shock moves the log price for delivery in t years by volatility * exp(-reversion * t)."""

    volatility: Array
    """Yearly, by shock."""
    reversion: float

    def on(self, shocks: int) -> Floats:
        """The volatility, with 0 for the shocks that only later fuels have."""
        return np.pad(self.volatility, (0, shocks - len(self.volatility)))

    def factor(self, normal: Floats) -> Factor:
        """From draws that are paths by days by shocks."""
        return factor_of(normal[..., : len(self.volatility)] @ self.volatility, self.reversion)


def loadings(moves: Sequence[Move], lead_years: Floats) -> Floats:
    shocks = max(len(move.volatility) for move in moves)
    parts = [np.exp(-move.reversion * lead_years)[..., None] * move.on(shocks) for move in moves]
    return np.asarray(np.sum(parts, axis=0))


def power_moves(level: Level) -> list[Move]:
    return [
        Move(volatility=np.array([level.short_volatility, 0, 0, 0]), reversion=level.reversion),
        Move(volatility=np.array([0, level.long_volatility, 0, 0]), reversion=0),
    ]


def fit_fuels(history: History, level: Level, fuels: Sequence[str]) -> dict[str, list[Move]]:
    """By the normal quasi-likelihood of the joint returns, with power's own moves held."""
    returns, years = _joint_returns(history, level, fuels)
    if len(returns) < MIN_RETURNS:
        raise HedgetreeError(
            f"{' and '.join(fuels)} share too few days with the power prices to fit how they move "
            "together. Add their history of the last year."
        )
    power, co2_share = power_moves(level), 0.0
    if "gas" in fuels and "co2" in fuels:
        co2_eur_mwh = MARKET_CO2_T_MWH * history.series("co2").iloc[-1]
        co2_share = co2_eur_mwh / (co2_eur_mwh + history.series("gas").iloc[-1])

    def moves_of(x: Floats, spread_reversion: float) -> dict[str, list[Move]]:
        """x: CO2's volatility by the first three shocks, and the spread's by all four."""
        co2, spread, gas_share = np.r_[x[:3], 0], x[3:], 1 - co2_share
        fading, lasting = (move.volatility for move in power)
        gas = [
            Move(volatility=fading / gas_share, reversion=level.reversion),
            Move(volatility=(lasting - co2_share * co2) / gas_share, reversion=0),
            Move(volatility=-spread / gas_share, reversion=spread_reversion),
        ]
        return {"power": power, "gas": gas, "co2": [Move(volatility=co2, reversion=0)]}

    names, weights = ["power", *fuels], recency(returns["time"])
    outcomes = returns[names].to_numpy()[..., None] / years**0.5
    leads = {name: returns["gas_lead" if name == "gas" else "lead"].to_numpy() for name in names}

    def loss(x: Floats) -> float:
        moves = moves_of(x, level.reversion)
        root = np.stack([loadings(moves[name], leads[name]) for name in names], axis=1)
        covariance = root @ root.mT
        squares = (outcomes * np.linalg.solve(covariance, outcomes)).sum(axis=(1, 2))
        return float(np.average(squares + np.linalg.slogdet(covariance)[1], weights=weights))

    shared, idiosyncratic = (-3, 3), (MIN_IDIOSYNCRATIC_VOLATILITY, 3)
    start = np.array([0.1, 0.1, 0.3, 0, 0, 0, 0.2])
    best = minimize(
        loss, start, bounds=[shared, shared, idiosyncratic, shared, shared, shared, idiosyncratic]
    )
    reversion = level.reversion
    if "gas" in fuels and "gas_return" not in returns:
        # In the long run, the spread's variance is volatility^2 / (2 * reversion).
        reversion = max(reversion, best.x[3:] @ best.x[3:] / (2 * _spread_variance(history, fuels)))
    return {name: moves_of(best.x, reversion)[name] for name in fuels}


def fit_follower(history: History, fuel: str, gas: Sequence[Move], shock: int) -> list[Move]:
    """Coal or oil:  log return = beta * that of gas + a lasting move by this shock of its own"""
    logs = np.log(pd.DataFrame({name: _daily(history, name) for name in ("gas", fuel)}))
    returns = logs.diff(RETURN_DAYS).dropna()
    weights = recency(returns.index.to_series())
    covariance = np.average(returns[fuel] * returns["gas"], weights=weights)
    beta = covariance / np.average(returns["gas"] ** 2, weights=weights)
    residual_variance = np.average((returns[fuel] - beta * returns["gas"]) ** 2, weights=weights)
    volatility = np.r_[np.zeros(shock), (residual_variance / (RETURN_DAYS * DAY_YEARS)) ** 0.5]
    following = [Move(volatility=beta * move.volatility, reversion=move.reversion) for move in gas]
    return [*following, Move(volatility=volatility, reversion=0)]


def _spread_variance(history: History, fuels: Sequence[str]) -> float:
    """Of log(power / fuel cost), over quarters, in which the weather evens out."""
    cost = _daily(history, "gas")
    if "co2" in fuels:
        cost = cost + MARKET_CO2_T_MWH * _daily(history, "co2")
    power = history.series("spot").resample("D").mean()
    ratio = power.rolling(SPOT_LAG_DAYS).mean() / cost.rolling(SPOT_LAG_DAYS).mean()
    ratio = ratio.tail(SPREAD_DAYS)
    return float(np.nanmax([np.log(ratio[ratio > 0]).var(), MIN_SPREAD_DEVIATION**2]))


def _joint_returns(
    history: History, level: Level, fuels: Sequence[str]
) -> tuple[pd.DataFrame, float]:
    """Log returns of power and each fuel over the same days, and the years that they span."""
    if level.source != "futures":
        return _spot_returns(history, fuels)
    power = futures_returns(history.frames["futures"], RETURN_DAYS)
    returns = power.rename(columns={"log_return": "power"}).assign(gas_lead=FRONT_MONTH_YEARS)
    for fuel in fuels:
        returns[fuel] = returns["time"].map(np.log(_daily(history, fuel)).diff(RETURN_DAYS))
    if "gas" in fuels:
        returns = _with_like_gas(returns, history)
    return returns.dropna(subset=list(fuels)), RETURN_DAYS * DAY_YEARS


def _with_like_gas(returns: pd.DataFrame, history: History) -> pd.DataFrame:
    """Gas for the same delivery, or else the front month beside near power only."""
    if "gas_futures" in history:
        keys = ["time", "begin", "end"]
        gas = futures_returns(history.frames["gas_futures"], RETURN_DAYS)
        both = returns.merge(gas[keys].assign(gas_return=gas["log_return"]), on=keys)
        if both["time"].nunique() >= MIN_TRADING_DAYS:
            return both.assign(gas=both["gas_return"], gas_lead=both["lead"])
    return returns[returns["lead"] <= max(NEAR_YEARS, returns["lead"].quantile(0.25))]


def _spot_returns(history: History, fuels: Sequence[str]) -> tuple[pd.DataFrame, float]:
    prices = pd.DataFrame({fuel: _daily(history, fuel) for fuel in fuels})
    prices["power"] = history.series("spot").resample("D").mean()
    means = prices.rolling(SPOT_MEAN_DAYS).mean()
    means["power"] = means["power"].clip(lower=LOWEST_LEVEL_EUR_MWH)
    returns = np.log(means).diff(SPOT_LAG_DAYS).dropna().rename_axis("time").reset_index()
    lead = SPOT_LAG_DAYS / 2 * DAY_YEARS
    # Averaging hides a third of the variance of the averaged days.
    years = (SPOT_LAG_DAYS - SPOT_MEAN_DAYS / 3) * DAY_YEARS
    return returns.assign(lead=lead, gas_lead=lead), years


def _daily(history: History, fuel: str) -> "pd.Series[float]":
    return history.series(fuel).resample("D").last().ffill(limit=7)


def diagnostic(level: Level, fuels: Mapping[str, Sequence[Move]]) -> Diagnostic:
    rows: list[Row] = []
    for months in (1, 6, 12):
        lead = np.array(months / 12)
        power = loadings(power_moves(level), lead)
        for name, moves in fuels.items():
            fuel = loadings(moves, lead)
            volatility, covariance = float(np.linalg.norm(fuel)), float(fuel[:SHOCKS] @ power)
            rows.append(
                {
                    "series": name,
                    "months to delivery": months,
                    "volatility": volatility,
                    "correlation with power": covariance
                    / float(np.linalg.norm(power))
                    / volatility,
                    "beta to power": covariance / float(power @ power),
                }
            )
    return Diagnostic(title="How fuels move with power", rows=rows)
