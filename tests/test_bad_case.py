"""The record of many backtests, the fill, imbalance, margins and the stress tests."""

from dataclasses import replace
from datetime import date
from math import ceil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from hedgetree import api
from hedgetree.advice.record import binomial_p, record_of
from hedgetree.errors import HedgetreeError
from hedgetree.hedge.margins import margin_eur_mwh
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.sample import write_sample
from hedgetree.operate.forecasts import Forecaster
from hedgetree.params.trading import MarginRule
from hedgetree.portfolio.timeline import build_timeline
from hedgetree.studies import backtest
from hedgetree.studies.periods import Period, periods_of
from hedgetree.studies.utility import STUDY
from tests.helpers import params_with, scenarios_of
from tests.test_hedging import CVAR, exchange_of, plan_row, planned, world

SUPPLIER = {
    "start": "2027-02-01",
    "as_of": "2027-01-05",
    "months": 1,
    "assets": {},
    "futures": {"limit_mw": 300},
    "evaluation": {"paths": 100, "training_paths": 100},
    "contracts": {"none": {"kind": "none"}},
} | CVAR
VOLATILE = {"futures": {"margins": "volatility"}}


def test_periods_follow_each_other_unless_told_otherwise():
    first, last = date(2021, 10, 1), date(2022, 4, 1)
    assert [p.start.month for p in periods_of([], first, last)] == [10, 1, 4]
    assert list(map(str, periods_of([], first, last, 5, 12))) == ["2021-10-12m", "2022-03-12m"]
    assert list(map(str, periods_of([2024, 2022]))) == ["2022", "2024"]
    for given in ([[2024], first], [[], last, first], [[], None, last], [[], first, last, 1, 40]):
        with pytest.raises(HedgetreeError, match="--"):
            periods_of(*given)


def test_the_binomial_test_rejects_a_right_model_at_most_one_time_in_twenty():
    for count in (3, 6, 11.4, 20, 45):
        periods = ceil(count)
        p = np.array([binomial_p(hits / periods, 0.9, count) for hits in range(periods + 1)])
        assert binom.pmf(np.flatnonzero(p < 0.05), periods, 0.9).sum() <= 0.05
    assert binomial_p(0.5, 0.9, 10) == pytest.approx(binom.cdf(5, 10, 0.9))


def test_overlapping_periods_count_for_less_and_their_interval_holds():
    def record(every, ranks):
        starts = pd.date_range("1990-01-01", periods=len(ranks), freq=f"{every}MS")
        rows = pd.DataFrame({"start": starts, "as_of": starts, "rank": ranks, "months": 6})
        return record_of(
            rows.assign(
                final_cash_eur=-3, planned_eur=1, planned_deviation_eur=2, within_bad_case=True
            )
        )

    apart = record(6, np.arange(0.5, 40) / 40)
    assert (apart.independent_periods, apart.inside_band) == (pytest.approx(40), 0.9)
    assert (apart.miss_deviations, apart.mean_miss_eur, apart.below_bad_case) == (2, 4, 0)
    assert record(1, np.zeros(120)).independent_periods == pytest.approx(20, rel=0.03)
    covered = []
    for luck in np.random.default_rng(0).normal(size=(40, 65)):
        sums = np.convolve(luck, np.ones(6), "valid") / 6**0.5
        low, high = record(1, np.where(np.abs(sums) < 1.645, 0.5, 0)).inside_band_interval
        covered.append(low <= 0.9 <= high)
    assert np.mean(covered) >= 0.9


@pytest.mark.slow
def test_a_jump_before_the_fill_and_a_lost_load_are_explained_as_such():
    params, period = params_with({"utility": SUPPLIER}), Period(date(2026, 2, 1), 1)
    needs = backtest.needs(STUDY, params.utility, 1)
    merged = {k: s.frame for k, s in merged_series(None, needs, params, period.end_day, {}).items()}

    def explained(series, since, change):
        frame = merged[series]
        value = frame["value"].where(frame["time"] < since, change(frame["value"]))
        changed = merged | {series: frame.assign(value=value)}
        tables = backtest.replayed(STUDY, params, changed, period, None)[0]
        plan, parts = tables["backtests"].iloc[0], tables["result_explained"].set_index("source")
        assert parts["eur"].sum() == pytest.approx(plan["final_cash_eur"] - plan["planned_eur"])
        return parts["eur"], plan, tables["backtest_orders"]["lots"].sum()

    usual, plan, lots = explained("futures", "2026-01-05", lambda price: price)
    dearer, jumped, _ = explained("futures", "2026-01-05", lambda price: price + 30)
    assert (dearer - usual)["fill"] == pytest.approx(-30 * 672 * lots)
    assert (jumped["rank"], jumped["planned_eur"]) == (0, plan["planned_eur"])
    smaller, lost, _ = explained("load", "2026-01-31", lambda mw: 0.8 * mw)
    assert (smaller - usual)["volume"] == pytest.approx(
        lost["final_cash_eur"] - plan["final_cash_eur"]
    )
    assert (smaller - usual).drop("volume").abs().max() < 1


@pytest.mark.slow
def test_the_fill_is_in_the_bad_case():
    policy, tables, _ = plan = planned(CVAR)
    exchange = exchange_of(plan, world()[2])
    ordered_mwh = policy.desk.hours * policy.desk.listed_today.mw_of(policy.hedges["cvar"].lots)
    dearer_eur = sum(
        mwh * (p[:, 1] - p[:, 0]) for mwh, p in zip(ordered_mwh, exchange.prices, strict=True)
    )
    fill_eur = tables["risk_sources"].set_index(["rule", "source"])["bad_case_eur"][:, "fill"]
    assert fill_eur["no_hedge"] == 0
    assert -2.6 * dearer_eur.std() < fill_eur["plan"] < -0.3 * dearer_eur.std()


