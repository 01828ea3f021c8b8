"""Tests of whether residuals are white noise. A small p-value says that they are not."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import chi2, norm

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Row


def portmanteau(residuals: Floats, lags: int, coefficients: int) -> tuple[float, float]:
    """Hosking's multivariate form of the Ljung-Box test: the statistic and its p-value."""
    count, size = residuals.shape
    centred = residuals - residuals.mean(axis=0)
    precision = np.linalg.pinv(centred.T @ centred / count)
    statistic = 0.0
    for lag in range(1, lags + 1):
        covariance = centred[lag:].T @ centred[:-lag] / count
        statistic += np.trace(covariance.T @ precision @ covariance @ precision) / (count - lag)
    statistic *= count * (count + 2)
    return statistic, float(chi2.sf(statistic, max(size**2 * lags - coefficients, 1)))


def turning_points(series: Floats) -> tuple[float, float]:
    count, moves = len(series), np.diff(series)
    turns = int(np.sum(moves[1:] * moves[:-1] < 0))
    return _two_sided(turns, 2 * (count - 2) / 3, (16 * count - 29) / 90)


def difference_signs(series: Floats) -> tuple[float, float]:
    count = len(series)
    return _two_sided(int(np.sum(np.diff(series) > 0)), (count - 1) / 2, (count + 1) / 12)


def _two_sided(observed: int, mean: float, variance: float) -> tuple[float, float]:
    return observed, float(2 * norm.sf(abs(observed - mean) / variance**0.5))


def residual_tests(
    residuals: Floats, names: Sequence[str], lags: int, coefficients: int
) -> list[Row]:
    results = [
        (", ".join(names), f"Portmanteau, {lags} lags", portmanteau(residuals, lags, coefficients))
    ]
    for name, series in zip(names, residuals.T, strict=True):
        results.append((name, "turning points", turning_points(series)))
        results.append((name, "difference signs", difference_signs(series)))
    return [
        {
            "series": name,
            "test": test,
            "statistic": float(statistic),
            "p-value": p_value,
            "white noise at 5 %": "not rejected" if p_value >= 0.05 else "rejected",
        }
        for name, test, (statistic, p_value) in results
    ]
