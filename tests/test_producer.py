"""The producer with hours, credit and forward curves, on the tree and on paths."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from hedgetree.advice.advise import advise
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.regime_switching import week_hours, weekly_means
from hedgetree.forecast.thermal_market import ThermalMarket, weekly_curves
from hedgetree.ingest.folder import merged_series
from hedgetree.params.base import RiskSetting
from hedgetree.store.migrations.models import current_model
from hedgetree.studies import backtest
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.periods import Period
from hedgetree.studies.thermal import STUDY
from hedgetree.tree.build.bands import with_bands
from hedgetree.tree.tree import tree_of_scenarios
from tests.helpers import SMALL, params_with, setup_of
from tests.test_other_models import thermal_tree

NEUTRAL = RiskSetting(measure="expectation")
FLEET = SMALL["thermal"] | {"start": "2027-02-01", "as_of": "2027-01-12"}
FLEET["evaluation"] = {"paths": 200, "training_paths": 200}
PEAK = {"kind": "delivery", "mw": 100, "price_eur_mwh": 120, "shape": "peak"}
FREE_STORES = {
    name: {"co2_t_mwh": co2, "storage_mwh": 1e7, "initial_mwh": 0, "storage_cost_eur_mwh_h": 0}
    for name, co2 in {"gas": 0.202, "oil": 0.267, "coal": 0.341}.items()
}
NO_INTEREST = {"lending_rate": 0, "borrowing_rate": 0, "cash_eur": 0, "credit_limit_eur": 1e10}


@cache
def world():
    params = params_with({"thermal": FLEET})
    own = params.thermal
    fitted, _, history = fit_folder(STUDY, params, None)
    return history, fitted, STUDY.build_tree(fitted, own, STUDY.simulator(fitted, own)).tree


def hourly_margin_eur(params, spot, prices):
    """Each unit, hour by hour, on its best fuel."""
    total, traded = 0, {name: fuel.gross_per_net or 1 for name, fuel in params.fuels.items()}
    for unit in params.units.values():
        margins = [
            spot
            - unit.variable_cost_eur_mwh
            - (
                traded[fuel] * prices[f"{fuel}_eur_mwh"]
                + params.fuels[fuel].co2_t_mwh * prices["co2_eur_t"]
            )
            / eff
            for fuel, eff in unit.efficiency.items()
        ]
        total += unit.mw * np.max([0 * spot, *margins], axis=0).sum(axis=-1)
    return total


def curve_tree(params):
    hours = week_hours(params)
    curve = world()[1].curve.over(hours)
    fuels = {k: own.mean() for k, own in weekly_curves(world()[1], params.weeks).items()}
    values = {k: np.full((1, params.weeks), own) for k, own in fuels.items()}
    values["spot_eur_mwh"] = weekly_means(curve, params.weeks)[None]
    root = {k: own[0, 0] for k, own in values.items()}
    weekly = tree_of_scenarios(np.zeros((1, params.weeks), int), np.ones(1), values, root)
    return weekly, with_bands(weekly, curve[None], hours.peak), curve, fuels


@pytest.mark.slow
def test_on_the_curve_the_fleet_earns_what_an_hourly_dispatch_does():
    changes = FLEET | NO_INTEREST | {"fuels": FREE_STORES, "allowances": {"penalty_eur_t": 0}}
    params = params_with({"thermal": changes}).thermal
    weekly, banded, curve, fuels = curve_tree(params)
    fixed_eur = len(curve) * sum(unit.fixed_cost_eur_h for unit in params.units.values())
    by_week, by_band = (
        setup_of("thermal", tree, changes).session("none").solve(NEUTRAL).score.expected_cash_eur
        + fixed_eur
        for tree in (weekly, banded)
    )
    assert by_band == pytest.approx(hourly_margin_eur(params, curve, fuels), rel=0.02)
    assert by_week < 0.8 * by_band


@pytest.mark.slow
def test_a_peak_contract_for_part_of_the_horizon_settles_its_own_hours():
    offer = PEAK | {"begin": "2027-02-08", "end": "2027-02-22"}
    changes = FLEET | NO_INTEREST | {"contracts": {"none": {"kind": "none"}, "offer": offer}}
    params = params_with({"thermal": changes}).thermal
    weekly, banded, curve, _ = curve_tree(params)
    none, signed = (
        setup_of("thermal", banded, changes).session(name).solve(NEUTRAL).score.expected_cash_eur
        for name in params.contracts
    )
    prices = curve[168:504][week_hours(params).peak[168:504]]
    assert signed - none == pytest.approx(100 * np.sum(120 - prices))
    with pytest.raises(HedgetreeError, match="peak_eur_mwh"):
        setup_of("thermal", weekly, changes).session("offer")
    with pytest.raises(HedgetreeError, match="delivers on no day"):
        params_with({"thermal": FLEET | {"contracts": {"late": PEAK | {"begin": "2028-01-01"}}}})


def test_credit_and_allowances_stay_within_their_limits_unless_the_user_allows_more():
    # Allowances that are sure to rise are worth any loan.
    tree = world()[2]
    rising = tree.values["co2_eur_t"] * (1 + 0.05 * tree.step)
    tree = replace(tree, values={**tree.values, "co2_eur_t": rising})

    def plan(**changes):
        own = setup_of("thermal", tree, FLEET | changes).session("none").solve(NEUTRAL).plan
        final = own.tables["thermal_final_values"]
        need_t = final["probability"] @ final["emitted_t"]
        return own.decisions["allowances_t"][0] / need_t, -own.decisions["money_eur"].min()

    assert plan()[0] == pytest.approx(1)
    assert plan(credit_limit_eur=1e7)[1] == pytest.approx(1e7)
    share, debt_eur = plan(credit_limit_eur=1e10, allowances={"spare_t": 5e6})
    assert share > 3
    assert debt_eur > 3e8


def test_a_credit_limit_that_fixed_costs_alone_break_still_gives_a_plan():
    tree = thermal_tree(1)
    changes = {"weeks": tree.steps, "credit_limit_eur": 0, "cash_eur": 0}
    outcome = setup_of("thermal", tree, changes).session("none").solve(NEUTRAL)
    assert outcome.plan.decisions["money_eur"][0] >= -1e-3


def test_the_tree_follows_the_fuel_curves():
    _, fitted, tree = world()
    curves = weekly_curves(fitted, FLEET["weeks"])
    assert np.ptp(curves["gas_eur_mwh"]) > 0.1
    for column, curve in curves.items():
        assert tree.mean_by_step(tree.values[column])[1:] == pytest.approx(curve)


def planned(**changes):
    history, fitted, _ = world()
    own = params_with({"thermal": FLEET | changes}).thermal
    case = STUDY.case(own, fitted, history)
    (fresh,) = case.batches(FRESH_STREAM, own.evaluation.paths)
    return own, fresh(), advise(case).tables


def test_on_paths_the_fleet_earns_its_hourly_margin_and_sells_what_it_makes():
    own, fresh, tables = planned(
        credit_limit_eur=1e10, contracts={"none": {"kind": "none"}, "peak": PEAK}
    )
    rows = tables["out_of_sample"].set_index(["contract", "risk", "rule"])
    spot = fresh.values["spot_eur_mwh"]
    fixed_eur = spot.shape[1] * sum(unit.fixed_cost_eur_h for unit in own.units.values())
    open_eur = hourly_margin_eur(own, spot, fresh.values) - fixed_eur
    unhedged, plan = rows.loc["none", "cvar", "no_hedge"], rows.loc["none", "cvar", "plan"]
    assert unhedged["expected_cash_eur"] == pytest.approx(open_eur.mean())
    assert unhedged["var_eur"] == pytest.approx(-np.sort(open_eur)[10])
    assert plan["cvar_eur"] < unhedged["cvar_eur"] - 1e6
    (price,) = tables["break_even"].query("risk == 'expectation'")["break_even_eur_mwh"]
    assert price == pytest.approx(spot[:, week_hours(own).peak[: spot.shape[1]]].mean())

    orders = tables["order_list"].query("contract == 'none' and risk == 'cvar'")
    lots = orders.groupby("commodity")["lots"].sum()
    assert lots["power"] < 0 < min(lots["gas"], lots["co2"], lots["coal"])
    coal = orders[orders["commodity"] == "coal"]
    assert coal["price_eur"].between(60, 200).all()
    held = tables["open_positions"].query("contract == 'none' and risk == 'cvar'")
    # The horizon ends three days before March does.
    assert held.set_index("commodity")["ordered"]["coal"] == pytest.approx(
        lots["coal"] * 1000 * 6.978, rel=0.1
    )


@pytest.mark.slow
def test_on_paths_margins_stay_within_the_credit():
    tables = planned(credit_limit_eur=5e6, evaluation={"training_paths": 400, "paths": 250})[2]
    plan = tables["out_of_sample"].query("contract == 'none' and risk == 'cvar' and rule == 'plan'")
    assert plan["liquidity_need_eur"].item() == pytest.approx(6e6, rel=0.3)


def test_allowances_in_hand_are_not_bought_again():
    tables = planned(allowances={"initial_t": 300_000, "emitted_t": 100_000})[2]
    held = tables["open_positions"].query("commodity == 'co2'")["held"]
    assert held.tolist() == pytest.approx([200_000] * len(held))


def test_a_model_of_format_1_simulates_with_its_own_volatilities():
    fitted, own = world()[1], params_with({"thermal": FLEET | {"as_of": None}}).thermal
    stored = fitted.model_dump(mode="json", exclude={"fuels", "replays", "effects", "climate"})
    stored = current_model({"price_model": "market", "model": stored})
    paths = STUDY.simulator(ThermalMarket.model_validate(stored), own)(2000)
    gas = fitted.commodities["gas"]
    assert paths.values["gas_eur_mwh"].mean() == pytest.approx(gas.price_eur)
    assert np.log(paths.values["gas_eur_mwh"][:, -1]).std() == pytest.approx(
        gas.merton.volatility * (52.5 / 365) ** 0.5, rel=0.1
    )


@pytest.mark.slow
@pytest.mark.long
def test_the_backtest_pays_the_years_real_fuel():
    params = params_with({"thermal": FLEET | {"start": "2027-01-01", "as_of": "2026-10-13"}})
    needs = backtest.needs(STUDY, params.thermal, 1)
    series = merged_series(None, needs, params, date(2027, 1, 1), {})
    merged = {name: own.frame for name, own in series.items()}
    rows = backtest.replayed(STUDY, params, merged, Period.of_year(2026), None)[0]["backtests"]
    hours = pd.date_range("2025-12-31 23:00", periods=52 * 168, freq="h", tz="UTC")
    eves = (hours.tz_convert("Europe/Berlin").tz_localize(None).normalize()).tz_localize("UTC")

    def last(name):
        return merged[name].set_index("time")["value"].asof(eves - pd.Timedelta(days=1)).to_numpy()

    prices = {
        "gas_eur_mwh": last("gas"),
        "co2_eur_t": last("co2"),
        "oil_eur_mwh": last("oil") / last("fx") / 1.7,
        "coal_eur_mwh": last("coal") / last("fx") / 6.978,
    }
    spot = merged["spot"].set_index("time")["value"][hours].to_numpy()
    assert rows.set_index("rule")["final_cash_eur"]["no_hedge"] == pytest.approx(
        hourly_margin_eur(params.thermal, spot, prices) - 4700 * len(hours)
    )