def test_imbalance_has_one_price_for_both_signs():
    settler, paths = planned(CVAR)[2], world()[2].take(slice(4))
    seen = settler.dispatcher.forecaster.expectations(paths)
    (settled,) = settler.settle(settler.dispatcher.run(seen), seen)
    surplus_mw = sum(booking.power_mw for booking in settled.bookings.values()) - settled.sold_mw
    above = np.random.default_rng(0).normal(0, 200, surplus_mw.shape)
    priced = {**paths.values, "imbalance_eur_mwh": paths.values["spot_eur_mwh"] + above}
    result_eur = scenarios_of(settler, replace(paths, values=priced))["none"].at_dates_eur[:, -1]
    assert surplus_mw.min() < 0 < surplus_mw.max()
    assert result_eur == pytest.approx((settled.cash_eur + above * surplus_mw).sum(axis=1))


def test_imbalance_prices_may_be_months_old_and_reach_the_paths(tmp_path):
    section = params_with({"utility": SUPPLIER}).utility
    write_sample(tmp_path, STUDY.needs(section), section.planning_day)
    prices = pd.read_csv(tmp_path / "spot/synthetic-2026.csv")[:5000]
    prices.iloc[:, 1] += np.random.default_rng(0).normal(0, 300, len(prices))
    (tmp_path / "imbalance").mkdir()
    prices.set_axis(["time", "reBAP [EUR/MWh]"], axis=1).to_csv(
        tmp_path / "imbalance/a.csv", index=False
    )
    model = api.fit("utility", tmp_path, {"utility": SUPPLIER})
    values = STUDY.case(section, model._fitted, model._history).batches(1, 100)[0]().values
    assert model._history.end_day("spot") == section.planning_day
    assert (values["imbalance_eur_mwh"] - values["spot_eur_mwh"]).std() == pytest.approx(
        300, rel=0.35
    )


def test_wind_is_forecast_as_well_as_by_a_weather_service_and_no_better():
    paths = world()[2]
    hours = planned(CVAR)[2].dispatcher.timeline.hours
    wind = np.random.default_rng(0).gamma(8, 1 / 8, paths.values["load_mw"].shape)
    paths = replace(paths, values={**paths.values, "wind_index": wind})
    timeline = build_timeline(hours, "daily", "weekly", paths.values["spot_eur_mwh"][0])
    views = Forecaster.learn(timeline, paths).expectations(paths).views
    errors = [
        (view["wind_index"] - wind).std() / wind.std() for view in (views.today, views.tomorrow)
    ]
    assert errors == pytest.approx([0.29, 0.37], abs=0.02)


def test_margins_rise_with_a_paths_own_moves_and_follow_the_rule():
    calm, wild = 100 * np.ones(200), 100 * 1.05 ** (np.arange(200) % 2)
    margins = margin_eur_mwh(MarginRule(deviations=3, days=4), np.array([calm, wild]), 0.01)
    assert margins[:, -1] == pytest.approx([6, 6 * 0.0488 * 105], rel=0.01)


def test_opposite_positions_get_their_credit():
    plan = planned(CVAR, VOLATILE)
    exchange = exchange_of(plan, world()[2].take(slice(3)))

    def tied_eur(power_mw, gas_mw):
        position = np.zeros((3, len(exchange.desk.listings), len(exchange.desk.instruments)))
        position[..., 2], position[..., 7] = power_mw, gas_mw
        cash = exchange.cash(position)
        return (cash.gains_eur - cash.cash_eur)[:, 5] - (cash.gains_eur - cash.cash_eur)[:, -1]

    power, gas = tied_eur(10, 0), tied_eur(0, 20)
    assert tied_eur(10, 20) == pytest.approx(power + gas, rel=0.02)
    assert tied_eur(-10, 20) == pytest.approx(np.maximum(power, gas), rel=0.02)


def test_calls_and_the_move_that_breaks_the_limit():
    limit_eur = 1.2 * plan_row(planned(CVAR)[1])["liquidity_need_eur"]
    tables = planned(CVAR, {"limits": {"liquidity_eur": limit_eur}})[1]
    orders = tables["orders"].assign(mwh=lambda rows: rows["target_mw"] * rows["hours"])
    margin_eur = orders["mwh"].abs() @ orders["commodity"].map({"power": 10, "gas": 4, "co2": 6})
    move = -(limit_eur - margin_eur) / (orders["mwh"] @ orders["price_eur_mwh"])
    assert tables["breaking_moves"].set_index("commodity")["move"]["all"] == pytest.approx(
        move, abs=0.01
    )
    one_day, five_days = tables["margin_calls"]["call_eur"]
    assert 0.9 * margin_eur < one_day < five_days < limit_eur
    assert "margin_calls" not in planned(CVAR, {"futures": {"margins": "none"}})[1]


def test_stress_tests_begin_at_the_expected_result_and_reach_beyond_the_bad_case():
    tables = planned(CVAR)[1]
    results = tables["stress_tests"].pivot(index="stress", columns="rule", values="result_eur")
    plan = plan_row(tables)
    assert results.loc["no stress", "plan"] == pytest.approx(plan["expected_cash_eur"])
    assert results["plan"].min() < -plan["cvar_eur"]
    jump = results.loc["prices jump before the orders are filled"] - results.loc["no stress"]
    assert jump["orders_held"] == pytest.approx(jump["no_hedge"], rel=0.05)
    assert jump["no_hedge"] < 0
