"""Assets and offers on a tree, and their parameters."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.params.load import Layer
from hedgetree.portfolio import kind
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.params import resolve
from tests.helpers import (
    FUEL_FUTURES,
    MEASURES,
    ROOT,
    TOWN_ASSETS,
    params_with,
    scenarios_of,
    settler_of,
    setup_of,
    utility_tree,
)
from tests.literal_utility import literal_optimum

SHORT = {"start": "2024-03-28", "months": 1}


def random_portfolio(rng, seed):
    def unit():
        # Two corners make a line, and one a point.
        corners = rng.uniform([3, 0], [40, 60], (rng.integers(1, 6), 2)).round(1)
        return TOWN_ASSETS["engine"] | {
            "corners_mw": corners.tolist(),
            "ramp_mw_h": corners[:, 0].min() + rng.uniform(0, 15),
            "bonus_on": "all_power",
            "can_stop": bool(rng.integers(2)),
            "gas_per_heat": rng.uniform(0, 0.5),
        }

    def store(name):
        sizes = {"mwh": rng.uniform(0, 300), "efficiency": rng.uniform(0.7, 1)}
        return TOWN_ASSETS[name] | sizes | {"loss_per_h": rng.uniform(0, 0.02)}

    sun = {"kind": "solar", "annual_mwh": 9e4, "price_eur_mwh": 50, "curtail": bool(seed % 2)}
    assets = {"battery": store("battery"), "park": TOWN_ASSETS["park"], "roof": sun}
    if seed % 4:
        assets |= {"a": unit(), "b": unit(), "tank": store("tank"), "pump": TOWN_ASSETS["pump"]}
        assets["boiler"] = TOWN_ASSETS["boiler"] | {"mw": 125}
    offers = [*params_with().utility.model_dump()["contracts"].values(), sun, TOWN_ASSETS["park"]]
    offers[2]["demand_charge_eur_mw"] = 200
    measure = MEASURES[1 + seed % 4]
    return {
        "start": "2024-03-29",
        "months": 2 if seed == 1 else 1,
        "assets": assets,
        "retail": {"power_eur_mwh": None if seed % 3 == 2 else 90},
        "gas": {"markup_eur_mwh": 2, "co2_t_mwh": 0.2 if seed % 5 else 0},
        "surplus_heat_cost_eur_mwh": rng.uniform(0, 8),
        "spot": {"imbalance_penalty_eur_mwh": [15, 2, None][seed % 3]},
        "futures": FUEL_FUTURES if seed % 2 else {},
        "contracts": {"offer": offers[seed % 5]},
        "risk": {"any": {"measure": measure, "tail": rng.uniform(0.05, 0.5)}},
    }


@pytest.mark.parametrize("seed", range(10))
def test_random_portfolios_agree_with_a_literal_model(seed):
    rng = np.random.default_rng(seed)
    changes = random_portfolio(rng, seed)
    params = params_with({"utility": changes}).utility
    steps = len(Hours.of_months(params.start, params.months))
    tree = utility_tree(rng, params, 2 if seed == 1 else 3, [0, 12, 40, steps - 20])
    expected = literal_optimum(tree, params, params.contracts["offer"], params.risk["any"])
    for method in ("auto", "direct"):
        session = setup_of("utility", tree, changes, method=method, gap=1e-7).session("offer")
        found = session.solve(params.risk["any"]).score.objective_eur
        assert found == pytest.approx(expected, rel=1e-6, abs=1)


def test_one_scenario_has_the_optimum_of_oemof():
    from oemof import solph

    line = {"corners_mw": [[0, 0], [30, 45]], "ramp_mw_h": 9, "bonus_eur_mwh": 15}
    line["bonus_on"] = "all_power"
    assets = {name: TOWN_ASSETS[name] for name in ("pump", "tank", "battery", "park")}
    assets |= {"chp": TOWN_ASSETS["turbine"] | line, "boiler": TOWN_ASSETS["boiler"] | {"mw": 120}}
    changes = SHORT | {"assets": assets, "retail": {"power_eur_mwh": 0, "heat_eur_mwh": 0}}
    params = params_with({"utility": changes}).utility
    tree = utility_tree(np.random.default_rng(3), params, 0)
    # oemof limits a store's two flows separately, which is the same unless burning power pays.
    tree.values["spot_eur_mwh"][:] = np.maximum(tree.values["spot_eur_mwh"], -10)
    spot, load, heat, gas, co2, wind = (
        tree.values[name][1:]
        for name in ("spot_eur_mwh", "load_mw", "heat_mw", "gas_eur_mwh", "co2_eur_t", "wind_index")
    )
    system = solph.EnergySystem(
        timeindex=pd.date_range("2024-01-01", periods=len(spot) + 1, freq="h"),
        infer_last_interval=False,
    )
    power_bus, heat_bus, gas_bus = (solph.Bus(label=name) for name in ("power", "heat", "gas"))
    flow, parts = solph.Flow, solph.components

    def store(label, bus, own):
        return parts.GenericStorage(
            label=label,
            nominal_capacity=own.mwh,
            inputs={bus: flow(nominal_capacity=own.mw)},
            outputs={bus: flow(nominal_capacity=own.mw, variable_costs=own.cost_eur_mwh)},
            loss_rate=own.loss_per_h,
            inflow_conversion_factor=own.efficiency,
            initial_storage_level=0.5,
        )

    ramp = {"positive_gradient_limit": 9 / 30, "negative_gradient_limit": 9 / 30}
    fuel = 1.108 * gas + 0.202 * co2
    system.add(
        power_bus, heat_bus, gas_bus,
        parts.Source(label="buy", outputs={power_bus: flow(variable_costs=spot + 0.04)}),
        parts.Sink(label="sell", inputs={power_bus: flow(variable_costs=0.04 - spot)}),
        parts.Source(label="fuel", outputs={gas_bus: flow(variable_costs=fuel)}),
        parts.Sink(label="load", inputs={power_bus: flow(nominal_capacity=1, fix=load)}),
        parts.Sink(label="demand", inputs={heat_bus: flow(nominal_capacity=1, fix=heat)}),
        parts.Sink(label="dump", inputs={heat_bus: flow(variable_costs=3)}),
        parts.Source(
            label="park",
            outputs={power_bus: flow(nominal_capacity=6e4 / 8760, maximum=wind, variable_costs=10)},
        ),
        parts.Converter(
            label="chp",
            inputs={gas_bus: flow()},
            outputs={
                power_bus: flow(nominal_capacity=30, variable_costs=5 - 15 * (spot > 0), **ramp),
                heat_bus: flow(variable_costs=1),
            },
            conversion_factors={power_bus: 1 / 2.6, heat_bus: 1.5 / 2.6},
        ),
        parts.Converter(
            label="boiler",
            inputs={gas_bus: flow()},
            outputs={heat_bus: flow(nominal_capacity=120, variable_costs=2)},
            conversion_factors={heat_bus: 1 / 1.15},
        ),
        parts.Converter(
            label="pump",
            inputs={power_bus: flow()},
            outputs={heat_bus: flow(nominal_capacity=15, variable_costs=6)},
            conversion_factors={heat_bus: 3},
        ),
        store("tank", heat_bus, params.assets["tank"]),
        store("battery", power_bus, params.assets["battery"]),
    )  # fmt: skip
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pyomo.contrib.appsi.solvers import Highs

        cost_eur = Highs().solve(solph.Model(system)).best_feasible_objective
    session = setup_of("utility", tree, changes, gap=1e-8).session("none")
    assert session.solve(params.risk["expectation"]).score.objective_eur == pytest.approx(
        cost_eur, abs=0.1
    )


def test_at_its_break_even_price_a_solar_offer_equals_not_signing_unless_it_can_be_refused():
    offer = {"kind": "solar", "annual_mwh": 2e5, "price_eur_mwh": 40}
    changes = SHORT | {"assets": TOWN_ASSETS, "risk": {"cvar": {"measure": "cvar"}}}
    changes["contracts"] = {"none": {"kind": "none"}, "sun": offer}
    tree = utility_tree(np.random.default_rng(1), params_with({"utility": changes}).utility)

    def results():
        return api.solve("utility", tree.to_frame(), {"utility": changes})["results"]

    offer["price_eur_mwh"] = results()["indifference_eur_mwh"][1]
    unsigned, signed = results()["objective_eur"]
    assert abs(offer["price_eur_mwh"] - 40) > 5
    assert signed == pytest.approx(unsigned, abs=50)
    for price in (20, 150):
        offer |= {"curtail": True, "price_eur_mwh": price}
        assert results()["indifference_eur_mwh"].isna().all()
        assert results()["objective_eur"][1] < unsigned


def test_the_manuals_new_kind_is_solved_and_run_on_paths(monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    monkeypatch.setitem(kind.ASSETS, "electrolyser", None)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {"__name__": "electrolyser"})
    asset = {"kind": "electrolyser", "mw": 10, "hydrogen_eur_mwh": 60}
    changes = SHORT | {
        "assets": {"h2": asset},
        "retail": {"power_eur_mwh": None},
        "spot": {"fee_eur_mwh": 0},
    }
    params = params_with({"utility": changes}).utility
    tree = utility_tree(np.random.default_rng(0), params, 0)
    spot = tree.values["spot_eur_mwh"][1:]
    earns_eur = 10 * np.maximum(60 - spot, 0).sum()

    tables = api.solve("utility", tree.to_frame(), {"utility": changes})
    assert tables["results"]["expected_cash_eur"][0] == pytest.approx(earns_eur)
    assert set(tables["asset_results"]["asset"]) == {"h2"}
    paths = Paths(Hours.of_months(params.start, 1).utc, {"spot_eur_mwh": spot[None]})
    assert scenarios_of(settler_of(params, paths), paths)["none"].at_dates_eur[
        0, -1
    ] == pytest.approx(earns_eur)


def test_the_last_layer_chooses_the_form_of_the_plant():
    assets, short = {"utility": {"assets": TOWN_ASSETS}}, {"utility": {"boiler": {"mw": 5}}}
    assert list(params_with(short, assets).utility.portfolio) == list(TOWN_ASSETS)
    assert params_with(assets, short).utility.portfolio["boiler"].mw == 5
    assert list(params_with(assets, {"utility": {"assets": {}}}).utility.portfolio) == []
    for params in (params_with(assets), params_with(short)):
        assert params_with(params.model_dump(mode="json")) == params


@pytest.mark.parametrize(
    ("utility", "message"),
    [
        ({"assets": {}, "chp": {"ramp_mw_h": 3}}, "my.yaml: utility has both assets and chp"),
        ({"gas": {"markup_eur_mwh": 1}}, "utility.gas applies only to utility.assets"),
        (
            {"assets": {"old": TOWN_ASSETS["engine"] | {"bonus_hours_used": 5}}},
            "my.yaml: utility.assets.old: bonus_hours_used exceeds bonus_hours",
        ),
        ({"assets": TOWN_ASSETS, "opening": {"tnak": {"mwh": 1}}}, "opening.tnak is no asset"),
        ({"assets": TOWN_ASSETS, "opening": {"tank": {"mw": 1}}}, "has no mw; use mwh"),
        ({"assets": TOWN_ASSETS, "opening": {"tank": {"mwh": 401}}}, "must lie from 0 to 400"),
        ({"tree": {"scenarios": 0}, "evaluation": {"paths": 0}}, "no paths either"),
        ({"assets": {"a": {"kind": "nuclear"}}}, "utility.assets.a: give it a `kind`, one of chp"),
        ({"contracts": {"a": {"kind": "nuclear"}}}, "utility.contracts.a: .* not 'nuclear'"),
        ({"assets": {"a": TOWN_ASSETS["pump"] | {"copp": 3}}}, "assets.a.copp: .*mean `cop`"),
        ({"assets": {"a": TOWN_ASSETS["tank"]}}, "assets.a stores heat, but no asset makes any"),
        (
            {"assets": {"a": TOWN_ASSETS["battery"] | {"loss_per_h": 1}}},
            "assets.a: half full it loses",
        ),
    ],
)
def test_a_parameter_that_cannot_work_names_the_asset_and_the_fix(utility, message):
    with pytest.raises(HedgetreeError, match=message):
        resolve([Layer("my.yaml", {"utility": utility})])


def test_only_the_files_that_a_portfolio_uses_are_needed(tmp_path):
    from hedgetree.ingest.sample import write_sample

    study = load_study("utility")
    battery = params_with({"utility": SHORT | {"assets": {"b": TOWN_ASSETS["battery"]}}})
    write_sample(tmp_path, study.needs(battery.utility)[:1], battery.utility.start)
    fitted, notes, _ = fit_folder(study, battery, tmp_path)
    assert list(study.simulator(fitted, battery.utility)(2).values) == ["spot_eur_mwh"]
    assert any("no power customers" in note for note in notes)
    with pytest.raises(
        HedgetreeError, match=r"utility.assets.turbine needs gas, which has no files"
    ):
        fit_folder(study, params_with({"utility": {"assets": TOWN_ASSETS}}), tmp_path)
    with pytest.raises(HedgetreeError, match=r"assets.turbine needs paths of gas.*to market"):
        study.needs(
            params_with(
                {"utility": {"assets": TOWN_ASSETS, "price_model": "seasonal_arma"}}
            ).utility
        )
