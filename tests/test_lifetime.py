"""Long contracts and offered assets over their life, against sums by hand."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from hedgetree.advice.advise import advise
from hedgetree.advice.prices import at_price
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor, InMemory, run_here
from hedgetree.market.calendar import Hours
from hedgetree.report import lifetime
from hedgetree.report.content import View
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.utility import STUDY
from tests.helpers import TOWN_ASSETS, params_with
from tests.test_foresight import solved

RATE = 0.05
# The synthetic quotes end with September 2028.
LONG_TERM = {"discount_rate": RATE, "power_eur_mwh": {"from": {"2028-01-01": 70, "2031-01-01": 50}}}
SMALL = {
    "start": "2027-01-01",
    "as_of": "2026-10-13",
    "months": 2,
    "assets": {},
    "sales": {},
    "spot": {"fee_eur_mwh": 0, "imbalance_penalty_eur_mwh": 0},
    "evaluation": {"paths": 100, "training_paths": 100},
    "risk": {"expectation": {"measure": "expectation"}},
    "long_term": LONG_TERM | {"capture_rate": 0.5},
}
BAND = {"kind": "fixed", "base_mw": 1, "end": "2033-01-01"}
PARK = {"kind": "solar", "annual_mwh": 1000, "price_eur_mwh": 0, "begin": "2029-01-01"}
OFFERS = {
    "none": {"kind": "none"},
    "band": BAND | {"price_eur_mwh": {"from": {"2027-01-01": 80, "2032-01-01": 45}}},
    "floored": BAND | {"price_eur_mwh": {"spot": 1, "floor": 60}, "begin": "2030-01-01"},
    "park": PARK
    | {"capex_eur": 60_000, "life_years": 4, "yearly_cost_eur": 5000, "degradation_per_year": 0.1},
    "swing": {
        "kind": "swing",
        "mw": [0, 1],
        "total_mwh": [0, 500],
        "price_eur_mwh": 90,
        "end": "2028-01-01",
    },
}
MEMO = InMemory()


def advised(contracts, *changes, executor=None):
    params = params_with(*({"utility": own} for own in (SMALL, *changes, {"contracts": contracts})))
    fitted, _, history = fit_folder(STUDY, params, None)
    case = STUDY.case(params.utility, fitted, history)
    return params.utility, advise(case, executor or Executor(cache=MEMO))


@cache
def all_offers():
    return advised(OFFERS)


def by_year(contract):
    return (
        all_offers()[1].tables["lifetime_values"].query("contract == @contract").set_index("year")
    )


def summary(contract):
    return all_offers()[1].tables["lifetimes"].set_index("contract").loc[contract]


def test_a_band_earns_each_years_level_less_that_years_price():
    years = by_year("band")
    assert list(years.index) == list(range(2027, 2033))
    by_hand = {2029: 70 - 80, 2030: 70 - 80, 2031: 50 - 80, 2032: 50 - 45}
    for year, eur_mwh in by_hand.items():
        assert years.loc[year, "expected_eur"] / 8760 == pytest.approx(eur_mwh, abs=1.5)
    discount = (1 + RATE) ** -((date(2031, 7, 1) - date(2026, 10, 13)).days / 365)
    assert years.loc[2031, "present_value_eur"] == pytest.approx(
        discount * years.loc[2031, "expected_eur"], rel=0.01
    )
    assert summary("band")["present_value_eur"] == pytest.approx(years["present_value_eur"].sum())
    below = 1 - (years["bad_case_eur"] + 80 * 8760) / (years["expected_eur"] + 80 * 8760)
    assert below[2027] < below[2029] < below[2031]


def test_the_ranking_and_the_break_even_count_the_whole_life():
    params, advice = all_offers()
    row = advice.tables["break_even"].set_index("contract").loc["band"]
    assert row["lead_eur"] == pytest.approx(summary("band")["present_value_eur"])
    discounted_mwh = sum(8760 * (1 + RATE) ** -(0.72 + year) for year in range(6))
    assert row["energy_mwh"] == pytest.approx(discounted_mwh, rel=0.01)
    assert at_price(
        params, advice.assessments, "band", row["break_even_eur_mwh"]
    ).lead_eur == pytest.approx(0, abs=1)
    # Its first two months earn money, and its life does not.
    assert advice.assessments["band"].plans_eur["expectation"][:, -1].mean() > 0 > row["lead_eur"]
    places = advice.tables["ranking"].set_index("contract")["place"]
    assert places["band"] > places["none"]


def test_a_floor_costs_more_at_a_lower_level():
    expected_eur = by_year("floored")["expected_eur"]
    assert list(expected_eur.index) == [2030, 2031, 2032]
    assert expected_eur[2031] < min(-10 * 8760, expected_eur[2030]) < expected_eur[2030] < 0


def test_an_investment_has_the_present_value_of_its_years():
    years, life = by_year("park"), summary("park")
    by_hand = [
        1000 * 0.5 * eur * 0.9 ** (age + 0.5) - 5000 for age, eur in enumerate([70, 70, 50, 50])
    ]
    assert (years["expected_eur"] + [60_000, 0, 0, 0]).tolist() == pytest.approx(by_hand, rel=0.07)
    flows_eur = (years["expected_eur"] + [60_000, 0, 0, 0]).to_numpy()
    for rate, capex_eur in ((life["rate_of_return"], 60_000), (RATE, life["break_even_capex_eur"])):
        assert flows_eur @ (1 + rate) ** -(np.arange(4) + 0.5) == pytest.approx(capex_eur, rel=0.01)
    assert life["low_eur"] < life["present_value_eur"] < life["high_eur"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "column"),
    [("power_eur_mwh", "turning_power_eur_mwh"), ("capture_rate", "turning_capture_rate")],
)
def test_at_its_turning_point_an_offer_is_as_good_as_none(key, column):
    there = {"long_term": {key: float(summary("park")[column])}}
    lives = advised({k: OFFERS[k] for k in ("none", "park")}, there)[1].tables["lifetimes"]
    assert abs(lives["lead_eur"].item()) < 0.1 * abs(summary("park")["lead_eur"])


def test_an_offer_that_is_judged_in_part_says_so():
    params, advice = all_offers()
    view = View(advice.tables, params.model_dump(mode="json"))
    assert lifetime.judged_in_part(view, "swing") == "on 2 of its 12 months"
    assert lifetime.judged_in_part(view, "band") == ""
    on_a_tree = View({}, view.params)
    assert lifetime.judged_in_part(on_a_tree, "band") == "on 2 of its 72 months"


def test_an_offered_asset_is_read_back_as_it_was_written():
    params = all_offers()[0]
    again = params_with({"utility": params.model_dump(mode="json")}).utility
    assert again.contracts["park"].model_dump() == params.contracts["park"].model_dump()
    assert again.contracts["park"].end == date(2033, 1, 1)


PUMP = {"kind": "heat_pump", "mw": 10, "cop": 2, "cost_eur_mwh": 0, "yearly_cost_eur": 87_600}
BOILER = {"kind": "boiler", "mw": 20, "cost_eur_mwh": 60}
UNIT = {"kind": "chp", "corners_mw": [[0, 0], [10, 10]], "ramp_mw_h": 10}
UNIT |= {"power_cost_eur_mwh": 75, "heat_cost_eur_mwh": 0}


@pytest.mark.parametrize(("assets", "heat_eur_mwh"), [({}, 60), ({"unit": UNIT}, 75 - 40)])
def test_a_heat_pump_is_worth_the_heat_that_it_replaces(tmp_path, assets, heat_eur_mwh):
    hours = Hours.of_months(date(2027, 1, 30), 1)
    frame = pd.DataFrame({"spot_eur_mwh": 40, "heat_mw": 10}, hours.utc.rename("time"))
    portfolio = {
        "start": "2027-01-30",
        "months": 1,
        "assets": {"boiler": BOILER, **assets},
        "sales": {"heat": {"commodity": "heat", "price_eur_mwh": 0}},
        "spot": {"fee_eur_mwh": 0},
        "contracts": {"none": {"kind": "none"}, "pump": PUMP},
    }
    cash_eur = solved(tmp_path, portfolio, frame)["cash_eur"]
    by_hand = len(hours) * (10 * (heat_eur_mwh - 40 / 2) - 10)
    assert cash_eur["pump"] - cash_eur["none"] == pytest.approx(by_hand)


@pytest.mark.slow
def test_an_offered_asset_runs_as_it_would_if_you_had_it():
    town = {"assets": {"boiler": TOWN_ASSETS["boiler"] | {"mw": 200}}}
    town["sales"] = {"heat": {"commodity": "heat", "price_eur_mwh": 70}}
    pump, none = TOWN_ASSETS["pump"], {"none": {"kind": "none"}}
    offered = advised(none | {"pump": pump | {"life_years": 3}}, town)[1]
    owned = advised(none, town | {"assets": town["assets"] | {"pump": pump}})[1]
    assert offered.assessments["pump"].plans_eur["expectation"] == pytest.approx(
        owned.assessments["none"].plans_eur["expectation"]
    )
    spreads = offered.tables["flexibility_values"].query("contract == 'pump'").set_index("name")
    assert spreads.loc["pump", "extrinsic_eur"] > 0


@pytest.mark.slow
def test_a_lone_offered_asset_is_operated_in_two_jobs_and_is_worth_what_it_is_beside_others():
    names = []
    watched = Executor(lambda jobs: names.extend(job.name for job in jobs) or run_here(jobs))
    alone = advised({k: OFFERS[k] for k in ("none", "park")}, executor=watched)[1]
    assert len([name for name in names if "later years" in name]) == 2
    lone_eur = alone.tables["lifetimes"]["present_value_eur"].item()
    assert lone_eur == pytest.approx(summary("park")["present_value_eur"])


@pytest.mark.parametrize(
    ("offer", "more", "message"),
    [
        (PARK | {"capex_eur": 1}, {}, "add life_years"),
        (PUMP, {}, "no asset makes any"),
        (PARK | {"life_years": 5, "mwh": 3}, {}, r"contracts.new.mwh"),
        (PARK | {"life_years": 5}, {"evaluation": {"paths": 0}}, "valued on simulated paths"),
    ],
)
def test_an_asset_that_cannot_be_judged_is_refused(offer, more, message):
    with pytest.raises(HedgetreeError, match=message):
        params_with({"utility": SMALL | {"contracts": {"new": offer}}}, {"utility": more})
