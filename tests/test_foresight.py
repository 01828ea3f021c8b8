"""One known path: against the shared cases, a literal model, and the tree."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgetree import api
from hedgetree.errors import HedgetreeError
from hedgetree.params.load import merge
from hedgetree.studies.known_path import solve_on_path
from tests.helpers import case_params, command, params_with, write_params
from tests.literal_path import LiteralPath, random_path, random_portfolio

EXACT = {"solver": {"gap": 1e-8}}
BOILER = {"kind": "boiler", "mw": 90, "cost_eur_mwh": 1, "gas_per_heat": 1.1}
NONE = {"none": {"kind": "none"}}


def solved(folder, portfolio, frame, contracts=None):
    frame.to_csv(folder / "path.csv")
    params = params_with({"utility": portfolio}, EXACT)
    names = contracts or list(params.utility.contracts)
    return solve_on_path(params.utility, folder / "path.csv", names, params.solver).set_index(
        "contract"
    )


@pytest.mark.parametrize(
    "case",
    [
        "plant_rules",
        *(pytest.param(c, marks=pytest.mark.slow) for c in ("new_year", "quarter_hours")),
    ],
)
def test_reference_case(real_data, case):
    folder = real_data / f"cases/path_{case}"
    params, expected = (
        params_with(case_params(folder)),
        pd.read_csv(folder / "expected.csv"),
    )
    found = solve_on_path(params.utility, folder / "path.csv", expected["contract"], params.solver)
    assert found["cash_eur"].tolist() == pytest.approx(expected["cash_eur"].tolist(), abs=50)


def test_a_site_behind_its_meter_matches_the_reference_case(real_data):
    folder = real_data / "cases/site_new_year"
    params, expected = params_with(case_params(folder)), pd.read_csv(folder / "expected.csv")
    found = solve_on_path(params.consumer, folder / "path.csv", expected["contract"], params.solver)
    assert found["cash_eur"].tolist() == pytest.approx(expected["cash_eur"].tolist(), abs=50)


@pytest.mark.parametrize(
    ("seed", "start", "days", "minutes"),
    [
        *((seed, "2026-03-28", 4, 60) for seed in range(4)),
        (4, "2026-03-29", 3, 15),
        *(pytest.param(seed, "2026-03-28", 4, 60, marks=pytest.mark.slow) for seed in range(5, 15)),
    ],
)
def test_random_portfolios_agree_with_a_literal_model(tmp_path, seed, start, days, minutes):
    rng = np.random.default_rng(seed)
    frame = random_path(rng, "2026-01-01", "2026-04-01", minutes)
    portfolio = random_portfolio(rng, start, days, minutes)
    if minutes == 15:
        del portfolio["assets"]["turbine"]
    found = solved(tmp_path, portfolio, frame, ["all"])["cash_eur"].item()
    assert found == pytest.approx(LiteralPath(portfolio, frame).best_cash_eur("all"), abs=0.5)


def tree_of(frame, start):
    rows = frame[frame.index >= start]
    steps = np.arange(len(rows) + 1)
    tree = pd.concat([rows[:1], rows], ignore_index=True)
    return tree.assign(node=steps, parent=steps - 1, step=steps, probability=1.0)


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_on_one_scenario_the_tree_states_all_that_is_linear(tmp_path, method):
    rng = np.random.default_rng(3)
    frame, portfolio = (
        random_path(rng, "2026-02-01", "2026-03-01"),
        random_portfolio(rng, "2026-02-01", 28),
    )
    for name in ("turbine", "motors"):
        portfolio["assets"][name] |= {"can_stop": False, "bonus_hours": 100}
    text = (
        json.dumps(portfolio).replace("[1, 0, 1]", "[1, -1, 1]").replace("[2, 0, 1]", "[1, -1, 1]")
    )
    portfolio = json.loads(text) | {"risk": {"mean": {"measure": "expectation"}}}
    solver = {"method": method, "gap": 1e-7, "indifference_prices": False}
    tables = api.solve(
        "utility", tree_of(frame, "2026-02-01"), {"utility": portfolio, "solver": solver}
    )
    on_tree = tables["results"].set_index("contract")["expected_cash_eur"]
    assert on_tree.to_dict() == pytest.approx(
        solved(tmp_path, portfolio, frame)["cash_eur"].to_dict(), abs=2
    )


OFFERS = [
    {"kind": "spot_indexed", "fee_eur_mwh": 1},
    {"kind": "full_supply", "price_eur_mwh": 90, "annual_mwh": 1e5, "band": 0.1},
    {"kind": "tranches", "base_mw": 10, "fee_eur_mwh": 1},
    {"kind": "wind", "annual_mwh": 1e4, "price_eur_mwh": {"spot": 0.9, "floor": 40}},
    {"kind": "fixed", "base_mw": 5, "price_eur_mwh": {"gas": 2, "months": [1, -1, 1]}},
    {"kind": "swing", "commodity": "gas", "mw": [0, 9], "total_mwh": [50, 90], "price_eur_mwh": 30},
]
HEAT_ONLY = [
    {"retail": {"power_eur_mwh": None}},
    {"sales": {"heat": {"commodity": "heat", "price_eur_mwh": 50}}},
    {"retail": {"power_eur_mwh": 100}},
]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from(HEAT_ONLY), st.permutations(OFFERS), st.integers(1, 3))
def test_no_offer_changes_anothers_row(tmp_path_factory, customers, offers, count):
    frame, folder = (
        random_path(np.random.default_rng(0), "2026-03-01", "2026-04-01"),
        tmp_path_factory.mktemp("path"),
    )
    town = {"start": "2026-03-30", "months": 1, "assets": {"boiler": BOILER}, **customers}
    kept = NONE | {"first": offers[0]}
    more = kept | {f"other {number}": offer for number, offer in enumerate(offers[1 : 1 + count])}
    frame.to_csv(folder / "path.csv")
    rows = []
    for contracts in (kept, more):
        params = params_with({"utility": town | {"contracts": contracts}})
        found = solve_on_path(params.utility, folder / "path.csv", list(contracts), params.solver)
        rows.append(found["cash_eur"][:2].tolist())
    assert rows[0] == rows[1]


def test_the_command_names_the_balance_and_its_first_hours(tmp_path):
    frame = random_path(np.random.default_rng(0), "2026-03-28", "2026-04-01")
    frame.loc["2026-03-30 06:00":"2026-03-30 07:00", "heat_mw"] = 103
    frame.to_csv(tmp_path / "path.csv")
    town = {"start": "2026-03-28", "months": 1, "assets": {"boiler": BOILER}, "contracts": NONE}
    write_params(tmp_path / "town.yaml", {"utility": town})
    words = [
        "hedgetree",
        "solve",
        "utility",
        "--path",
        "path.csv",
        "--params",
        "town.yaml",
        "--json",
    ]
    done = command(tmp_path, *words, check=False)
    assert (done.returncode, json.loads(done.stdout)[0]["cash_eur"]) == (1, None)
    assert "heat balance fails in 2 steps, first at 2026-03-30 06:00 CEST (13.0 MW)" in done.stderr


@pytest.mark.parametrize(
    ("changes", "edit", "message"),
    [
        ({}, lambda f: f.drop(columns="heat_mw"), "column heat_mw is missing"),
        ({}, lambda f: f.drop(f.index[-5]), "no row for 2026-03-31 19:00"),
        ({"step_minutes": 15}, lambda f: f, "utility.step_minutes"),
        ({"gas": {"markup_eur_mwh": {"gas": 0.1, "months": [2, 0, 1]}}}, lambda f: f, "2026-01"),
        ({"gas": {"markup_eur_mwh": {"gas": 0.1, "months": [2, -2, 1]}}}, lambda f: f, "2026-04"),
        ({"gas": {"markup_eur_mwh": {"from": {"2026-03-30": 1}}}}, lambda f: f, "no value before"),
        ({"gas": {"markup_eur_mwh": {"floor": 2, "cap": 1}}}, lambda f: f, "floor lies above cap"),
        ({"assets": {"boiler": {"mw": {"spot": 1}}}}, lambda f: f, "boiler.mw: give a number"),
        ({"assets": {"boiler": {"co2": "national"}}}, lambda f: f, "gas.national_co2_eur_t"),
        ({"sales": {}, "retail": {"heat_eur_mwh": 1}}, lambda f: f, "both sales and retail"),
        (
            {"sales": {"a": {"commodity": "power", "share": 0.6, "price_eur_mwh": 1}}},
            lambda f: f,
            "add up to 0.6",
        ),
        ({"contracts": {"b": {"kind": "bundle", "of": ["x"]}}}, lambda f: f, "b.of names x"),
        ({"contracts": {"s": OFFERS[-1] | {"total_mwh": [1e4, 2e4]}}}, lambda f: f, "0 to 855 MWh"),
        ({"contracts": {"s": OFFERS[0] | {"begin": "2027-01-01"}}}, lambda f: f, "on no day"),
        (
            {"contracts": {"new": OFFERS[0]}, "signed": {"old": OFFERS[1]}},
            lambda f: f,
            "two contracts",
        ),
    ],
)
def test_bad_input_is_named(tmp_path, changes, edit, message):
    town = {"start": "2026-03-28", "months": 1, "contracts": NONE} | changes
    town["assets"] = merge({"boiler": BOILER}, changes.get("assets", {}))
    with pytest.raises(HedgetreeError, match=message):
        solved(
            tmp_path, town, edit(random_path(np.random.default_rng(0), "2026-02-01", "2026-04-01"))
        )


def test_an_opening_state_keeps_what_is_left_of_a_minimum_time(tmp_path):
    frame = random_path(np.random.default_rng(0), "2026-03-31", "2026-04-01").assign(spot_eur_mwh=0)
    unit = {"kind": "chp", "corners_mw": [[10, 0], [20, 0]], "ramp_mw_h": 20, "can_stop": True}
    unit |= {"power_cost_eur_mwh": 7, "heat_cost_eur_mwh": 0, "min_up_h": 6}
    town = {
        "start": "2026-03-31",
        "months": 1,
        "sales": {},
        "assets": {"unit": unit},
        "contracts": NONE,
    }
    town |= {"opening": {"unit": {"mw": 10, "for_h": 2}}, "spot": {"fee_eur_mwh": 0}}
    assert solved(tmp_path, town, frame)["cash_eur"].item() == pytest.approx(-4 * 10 * 7)
