"""Rules for futures positions on any path. Positions are paths by trading steps by products."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from hedgetree.arrays import Floats, Ints
from hedgetree.evaluate.course import Account
from hedgetree.optimize import risk
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.timeline import Timeline

NEAR_MONTHS = 3
MAX_WEIGHT = 1.5
TRADING_DAYS_PER_WEEK = 5


def net_of_base(timeline: Timeline, own_mw: Floats) -> Floats:
    """From the MW wanted in each future's own hours to positions: base also covers peak hours."""
    products, positions = [own.product for own in timeline.futures], own_mw.copy()
    for index, product in enumerate(products):
        if product.shape == "peak":
            positions[..., index] -= own_mw[..., products.index(replace(product, shape="base"))]
    return positions


@dataclass(frozen=True)
class ValueHedge:
    """Weekly, hold what offsets the open position's change in value at that week's prices.

    It differs from the volume hedge in two ways. Dear hours weigh more; and as prices rise, the
    plant and a flexible contract cover more of the load, so less needs hedging.
    """

    deciding: Ints
    """Trading steps by products: the trading step whose decision is in force."""
    coefficients: Floats
    """Trading steps by products by terms."""

    @classmethod
    def learn(cls, timeline: Timeline, level: Floats, account: Account) -> "ValueHedge":
        """`level` is the expected price level, shaped like positions."""
        steps = timeline.trading_steps
        weekly = np.arange(len(steps)) // TRADING_DAYS_PER_WEEK * TRADING_DAYS_PER_WEEK
        deciding, coefficients = [], np.zeros((len(steps), len(timeline.futures), 4))
        for index, future in enumerate(timeline.futures):
            first_hour = np.argmax(timeline.hours.month == future.month)
            deciding.append(np.minimum(weekly, weekly[steps <= first_hour].max()))
            cost, price = account.open_eur_h[:, index], account.price_eur_mwh[:, index]
            for step in np.unique(deciding[-1]):
                # The MW at which cost - MW * price has no trend in any term of the level.
                terms = _terms(level[:, step, index])
                weighted = terms.T / level[:, step, index]
                coefficients[step, index] = np.linalg.lstsq(
                    weighted * price @ terms, weighted @ cost, rcond=1e-6
                )[0]
        return cls(np.column_stack(deciding), coefficients)

    def positions_mw(self, level: Floats) -> Floats:
        own = np.empty_like(level)
        for index in range(level.shape[2]):
            steps, in_force = np.unique(self.deciding[:, index], return_inverse=True)
            decided = np.einsum(
                "pst,st->ps", _terms(level[:, steps, index]), self.coefficients[steps, index]
            )
            own[..., index] = decided[:, in_force]
        return own


def _terms(level: Floats) -> Floats:
    """Bounded, so that a level never seen in training gets a sane position."""
    x = np.tanh(np.log(level))
    return np.stack([np.ones_like(x), x, x * x, x * x * x], axis=-1)


def near_products(timeline: Timeline) -> np.ndarray:
    """Trading steps by products: whether delivery is within the next months."""
    month_now = np.r_[0, timeline.hours.month][timeline.trading_steps]
    delivery = np.array([future.month for future in timeline.futures])
    return np.asarray(delivery - month_now[:, None] < NEAR_MONTHS)


def best_weights(
    setting: RiskSetting, unhedged_eur: Floats, gains_eur: Mapping[str, Floats]
) -> dict[str, float]:
    """The mix of hedges with the best objective. Arrays are paths by risk dates.

    Gains add up, and fees and margins at most do, so this is convex with a handful of weights.
    """
    gains = np.stack(list(gains_eur.values()), axis=2)
    probability = np.full(len(unhedged_eur), 1 / len(unhedged_eur))
    scale = float(unhedged_eur[:, -1].std()) or 1

    def objective(weights: Floats) -> float:
        return (
            risk.score(setting, unhedged_eur + gains @ weights, probability).objective_eur / scale
        )

    count = gains.shape[2]
    start = min(
        [np.zeros(count), *np.eye(count), np.r_[1.0, 1.0, np.zeros(count - 2)]], key=objective
    )
    found = minimize(
        objective,
        start,
        method="SLSQP",
        bounds=[(0, MAX_WEIGHT)] * count,
        options={"eps": 1e-3, "ftol": 1e-5},
    )
    return dict(zip(gains_eur, min(found.x, start, key=objective).round(3).tolist(), strict=True))
