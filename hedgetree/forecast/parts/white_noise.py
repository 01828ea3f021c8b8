"""Tests of whether residuals are white noise. A small p-value says that they are not."""

from collections.abc import Sequence

import numpy as np
import scipy

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Row


def portmanteau(residuals: Floats, lags: int, coefficients: int) -> tuple[float, float]:
    """The Ljung-Box test, or its multivariate form: the statistic and its p-value."""
    from statsmodels.tsa.api import VAR, stattools  # Takes seconds, and only a fit needs it.

    size = residuals.shape[1]
    if size == 1:
        correlations = stattools.acf(residuals[:, 0], nlags=lags)[1:]
        statistic = stattools.q_stat(correlations, len(residuals))[0][-1]
    else:
        statistic = VAR(residuals).fit(0).test_whiteness(lags, adjusted=True).test_statistic
    # statsmodels does not know the coefficients that were fitted before.
    degrees = max(size**2 * lags - coefficients, 1)
    return float(statistic), float(scipy.stats.chi2.sf(statistic, degrees))


# statsmodels has neither of the next two tests.
def turning_points(series: Floats) -> tuple[float, float]:
    count, moves = len(series), np.diff(series)
    turns = int(np.sum(moves[1:] * moves[:-1] < 0))
    return _two_sided(turns, 2 * (count - 2) / 3, (16 * count - 29) / 90)


def difference_signs(series: Floats) -> tuple[float, float]:
    count = len(series)
    return _two_sided(int(np.sum(np.diff(series) > 0)), (count - 1) / 2, (count + 1) / 12)


def _two_sided(observed: int, mean: float, variance: float) -> tuple[float, float]:
    return observed, float(2 * scipy.stats.norm.sf(abs(observed - mean) / variance**0.5))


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
