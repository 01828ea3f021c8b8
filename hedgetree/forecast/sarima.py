"""The consumer paper's multiplicative seasonal ARIMA on the blocks of a day.

    product of AR polynomials * product of differences * y = product of MA polynomials * noise

The paper takes y = log(price). Here y = asinh(price / scale), which passes through zero.
"""

from collections.abc import Sequence
from datetime import date
from functools import reduce

import numpy as np
import scipy
from scipy.optimize import least_squares

from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Array, Diagnostic, Fitted, PriceModel, Record, Row
from hedgetree.forecast.parts import demand
from hedgetree.forecast.parts.daily import LOWEST_LEVEL_EUR_MWH
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.white_noise import residual_tests
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History, Need
from hedgetree.market.periods import Periods
from hedgetree.market.products import AUCTION_LIMITS_EUR_MWH
from hedgetree.params.consumer import ConsumerParams

# The scale is this many times the recent price, so that today's prices are on its near-linear
# part. A small scale would turn the model's growing variance into exponentially growing prices.
SCALE_FACTOR = 2
MAX_ROOT = 0.999


class Polynomial(Record):
    """1 - sum of coefficient * B^lag"""

    lags: list[int]
    coefficients: list[float]
    standard_errors: Sequence[float] = ()

    def expanded(self) -> Floats:
        terms = np.zeros(max(self.lags) + 1)
        terms[0] = 1
        np.subtract.at(terms, self.lags, self.coefficients)
        return terms


class Arima(Record):
    ar: list[Polynomial]
    differences: list[int]
    ma: list[Polynomial]
    sigma: float = 0

    def left(self) -> Floats:
        return _product(
            [*self.ar, *(Polynomial(lags=[lag], coefficients=[1]) for lag in self.differences)]
        )

    def right(self) -> Floats:
        return _product(self.ma)

    def residuals(self, y: Floats) -> Floats:
        """Conditional on the first values, for which none can be computed."""
        moving_average = np.convolve(y, self.left(), "valid")
        return np.asarray(scipy.signal.lfilter([1], self.right(), moving_average))


def _product(polynomials: Sequence[Polynomial]) -> Floats:
    return np.asarray(reduce(np.convolve, (p.expanded() for p in polynomials), np.ones(1)))


class Sarima(Fitted):
    history_end: date
    scale_eur_mwh: float
    floor_eur_mwh: float
    """Zero, or the lowest block so far. The model's symmetric noise knows no such limit."""
    arima: Arima
    last_values: Array
    last_shocks: Array
    weekly_demand_mw: list[float]


def fit_arima(
    y: Floats, ar_lags: list[list[int]], differences: list[int], ma_lags: list[list[int]]
) -> Arima:
    """By conditional least squares, which is the conditional likelihood for normal noise.

    statsmodels multiplies only two polynomials on each side, and the paper has three.
    """
    groups = ar_lags + ma_lags
    cuts = np.cumsum([len(lags) for lags in groups])
    if len(y) < 4 * (sum(map(max, ar_lags)) + sum(differences)):
        raise HedgetreeError("consumer.fit: history_days is too short for these lags. Raise it.")

    def model(x: Floats, errors: Floats, sigma: float = 0) -> Arima:
        parts = zip(groups, np.split(x, cuts), np.split(errors, cuts), strict=False)
        polynomials = [
            _stable(Polynomial(lags=k, coefficients=c.tolist(), standard_errors=e.tolist()))
            for k, c, e in parts
        ]
        return Arima(
            ar=polynomials[: len(ar_lags)],
            differences=differences,
            ma=polynomials[len(ar_lags) :],
            sigma=sigma,
        )

    ar_terms, ma_terms = (sum(map(len, lags)) for lags in (ar_lags, ma_lags))
    if not ar_terms + ma_terms:
        none = np.empty(0)
        return model(none, none, float(model(none, none).residuals(y).std()))
    # Polynomials with the same lag can nearly cancel, which gives the likelihood several peaks.
    starts = [np.repeat([0, ma], [ar_terms, ma_terms]) for ma in (0.3, 0.6, 0.85)]
    fits = [least_squares(lambda x: model(x, x).residuals(y), start) for start in starts]
    best = min(fits, key=lambda found: found.cost)
    variance = float(np.mean(best.fun**2))
    return model(
        best.x, np.sqrt(variance * np.diag(np.linalg.pinv(best.jac.T @ best.jac))), variance**0.5
    )


