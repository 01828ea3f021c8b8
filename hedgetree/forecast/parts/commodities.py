"""Fuel and CO2 prices in euros, their jump diffusions, and their weekly paths."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Record
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.forecast.parts.merton import Merton, fit_merton, simulate_log_returns
from hedgetree.ingest.history import History, Need
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.params.thermal import ThermalFit

COLUMNS = {name: PRICE_COLUMNS[name] for name in ("gas", "oil", "coal", "co2")}
WEEK_YEARS = 7 / 365
QUANTILES = 100_000


class Commodity(Record):
    price_eur: float
    """The last one, per MWh of fuel or per tonne of CO2."""
    growth: float
    merton: Merton


def commodity_needs(settings: ThermalFit, names: Sequence[str]) -> list[Need]:
    needs = [Need(name, settings.history_days) for name in names]
    return [*needs, Need("fx", 0, earlier_days=settings.history_days + 10, optional=True)]


def frames_in_euros(
    frames: Mapping[str, pd.DataFrame], settings: ThermalFit
) -> dict[str, pd.DataFrame]:
    """With oil and coal per MWh, by their heat content and each day's exchange rate, or the last
    one before it. Days before the fit's that have no rate are left out."""
    mwh_per = {
        ("oil", "bbl"): settings.oil_mwh_bbl,
        ("oil", "t"): settings.oil_mwh_t,
        ("coal", "t"): settings.coal_mwh_t,
    }
    converted = dict(frames)
    for name in frames.keys() & {"oil", "coal", "coal_futures"}:
        frame = frames[name]
        currency, quantity = frame["unit"].iloc[0].split("/")
        usd_per_eur = _rates(frames, name, settings) if currency == "USD" else np.ones(len(frame))
        divisor = usd_per_eur * mwh_per.get((name.removesuffix("_futures"), quantity), 1)
        prices = {key: frame[key] / divisor for key in ("value", "bid", "ask") if key in frame}
        converted[name] = frame.assign(**prices, unit="EUR/MWh").dropna(subset="value")
    return converted


def _rates(frames: Mapping[str, pd.DataFrame], name: str, settings: ThermalFit) -> Floats:
    days = pd.DatetimeIndex(frames[name]["time"])
    rates = (
        frames["fx"].set_index("time")["value"] if "fx" in frames else pd.Series(np.nan, days[:1])
    )
    usd_per_eur = rates.reindex(days, method="ffill", tolerance=pd.Timedelta(days=15))
    if (lacking := _fitted_days(usd_per_eur, settings).isna()).any():
        raise HedgetreeError(
            f"{name} is quoted in USD, but fx has no rate for {lacking.idxmax():%Y-%m-%d}. "
            "Add the ECB's reference rates to the folder fx."
        )
    return usd_per_eur.to_numpy()


def _fitted_days(series: "pd.Series[float]", settings: ThermalFit) -> "pd.Series[float]":
    return series[series.index > series.index[-1] - pd.Timedelta(days=settings.history_days)]


def prices_in_euros(history: History, settings: ThermalFit) -> dict[str, "pd.Series[float]"]:
    """Over the days that the models are fitted to."""
    euros = History(frames_in_euros(history.frames, settings))
    return {name: _fitted_days(euros.series(name), settings) for name in COLUMNS if name in euros}


def steps_per_year(prices: "pd.Series[float]") -> int:
    """Weekly, on trading days, or on every day."""
    yearly = 365 * (len(prices) - 1) / (prices.index[-1] - prices.index[0]).days
    return min((52, 252, 365), key=lambda steps: abs(np.log(steps / yearly)))


def fit_commodities(
    prices: Mapping[str, "pd.Series[float]"], settings: ThermalFit
) -> dict[str, Commodity]:
    fitted = {}
    for name in prices:
        drift = {str(key): rate for key, rate in settings.drift.items()}.get(name, 0)
        merton = fit_merton(np.diff(np.log(prices[name])), steps_per_year(prices[name]))
        growth = merton.growth if drift == "fitted" else float(drift)
        fitted[str(name)] = Commodity(price_eur=prices[name].iloc[-1], growth=growth, merton=merton)
    return fitted


def weekly_returns(prices: Mapping[str, "pd.Series[float]"]) -> pd.DataFrame:
    """Weeks also suit series that are quoted at different hours of the day, or only weekly."""
    weekly = pd.DataFrame({name: series.resample("W").last() for name, series in prices.items()})
    return np.log(weekly).diff().dropna()


def weekly_power_prices(spot: "pd.Series[float]") -> "pd.Series[float]":
    """Kept clear of zero, so that they have a logarithm."""
    return spot.resample("W").mean().clip(LOWEST_LEVEL_EUR_MWH)


def correlation(returns: pd.DataFrame) -> Floats:
    """Moved a little towards independence, so that it has a Cholesky factor."""
    return np.asarray(0.999 * returns.corr().fillna(0) + 0.001 * np.eye(returns.shape[1]))


def weekly_paths(
    commodities: Mapping[str, Commodity], normal: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """`normal` is paths by weeks by commodities. Each return is its jump diffusion's quantile at
    that draw, so that jumps too happen together."""
    paths = {}
    for index, name in enumerate(name for name in COLUMNS if name in commodities):
        commodity, column = commodities[name], COLUMNS[name]
        table = np.sort(simulate_log_returns(commodity.merton, WEEK_YEARS, QUANTILES, rng))
        table += commodity.growth * WEEK_YEARS - np.log(np.exp(table).mean())
        rank = np.minimum(ndtr(normal[..., index]) * QUANTILES, QUANTILES - 1)
        returns = table[rank.astype(np.int64)]
        paths[column] = commodity.price_eur * np.exp(np.cumsum(returns, axis=1))
    return paths
