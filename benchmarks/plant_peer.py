"""A real year of the plant with whole units and minimum times, here and in PyPSA, on one core each.

What PyPSA cannot state is left out of both: outages, maintenance, gas for starts and caps on bonus
hours. There are no customers of power and no fees, so the value is the plant's cash alone.
"""

import logging
import os
import time

import numpy as np
import pandas as pd
import pypsa

from benchmarks.common import parser
from benchmarks.pypsa_store import add_store
from hedgetree.advice import backtest as replay
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.advice.operating import PathSet, operate_sets
from hedgetree.executor import HERE, NO_CACHE
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.operate.columns import views_of
from hedgetree.operate.foresight import foresee
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.formulas import value_of
from hedgetree.portfolio.kinds.chp import hull_edges
from hedgetree.studies import backtest, load_study, real_path
from tasks.project import Project

STUDY, WIDE_MW = load_study("utility"), 1e4
LEFT_OUT = {"outages": None, "maintenance": [], "start_gas_mwh": 0, "bonus_hours": None}
ONLY_THE_PLANT = {
    "sales": {"heat": {"commodity": "heat", "price_eur_mwh": 0}},
    "spot": {"fee_eur_mwh": 0},
    "contracts": {"none": {"kind": "none"}},
}


def network_of(params, market):
    net, spot = pypsa.Network(), market["spot_eur_mwh"][0]
    net.set_snapshots(range(len(spot)))

    def at(amount):
        return pd.Series(
            np.broadcast_to(value_of(amount, market), (1, len(spot)))[0], net.snapshots
        )

    def fuel_eur_mwh(asset):
        gas = params.gas
        co2 = {
            "ets": market["co2_eur_t"][0],
            "national": at(gas.national_co2_eur_t or 0),
            "none": 0,
        }
        traded = market["gas_eur_mwh"][0] + at(gas.markup_eur_mwh)
        return gas.gross_per_net * traded + gas.co2_t_mwh * co2[asset.co2]

    def source(name, bus, cost, mw, **more):
        net.add("Generator", name, bus=bus, p_nom=mw, marginal_cost=cost, **more)

    net.add("Bus", ["power", "heat"])
    net.add("Load", "demand", bus="heat", p_set=at(market["heat_mw"]))
    source("market", "power", at(spot), WIDE_MW, p_min_pu=-1)
    source("dump", "heat", -at(params.dumping_cost_eur_mwh), WIDE_MW, p_min_pu=-1, p_max_pu=0)
    for name, asset in params.portfolio.items():
        if asset.kind == "chp":
            (least, _), (power, heat) = np.min(asset.corners_mw, 0), np.max(asset.corners_mw, 0)
            ramp, leap = (
                min(mw / power, 1) for mw in (asset.ramp_mw_h, max(asset.ramp_mw_h, least))
            )
            cost = at(asset.power_cost_eur_mwh) + asset.gas_per_power * fuel_eur_mwh(asset)
            source(
                name,
                "power",
                cost - (spot > 0) * at(asset.bonus_eur_mwh),
                power,
                committable=True,
                p_min_pu=least / power,
                start_up_cost=asset.start_cost_eur,
                min_up_time=round(asset.min_up_h),
                min_down_time=round(asset.min_down_h),
                up_time_before=100,
                ramp_limit_up=ramp,
                ramp_limit_down=ramp,
                ramp_limit_start_up=leap,
                ramp_limit_shut_down=leap,
            )
            cost = at(asset.heat_cost_eur_mwh) + asset.gas_per_heat * fuel_eur_mwh(asset)
            source(f"{name} heat", "heat", cost, heat)
        elif asset.kind == "boiler":
            cost = at(asset.cost_eur_mwh) + asset.gas_per_heat * fuel_eur_mwh(asset)
            source(name, "heat", cost, asset.mw)
        elif asset.kind == "heat_pump":
            source(name, "heat", at(asset.cost_eur_mwh) + spot / at(asset.cop), asset.mw)
        elif asset.kind in ("solar", "wind"):
            index = at(market[f"{asset.kind}_index"])
            bounds = {"p_max_pu": index, "p_min_pu": 0 if asset.curtail else index}
            source(name, "power", at(asset.price_eur_mwh), asset.annual_mwh / 8760, **bounds)
        else:
            add_store(net, name, asset, [-1])
    return net


