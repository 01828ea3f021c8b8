"""Vector ARMA:  x[t] = sum ar[i] x[t-1-i] + e[t] + sum ma[j] e[t-1-j],  e ~ N(0, covariance)."""

import warnings
from itertools import product

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Array, Record

MAX_ROOT = 0.999
MAX_ITERATIONS = 60


class Varma(Record):
    ar: list[Array]
    ma: list[Array]
    covariance: Array
    last_values: list[Array]
    """Newest first, one per lag: where simulation starts."""
    last_shocks: list[Array]


def fit_varma(x: Floats, max_ar: int, max_ma: int, criterion: str) -> tuple[Varma, Floats]:
    """The model for `x` (times by variables, mean 0) and its residuals.

    Hannan-Rissanen estimates every order. Of the stationary and invertible ones, the best by the
    criterion is refined by statsmodels. That has no such estimator for several variables, and its
    likelihood takes about a second for each order.
    """
    count, size = x.shape
    long_order = min(int(np.log(count) ** 1.5), count // (4 * size))
    past = _lagged(x, long_order)
    shocks = x - past @ _least_squares(past[long_order:], x[long_order:])
    skip = max(max_ar, max_ma)
    candidates = []
    for p, q in product(range(max_ar + 1), range(max_ma + 1)):
        begin = long_order + q if q else p
        regressors = np.hstack([_lagged(x, p), _lagged(shocks, q)])
        coefficients = _least_squares(regressors[begin:], x[begin:])
        if _is_admissible(coefficients, p):
            penalty = (2 if criterion == "aic" else np.log(count - skip)) * coefficients.size
            fit = (count - skip) * _log_determinant(_residuals(x, coefficients, p)[skip:])
            candidates.append((fit + penalty, p, coefficients))
    _, p, coefficients = min(candidates, key=lambda candidate: candidate[0])
    q = len(coefficients) // size - p
    if q:  # Without moving averages, least squares already is the conditional likelihood's optimum.
        coefficients = _refine(x, coefficients, p)

    residuals = _residuals(x, coefficients, p)
    matrices = [block.T for block in coefficients.reshape(-1, size, size)]
    model = Varma(
        ar=matrices[:p],
        ma=matrices[p:],
        covariance=_covariance(residuals[skip:]),
        last_values=list(x[::-1][:p]),
        last_shocks=list(residuals[::-1][:q]),
    )
    return model, residuals[skip:]


def _lagged(x: Floats, lags: int) -> Floats:
    padded = np.vstack([np.zeros((lags, x.shape[1])), x])
    return np.hstack([x[:, :0], *(padded[lags - lag : -lag] for lag in range(1, lags + 1))])


def _least_squares(regressors: Floats, x: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(regressors, x, rcond=None)[0], dtype=float)


def _residuals(x: Floats, coefficients: Floats, p: int) -> Floats:
    size = x.shape[1]
    ma = coefficients[p * size :]
    q = len(ma) // size
    shocks = np.vstack([np.zeros((q, size)), x - _lagged(x, p) @ coefficients[: p * size]])
    for t in range(q, len(shocks)) if q else ():
        shocks[t] -= shocks[t - q : t][::-1].ravel() @ ma
    return shocks[q:]


def _covariance(residuals: Floats) -> Floats:
    return residuals.T @ residuals / len(residuals) + 1e-12 * np.eye(residuals.shape[1])


def _log_determinant(residuals: Floats) -> float:
    return float(np.linalg.slogdet(_covariance(residuals))[1])


def largest_root(matrices: list[Floats]) -> float:
    """The spectral radius of the companion matrix. Below 1 the recursion dies out."""
    if not matrices:
        return 0.0
    top = np.hstack(matrices)
    companion = np.vstack([top, np.eye(top.shape[1] - len(top), top.shape[1])])
    return float(np.abs(np.linalg.eigvals(companion)).max())


def _is_admissible(coefficients: Floats, p: int) -> bool:
    size = coefficients.shape[1]
    matrices = [block.T for block in coefficients.reshape(-1, size, size)]
    return max(largest_root(matrices[:p]), largest_root([-m for m in matrices[p:]])) < MAX_ROOT


def _refine(x: Floats, start: Floats, p: int) -> Floats:
    """The exact likelihood's optimum, unless that is not stationary and invertible."""
    from statsmodels.tsa.api import SARIMAX, VARMAX  # Takes seconds, and only a fit needs it.

    size, covariance = x.shape[1], _covariance(_residuals(x, start, p))
    ar, ma = start[: p * size], start[p * size :]
    free = {"trend": "n", "enforce_stationarity": False, "enforce_invertibility": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if size == 1:
            model, noise = SARIMAX(x, order=(p, 0, len(ma)), **free), covariance[0]
        else:
            model = VARMAX(x, order=(p, len(ma) // size), **free)
            noise = np.linalg.cholesky(covariance)[np.tril_indices(size)]
        given = np.r_[ar.T.ravel(), ma.T.ravel(), noise]
        try:
            found = model.fit(given, disp=False, maxiter=MAX_ITERATIONS, return_params=True)
        except np.linalg.LinAlgError:  # A step led outside the stationary region.
            return start
    ar, ma = (
        coefficients.reshape(size, -1).T
        for coefficients in np.split(found[: start.size], [ar.size])
    )
    refined = np.vstack([ar, ma])
    return refined if np.isfinite(refined).all() and _is_admissible(refined, p) else start


def run_varma(model: Varma, normal: Floats) -> Floats:
    """Continue the history, driven by standard normal draws: paths by steps by variables."""
    shocks = normal @ np.linalg.cholesky(model.covariance).T
    values, past_shocks = list(model.last_values), list(model.last_shocks)
    paths = np.empty_like(shocks)
    for step in range(shocks.shape[1]):
        terms = zip(model.ar + model.ma, values + past_shocks, strict=True)
        paths[:, step] = shocks[:, step] + sum(past @ matrix.T for matrix, past in terms)
        values = [paths[:, step], *values][: len(model.ar)]
        past_shocks = [shocks[:, step], *past_shocks][: len(model.ma)]
    return paths
