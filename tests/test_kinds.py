"""New kinds, each from a single file, on the tree and on paths. And steps that are no hours."""

from functools import cache

import numpy as np
import pytest

from hedgetree import api
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio import kind
from hedgetree.portfolio.ledger.delivery import book_plant
from tests.helpers import (
    FUEL_FUTURES,
    TOWN_ASSETS,
    params_with,
    scenarios_of,
    settler_of,
    setup_of,
    utility_tree,
)
from tests.kinds import delay_line, gas_contract

NEUTRAL, NONE = RiskSetting(measure="expectation"), {"none": {"kind": "none"}}
MERCHANT = {
    "start": "2027-01-29",
    "months": 2,
    "assets": {},
    "retail": {"power_eur_mwh": None},
    "spot": {"fee_eur_mwh": 0},
    "contracts": NONE,
}
LINE = {"assets": {"line": {"kind": "delay_line", "mw": 10}}, "opening": {"line": {"first_mw": 4}}}
TOLLING = {"kind": "gas_contract", "mw": 20, "price_eur_mwh": 3, "is_tolling": True}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(kind.ASSETS, "delay_line", None)
    monkeypatch.setitem(kind.CONTRACTS, "gas_contract", None)
    kind.register(delay_line.KIND, gas_contract.KIND)


def one_path(changes, rng):
    params = params_with({"utility": changes}).utility
    tree = utility_tree(rng, params, 0)
    tree.values["spot_eur_mwh"][-3:] = 500  # Nothing is worth taking beyond the horizon.
    values = {name: column[None, 1:] for name, column in tree.values.items()}
    return params, tree, Paths(Hours(params.start, params.end_day).utc, values)


def on_tree_eur(changes, tree, contract="none", method="auto", setting=NEUTRAL):
    setup = setup_of("utility", tree, changes, method=method, gap=1e-8)
    return -setup.session(contract).solve(setting).score.objective_eur


def on_path_eur(params, paths, contract="none"):
    return scenarios_of(settler_of(params, paths), paths, "perfect")[contract].at_dates_eur[0, -1]


def test_a_row_looks_back_three_steps_across_days_months_and_the_start(rng):
    params, tree, paths = one_path(MERCHANT | LINE, rng)
    spot = paths.values["spot_eur_mwh"][0]
    best_eur = 4 * spot[0] + 10 * np.maximum(spot[3:] - spot[:-3], 0).sum()
    for method in ("auto", "direct"):
        assert on_tree_eur(MERCHANT | LINE, tree, method=method) == pytest.approx(best_eur)
    assert on_path_eur(params, paths) == pytest.approx(best_eur, rel=1e-4)


def test_it_looks_back_along_its_own_branch(rng):
    """With no imbalance penalty, each node takes power if its descendants' mean price is higher."""
    changes = MERCHANT | LINE | {"spot": {"fee_eur_mwh": 0, "imbalance_penalty_eur_mwh": 0}}
    tree = utility_tree(rng, params_with({"utility": changes}).utility, 4, [1, 40, 71, 73])
    spot = tree.values["spot_eur_mwh"][tree.scenario_nodes]
    gains = [
        tree.conditional_mean(spot[:, k + 3], k) - spot[:, k] for k in range(1, tree.steps - 2)
    ]
    refunds = np.maximum(-spot[:, -3:], 0).sum(axis=1)
    best_eur = tree.scenario_probability @ (
        4 * spot[:, 1] + 10 * (np.maximum(gains, 0).sum(axis=0) + refunds)
    )
    assert on_tree_eur(changes, tree) == pytest.approx(best_eur)


def test_a_contracts_gas_and_its_allowances_are_paid_for(rng):
    changes = MERCHANT | {"contracts": {"toll": TOLLING}, "gas": {"markup_eur_mwh": 1.5}}
    params, tree, paths = one_path(changes, rng)
    spot, gas, co2 = (paths.values[k] for k in ("spot_eur_mwh", "gas_eur_mwh", "co2_eur_t"))
    best_eur = 20 * np.maximum(spot - 3 - 2 * (1.108 * (gas + 1.5) + 0.202 * co2), 0).sum()
    assert on_tree_eur(changes, tree, "toll") == pytest.approx(best_eur)
    assert on_path_eur(params, paths, "toll") == pytest.approx(best_eur)


