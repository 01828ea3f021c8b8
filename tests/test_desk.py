"""Orders from morning to morning, a risk handbook's limits, and why a result has changed."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.mornings import mornings
from hedgetree.advice import change
from hedgetree.executor import Executor, InMemory
from hedgetree.forecast.parts.draws import Draws
from hedgetree.hedge.tranches import tranches
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import days_between, is_trading_day
from hedgetree.market.listing import december_allowances, last_trading_day, listed
from hedgetree.market.products import Product
from hedgetree.params.settings import SeriesSettings
from hedgetree.report.limits import conflict
from hedgetree.studies.utility import STUDY
from tests.helpers import FUEL_FUTURES, params_with
from tests.literal_path import random_portfolio
from tests.test_hedging import CVAR, exchange_of, plan_row, planned, world
from tests.test_mid_year import FEW


def as_held(tables):
    rows = tables["orders"].query("target_mw != 0")
    names = {"delivery_month": "month", "target_mw": "mw"}
    return rows.rename(columns=names)[["month", "product", "mw", "price_eur_mwh"]].to_dict(
        "records"
    )


@pytest.mark.parametrize("limited", [None, "liquidity_eur", "hedged_share"])
def test_with_the_orders_booked_there_are_none(limited):
    need_eur = plan_row(planned(CVAR)[1])["liquidity_need_eur"]
    limits = {"liquidity_eur": 0.8 * need_eur, "hedged_share": {2027: [0.5, 0.6]}}
    changes = CVAR | {"limits": {limited: limits[limited]} if limited else {}}
    first = planned(changes)[1]
    second = planned(changes, {"futures": {"held": as_held(first)}})[1]
    assert len(first["order_list"]) >= 2
    assert second["order_list"].empty
    parts = change.explained(second, first, date(2026, 10, 13), False).set_index("source")["eur"]
    assert parts.drop("trades").abs().max() < 1


def test_a_book_far_from_the_plan_is_mended_unless_that_gains_too_little():
    held = [deal | {"mw": 0.6 * deal["mw"]} for deal in as_held(planned(CVAR)[1])]
    assert len(planned(CVAR, {"futures": {"held": held}})[1]["order_list"])
    assert planned(CVAR, {"futures": {"held": held, "min_gain_eur": 1e8}})[1]["order_list"].empty
    corridor = {"limits": {"hedged_share": {"gas": {2027: [0.8, 1.2]}}}}
    tables = planned(CVAR, corridor, {"futures": {"held": held, "min_gain_eur": 1e8}})[1]
    (check,) = tables["limit_checks"].itertuples()
    assert check.state == "breached_until_filled"
    assert check.used == pytest.approx(tables["open_positions"]["hedged_share"][1])


def test_a_buyer_with_an_empty_book_only_buys():
    orders = planned(CVAR)[1]["order_list"]
    assert len(orders) >= 2
    assert (orders["lots"] > 0).all()


def test_products_expire_on_their_real_days():
    def months(day):
        return [p.begin.month for p in listed(day, "gas", "base") if p.months == 1]

    assert [months(date(2024, 1, day))[0] for day in (30, 31)] == [2, 3]
    assert 1 not in months(date(2024, 12, 31))
    assert [last_trading_day(december_allowances(year)).day for year in (2023, 2024, 2025)] == [
        18,
        16,
        15,
    ]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(-60, 60).filter(bool), min_size=3, max_size=3), st.integers(3, 50))
def test_tranches_add_up_and_keep_the_cap_and_the_proportions(sizes, most):
    today = date(2026, 10, 13)
    years = [Product("power", date(y, 1, 1), date(y + 1, 1, 1)) for y in (2028, 2029, 2030)]
    lots = dict(zip(years, sizes, strict=True))

    by_day, done = tranches(lots, today, most), Counter()
    assert min(by_day) == today and all(map(is_trading_day, by_day))
    for of_day in by_day.values():
        assert sum(map(abs, of_day.values())) <= most
        done.update(of_day)
        share = sum(map(abs, done.values())) / sum(map(abs, sizes))
        assert all(abs(done[product] - share * size) < 2 for product, size in lots.items())
    assert done == lots


def test_a_cap_spreads_the_orders_and_their_risk():
    free, capped = planned(CVAR)[1], planned(CVAR, {"futures": {"max_lots_per_day": 20}})[1]
    assert capped["order_list"].groupby("commodity")["lots"].sum().max() == 20
    assert capped["tranches"]["lots"].sum() == pytest.approx(free["order_list"]["lots"].sum(), 0.03)
    assert plan_row(capped)["cvar_eur"] > plan_row(free)["cvar_eur"] + 1e5


def test_the_ten_day_var_is_that_of_the_open_position():
    plan = planned({"risk": {"neutral": {"measure": "expectation"}}})
    exchange, desk = exchange_of(plan, world()[2]), plan[0].desk
    delta_mw = plan[0].open_position.at(exchange).delta_mw[0, 0]
    cost_eur = sum(
        mwh * (p[:, 10] - p[:, 0])
        for mwh, p in zip(delta_mw * desk.hours, exchange.prices, strict=True)
    )
    found_eur = plan[1]["risk_figures"]["var_10d_eur"].item()
    assert found_eur == pytest.approx(np.quantile(cost_eur, 0.95), rel=0.15)


def test_what_a_counterparty_may_come_to_owe():
    forward = {"month": "2027-02", "product": "base", "price_eur_mwh": 60, "forward": True}
    held = [
        forward | {"mw": 30, "counterparty": "North"},
        forward | {"mw": -10, "counterparty": "north"},
        forward | {"mw": -10, "counterparty": "South"},
    ]
    limits = {"counterparty_eur": {"NORTH": 1e5, "South": 1e6}}
    tables = planned(CVAR, {"futures": {"held": held}, "limits": limits})[1]
    owed, price = (
        tables["counterparties"].set_index("counterparty"),
        tables["orders"]["price_eur_mwh"][2],
    )
    assert owed["owes_eur"].to_dict() == pytest.approx(
        {"North": 20 * 672 * (price - 60), "South": 0}
    )
    assert owed["may_owe_eur"]["North"] > 1.5 * owed["owes_eur"]["North"]
    # A buyer owes the whole month's bill until it is paid.
    assert owed["may_owe_eur"]["South"] == pytest.approx(10 * 672 * 60, rel=0.01)
    assert tables["limit_checks"]["met"].tolist() == [False, True]
    assert "NORTH may come to owe" in conflict(tables["limit_checks"])
    assert "South" not in conflict(tables["limit_checks"])


def test_a_deal_with_a_counterparty_and_no_exchange_is_a_forward(tmp_path):
    (tmp_path / "deals.csv").write_text(
        "date,product,side,MW,price,counterparty\n"
        "2026-03-02,Cal-27 Base,buy,10,91.5,North Trading\n"
        "2026-03-03,Cal-27 Base,buy,10,91.5,ECC\n"
        "2026-03-04,Cal-27 Base,buy,10,91.5,\n"
    )
    deals = read_file(tmp_path / "deals.csv", "trades", SeriesSettings()).frame
    assert deals["forward"].tolist() == [True, False, False]
    assert deals["counterparty"][0] == "North Trading"


def test_tomorrow_has_todays_random_numbers():
    today, tomorrow = (Draws(np.random.default_rng(1), 5, is_steady=True) for _ in range(2))
    for _ in range(2):
        assert np.array_equal(today.normal(30, 2)[:, 1:], tomorrow.normal(29, 2))


@pytest.mark.slow
@pytest.mark.long
def test_a_company_walks_through_a_month_of_mornings_into_its_delivery():
    company = random_portfolio(np.random.default_rng(3), "2027-02-01", 59)
    company["sales"]["heat"]["price_eur_mwh"] = {"base": 20, "gas": 1, "months": [2, 0, 1]}
    # Stores and units that stop would take most of the time, and have their own tests.
    company["assets"] = {
        name: asset
        for name, asset in company["assets"].items()
        if asset["kind"] not in ("heat_store", "battery") and not asset.get("can_stop")
    }
    section = (
        company | FEW | {"months": 2, "futures": FUEL_FUTURES | {"limit_mw": 400}, "signed": {}}
    )
    params = params_with({"utility": section | {"limits": {"hedged_share": {2027: [0.6, 1.3]}}}})
    days = list(filter(is_trading_day, days_between(date(2027, 1, 14), date(2027, 2, 13))))
    last = params.utility.model_copy(update={"as_of": days[-1]})
    series = merged_series(None, STUDY.needs(last), params, days[-1], {})
    merged = {name: found.frame for name, found in series.items()}
    walk = list(mornings(params, merged, days, Executor(cache=InMemory())))
    for morning in walk:
        shares = morning.tables["open_positions"].query("year == 2027")["hedged_share"].dropna()
        assert shares.between(0.595, 1.305).all(), morning.day
    assert sum(m.traded_mwh for m in walk[1:]) <= sum(m.rolling_mwh for m in walk[1:])
    parts = pd.DataFrame(morning.explained_eur for morning in walk[1:])
    assert parts["rest"].abs().sum() < 0.1 * parts.sum(axis=1).abs().sum()
    assert walk[-1].tables["out_of_sample"]["realised_eur"].iloc[0] != 0
