"""Least squares with coefficients of its own for each month."""

from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import last_steps

FOLDS = 4


@dataclass(frozen=True)
class MonthlyFit:
    """Each regressor and each outcome is an array of paths by steps."""

    months: list[slice]
    slopes: list[Floats]
    """By month: outcomes by regressors."""

    @classmethod
    def of(
        cls,
        month: np.ndarray,
        regressors: list[Floats],
        outcomes: list[Floats],
        mean_weight: float = 1,
    ) -> "MonthlyFit":
        """`month` is by step. A path's mean over the month counts `mean_weight` times as much as a
        single step's distance from that mean."""
        ends, slopes = last_steps(month).tolist(), []
        months = list(map(slice, [0, *ends], ends))
        for steps in months:
            design, wanted = (_rows(rows, steps, mean_weight) for rows in (regressors, outcomes))
            # Regressors of very different sizes would make the normal equations ill-conditioned.
            size = np.sqrt((design**2).mean(axis=1, keepdims=True)) + 1e-9
            design /= size
            moments = design @ design.T, design @ wanted.T
            slopes.append((np.linalg.lstsq(*moments, rcond=1e-8)[0] / size).T)
        return cls(months, slopes)

    def at(self, regressors: list[Floats]) -> Floats:
        """Outcomes by paths by steps."""
        parts = (
            (slopes @ _rows(regressors, steps)).reshape(len(slopes), len(regressors[0]), -1)
            for steps, slopes in zip(self.months, self.slopes, strict=True)
        )
        return np.concatenate(list(parts), axis=2)


def _rows(columns: list[Floats], steps: slice, mean_weight: float = 1) -> Floats:
    rows = np.array([column[:, steps] for column in columns])
    if mean_weight != 1:
        rows += (mean_weight - 1) * rows.mean(axis=2, keepdims=True)
    return rows.reshape(len(columns), -1)


def residuals_out_of_sample(
    month: np.ndarray, regressors: list[Floats], outcome: Floats, mean_weight: float
) -> Floats:
    """Cross-validation: each path's residuals come from a regression that has not seen it."""
    missed, fold_of_path = np.empty_like(outcome), np.arange(len(outcome)) % FOLDS
    for is_out in (fold_of_path == fold for fold in range(FOLDS)):
        fit = MonthlyFit.of(
            month, [t[~is_out] for t in regressors], [outcome[~is_out]], mean_weight
        )
        missed[is_out] = (
            outcome[is_out] - fit.at([regressor[is_out] for regressor in regressors])[0]
        )
    return missed
