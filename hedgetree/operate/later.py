"""What a day's look ahead cannot see: the worth of a capped quota and of a long store's content.

Both are what foresight finds on some trial paths, regressed on the prices that the auction knows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.errors import HedgetreeError
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.linear import Key
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.statement import Total
from hedgetree.portfolio.timeline import by_day, calendar_of
from hedgetree.regression import Regression, interpolated, recent_mean

# Each trial path is run at these shares of the most that a quota can be worth.
TRIAL_SHARES = np.array([0, 1 / 3, 2 / 3, 0.99])
TRIAL_PATHS, AMOUNTS_TRIED = 32, 33


def signals_of(today: Market) -> Floats:
    """Paths by days by signals: the day's power price, its recent mean, and the gas price."""
    spot = by_day(today, today["spot_eur_mwh"])
    gas = [by_day(today, today["gas_eur_mwh"])] if "gas_eur_mwh" in today else []
    return np.stack([spot, recent_mean(spot), *gas], axis=-1)


@dataclass(frozen=True)
class Quota:
    """A total on one variable that may always be lower, such as the power that gets a bonus."""

    variable: int
    most_eur_mwh: float
    opens_mwh: Floats
    """By day: what is left at its beginning if the total begins anew then, and else NaN."""
    amounts_mwh: Sequence[Floats] = ()
    """By day, the amounts left that the regression was fitted at."""
    worth: Sequence[Regression] = ()
    """By day. Without any, the paths are trials."""

    @classmethod
    def all_of(cls, plant: Plant) -> Iterator["Quota"]:
        """`plant` is stated on paths by steps."""
        month, day = (calendar_of(plant.step.market, name) for name in ("month", "day"))
        for total in plant.step.totals:
            key, opens_mwh = _only_variable(total), np.full(day[-1] - day[0] + 1, np.nan)
            for steps, _, high in total.spans(month):
                opens_mwh[day[steps][0] - day[0]] = high
            most = -np.min(plant.total.cost_eur_h.factors.get(key, 0.0))
            yield cls(list(plant.step.variables).index(key.name), max(float(most), 0), opens_mwh)

    def left_on(self, day: int, left_mwh: Floats) -> Floats:
        """By path. Trials have no cap."""
        if np.isnan(self.opens_mwh[day]):
            return left_mwh
        return np.full_like(left_mwh, self.opens_mwh[day] if self.worth else np.inf)

    def price_eur_mwh(self, day: int, signals: Floats, left_mwh: Floats) -> Floats:
        """By path: what a MWh that is used today would have brought later."""
        if not self.worth:
            return self.most_eur_mwh * TRIAL_SHARES.repeat(len(signals) // len(TRIAL_SHARES))
        by_amount = self.worth[day].at(signals).clip(0, self.most_eur_mwh * TRIAL_SHARES[-1])
        return interpolated(by_amount, self.amounts_mwh[day], left_mwh[:, None])[:, 0]

    def learnt(self, used_mwh: Floats, signals: Floats) -> "Quota":
        """From the trials' use by day. With foresight, the price is the one at which the days to
        come use just what is left."""
        by_share = used_mwh.reshape(len(TRIAL_SHARES), -1, len(self.opens_mwh))
        spans = np.split(by_share, np.flatnonzero(np.isfinite(self.opens_mwh))[1:], axis=2)
        to_come = np.concatenate([np.flip(np.flip(span, 2).cumsum(2), 2) for span in spans], 2)
        amounts, worth, rises = [], [], self.most_eur_mwh * np.diff(TRIAL_SHARES)
        for day in range(len(self.opens_mwh)):
            cheaper, dearer = to_come[:-1, :, day, None], to_come[1:, :, day, None]
            amounts.append(np.linspace(0, 1.2 * cheaper.max() + 1, AMOUNTS_TRIED))
            passed = ((cheaper - amounts[-1]) / np.maximum(cheaper - dearer, 1e-6)).clip(0, 1)
            prices = np.tensordot(rises, passed, 1)
            worth.append(Regression.fit(signals[: len(prices), day], prices, degree=1))
        return Quota(self.variable, self.most_eur_mwh, self.opens_mwh, amounts, worth)


def _only_variable(total: Total) -> Key:
    if total.low > 0 or list(total.body.factors.values()) != [1]:
        raise HedgetreeError(f"{total.name}: on paths, this total needs a nomination of its own.")
    return next(iter(total.body.factors))


@dataclass(frozen=True)
class LongStore:
    variable: int
    worth: Sequence[Regression]
    """By day whose look ahead ends before the horizon does: of a MWh in each piece of the level."""

    @classmethod
    def learnt(cls, variable: int, worth_eur_mwh: Floats, signals: Floats) -> "LongStore":
        days: Ints = np.arange(worth_eur_mwh.shape[1])
        return cls(variable, [Regression.fit(signals[:, d], worth_eur_mwh[:, d], 1) for d in days])
