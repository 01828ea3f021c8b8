"""The statistics of fuel and CO2 prices that the report shows. No simulation rests on them.

statsmodels and arch take seconds to import, and only a fit needs them.
"""

import warnings
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Diagnostic, Row
from hedgetree.forecast.parts.commodities import (
    Commodity,
    steps_per_year,
    weekly_power_prices,
    weekly_returns,
)
from hedgetree.forecast.parts.merton import NAMES, Merton, fit_merton

Prices = Mapping[str, "pd.Series[float]"]
TRENDS: tuple[Literal["c", "ct"], ...] = ("c", "ct")
SHORTER_SAMPLE = 0.75
ROLL_REMARK = (
    "Series stitched from futures jump when the front contract rolls, and the fit takes these for "
    "real jumps. The fitted drift is used only where fit.drift says `fitted`."
)


def diagnostics(
    commodities: Mapping[str, Commodity],
    prices: Prices,
    power_returns: "pd.Series[float]",
    spot: "pd.Series[float]",
) -> list[Diagnostic]:
    returns = weekly_returns(prices).assign(power=power_returns).dropna()
    levels = pd.DataFrame({name: daily.resample("W").last() for name, daily in prices.items()})
    levels["power"] = weekly_power_prices(spot)
    logs = np.log(levels.dropna())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of p-values beyond the tests' tables.
        return [
            Diagnostic(
                title="Jump diffusions (standard errors in brackets)",
                rows=[_commodity_row(name, commodity) for name, commodity in commodities.items()],
                remark=ROLL_REMARK,
            ),
            Diagnostic(
                title="The same on a shorter sample",
                rows=[
                    _shorter_row(name, commodity.merton, prices[name])
                    for name, commodity in commodities.items()
                ],
                remark="Without the last quarter of the days. A shift of more than two standard "
                "errors means that the estimates depend on the sample.",
            ),
            Diagnostic(
                title="Commodity statistics",
                rows=[
                    _describe(f"{name} {kind}", values)
                    for name, daily in prices.items()
                    for kind, values in (
                        ("price", daily.to_numpy()),
                        ("log return", _returns(daily)),
                    )
                ],
                remark="Prices are in EUR/MWh, CO2 in EUR/t.",
            ),
            Diagnostic(
                title="Unit root tests of log prices (p-values)",
                rows=[
                    _unit_root_row(name, daily, trend)
                    for name, daily in prices.items()
                    for trend in TRENDS
                ],
                remark="ADF and Phillips-Perron test for a unit root, KPSS for stationarity.",
            ),
            Diagnostic(
                title="Correlations of weekly returns",
                rows=returns.corr().fillna(0).reset_index(names="series").to_dict("records"),
            ),
            Diagnostic(title="Principal components of weekly returns", rows=components(returns)),
            Diagnostic(
                title="Cointegration of weekly log prices",
                rows=list(cointegration(logs)),
                remark="A rejection means that some mix of the prices keeps returning to its mean.",
            ),
        ]


def _returns(prices: "pd.Series[float]") -> Floats:
    return np.diff(np.log(prices.to_numpy()))


def components(returns: pd.DataFrame) -> list[Row]:
    """Of the correlation matrix."""
    from statsmodels.multivariate.pca import PCA

    found = PCA(returns.loc[:, returns.std() > 0], method="eig", normalize=False)
    shares = found.eigenvals / found.eigenvals.sum()
    return [
        {"component": number, "eigenvalue": share * len(shares), "share of variance": share}
        | (loading * np.sign(loading.sum())).to_dict()
        for number, (share, (_, loading)) in enumerate(
            zip(shares, found.loadings.items(), strict=True), 1
        )
    ]


def cointegration(logs: pd.DataFrame) -> Iterator[Row]:
    """Each pair by Engle and Granger, and all together by Johansen's trace test."""
    from statsmodels.tsa.stattools import coint
    from statsmodels.tsa.vector_ar.vecm import select_coint_rank

    def row(series: str, test: str, statistic: float, rejected: bool) -> Row:
        verdict = "rejected" if rejected else "not rejected"
        return {"series": series, "hypothesis": test, "statistic": statistic, "at 5 %": verdict}

    for first, second in combinations(logs, 2):
        statistic, p_value, _ = coint(logs[first], logs[second], autolag="bic")
        yield row(f"{first}, {second}", "none (Engle-Granger)", statistic, p_value < 0.05)
    found = select_coint_rank(logs, det_order=0, k_ar_diff=1)
    for rank, statistic in enumerate(found.test_stats):
        yield row("all", f"at most {rank} (Johansen)", float(statistic), rank < found.rank)


def _merton_row(fit: Merton) -> Row:
    estimates = {
        label: f"{value:.3g} ({'n/a' if error is None else f'{error:.2g}'})"
        for label, value, error in zip(NAMES, fit.estimates, fit.standard_errors, strict=True)
    }
    return {**estimates, "volatility": fit.volatility, "log-likelihood": fit.log_likelihood}


def _commodity_row(name: str, commodity: Commodity) -> Row:
    estimates = _merton_row(commodity.merton)
    return {
        "series": name,
        "last price": commodity.price_eur,
        **estimates,
        "growth used": commodity.growth,
    }


def _shorter_row(name: str, whole: Merton, prices: "pd.Series[float]") -> Row:
    early = prices.iloc[: round(SHORTER_SAMPLE * len(prices))]
    fit = fit_merton(_returns(early), steps_per_year(prices))
    shifts = [
        abs(before - now) / error
        for before, now, error in zip(
            fit.estimates, whole.estimates, fit.standard_errors, strict=True
        )
        if error
    ]
    return {
        "series": name,
        "up to": f"{early.index[-1]:%Y-%m-%d}",
        **_merton_row(fit),
        "largest shift, in standard errors": max(shifts, default=None),
    }


def _describe(name: str, values: Floats) -> Row:
    from statsmodels.stats.stattools import jarque_bera
    from statsmodels.tsa.stattools import acf

    statistic, p_value, skewness, kurtosis = jarque_bera(values)
    return {
        "series": name,
        "count": len(values),
        "mean": values.mean(),
        "median": np.median(values),
        "least": values.min(),
        "most": values.max(),
        "deviation": values.std(ddof=1),
        "skewness": skewness,
        "kurtosis": kurtosis,
        "Jarque-Bera": statistic,
        "its p-value": p_value,
        "autocorrelation": acf(values, nlags=1)[1],
    }


def _unit_root_row(name: str, prices: "pd.Series[float]", trend: Literal["c", "ct"]) -> Row:
    from arch.unitroot import PhillipsPerron  # statsmodels lacks this test.
    from statsmodels.tsa.stattools import adfuller, kpss

    logs = np.log(prices.to_numpy())
    return {
        "series": name,
        "with": "constant" if trend == "c" else "trend",
        "ADF": float(adfuller(logs, regression=trend, autolag="BIC")[1]),
        "Phillips-Perron": float(PhillipsPerron(logs, trend=trend).pvalue),
        "KPSS": float(kpss(logs, regression=trend)[1]),
    }