def _stable(polynomial: Polynomial) -> Polynomial:
    """Pull roots inside the unit circle, which keeps the model stationary and invertible."""
    root = np.abs(np.roots(polynomial.expanded())).max(initial=0)
    if root <= MAX_ROOT:
        return polynomial
    shrunk = np.array(polynomial.coefficients) * (MAX_ROOT / root) ** np.array(polynomial.lags)
    return polynomial.model_copy(update={"coefficients": shrunk.tolist()})


def continue_series(arima: Arima, values: Floats, past_shocks: Floats, shocks: Floats) -> Floats:
    """`shocks` are paths by steps; `values` and `past_shocks` end where they begin."""
    left, right = arima.left(), arima.right()
    paths, steps = shocks.shape

    def after(past: Floats, polynomial: Floats, future: Floats) -> Floats:
        needed = past[len(past) + 1 - len(polynomial) :]
        return np.hstack([np.tile(needed, (paths, 1)), future])

    y, noise = after(values, left, np.zeros_like(shocks)), after(past_shocks, right, shocks)
    # y[t] = sum of right[k] * noise[t - k] - sum over k > 0 of left[k] * y[t - k]
    for step in range(steps):
        now = step + len(left) - 1
        y[:, now] = noise[:, step : step + len(right)] @ right[::-1] - y[:, step:now] @ left[:0:-1]
    return y[:, -steps:]


def needs(params: ConsumerParams) -> list[Need]:
    return [Need(params.fit.prices, params.fit.history_days), *demand.demand_needs(params)]


def fit(history: History, params: ConsumerParams) -> Sarima:
    settings = params.fit
    hours, hourly = history.last_days(settings.prices, settings.history_days)
    scale = SCALE_FACTOR * max(
        np.abs(hourly[-28 * 24 :]).mean(), np.abs(hourly).mean(), LOWEST_LEVEL_EUR_MWH
    )
    prices = Periods(hours, params.blocks).means(hourly)
    y = np.arcsinh(prices / scale)
    arima = fit_arima(y, settings.ar_lags, settings.differences, settings.ma_lags)
    shocks = arima.residuals(y)
    rows: list[Row] = [
        {"term": f"{symbol} {lag}", "estimate": value, "standard error": error}
        for symbol, polynomials in (("phi", arima.ar), ("theta", arima.ma))
        for p in polynomials
        for lag, value, error in zip(p.lags, p.coefficients, p.standard_errors, strict=True)
    ]
    tests = residual_tests(shocks[:, None], [settings.prices], 14 * len(params.blocks), len(rows))
    return Sarima(
        history_end=hours.end_day,
        scale_eur_mwh=scale,
        floor_eur_mwh=min(prices.min(), 0),
        arima=arima,
        last_values=y[-len(arima.left()) :],
        last_shocks=shocks[-len(arima.right()) :],
        weekly_demand_mw=demand.weekly_demand_mw(history, params),
        diagnostics=[
            Diagnostic(
                title="Seasonal ARIMA",
                rows=[*rows, {"term": "sigma", "estimate": arima.sigma}],
                remark=f"Fitted to asinh(price / {scale:.0f} EUR/MWh).",
            ),
            Diagnostic(title="Residual tests", rows=tests),
        ],
    )


def simulate(model: Sarima, params: ConsumerParams, draws: Draws) -> Paths:
    periods = demand.periods_of(params)
    days = (periods.hours.end_day - model.history_end).days
    shocks = model.arima.sigma * draws.normal(days, len(params.blocks)).reshape(draws.paths, -1)
    y = continue_series(model.arima, model.last_values, model.last_shocks, shocks)
    prices = model.scale_eur_mwh * np.sinh(y[:, -len(periods) :].clip(-20, 20))
    prices = prices.clip(model.floor_eur_mwh, AUCTION_LIMITS_EUR_MWH[1])
    load = demand.demand_column(model.weekly_demand_mw, params, draws.paths)
    return Paths(periods.step_ends[:-1], {"spot_eur_mwh": prices, **load})


MODEL = PriceModel(Sarima, needs, fit, simulate)
