"""A plan's figures on equally likely paths, each with its sampling error.

A figure is nearly the mean of each path's influence on it. The paths' mean prices were put onto
the curve, so the part of that influence which those prices explain has no error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hedgetree.arrays import Floats
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.hedge.simulation import Cash
from hedgetree.lp import risk
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.params import PortfolioParams

DEVIATIONS = float(ndtri(0.975))
PATHS_PER_CONTROL = 10


@dataclass(frozen=True)
class Estimate:
    value: float
    error: Floats
    """By path. Estimates on the same paths subtract path by path."""

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.error - other.error)

    def columns(self, name: str) -> dict[str, float]:
        """With its 95 % interval."""
        half = DEVIATIONS * float(self.error.std()) / len(self.error) ** 0.5
        return {
            f"{name}_eur": self.value,
            f"{name}_low_eur": self.value - half,
            f"{name}_high_eur": self.value + half,
        }


Figures = dict[str, Estimate]


def forced_prices(params: PortfolioParams, fresh: Scenarios) -> Floats:
    """Only a model with a curve forces its paths' mean prices."""
    if params.price_model != "market":
        return np.empty((len(fresh), 0))
    return controls(fresh.prices.final_eur_mwh)


def controls(forced: Floats) -> Floats:
    """The main directions of quantities whose mean over the paths is exact."""
    centred = forced - forced.mean(axis=0)
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return directions[:, sizes > 1e-9 * sizes.max(initial=1)][:, : len(forced) // PATHS_PER_CONTROL]


def figures(setting: RiskSetting, cash: Cash, forced: Floats) -> Figures:
    """The liquidity need is the deepest cash, averaged over the worst paths."""
    final = cash.at_dates_eur[:, -1]
    known = np.column_stack(
        [np.ones(len(final)), forced, cash.gains_eur / (cash.gains_eur.std() or 1)]
    )

    def estimate(value: float, influence: Floats) -> Estimate:
        rest = influence - known @ np.linalg.lstsq(known, influence, rcond=None)[0]
        return Estimate(value, rest * (len(known) / (len(known) - known.shape[1])) ** 0.5)

    def cvar(outcomes: Floats) -> tuple[float, Floats]:
        threshold = np.quantile(outcomes, setting.tail)
        value = risk.cvar(outcomes.ravel(), np.full(outcomes.size, 1 / outcomes.size), setting.tail)
        return value, np.maximum(threshold - outcomes, 0).mean(axis=1) / setting.tail

    def var() -> Estimate:
        """Its influence is (tail - whether in the tail) / the density at the threshold."""
        value = risk.var(final, np.full(len(final), 1 / len(final)), setting.tail)
        step = setting.tail / 2
        low, high = np.quantile(final, [setting.tail - step, min(setting.tail + step, 1)])
        return estimate(value, np.where(final <= -value, (high - low) / (2 * step), 0))

    weight, risk_eur, influence = setting.weight, 0.0, np.zeros(1)
    if weight:
        risk_eur, influence = cvar(
            risk.MEASURES[setting.measure].outcomes(cash.at_dates_eur).min(axis=2)
        )
    return {
        "objective": estimate(
            weight * risk_eur - (1 - weight) * final.mean(),
            weight * influence - (1 - weight) * final,
        ),
        "expected_cash": estimate(final.mean(), final),
        "cvar": estimate(*cvar(final[:, None])),
        "liquidity_need": estimate(*cvar(cash.lowest_eur[:, None])),
        "var": var(),
    }


def objective_eur(setting: RiskSetting, at_dates_eur: Floats) -> float:
    equal = np.full(len(at_dates_eur), 1 / len(at_dates_eur))
    return risk.score(setting, at_dates_eur, equal).objective_eur


def with_later_years(found: Figures, later_eur: float) -> Figures:
    """Only the objective counts what an offer earns after the horizon."""
    return found | {"objective": found["objective"] - Estimate(later_eur, np.zeros(1))}
