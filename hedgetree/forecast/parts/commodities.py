"""Fuel and CO2 prices in euros, their statistics, and their weekly paths."""

import warnings
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Diagnostic, Record, Row
from hedgetree.forecast.parts.merton import NAMES, Merton, fit_merton, simulate_log_returns
from hedgetree.ingest.history import History, Need
from hedgetree.params.thermal import ThermalFit

COLUMNS = {"gas": "gas_eur_mwh", "oil": "oil_eur_mwh", "coal": "coal_eur_mwh", "co2": "co2_eur_t"}
WEEK_YEARS = 7 / 365
QUANTILES = 100_000
TRENDS: tuple[Literal["c", "ct"], ...] = ("c", "ct")
ROLL_REMARK = (
    "Series stitched from futures jump when the front contract rolls, and the fit takes these for "
    "real jumps. The fitted drift is used only where fit.drift says `fitted`."
)


class Commodity(Record):
    price_eur: float
    """The last one, per MWh of fuel or per tonne of CO2."""
    growth: float
    merton: Merton


def commodity_needs(settings: ThermalFit) -> list[Need]:
    needs = [Need(name, settings.history_days) for name in COLUMNS]
    return [*needs, Need("fx", 0, earlier_days=settings.history_days + 10, optional=True)]


def prices_in_euros(history: History, settings: ThermalFit) -> dict[str, "pd.Series[float]"]:
    """By each day's exchange rate, or the last one before it, and the fuel's heat content."""
    mwh_per = {
        ("oil", "bbl"): settings.oil_mwh_bbl,
        ("oil", "t"): settings.oil_mwh_t,
        ("coal", "t"): settings.coal_mwh_t,
    }
    prices = {}
    for name in COLUMNS:
        currency, quantity = history.unit(name).split("/")
        prices[name] = history.series(name) / mwh_per.get((name, quantity), 1)
        if currency == "USD":
            rates = history.series("fx") if "fx" in history else prices[name] * np.nan
            usd_per_eur = rates.reindex(
                prices[name].index, method="ffill", tolerance=pd.Timedelta(days=15)
            )
            if usd_per_eur.isna().any():
                raise HedgetreeError(
                    f"{name} is quoted in USD, but fx has no rate for "
                    f"{usd_per_eur.isna().idxmax():%Y-%m-%d}. "
                    "Add the ECB's reference rates to the folder fx."
                )
            prices[name] = prices[name] / usd_per_eur
    return prices


def steps_per_year(prices: "pd.Series[float]") -> int:
    """Weekly, on trading days, or on every day."""
    yearly = 365 * (len(prices) - 1) / (prices.index[-1] - prices.index[0]).days
    return min((52, 252, 365), key=lambda steps: abs(np.log(steps / yearly)))


def fit_commodities(
    prices: Mapping[str, "pd.Series[float]"], settings: ThermalFit
) -> dict[str, Commodity]:
    fitted = {}
    for name, drift in settings.drift.items():
        merton = fit_merton(np.diff(np.log(prices[name])), steps_per_year(prices[name]))
        growth = merton.growth if drift == "fitted" else drift
        fitted[str(name)] = Commodity(price_eur=prices[name].iloc[-1], growth=growth, merton=merton)
    return fitted


def weekly_returns(prices: Mapping[str, "pd.Series[float]"]) -> pd.DataFrame:
    """Weeks also suit series that are quoted at different hours of the day, or only weekly."""
    weekly = pd.DataFrame({name: series.resample("W").last() for name, series in prices.items()})
    return np.log(weekly).diff().dropna()


def correlation(returns: pd.DataFrame) -> Floats:
    return np.asarray(0.999 * returns.corr().fillna(0) + 0.001 * np.eye(returns.shape[1]))


