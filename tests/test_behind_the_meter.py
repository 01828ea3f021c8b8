"""A buyer's whole bill: assets behind the meter, the grid's charges, sites, tranches and gas."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from hedgetree.advice.advise import advise
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import History
from hedgetree.market import quarter_hours
from hedgetree.market.calendar import Hours
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.past_prices import fixings_of
from hedgetree.portfolio.realised import Realised
from hedgetree.studies import backtest
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.known_path import solve_on_path
from hedgetree.studies.snapshot import meters_of
from hedgetree.studies.utility import BUYER as STUDY
from tests.helpers import params_with, setup_of, utility_tree

ROOF = {"kind": "solar", "annual_mwh": 20_000, "price_eur_mwh": 0}
BATTERY = {"kind": "battery", "mwh": 1, "mw": 1, "efficiency": 0.9}
GRID = {"fee_eur_mwh": 30, "demand_charge_eur_kw": 120}
FIXED = {"kind": "full_supply", "price_eur_mwh": 150}
FACTORY = {
    "start": "2027-01-01",
    "as_of": "2026-10-13",
    "months": 2,
    "sample_annual_mwh": 25_000,
    "evaluation": {"training_paths": 100, "paths": 100},
    "futures": {"lot_mw": 0.1},
    "risk": {"cvar": {"measure": "cvar"}},
}


@cache
def fitted(as_of, has_a_roof):
    changes = {"as_of": as_of, "months": 12, "assets": {"roof": ROOF} if has_a_roof else {}}
    return fit_folder(STUDY, params_with({"consumer": FACTORY | changes}), None)


def case_of(changes):
    own = params_with({"consumer": FACTORY}, {"consumer": changes}).consumer
    model, _, history = fitted(str(own.as_of), "roof" in own.assets)
    return STUDY.case(STUDY.with_not_signing(own), model, history), history


def on_a_path(folder, changes, **columns):
    """By contract, the cash of February 2027."""
    params = params_with({"consumer": {"start": "2027-02-01", "months": 1, **changes}})
    frame = pd.DataFrame(columns, params.consumer.open_hours.utc.rename("time"))
    frame.to_csv(folder / "path.csv")
    names = list(params.consumer.contracts)
    found = solve_on_path(params.consumer, folder / "path.csv", names, params.solver)
    return found.set_index("contract")["cash_eur"]


STEAM = {
    "sales": {
        "works": {"commodity": "power", "price_eur_mwh": 0},
        "steam": {"commodity": "heat", "price_eur_mwh": 0},
    },
    "assets": {
        "boiler": {"kind": "boiler", "mw": 5, "cost_eur_mwh": 0, "gas_per_heat": 1, "co2": "none"},
        "electrode": {
            "kind": "heat_pump",
            "mw": 5,
            "cop": {"by_month": [2, 1] * 6},
            "cost_eur_mwh": 0,
        },
    },
    "gas": {"gross_per_net": 1},
    "spot": {"fee_eur_mwh": 0},
}


def test_an_electric_boiler_pays_the_contracts_price_and_gas_goes_with_power(tmp_path):
    offers = {"none": {"kind": "none"}, "fixed": FIXED}
    offers |= {"gas": FIXED | {"commodity": "gas", "price_eur_mwh": 200}}
    prices = {"spot_eur_mwh": 47.0, "gas_eur_mwh": 60.0}
    cash_eur = on_a_path(tmp_path, STEAM | {"contracts": offers}, load_mw=3, heat_mw=2, **prices)
    assert (-cash_eur / 672).to_dict() == pytest.approx(
        {"none": 5 * 47, "fixed": 3 * 150 + 2 * 60, "gas": 5 * 47, "fixed + gas": 5 * 150}
    )


def test_each_site_has_its_own_peak_tariff_and_offer(tmp_path):
    sites = {"north": {"assets": ["battery"]}, "south": {"grid": {"demand_charge_eur_kw": 50}}}
    offers = {"north": FIXED | {"site": "north"}}
    changes = {"sites": sites, "grid": GRID, "contracts": offers, "spot": {"fee_eur_mwh": 0}}
    changes["assets"] = {"battery": BATTERY | {"efficiency": 1}}
    north_mw, south_mw = np.full((2, 672), [[2.0], [1.0]])
    north_mw[100], south_mw[300] = 5, 4
    loads = {"load_mw/north": north_mw, "load_mw/south": south_mw}
    cash_eur = on_a_path(tmp_path, changes, spot_eur_mwh=70.0, **loads).item()
    charges_eur = 672 / 8760 * (120_000 * (5 - 1) + 50_000 * 4)
    assert -cash_eur == pytest.approx(180 * north_mw.sum() + 70 * south_mw.sum() + charges_eur)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contracts": {"a": FIXED | {"site": "west"}}}, "site is west, which sites lacks"),
        ({"sites": {"west": {}}, "assets": {"roof": ROOF}}, "roof must lie behind one meter"),
        ({"signed": {"old": FIXED}, "contracts": {"new": FIXED}}, "two contracts supply"),
    ],
)
def test_sites_and_offers_must_fit_together(changes, message):
    with pytest.raises(HedgetreeError, match=message):
        params_with({"consumer": FACTORY | changes})


def test_on_a_tree_both_methods_pay_the_grid_and_the_battery_shaves_the_peak(rng):
    changes = FACTORY | {"start": "2026-12-29", "as_of": None, "futures": {"limit_mw": 0}}
    changes |= {"grid": GRID | {"peak_so_far_kw": 200_000}, "contracts": {"fixed": FIXED}}
    params = params_with({"consumer": changes}).consumer
    tree, neutral = utility_tree(rng, params, 2), RiskSetting(measure="expectation")
    load_mw = tree.values["load_mw"][tree.scenario_nodes[:, 1:]]
    charges_eur = 120_000 / 8760 * (72 * 200 + 744 * load_mw[:, 72:].max(axis=1))
    bill_eur = tree.scenario_probability @ (180 * load_mw.sum(axis=1) + charges_eur)

    def cost_eur(method, **more):
        session = setup_of("consumer", tree, changes | more, method=method).session("fixed")
        return session.solve(neutral).score.objective_eur

    assert cost_eur("auto") == pytest.approx(bill_eur)
    auto_eur, direct_eur = (cost_eur(k, assets={"battery": BATTERY}) for k in ("auto", "direct"))
    assert auto_eur == pytest.approx(direct_eur, rel=1e-4)
    assert bill_eur - direct_eur == pytest.approx(120_000 * 744 / 8760, rel=0.1)


def test_on_paths_a_roof_saves_what_a_sum_by_hand_says_and_the_budget_adds_up():
    changes = {"assets": {"roof": ROOF}, "grid": GRID | {"feed_in_eur_mwh": 20}}
    case, _ = case_of(changes | {"contracts": {"fixed": FIXED}, "buys_at_auction": False})
    tables, values = advise(case).tables, case.batches(FRESH_STREAM, 100)[0]().values
    taken_mw = values["load_mw"] - 20_000 / 8760 * values["solar_index"]
    draw_mwh, feed_mwh = (mw.clip(0).sum(axis=1).mean() for mw in (taken_mw, -taken_mw))
    peak_mw = taken_mw.max(axis=1).mean()
    by_hand = [150 * draw_mwh - 20 * feed_mwh, 30 * draw_mwh, 120_000 * 1416 / 8760 * peak_mw]
    assert feed_mwh > 1
    assert set(tables["ranking"]["contract"]) == {"fixed"}
    parts = ["energy_eur", "grid_fees_eur", "demand_charge_eur"]
    for table in ("budget", "yearly_budget", "site_results"):
        assert tables[table][parts].sum().tolist() == pytest.approx(by_hand, rel=1e-4), table
    assert tables["site_results"]["full_load_hours"].item() == pytest.approx(
        draw_mwh / peak_mw, 0.01
    )
    plan = tables["out_of_sample"].query("rule == 'plan'")
    assert -plan["expected_cash_eur"].item() == pytest.approx(tables["budget"]["cost_eur"].sum())


def test_on_paths_a_battery_shaves_the_peak_without_knowing_it():
    def peak_kw(assets):
        changes = {"assets": assets, "grid": GRID, "months": 1, "buys_at_auction": False}
        case, _ = case_of(changes | {"contracts": {"fixed": FIXED}})
        return advise(case).tables["site_results"]["peak_kw"].item()

    small = BATTERY | {"mw": 0.1}
    assert 70 < peak_kw({}) - peak_kw({"battery": small}) <= 100.1


def test_in_mid_year_the_peak_so_far_is_paid_once():
    changes = {"as_of": "2027-02-10", "months": 3, "grid": GRID | {"peak_so_far_kw": 9000}}
    case, history = case_of(changes | {"contracts": {"none": {"kind": "none"}}})
    budget = advise(case).tables["budget"].set_index("month")
    hours = [744, 672, 743]
    assert budget["demand_charge_eur"].tolist() == pytest.approx(
        9 * 120_000 / 8760 * np.array(hours)
    )
    january_mwh = history.series("load")[Hours.of_months(date(2027, 1, 1), 1).utc].sum()
    assert budget.loc["2027-01", ["mwh", "grid_fees_eur"]].tolist() == pytest.approx(
        [january_mwh, 30 * january_mwh]
    )


def test_the_demand_charge_is_on_the_meters_quarter_hours():
    hours = Hours.of_months(date(2026, 1, 1), 6)
    meter = pd.DataFrame(
        {"time": hours.utc, "value": 3.0} | dict.fromkeys(quarter_hours.COLUMNS, 0.0)
    )
    meter.loc[500, ["value", *quarter_hours.COLUMNS]] = [4, 1.5, -0.5, -0.5, -0.5]
    own = params_with({"consumer": FACTORY | {"grid": GRID}}).consumer
    meters = meters_of(own, History({"load": meter}), Realised())
    (connection,) = own.connections("none", meters).power
    assert (connection.above_step_mw(1), connection.above_step_mw(0.25)) == (1.5, 0)


TRANCHES = {"kind": "percent_tranches", "fee_eur_mwh": 2, "peak_share": 0.3}
TRANCHES["fixed"] = [{"year": 2027, "percent": 25, "price_eur_mwh": 80}]


def test_tranches_in_percent_cost_their_prices_and_follow_the_strategy():
    def planned(**more):
        changes = {"contracts": {"parts": TRANCHES}, "buys_at_auction": False, "months": 12}
        tables = advise(case_of(changes | more)[0]).tables
        plan = tables["out_of_sample"].query("rule == 'plan'").iloc[0]
        return tables, plan["cvar_eur"] + plan["expected_cash_eur"]

    at_once, overnight_eur = planned()
    (today,) = at_once["tranche_orders"].itertuples()
    assert (today.day.date(), today.percent) == (date(2026, 10, 13), 75)
    price_eur_mwh = 0.25 * 80 + 0.75 * today.price_eur_mwh + 2
    assert at_once["yearly_budget"]["eur_mwh"].item() == pytest.approx(price_eur_mwh, abs=0.1)
    load_mwh = at_once["yearly_budget"]["mwh"].item()
    assert at_once["position"]["delta_mwh"].sum() == pytest.approx(-0.75 * load_mwh, rel=0.01)

    in_steps, waiting_eur = planned(strategy={"power": {"ratio": {1: 0.5}}})
    assert in_steps["tranche_orders"]["percent"].tolist() == pytest.approx([25, 50])
    assert in_steps["order_list"].empty and at_once["order_list"].empty
    assert waiting_eur > 3 * overnight_eur > 0
    sources = in_steps["risk_sources"].query("rule == 'plan'").set_index("source")["bad_case_eur"]
    assert sources["power"] == pytest.approx(-waiting_eur, rel=0.25)


def test_a_small_buyer_is_hedged_in_small_lots():
    tables = advise(case_of({"strategy": {"power": {"ratio": {1: 1}}}})[0]).tables
    assert tables["open_positions"]["hedged_share"].item() == pytest.approx(1, abs=0.03)
    orders = tables["order_list"]
    assert orders["mw"].tolist() == pytest.approx(0.1 * orders["lots"])


def test_in_a_backtest_tranches_cost_the_real_quotes_of_their_days():
    changes = {"start": "2026-01-01", "as_of": "2025-10-14", "months": 3}
    changes |= {
        "contracts": {"parts": TRANCHES | {"fixed": [], "peak_share": 0, "end": "2026-04-01"}}
    }
    changes["strategy"] = {"power": {"ratio": {1: 0.5}}}
    params = params_with({"consumer": FACTORY}, {"consumer": changes})
    own = params.consumer
    series = merged_series(None, backtest.needs(STUDY, own, 1), params, own.end_day, {})
    history = History({name: found.frame for name, found in series.items()})
    (real,) = next(iter(fixings_of(own, history, own.end_day).values()))
    quotes = history.frames["futures"].set_index(["begin", "end"]).sort_index()
    by_day = quotes.loc[("2026-01-01", "2026-04-01")].set_index("time")["value"]
    assert real.weight.tolist() == [0, 0.5, 0.5]
    assert real.price_eur[1:] == pytest.approx(
        [by_day["2025-10-14"], by_day["2025-12-22"]], rel=0.002
    )