def solve_in_pypsa(params, market, gap, time_limit_s):
    """The cash, and how the solve ended."""
    model = network_of(params, market).optimize.create_model()
    for name, asset in params.portfolio.items():
        if asset.kind == "chp":
            power, heat = (
                model["Generator-p"].sel(name=k, drop=True) for k in (name, f"{name} heat")
            )
            on = model["Generator-status"].sel(name=name, drop=True)
            for a, b, limit in hull_edges(tuple(asset.corners_mw)):
                model.add_constraints(a * power + b * heat - limit * on <= 0)
            if not asset.can_stop:
                model.add_constraints(on >= 1)
        elif asset.kind in ("battery", "heat_store"):
            put, taken = (model[f"StorageUnit-p_{k}"].sel(name=name) for k in ("store", "dispatch"))
            model.add_constraints(put + taken <= asset.mw)
    options = {"threads": 1, "output_flag": False, "mip_rel_gap": gap, "time_limit": time_limit_s}
    ending = model.solve("highs", io_api="direct", **options)[1]
    return -model.objective.value, ending


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--gap", type=float, default=1e-2)
    command.add_argument("--time-limit-s", type=float, default=1800)
    arguments = command.parse_args()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    logging.disable(logging.WARNING)
    project = Project.open([], arguments.inputs, arguments.params, {"utility": ONLY_THE_PLANT})
    params = project.params.utility
    assets = {
        name: asset.model_copy(update={k: v for k, v in LEFT_OUT.items() if k in dict(asset)})
        for name, asset in params.portfolio.items()
    }
    params, needs = params.model_copy(update={"assets": assets}), backtest.needs(STUDY, params, 3)
    series = merged_series(project.folder, needs, project.params, params.end_day, {})
    merged = {name: found.frame for name, found in series.items()}
    history = checks.validate(merged, STUDY.needs(params), params.planning_day, project.params)[0]
    case = STUDY.case(params, STUDY.price_model(params).fit(history, params), history)
    real = real_path.what_happened(STUDY, project.params, params, case.hours, merged, history)
    settler = Settler.learn(case.portfolio, case.forecast_sample(), NO_CACHE)
    settled, seen = replay.settle(settler, real)
    market = views_of(case.portfolio.site, seen, case.hours).actual
    print(f"The operation, without foresight: {settled.cash_eur.sum():,.0f} EUR", flush=True)

    started = time.process_time()
    paths = {"fresh": PathSet(case.batches(FRESH_STREAM, 1000))}
    operate_sets("utility", [settler], paths, HERE, estimated=["fresh"])
    paths_s, started = time.process_time() - started, time.process_time()
    print(f"The operation on 1,000 paths: {paths_s:.0f} s", flush=True)
    limits = {"gap": arguments.gap, "time_limit_s": arguments.time_limit_s}
    best = foresee(
        case.portfolio, "none", market, real.time, project.params.solver.model_copy(update=limits)
    )
    our_s, started = time.process_time() - started, time.process_time()
    print(f"Foresight: {best.cash_eur:,.0f} EUR in {our_s:.0f} s, {best.status}", flush=True)
    cash_eur, ending = solve_in_pypsa(params, market, **limits)
    their_s = time.process_time() - started
    print(f"PyPSA: {cash_eur:,.0f} EUR in {their_s:.0f} s, {ending}")
    print(f"Of PyPSA's time: foresight {our_s / their_s:.2f}, 1,000 paths {paths_s / their_s:.2f}")


if __name__ == "__main__":
    main()
