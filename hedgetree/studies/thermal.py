"""A thermal producer: fuel, output, allowances, and the price of a delivery contract."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.forecast import market_studies, regime_switching
from hedgetree.forecast.parts import commodities
from hedgetree.forecast.regime_switching import RegimeSwitching, week_hours, weekly_means
from hedgetree.optimize.indifference import indifference_price
from hedgetree.optimize.thermal.problem import thermal_problem
from hedgetree.params.thermal import Delivery, NoDelivery, ThermalParams
from hedgetree.report.thermal import REPORT
from hedgetree.studies import analyses, memory
from hedgetree.studies.analyses import Tables
from hedgetree.studies.jobs import Job
from hedgetree.studies.setup import Setup
from hedgetree.studies.study import Findings, Simulator, Study
from hedgetree.trees.storage import TreeShape
from hedgetree.trees.tree import BuiltTree
from hedgetree.trees.weekly import weekly_tree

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


def _build_tree(
    fitted: RegimeSwitching | market_studies.ThermalMarket,
    params: ThermalParams,
    simulate: Simulator,
) -> BuiltTree:
    if unknown := [
        fuel for fuel in params.fuels if f"{fuel}_eur_mwh" not in MARGIN_EFFECT or fuel == "spot"
    ]:
        raise HedgetreeError(
            f"thermal.fuels.{unknown[0]}: prices are simulated only for gas, oil and coal. "
            "Rename it, or bring your own tree to `hedgetree solve`."
        )
    years = commodities.WEEK_YEARS * np.arange(1, params.weeks + 1)
    power = weekly_means(fitted.curve.over(week_hours(params)), params.weeks)
    today, expected = {"spot_eur_mwh": float(power[0])}, {"spot_eur_mwh": power}
    for name, column in commodities.COLUMNS.items():
        today[column] = fitted.commodities[name].price_eur
        expected[column] = today[column] * np.exp(fitted.commodities[name].growth * years)
    return weekly_tree(simulate(params.tree.paths), params.tree, today, expected, MARGIN_EFFECT)


def _memory(params: ThermalParams) -> dict[str, float]:
    tree = params.tree
    return {
        "tree.paths": memory.of_paths(tree.paths, 7 * params.weeks, 5)
        + memory.of_distances(tree.paths),
        "tree.big_scenarios": 4 * memory.of_distances(tree.big_scenarios),
    }


def _analyses(findings: Findings) -> Iterator[Job[Tables]]:
    """All without a contract, and under the lead risk setting."""
    setup = findings.setup.with_params(contracts={"none": UNSIGNED})
    wanted = findings.params.analyses
    rows = findings.tables["results"].set_index(["contract", "risk"])["objective_eur"]
    unsigned = [
        name for name in findings.params.contracts if not STUDY.is_offer(findings.params, name)
    ]
    unsigned_eur = float(rows[unsigned[0], setup.params.lead_risk]) if unsigned else None
    for mw in wanted.contract_sizes_mw:
        yield analyses.analysis(
            setup, f"break-even at {mw:g} MW", partial(_price_at_size, setup, mw, unsigned_eur)
        )
    if wanted.frontier_weights:
        yield analyses.analysis(
            setup, "efficient frontier", partial(_frontier, setup, wanted.frontier_weights)
        )
    for rise in dict.fromkeys([0.0, *wanted.co2_rises]) if wanted.co2_rises else ():
        yield analyses.analysis(
            setup, f"CO2 prices {rise:+.0%}", partial(_with_dearer_co2, setup, rise)
        )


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


def _price_at_size(setup: Setup, mw: float, unsigned_eur: float | None) -> Tables:
    setting = analyses.lead_setting(setup)
    if unsigned_eur is None:
        unsigned_eur = setup.session("none").solve(setting).score.objective_eur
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


STUDY = Study(
    name="thermal",
    price_models={"market": market_studies.THERMAL, "regime_switching": regime_switching.MODEL},
    horizon_keys=("weeks",),
    tree_shape=lambda params: TreeShape(
        ["spot_eur_mwh", "co2_eur_t", *(f"{fuel}_eur_mwh" for fuel in params.fuels)],
        params.weeks,
    ),
    build_tree=_build_tree,
    contracts=lambda params: list(params.contracts),
    problem=thermal_problem,
    report=REPORT,
    unsigned=UNSIGNED,
    analyses=_analyses,
    memory=_memory,
)