@cache
def advised():
    supply = {"kind": "gas_contract", "mw": 50, "price_eur_mwh": 20, "is_tolling": False}
    changes = MERCHANT | {"start": "2027-02-01", "as_of": "2026-11-10", "months": 1}
    changes |= {"futures": FUEL_FUTURES, "contracts": NONE | {"toll": TOLLING, "supply": supply}}
    changes["evaluation"] = {"paths": 200, "training_paths": 200}
    changes["risk"] = {"cvar": {"measure": "cvar"}, "neutral": {"measure": "expectation"}}
    model = api.fit("utility", params={"utility": changes})
    return model, api.advise(model).tables


@pytest.mark.slow
def test_a_contracts_gas_is_hedged():
    tables = advised()[1]
    exposure = tables["exposure"].set_index(["contract", "product"])
    mwh = exposure["contracts_mw"] * exposure["hours"]
    need_mwh = tables["position"].groupby(["contract", "commodity"])["need_mwh"].sum()
    tolled_mwh = need_mwh["toll"] - need_mwh["none"]
    assert tolled_mwh["gas"] == pytest.approx(-2 * 1.108 * tolled_mwh["power"])
    assert mwh["toll", "gas"] < 0 < mwh["toll", "base"]
    assert mwh["supply", "gas"] == pytest.approx(50 * 672)
    lots = (
        tables["order_list"]
        .query("risk == 'cvar'")
        .groupby(["contract", "commodity"])["lots"]
        .sum()
    )
    assert lots["toll", "power"] < 0 < lots["toll", "gas"]
    assert lots["supply", "gas"] == pytest.approx(-50, abs=3)


def test_delivered_gas_breaks_even_at_its_forward_price():
    model, tables = advised()
    forward = api.simulate(model, 200)["gas_eur_mwh"].mean()
    row = tables["break_even"].set_index(["contract", "risk"]).loc["supply", "neutral"]
    assert row["break_even_eur_mwh"] == pytest.approx(forward, abs=0.05)


def test_on_quarter_hours_energy_ramps_and_losses_follow_the_steps_length():
    assets = {name: TOWN_ASSETS[name] for name in ("engine", "battery")}
    assets["battery"] = assets["battery"] | {"loss_per_h": 0.1}
    assets["engine"] = assets["engine"] | {"bonus_on": "all_power"}
    opening = {"engine": {"mw": 0}, "battery": {"mwh": 20}}
    site = params_with({"utility": {"assets": assets, "opening": opening}}).utility.site()
    prices = {"spot_eur_mwh": 100, "gas_eur_mwh": 30, "co2_eur_t": 0, "step_h": 0.25}
    plant = site.state({name: np.full((1, 1), price) for name, price in prices.items()})
    level = 20 * 0.9**0.25 - 8 / 4
    chosen = {"engine.power_mw": 7, "engine.heat_mw": 0, "engine.on": 1, "engine.start": 1}
    chosen |= {"battery.in_mw": 0, "battery.out_mw": 8, "battery.level_mwh": level}
    decisions = {f"assets.{name}": np.full((1, 1), value) for name, value in chosen.items()}
    broken = {name: e.item() for name, e in plant.step.violations(decisions) if e.item() > 1e-9}
    assert broken == {"assets.engine: ramp up": pytest.approx(7 - max(6, 9 / 4))}
    margin_eur = (7 * (100 + 20 - 8 - 2.3 * 1.108 * 30) + 8 * (100 - 4)) / 4 - 250
    assert book_plant(plant, decisions).cash_eur.item() == pytest.approx(margin_eur)


def test_a_store_opens_at_the_level_that_is_given(rng):
    changes = MERCHANT | {"assets": {"battery": {"kind": "battery", "mwh": 40, "mw": 40}}}
    full = changes | {"opening": {"battery": {"mwh": 40}}}
    (half, tree, paths), params = one_path(changes, rng), params_with({"utility": full}).utility
    gain_eur = 20 * paths.values["spot_eur_mwh"][0, 0]
    assert on_tree_eur(full, tree) - on_tree_eur(changes, tree) == pytest.approx(gain_eur)
    assert on_path_eur(params, paths) - on_path_eur(half, paths) == pytest.approx(gain_eur, abs=5)