def weekly_paths(
    commodities: Mapping[str, Commodity], normal: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """`normal` is paths by weeks by commodities. Each return is its jump diffusion's quantile at
    that draw, so that jumps too happen together."""
    paths = {}
    for index, (name, column) in enumerate(COLUMNS.items()):
        own = commodities[name]
        table = np.sort(simulate_log_returns(own.merton, WEEK_YEARS, QUANTILES, rng))
        table += own.growth * WEEK_YEARS - np.log(np.exp(table).mean())
        returns = table[
            np.minimum(ndtr(normal[..., index]) * QUANTILES, QUANTILES - 1).astype(np.int64)
        ]
        paths[column] = own.price_eur * np.exp(np.cumsum(returns, axis=1))
    return paths


def diagnostics(
    commodities: Mapping[str, Commodity],
    prices: Mapping[str, "pd.Series[float]"],
    power_returns: "pd.Series[float]",
) -> list[Diagnostic]:
    matrix = weekly_returns(prices).assign(power=power_returns).corr().fillna(0)
    variances, loadings = (part[..., ::-1] for part in np.linalg.eigh(matrix))
    components: list[Row] = [
        {
            "component": index + 1,
            "eigenvalue": variance,
            "share of variance": variance / len(variances),
        }
        | dict(zip(matrix.columns, loading * np.sign(loading.sum()), strict=True))
        for index, (variance, loading) in enumerate(zip(variances, loadings.T, strict=True))
    ]
    return [
        Diagnostic(
            title="Jump diffusions (standard errors in brackets)",
            rows=[_merton_row(*item) for item in commodities.items()],
            remark=ROLL_REMARK,
        ),
        Diagnostic(
            title="Commodity statistics",
            rows=[
                _describe(f"{name} {kind}", values)
                for name, series in prices.items()
                for kind, values in (
                    ("price", series.to_numpy()),
                    ("log return", np.diff(np.log(series))),
                )
            ],
            remark="Prices are in EUR/MWh, CO2 in EUR/t.",
        ),
        Diagnostic(
            title="Unit root tests of log prices (p-values)",
            rows=[
                _unit_root_row(name, series, trend)
                for name, series in prices.items()
                for trend in TRENDS
            ],
            remark="ADF and Phillips-Perron test for a unit root, KPSS for stationarity.",
        ),
        Diagnostic(
            title="Correlations of weekly returns",
            rows=matrix.reset_index(names="series").to_dict("records"),
        ),
        Diagnostic(title="Principal components of weekly returns", rows=components),
    ]


def _merton_row(name: str, commodity: Commodity) -> Row:
    fit = commodity.merton
    values = (fit.alpha, fit.sigma, fit.jump_rate, fit.jump_mean, fit.jump_sd)
    estimates = {
        label: f"{value:.3g} ({'n/a' if error is None else f'{error:.2g}'})"
        for label, value, error in zip(NAMES, values, fit.standard_errors, strict=True)
    }
    figures = {
        "volatility": fit.volatility,
        "log-likelihood": fit.log_likelihood,
        "growth used": commodity.growth,
    }
    return {"series": name, "last price": commodity.price_eur, **estimates, **figures}


def _describe(name: str, values: Floats) -> Row:
    return {
        "series": name,
        "count": len(values),
        "mean": values.mean(),
        "median": np.median(values),
        "least": values.min(),
        "most": values.max(),
        "deviation": values.std(ddof=1),
        "skewness": stats.skew(values),
        "kurtosis": stats.kurtosis(values, fisher=False),
        "Jarque-Bera": stats.jarque_bera(values).statistic,
        "its p-value": stats.jarque_bera(values).pvalue,
        "autocorrelation": np.corrcoef(values[1:], values[:-1])[0, 1],
    }


def _unit_root_row(name: str, prices: "pd.Series[float]", trend: Literal["c", "ct"]) -> Row:
    from arch.unitroot import ADF, KPSS, PhillipsPerron  # Takes seconds, and only a fit needs it.

    logs = np.log(prices.to_numpy())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tests = {
            "ADF": ADF(logs, trend=trend, method="bic"),
            "Phillips-Perron": PhillipsPerron(logs, trend=trend),
            "KPSS": KPSS(logs, trend=trend),
        }
        p_values = {label: float(test.pvalue) for label, test in tests.items()}
    return {"series": name, "with": "constant" if trend == "c" else "trend", **p_values}
