"""The portfolio on a fan of scenarios under expectation, here and in PyPSA, both with HiGHS.

Imbalance costs the spot fee, so that it does not matter when volumes are bid, which PyPSA cannot
state. Both run on one core.
"""

import logging
import os
import time

import numpy as np
import pandas as pd
import pypsa

from benchmarks.common import parser
from benchmarks.pypsa_store import add_store
from hedgetree.market.calendar import Hours, last_steps
from hedgetree.portfolio.kinds.chp import hull_edges
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.tree.solvers import pricing
from hedgetree.tree.solving import solve_all
from hedgetree.tree.tree import tree_of_scenarios
from tasks.project import Project

WIDE_MW = 1e4
NEUTRAL = {
    "contracts": {"none": {"kind": "none"}},
    "risk": {"neutral": {"measure": "expectation"}},
}


def network_of(params, values):
    """`values` are scenarios by hours."""
    spot, count = values["spot_eur_mwh"], len(values["spot_eur_mwh"])
    fuel = (
        params.gas.gross_per_net * (values["gas_eur_mwh"] + params.gas.markup_eur_mwh)
        + params.gas.co2_t_mwh * values["co2_eur_t"]
    )
    hours, net, fee = Hours(params.start, params.end_day), pypsa.Network(), params.spot.fee_eur_mwh
    net.set_snapshots(hours.utc.tz_localize(None))
    net.add("Bus", ["power", "heat"])
    series = {"loads": {}, "generators": {}}

    def add(component, name, by_hour, **fixed):
        net.add(component, name, **fixed)
        for attribute, hourly in by_hour.items():
            by_name = series[f"{component.lower()}s"].setdefault(attribute, {})
            by_name[name] = np.broadcast_to(hourly, spot.shape)

    def source(name, bus, cost, mw, **more):
        add("Generator", name, {"marginal_cost": cost}, bus=bus, p_nom=mw, **more)

    add("Load", "load", {"p_set": values["load_mw"]}, bus="power")
    add("Load", "demand", {"p_set": values["heat_mw"]}, bus="heat")
    source("buy", "power", spot + fee, WIDE_MW)
    source("sell", "power", spot - fee, WIDE_MW, p_min_pu=-1, p_max_pu=0)
    source("dump", "heat", -params.dumping_cost_eur_mwh, WIDE_MW, p_min_pu=-1, p_max_pu=0)
    for name, asset in params.portfolio.items():
        if asset.kind == "chp":
            power, heat = np.max(asset.corners_mw, axis=0)
            ramp = dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), asset.ramp_mw_h / power)
            cost = (
                asset.power_cost_eur_mwh
                + asset.gas_per_power * fuel
                - np.where(spot > 0, asset.bonus_eur_mwh, 0)
            )
            source(name, "power", cost, power, **ramp)
            source(
                f"{name} heat", "heat", asset.heat_cost_eur_mwh + asset.gas_per_heat * fuel, heat
            )
        elif asset.kind == "boiler":
            source(name, "heat", asset.cost_eur_mwh + asset.gas_per_heat * fuel, asset.mw)
        elif asset.kind == "heat_pump":
            costs = {"p_nom": asset.mw / asset.cop, "marginal_cost": asset.cost_eur_mwh * asset.cop}
            net.add("Link", name, bus0="power", bus1="heat", efficiency=asset.cop, **costs)
        elif asset.kind in ("solar", "wind"):
            index = values[f"{asset.kind}_index"]
            by_hour = (
                {"p_max_pu": index} if asset.curtail else {"p_max_pu": index, "p_min_pu": index}
            )
            sizes = {"p_nom": asset.annual_mwh / 8760, "marginal_cost": asset.price_eur_mwh}
            add("Generator", name, by_hour, bus="power", **sizes)
        else:
            add_store(net, name, asset, last_steps(hours.month) - 1)
    net.set_scenarios({str(number): 1 / count for number in range(count)})
    for component, attributes in series.items():
        for attribute, by_name in attributes.items():
            columns = {
                (str(k), name): hourly[k] for k in range(count) for name, hourly in by_name.items()
            }
            frame = pd.DataFrame(columns, net.snapshots).rename_axis(columns=["scenario", "name"])
            getattr(net, f"{component}_t")[attribute] = frame
    return net


def add_plant_rows(net, params):
    """The operating regions, starts and shared rates, for which PyPSA has no component."""
    model = net.model
    for name, asset in params.portfolio.items():
        if asset.kind == "chp":
            power, heat = (
                model["Generator-p"].sel(name=k, drop=True) for k in (name, f"{name} heat")
            )
            on = model.add_variables(0 if asset.can_stop else 1, 1, power.coords, name=f"{name} on")
            for a, b, limit in hull_edges(tuple(asset.corners_mw)):
                model.add_constraints(a * power + b * heat - limit * on <= 0)
            if asset.can_stop:
                start = model.add_variables(0, 1, power.coords, name=f"{name} start")
                rise = start - on + on.shift(snapshot=1)
                model.add_constraints(rise.isel(snapshot=slice(1, None)) >= 0)
                model.objective += asset.start_cost_eur / len(net.scenarios) * start.sum()
        elif asset.kind in ("battery", "heat_store"):
            put, taken = (model[f"StorageUnit-p_{k}"].sel(name=name) for k in ("store", "dispatch"))
            model.add_constraints(put + taken <= asset.mw)


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--scenarios", type=int, default=10)
    arguments = command.parse_args()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    pricing.THREADS = 1
    logging.disable(logging.WARNING)
    project = Project.open([], arguments.inputs, arguments.params, {"utility": NEUTRAL})
    study, params = load_study("utility"), project.params.utility
    spot = params.spot.model_copy(update={"imbalance_penalty_eur_mwh": params.spot.fee_eur_mwh})
    params, count = params.model_copy(update={"spot": spot}), arguments.scenarios
    fitted = fit_folder(study, project.params, project.folder)[0]
    values = study.simulator(fitted, params)(count).values
    labels = np.broadcast_to(np.arange(count)[:, None], values["spot_eur_mwh"].shape)
    root = {name: hourly[:, 0].mean() for name, hourly in values.items()}
    tree = tree_of_scenarios(labels, np.full(count, 1 / count), values, root)

    started = time.perf_counter()
    solver = project.params.solver.model_copy(update={"gap": 1e-6})
    (ours,) = solve_all(load_study("utility").setup(tree, params, solver), ["none"], ["neutral"])
    our_s, started = time.perf_counter() - started, time.perf_counter()
    print(f"hedgetree: {ours.figures['objective_eur']:,.0f} EUR in {our_s:.0f} s", flush=True)
    net = network_of(params, values)
    net.optimize.create_model()
    add_plant_rows(net, params)
    net.model.solve("highs", io_api="direct", threads=1, output_flag=False)
    their_s = time.perf_counter() - started
    retail = (
        params.retail.power_eur_mwh * values["load_mw"]
        + params.retail.heat_eur_mwh * values["heat_mw"]
    )
    print(f"PyPSA: {net.model.objective.value - retail.sum() / count:,.0f} EUR in {their_s:.0f} s")
    print(f"Ratio: {their_s / our_s:.1f}")


if __name__ == "__main__":
    main()
