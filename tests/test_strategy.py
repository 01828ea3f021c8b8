"""`decide` on its own, and a strategy as it is carried out and simulated."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgetree.errors import HedgetreeError
from hedgetree.hedge.listing import Listing, listed_products
from hedgetree.hedge.schedule import Schedule
from hedgetree.hedge.strategy import THIN_BAND_FACTOR, Strategy, decide, ratios
from hedgetree.market.calendar import Hours, is_trading_day
from hedgetree.market.listing import name_of
from hedgetree.params.strategy import Ladder
from hedgetree.params.trading import FuturesMarket
from hedgetree.portfolio.instruments import month_instruments
from hedgetree.portfolio.timeline import build_timeline
from tests.helpers import params_with
from tests.test_hedging import CVAR, TOWN, assessed, plan_row, planned

MARCH = date(2024, 3, 12)
LADDER = {36: 0.2, 24: 0.45, 12: 0.8, 3: 1.0}


@cache
def listing_of(day=MARCH, start=date(2024, 4, 1), months=33, has_peak=True, limit_mw=500):
    terms = {"fee_eur_mwh": 0, "initial_margin_eur_mwh": 0, "limit_mw": limit_mw, "held": []}
    instruments = month_instruments(FuturesMarket(**terms), Hours.of_months(start, months), {})
    products = listed_products(instruments, day, has_peak)
    return Listing.of(day, instruments, products, np.full(len(instruments), 100.0))


def power(ratio, band=0.05):
    return Strategy({"power": Ladder(ratio=ratio, band=band)})


def base_mw(by_month, months=33):
    """By instrument, where each month has base and then peak."""
    return np.column_stack([np.resize(by_month, months), np.zeros(months)]).reshape(1, -1)


def orders(listing, *given):
    lots = decide(given[0], listing, *given[1:])[0]
    return {name_of(p): count for p, count in zip(listing.products, lots, strict=True) if count}


def test_the_manuals_example_by_hand():
    """In March 2024, the months of 2026 are 22 to 33 months ahead."""
    listing = listing_of(start=date(2026, 1, 1), months=12)
    need, strategy = base_mw([100], 12), power(LADDER)
    by_month = [0.508, 0.479, 0.45, *(0.45 - 0.25 * later / 12 for later in range(1, 10))]
    assert ratios(strategy, listing)[::2] == pytest.approx(by_month, abs=1e-3)
    assert orders(listing, strategy, need, 0.35 * need) == {}
    assert orders(listing, strategy, need, 0.2 * need) == {
        "Cal-26 Base": 8,
        "Q1-26 Base": 20,
        "Q2-26 Base": 13,
        "Q3-26 Base": 7,
    }


def test_an_open_month_is_bought_without_a_covered_one():
    held = base_mw([15, 40, 50, *[50] * 30])
    found = orders(listing_of(), power({0: 1}), base_mw([50]), held)
    assert found == {"Apr-24 Base": 35, "May-24 Base": 10}


def test_a_flat_need_is_bought_as_years_and_quarters():
    found = orders(listing_of(), power({0: 1}), base_mw([40]), base_mw([0]))
    periods = ["Cal-25", "Cal-26", "Q2-24", "Q3-24", "Q4-24"]
    assert found == {f"{period} Base": 40 for period in periods}


def test_a_period_stands_in_only_for_one_that_cannot_be_traded():
    whole, cut = listing_of(months=12), listing_of(months=11)
    assert not any(map(whole.stands_in_for, range(len(whole.products))))
    # Q1-25 reaches beyond the horizon, and its months are not yet listed.
    assert orders(cut, power({0: 1}), base_mw([30], 11), base_mw([0], 11))["Dec-24 Base"] == 57
    december = [name_of(product) for product in cut.products].index("Dec-24 Base")
    assert list(map(name_of, cut.stands_in_for(december))) == ["Jan-25 Base", "Feb-25 Base"]


def test_a_zone_without_peak_products_buys_base_of_equal_value():
    need = np.tile([0.0, 50.0], (1, 3))
    found = orders(listing_of(months=3, has_peak=False), power({0: 1}, 0), need, 0 * need)
    assert found["Q2-24 Base"] == 17
    assert not any("Peak" in name for name in found)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    days_later=st.sampled_from([0, 16, 20, 100, 290]),
    band=st.sampled_from([0, 0.01, 0.05, 0.2]),
    limit_mw=st.sampled_from([60, 500]),
)
def test_orders_settle_every_period_and_then_stop(seed, days_later, band, limit_mw):
    rng, listing = np.random.default_rng(seed), listing_of(MARCH + timedelta(days_later))
    listing = listing_of(listing.day, limit_mw=limit_mw)
    strategy = power({1: rng.uniform(0.5, 1.2), 20: rng.uniform()}, band)
    delta = rng.normal(rng.uniform(-60, 60), rng.uniform(0, 30), (20, 66))
    held = np.round(rng.uniform(0, 1, (20, 1)) * delta).clip(-limit_mw, limit_mw)
    lots = decide(strategy, listing, delta, held)
    after = held + lots @ listing.lot_mw
    assert np.array_equal(lots, lots.round())
    assert np.array_equal(lots[7], decide(strategy, listing, delta[7:8], held[7:8])[0])
    assert not decide(strategy, listing, delta, after).any()
    assert np.abs(after).max() <= limit_mw
    assert all(product.begin > listing.day for product in listing.products)
    if limit_mw == 500:
        gap = (ratios(strategy, listing) * delta - after) @ listing.lots_per_mw
        allowed = np.maximum(THIN_BAND_FACTOR * band * np.abs(delta) @ listing.lots_per_mw, 0.5)
        assert (np.abs(gap) <= allowed + 1e-9)[:, listing.is_shortest].all()


def test_todays_orders_are_the_first_trade_on_every_path_and_under_stress():
    assessment = assessed(CVAR)
    policy, orders_today = assessment.policy, assessment.tables["order_list"]
    lots = policy.on(assessment.fresh).trades(policy.rules("cvar")["plan"]).lots[0]
    assert (lots == lots[0]).all()
    listed = [(p.commodity, name_of(p)) for p in policy.desk.listed_today.products]
    first = {key: count for key, count in zip(listed, lots[0], strict=True) if count}
    assert first == orders_today.set_index(["commodity", "product"])["lots"].to_dict()


def test_each_order_explains_itself():
    held = [{"month": "2027-02", "product": "base", "mw": 20, "price_eur_mwh": 90}]
    tables = planned(CVAR, {"futures": {"held": held}})[1]
    months, listed = tables["orders"], tables["order_list"]
    assert months["ratio_before"].tolist() == pytest.approx(-months.eval("held_mw / delta_mw"))
    assert months["ratio_after"].tolist() == pytest.approx(-months.eval("target_mw / delta_mw"))
    quarter = listed.set_index(["commodity", "product"]).loc["power", "Q1-27 Base"]
    base = months.query("product == 'base'")
    for lots, mw in {"delta_lots": "delta_mw", "held_lots": "held_mw"}.items():
        assert quarter[lots] == pytest.approx(np.average(base[mw], weights=base["hours"]))
    assert quarter["target_lots"] == pytest.approx(-quarter["ratio_target"] * quarter["delta_lots"])
    assert quarter["ratio_after"] == pytest.approx(quarter["ratio_target"], abs=0.05)
    unquoted = listed[~listed["quoted"]]
    assert "Q1-27 Peak" in set(unquoted["product"])
    assert unquoted["note"].str.startswith("No settlement").all()


def test_a_users_strategy_is_carried_out_beside_the_best():
    own = {"strategy": {"power": {"ratio": {6: 0.2, 1: 0.7}, "band": 0.02}}}
    tables, free = planned(CVAR, own)[1], planned(CVAR)[1]
    ladder = tables["strategy"].query("commodity == 'power'")
    assert ladder[["months_ahead", "ratio", "band"]].to_numpy().tolist() == [
        [1, 0.7, 0.02],
        [6, 0.2, 0.02],
    ]
    base = tables["orders"].query("product == 'base'")
    assert base["ratio_target"].tolist() == pytest.approx([0.5, 0.4, 0.3])
    assert base["ratio_after"].tolist() == pytest.approx([0.5, 0.4, 0.3], abs=0.06)
    assert tables["hedge_weights"]["weight"].tolist() == tables["strategy"]["ratio"].tolist()
    pd.testing.assert_frame_equal(tables["best_strategy"], free["strategy"])
    assert plan_row(tables, "best_strategy")["cvar_eur"] == plan_row(free)["cvar_eur"]
    assert plan_row(tables)["cvar_eur"] > plan_row(free)["cvar_eur"]
    later = tables["expected_trades"].query("commodity == 'power' and product.str.contains('Base')")
    assert later["mean_lots"].sum() > 0
    assert all(is_trading_day(day.date()) for day in later["day"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategy": {"coal": {"ratio": {1: 1}}}}, "strategy has coal; add futures.coal"),
        ({"strategy": {"power": {"ratio": {12: 80}}}}, r"strategy\.power\.ratio.*1\.5"),
        ({"strategy": {"power": {"ratio": {}}}}, r"strategy\.power\.ratio"),
    ],
)
def test_a_bad_strategy_is_refused(changes, message):
    with pytest.raises(HedgetreeError, match=message):
        params_with({"utility": TOWN | changes})


def test_a_weekends_orders_are_for_monday_and_days_are_counted_as_the_exchange_does():
    params = params_with({"utility": TOWN | {"start": "2026-11-01", "as_of": "2026-10-31"}}).utility
    hours = params.open_hours
    schedule = Schedule.of(params, build_timeline(hours, "daily", "monthly", np.ones(len(hours))))
    assert schedule.trades[0].day == date(2026, 11, 2)
    listing = listing_of(schedule.trades[0].day, params.start, 3)
    assert min(product.begin for product in listing.products) == date(2026, 12, 1)
    assert schedule.moments[schedule.after_trading_days(10)].day == date(2026, 11, 13)
    days = [schedule.moments[moment].day for moment in schedule.settlements[1:]]
    assert days == list(filter(is_trading_day, hours.days))
