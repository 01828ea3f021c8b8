"""Exposure follows the formulas, and cash moves when it is paid."""

import warnings
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.advice.advise import advise
from hedgetree.executor import Executor
from hedgetree.hedge.rules import NO_HEDGE
from hedgetree.ingest.history import History
from hedgetree.ingest.sample import write_sample
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.ledger.delivery import book_sales, book_supply
from hedgetree.portfolio.timeline import calendar_columns, on_paths
from hedgetree.studies.utility import STUDY
from tests.helpers import params_with
from tests.test_hedging import CVAR, MEMO, TOWN, world

BOILER = {"kind": "boiler", "mw": 250, "cost_eur_mwh": 1, "gas_per_heat": 1.1}
OWN_MONTH = [1, -1, 1]
SMALL = {"assets": {"boiler": BOILER}, "evaluation": {"training_paths": 200, "paths": 200}} | CVAR


def sales(power, heat):
    return {
        "sales": {
            "homes": {"commodity": "power", "price_eur_mwh": power},
            "heat": {"commodity": "heat", "price_eur_mwh": heat},
        }
    }


def advice_of(*changes):
    history, fitted, _ = world()
    params = params_with(*({"utility": own} for own in (TOWN, SMALL, *changes))).utility
    return advise(STUDY.case(STUDY.with_not_signing(params), fitted, history), Executor(cache=MEMO))


def gwh(rows, column):
    return (
        (rows[column] * rows["hours"] / 1e3)
        .groupby([rows["commodity"], rows["delivery_month"]])
        .sum()
    )


@cache
def fixed_prices():
    return advice_of(sales(120, 60)).tables


def test_a_town_that_passes_its_prices_on_orders_next_to_nothing():
    heat = {"base": 9, "gas": 1.1 * 1.108, "co2": 1.1 * 0.202, "months": OWN_MONTH}
    passed_on = advice_of(sales({"base": 9, "spot": 1, "months": OWN_MONTH}, heat)).tables
    ordered = [
        gwh(t["orders"], "trade_mw").abs().groupby("commodity").sum()
        for t in (passed_on, fixed_prices())
    ]
    assert (ordered[0] < 0.05 * ordered[1]).all()


def test_a_customer_on_spot_is_no_exposure():
    exposure = advice_of(sales({"base": 5, "spot": 1}, 60)).tables["exposure"]
    assert exposure.query("commodity == 'power'")["total_mw"].abs().max() < 1e-9


@pytest.mark.parametrize(("as_of", "open_days"), [("2026-10-13", 19), ("2026-10-14", 18)])
def test_a_clause_is_a_position_in_the_open_months_of_its_window(as_of, open_days):
    """January to March pay the mean of September to November."""
    advice = advice_of(sales(120, {"gas": 0.5, "months": [3, 1, 3]}), {"as_of": as_of})
    heat_gwh = advice.tables["asset_results"]["heat_mwh"].sum() / 1e3
    exposed = gwh(advice.tables["exposure"], "sales_mw")["gas"]
    shares = {
        "2026-10": open_days / 91,
        "2026-11": 30 / 91,
        "2027-01": 0,
        "2027-02": 0,
        "2027-03": 0,
    }
    assert (exposed / (0.5 * heat_gwh)).to_dict() == pytest.approx(shares, rel=0.02)
    orders = advice.tables["order_list"].query("commodity == 'gas'").set_index("product")["lots"]
    assert orders["Nov-26 Base"] < 0
    result = advice.tables["out_of_sample"].set_index("rule")["expected_cash_eur"]["no_hedge"]
    unindexed = advice_of(sales(120, 0), {"as_of": as_of}).tables["out_of_sample"]
    price = (result - unindexed.set_index("rule")["expected_cash_eur"]["no_hedge"]) / heat_gwh / 500
    assert price == pytest.approx(world()[0].series("gas")["2026-09":].mean(), rel=0.1)


@pytest.mark.slow
def test_a_clause_on_forwards_is_a_position_in_its_period_until_it_has_fixed():
    advice = advice_of(sales(120, {"gas": 1.1 * 1.108, "months": [4, 0, 3], "on": "forward"}))
    exposure, (assessment,) = advice.tables["exposure"], advice.assessments.values()
    trading_days_left = 55 / 85
    net = gwh(exposure, "sales_mw")["gas"].sum() / -gwh(exposure, "assets_mw")["gas"].sum()
    assert net == pytest.approx(trading_days_left, abs=0.02)
    fresh, desk = assessment.policy.on(assessment.fresh), assessment.policy.desk
    gas_mwh = fresh.open_position.volume_mw.mean(axis=0) @ (desk.hours * desk.of_year("gas", 2027))
    assert (np.diff(gas_mwh[:5]) > 0).all()
    assert gas_mwh[4] == pytest.approx(-1e3 * gwh(exposure, "assets_mw")["gas"].sum(), rel=0.02)
    figures = advice.tables["out_of_sample"].set_index("rule")
    risk_eur = figures["expected_cash_eur"] + figures["cvar_eur"]
    assert risk_eur["plan"] < 0.5 * risk_eur["no_hedge"]


