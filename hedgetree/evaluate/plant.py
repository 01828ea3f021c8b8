"""A rule for running the plant on any path: plan on the forecast, then correct in the hour."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.optimize.utility.region import Region
from hedgetree.optimize.utility.settlement import Dispatch
from hedgetree.params.utility import UtilityParams

GRID_POINTS = 300


@dataclass(frozen=True)
class Plant:
    params: UtilityParams
    region: Region
    prices_eur_mwh: tuple[float, float]
    """Beyond this range, a price changes nothing."""
    best_mw: Floats
    """The cheapest power on a grid of heat demands by prices."""

    @classmethod
    def of(cls, params: UtilityParams) -> "Plant":
        chp, region = params.chp, Region.of(params.chp)
        power = np.unique(
            np.r_[
                np.linspace(*region.power_mw, GRID_POINTS // 2), [p for p, _ in chp.corners_mw]
            ].round(6)
        )
        demand = np.linspace(0, region.heat_mw[1] + params.boiler.mw, GRID_POINTS)[:, None]
        heat, boiler = _heat_sources(params, region, power, demand)
        cost = (
            chp.heat_cost_eur_mwh * heat
            + params.boiler.cost_eur_mwh * boiler
            + chp.surplus_heat_cost_eur_mwh * (heat + boiler)
        )
        cost += chp.power_cost_eur_mwh * power
        # Marginal costs include the value of the heat, so they can be far from the cost of power.
        marginal = np.r_[(np.diff(cost, axis=1) / np.diff(power)).ravel(), chp.power_cost_eur_mwh]
        low, high = float(marginal.min()) - 1, float(marginal.max()) + 1
        cost += 1e6 * np.maximum(boiler - params.boiler.mw, 0)
        best = [
            power[np.argmin(cost - price * power, axis=1)]
            for price in np.linspace(low, high, GRID_POINTS)
        ]
        return cls(params, region, (low, high), np.column_stack(best))

    def best_power(self, price_eur_mwh: Floats, heat_mw: Floats) -> Floats:
        capacity_mw = self.region.heat_mw[1] + self.params.boiler.mw
        row = np.ceil(
            heat_mw * ((GRID_POINTS - 1) / (capacity_mw or 1))
        )  # Upward, so that demand is met.
        low, high = self.prices_eur_mwh
        column = (price_eur_mwh - low) * ((GRID_POINTS - 1) / (high - low)) + 0.5
        rows, columns = (index.clip(0, GRID_POINTS - 1).astype(np.int32) for index in (row, column))
        return self.best_mw[rows, columns]

    def dispatch(
        self,
        forecast: Mapping[str, Floats],
        actual: Mapping[str, Floats],
        previous_mw: float | None = None,
    ) -> Dispatch:
        """Without a contract. In the hour, the plant follows the load unless imbalance is
        cheaper."""
        spot = actual["spot_eur_mwh"]
        heat = actual["heat_mw"]
        penalty = self.params.spot.imbalance_penalty_eur_mwh or 0
        planned = self._ramped(
            self.best_power(forecast["spot_eur_mwh"], forecast["heat_mw"]), previous_mw
        )
        bought = np.broadcast_to(forecast["load_mw"] - planned, spot.shape)
        wanted = np.clip(
            actual["load_mw"] - bought,
            self.best_power(spot - penalty, heat),
            self.best_power(spot + penalty, heat),
        )
        return self._with_heat(self._ramped(wanted, previous_mw), bought, actual)

    def foreseeing_dispatch(self, actual: Mapping[str, Floats]) -> Dispatch:
        """Knowing every hour in advance. It ignores the ramp, so it slightly overstates what that
        earns."""
        power = self.best_power(actual["spot_eur_mwh"], actual["heat_mw"])
        return self._with_heat(power, actual["load_mw"] - power, actual)

    def _ramped(self, wanted_mw: Floats, previous_mw: float | None) -> Floats:
        by_hour, ramp = np.array(wanted_mw.T, order="C"), self.params.chp.ramp_mw_h
        before = by_hour[0] if previous_mw is None else previous_mw
        for now in by_hour:
            before = np.minimum(np.maximum(now, before - ramp, out=now), before + ramp, out=now)
        return np.ascontiguousarray(by_hour.T)

    def _with_heat(
        self, power_mw: Floats, bought_mw: Floats, actual: Mapping[str, Floats]
    ) -> Dispatch:
        heat, boiler = _heat_sources(self.params, self.region, power_mw, actual["heat_mw"])
        nothing = np.zeros((1, power_mw.shape[1]))
        return Dispatch(
            power_mw,
            heat,
            boiler,
            bought_mw,
            nothing,
            nothing,
            actual["load_mw"] - bought_mw - power_mw,
        )


def _heat_sources(
    params: UtilityParams, region: Region, power_mw: Floats, demand_mw: Floats
) -> tuple[Floats, Floats]:
    """The cheaper source first. Heat that neither can give is put on the boiler, beyond its
    capacity."""
    boiler_first = params.boiler.cost_eur_mwh < params.chp.heat_cost_eur_mwh
    heat = np.clip(demand_mw - boiler_first * params.boiler.mw, *region.heat_range(power_mw))
    return heat, np.maximum(demand_mw - heat, 0)
