"""A thermal producer: fuel, output, allowances, and the price of a delivery contract."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import ClassVar

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.executor import NO_CACHE, Cache, Job
from hedgetree.forecast import regime_switching, thermal_market
from hedgetree.forecast.hourly_paths import calm_values
from hedgetree.forecast.market import CROWD
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.forecast.parts import commodities
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.regime_switching import RegimeSwitching, week_hours, weekly_means
from hedgetree.forecast.thermal_market import ThermalMarket
from hedgetree.ingest.history import History
from hedgetree.market.calendar import month_start
from hedgetree.params.settings import SolverSettings
from hedgetree.params.thermal import Delivery, NoDelivery, ThermalParams
from hedgetree.portfolio.fleet import fleet_of, require_simulated_fuels
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.studies import analyses, memory
from hedgetree.studies.analyses import analysis
from hedgetree.studies.study import PathStudy, Simulator, Tables
from hedgetree.tree.build.bands import BANDS, PEAK, with_bands
from hedgetree.tree.build.weekly import weekly_tree
from hedgetree.tree.indifference import indifference_price
from hedgetree.tree.setup import Model, Setup
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.thermal.problem import thermal_problem
from hedgetree.tree.tree import BuiltTree, Tree

UNSIGNED = NoDelivery(kind="none")
# Roughly what one unit of each price does to the margin on a MWh of a mixed fleet. Oil is rarely
# burnt.
MARGIN_EFFECT = {
    "spot_eur_mwh": 1.0,
    "gas_eur_mwh": 1.0,
    "oil_eur_mwh": 0.2,
    "coal_eur_mwh": 1.0,
    "co2_eur_t": 0.55,
}


class Producer(PathStudy[ThermalParams]):
    name = "thermal"
    price_models: ClassVar[Mapping[str, PriceModel]] = {
        "market": thermal_market.MODEL,
        "regime_switching": regime_switching.MODEL,
    }
    horizon_keys = ("weeks",)
    model = Model(thermal_problem, UNSIGNED)

    def tree_shape(self, params: ThermalParams) -> TreeShape:
        fuels = [f"{fuel}_eur_mwh" for fuel in params.fuels]
        return TreeShape(["spot_eur_mwh", "co2_eur_t", *fuels], params.open_weeks, [*BANDS, PEAK])

    def build_tree(
        self, fitted: RegimeSwitching | ThermalMarket, params: ThermalParams, simulate: Simulator
    ) -> BuiltTree:
        require_simulated_fuels(params)
        hours, paths = week_hours(params), simulate(params.tree.paths)
        expected = {"spot_eur_mwh": weekly_means(fitted.curve.over(hours), params.open_weeks)}
        if isinstance(fitted, RegimeSwitching):
            last = {commodities.COLUMNS[k]: c.price_eur for k, c in fitted.commodities.items()}
            expected |= _growing_prices(fitted, params.open_weeks)
            return weekly_tree(
                paths, params.tree, _first_week(expected) | last, expected, MARGIN_EFFECT
            )
        expected |= thermal_market.weekly_curves(fitted, params.open_weeks)
        built = weekly_tree(paths, params.tree, _first_week(expected), expected, MARGIN_EFFECT)
        calm = calm_values(
            fitted, params.hourly.horizon, hours, Draws(np.random.default_rng(params.seed), CROWD)
        )
        return replace(built, tree=with_bands(built.tree, calm["spot"], hours.peak))

    def setup(
        self,
        tree: Tree,
        params: ThermalParams,
        solver: SolverSettings,
        history: History | None = None,
        cache: Cache = NO_CACHE,
    ) -> Setup:
        """With a history, the tree's gas prices are the market's."""
        params = params.with_traded_gas if history else params
        return super().setup(tree, params, solver, history, cache)

    def portfolio_params(
        self, params: ThermalParams, fitted: ThermalMarket | None = None
    ) -> PortfolioParams:
        curves = thermal_market.weekly_curves(fitted, params.open_weeks) if fitted else None
        return fleet_of(params, curves)

    def without_a_past(self, params: ThermalParams, start: date, months: int) -> dict[str, object]:
        allowances = params.allowances.model_copy(update={"initial_t": 0, "emitted_t": 0})
        return {
            "weeks": round((month_start(start, months) - start).days / 7),
            "allowances": allowances,
        }

    def memory(self, params: ThermalParams) -> dict[str, float]:
        tree = params.tree
        return {
            "tree.paths": memory.of_paths(tree.paths, 7 * params.open_weeks, 5)
            + memory.of_distances(tree.paths),
            "tree.big_scenarios": 4 * memory.of_distances(tree.big_scenarios),
            **memory.of_evaluation(params.evaluation, 168 * params.open_weeks),
        }

    def in_euros(self, params: ThermalParams, frames: Tables) -> Tables:
        return commodities.frames_in_euros(frames, params.fit)

    def analyses(
        self, params: ThermalParams, setup: Setup, fitted: Fitted, results: pd.DataFrame
    ) -> Iterator[Job[Tables]]:
        """All without a contract, and under the lead risk setting."""
        rows = results[
            (results["risk"] == params.lead_risk) & ~results["contract"].map(setup.is_offer)
        ]
        # Against a plan that breaks its limit, no price breaks even.
        rows = rows[rows["objective_eur"].notna() & ~(rows["risk_eur"] > rows["limit_eur"] + 1)]
        setup, wanted = setup.with_params(contracts={"none": UNSIGNED}), params.analyses
        for mw in wanted.contract_sizes_mw if len(rows) else ():
            unsigned_eur = float(rows["objective_eur"].iloc[0])
            yield analysis(f"break-even at {mw:g} MW", _price_at_size, setup, mw, unsigned_eur)
        if weights := wanted.frontier_weights:
            yield analysis(f"frontier at weights {weights}", _frontier, setup, weights)
        for rise in dict.fromkeys([0.0, *wanted.co2_rises]) if wanted.co2_rises else ():
            yield analysis(f"CO2 prices {100 * rise:+g}%", _with_dearer_co2, setup, rise)


def _growing_prices(fitted: RegimeSwitching, weeks: int) -> dict[str, Floats]:
    years = commodities.WEEK_YEARS * np.arange(1, weeks + 1)
    return {
        commodities.COLUMNS[name]: commodity.price_eur * np.exp(commodity.growth * years)
        for name, commodity in fitted.commodities.items()
    }


def _first_week(expected: dict[str, Floats]) -> dict[str, float]:
    return {name: float(weekly[0]) for name, weekly in expected.items()}


def _frontier(setup: Setup, weights: list[float]) -> Tables:
    session = setup.session("none")
    settings = [analyses.frontier_setting(setup, w) for w in weights]
    return {
        "frontier": pd.concat(analyses.frontier_row("none", s, session.solve(s)) for s in settings)
    }


def _with_dearer_co2(setup: Setup, rise: float) -> Tables:
    values = {**setup.tree.values, "co2_eur_t": setup.tree.values["co2_eur_t"] * (1 + rise)}
    outcome = (
        replace(setup, tree=replace(setup.tree, values=values))
        .session("none")
        .solve(analyses.lead_setting(setup))
    )
    final = outcome.plan.tables["thermal_final_values"]
    row = {
        "co2_rise": rise,
        "expected_emitted_t": final["probability"] @ final["emitted_t"],
        **vars(outcome.score),
    }
    return {"co2_sensitivity": pd.DataFrame([row], dtype=float)}


def _price_at_size(setup: Setup, mw: float, unsigned_eur: float) -> Tables:
    setting = analyses.lead_setting(setup)
    forward_eur_mwh = float(setup.tree.mean_by_step(setup.tree.values["spot_eur_mwh"])[1:].mean())
    offer = Delivery(kind="delivery", mw=mw, price_eur_mwh=forward_eur_mwh)
    price = indifference_price(
        setup.with_params(contracts={"offer": offer}).session("offer"), setting, unsigned_eur
    )
    return {
        "indifference_by_size": pd.DataFrame(
            {"mw": [mw], "indifference_eur_mwh": [price]}, dtype=float
        )
    }


STUDY = Producer()