def test_a_month_that_the_history_lacks_is_named():
    history, clause = world()[0], sales(120, {"gas": 1, "months": [6, 3, 3]})
    gas = history.frames["gas"]
    gapped = History({**history.frames, "gas": gas[gas["time"].dt.strftime("%Y-%m") != "2026-05"]})
    with pytest.raises(api.HedgetreeError, match=r"sales\.heat.* gas prices of 2026-05"):
        STUDY.snapshot(params_with({"utility": TOWN | clause}).utility, gapped, MEMO)


def test_contracts_are_paid_on_the_20th_and_sales_after_their_delay():
    band = {"kind": "fixed", "base_mw": 1, "price_eur_mwh": 10}
    homes = {"commodity": "power", "price_eur_mwh": 100, "payment_days": 14}
    changes = {
        "contracts": {"buy": band, "sell": band | {"side": "sell"}},
        "sales": {"homes": homes},
    }
    params = params_with({"utility": TOWN | changes}).utility
    hours = Hours(params.start, params.end_day)
    ones = np.ones((1, len(hours)))
    market = on_paths({"spot_eur_mwh": 50 * ones, "load_mw": ones}, calendar_columns(hours))
    owed, sold = (
        pd.Series(book_supply(params.supply(k), market, {}).unpaid_eur[0], hours.local)
        for k in params.contracts
    )
    assert owed["2027-02-19 23:00"] == 10 * 24 * (31 + 19)
    assert owed["2027-02-20 00:00"] == 10 * (24 * 19 + 1)
    assert (owed.iloc[-1], (owed + sold).abs().max()) == (0, 0)
    waiting = book_sales(params.customers, params.gas, market).unpaid_eur[0]
    assert pd.Series(waiting, hours.local)["2027-02-10 23:00"] == -100 * 24 * 14


@pytest.mark.slow
def test_a_forward_is_paid_on_the_20th_of_the_next_month():
    held = [{"month": "2027-01", "product": "base", "mw": 10, "price_eur_mwh": 80}]
    (assessment,) = advice_of({"futures": {"margins": "none", "held": held}}).assessments.values()
    fresh, desk = assessment.policy.on(assessment.fresh), assessment.policy.desk
    unpaid = fresh.exchange.cash(fresh.positions_mw(NO_HEDGE)).unpaid_eur[0]
    by_day = dict(zip((moment.day for moment in desk.schedule.moments), unpaid, strict=True))
    assert by_day[date(2027, 2, 19)] == pytest.approx(10 * 744 * 80)
    assert by_day[date(2026, 12, 31)] == by_day[date(2027, 2, 22)] == 0


@pytest.mark.slow
def test_heat_that_cannot_be_served_meets_no_limits():
    small = {"assets": {"boiler": BOILER | {"mw": 20}}, "months": 1}
    model = api.fit("utility", params={"utility": TOWN | SMALL | small})
    with pytest.warns(UserWarning, match=r"cannot serve is \d\d\.\d\d %"):
        assert not api.advise(model).meets_limits


@pytest.mark.parametrize(("mw", "meets_limits"), [(100, True), (500, False)])
@pytest.mark.slow
def test_a_position_beyond_its_limit_meets_no_limits(mw, meets_limits):
    """The month is in delivery, so it cannot be sold."""
    held = [{"month": "2027-01", "product": "base", "mw": mw, "price_eur_mwh": 80}]
    town = TOWN | SMALL | {"start": "2027-01-18", "as_of": "2027-01-18", "months": 1}
    model = api.fit("utility", params={"utility": town | {"futures": {"held": held}}})
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        assert api.advise(model).meets_limits == meets_limits
    assert any("position in power is 500 MW" in str(w.message) for w in warned) != meets_limits


@pytest.mark.slow
def test_an_offer_for_the_whole_load_brings_no_load_back():
    offers = {"none": {"kind": "none"}, "spot": {"kind": "spot_indexed", "fee_eur_mwh": 1}}
    town = TOWN | SMALL | {"retail": {"power_eur_mwh": None}, "months": 1}
    rows = [
        api.advise(api.fit("utility", params={"utility": town | {"contracts": contracts}}))
        .tables["out_of_sample"]
        .query("contract == 'none'")["objective_eur"]
        .tolist()
        for contracts in (offers, {"none": offers["none"]})
    ]
    assert rows[0] == rows[1]


@pytest.mark.slow
def test_a_customers_own_series_is_read_from_its_folder_and_counts_while_it_is_supplied(tmp_path):
    works = {
        "commodity": "power",
        "series": "steel works",
        "price_eur_mwh": 90,
        "end": "2027-02-01",
    }
    homes = {"commodity": "power", "price_eur_mwh": 100}
    town = TOWN | SMALL | {"months": 2, "assets": {}, "futures": {}}
    both = {"utility": town | {"sales": {"homes": homes, "works": works}}}
    params = params_with(both).utility
    write_sample(tmp_path, STUDY.needs(params), params.planning_day)
    model = api.fit("utility", tmp_path, both)
    paths = api.simulate(model, 50).set_index("time").tz_convert("Europe/Berlin").sort_index()
    assert paths["load_mw/steel works"].mean() == pytest.approx(
        paths["load_mw"].mean() / 10, rel=0.05
    )
    needed = -gwh(api.advise(model).tables["exposure"], "sales_mw")["power"]
    by_month = paths.groupby(paths.index.month).sum() / 50e3
    expected = by_month["load_mw"] + by_month["load_mw/steel works"] * [1, 0]
    assert needed.tolist() == pytest.approx(expected.tolist(), rel=0.01)
