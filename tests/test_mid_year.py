"""A horizon that is partly delivered, the user's own forecasts, and a customer's price."""

from datetime import date
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.advice.advise import advise
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor, InMemory
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.sample import write_sample
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.timeline import calendar_columns, on_paths
from hedgetree.studies import load_study
from tests.helpers import FUEL_FUTURES, SMALL, TOWN_ASSETS, deal_list, params_with

STUDY, MEMO = load_study("utility"), InMemory()
BOILER = {"kind": "boiler", "mw": 250, "cost_eur_mwh": 1, "gas_per_heat": 1.1}
FEW = {
    "evaluation": {"paths": 100, "training_paths": 100},
    "contracts": {"none": {"kind": "none"}},
    "risk": {"cvar": {"measure": "cvar"}},
}
TOWN = FEW | {
    "start": "2026-12-01",
    "as_of": "2027-01-12",
    "months": 3,
    "assets": {"boiler": BOILER},
    "futures": FUEL_FUTURES | {"limit_mw": 300},
}
PAST = Hours(date(2026, 12, 1), date(2027, 1, 12))


@cache
def merged():
    params = params_with({"utility": TOWN | {"assets": TOWN_ASSETS}})
    needs = STUDY.needs(params.of_study("utility"))
    return {k: s.frame for k, s in merged_series(None, needs, params, date(2027, 2, 1), {}).items()}


def deals(*rows):
    lines = [
        f"2026-06-01,{commodity},{begin},{end},{size},{'t' if commodity == 'co2' else 'MW'},{price}"
        for commodity, begin, end, size, price in rows
    ]
    with TemporaryDirectory() as folder:
        return deal_list(
            Path(folder), "\n".join(["date,commodity,begin,end,size,unit,price", *lines])
        )


def checked(changes, **more):
    params = params_with({"utility": TOWN}, {"utility": changes})
    section, frames = params.of_study("utility"), merged() | more
    return section, checks.validate(frames, STUDY.needs(section), section.planning_day, params)[0]


def snapshot_of(changes, **more):
    return STUDY.snapshot(*checked(changes, **more), MEMO)


def advised(changes, **more):
    params, history = checked(changes, **more)
    case = STUDY.case(params, STUDY.price_model(params).fit(history, params), history, MEMO)
    return advise(case, Executor(cache=MEMO)).tables


def real(series):
    values = merged()[series].set_index("time")["value"]
    if series in ("gas", "co2"):
        return values.asof(pd.to_datetime(PAST.days, utc=True) - pd.Timedelta(days=1)).to_numpy()[
            PAST.day
        ]
    return values[PAST.utc].to_numpy()


def test_the_realised_part_is_a_sum_by_hand_and_its_allowances_are_still_owed():
    book = deals(
        ("power", "2026-10-01", "2027-04-01", 50, 80),
        ("gas", "2026-12-01", "2027-01-01", 20, 30),
        ("co2", "2027-12-01", "2028-01-01", 40_000, 70),
    )
    tables = advised({}, trades=book)
    spot, load, heat, gas, co2 = map(real, ("spot", "load", "heat", "gas", "co2"))
    sales_eur = load @ (92 - spot - 0.04) + 42 * heat.sum()
    boiler_eur = heat @ (1 + 1.1 * (1.108 * gas + 0.202 * co2))
    deals_eur = 50 * (spot - 80).sum() + 20 * (gas[:744] - 30).sum()
    plan = tables["out_of_sample"].iloc[0]
    assert plan["realised_eur"] == pytest.approx(sales_eur - boiler_eur + deals_eur, abs=1)
    allowances = tables["open_positions"].set_index("commodity").loc["co2"]
    assert allowances["held"] == pytest.approx(40_000 - 1.1 * 0.202 * heat.sum())

    years = tables["yearly_results"].set_index("year")
    assert years["expected_eur"].sum() == pytest.approx(plan["expected_cash_eur"])
    assert years["realised_eur"].sum() == pytest.approx(plan["realised_eur"])
    assert years.loc[2026].tolist()[:3] == pytest.approx([years["realised_eur"][2026]] * 3)
    months = tables["monthly_results"].filter(like="_eur").drop(columns="realised_eur")
    unhedged = tables["out_of_sample"].set_index("rule").loc["no_hedge", "expected_cash_eur"]
    assert months.to_numpy().sum() == pytest.approx(unhedged, abs=2000)
    assert not tables["order_list"]["product"].str.startswith("Jan").any()


@pytest.mark.slow
def test_the_past_leaves_its_state_unless_the_user_knows_better():
    engine = TOWN_ASSETS["engine"] | {"bonus_eur_mwh": 500, "bonus_hours": 2000}
    swing = {"kind": "swing", "mw": [5, 5], "total_mwh": [1e4, 2e4], "price_eur_mwh": 90}
    changes = {
        "assets": {"boiler": BOILER, "engine": engine, "tank": TOWN_ASSETS["tank"]},
        "signed": {"swing": swing},
    }
    left = snapshot_of(changes)
    assert left.opening["engine"]["bonus_hours"] == pytest.approx(11 * 24, abs=8)
    assert left.opening["engine"]["mw"] == pytest.approx(15)
    assert left.opening["swing"] == pytest.approx({"taken_mwh": 5 * 1008})
    known = {"tank": {"mwh": 7}, "engine": {"bonus_hours": 99}, "swing": {"taken_mwh": 6000}}
    params, history = checked(changes | {"opening": known})
    told = Portfolio(params, STUDY.snapshot(params, history, MEMO))
    market = on_paths(
        dict.fromkeys(params.uses, np.ones((1, 1152))), calendar_columns(params.open_hours)
    )
    (bonus,), (total,) = (
        part.state(market).step.totals for part in (told.site, told.supply("none"))
    )
    assert (told.site.opening["tank"], bonus.used) == ({"mwh": 7}, 99 * 15)
    assert (total.low, total.high) == (4000, 14_000)
    later = snapshot_of(changes | {"as_of": "2027-01-20"})
    assert later.realised.results_eur["2026-12"] == left.realised.results_eur["2026-12"]


def meter(mw):
    return pd.DataFrame({"time": PAST.utc[: len(mw)], "value": mw, "unit": "MW", "file": "meter"})


def test_a_meter_replaces_the_replay_and_the_boiler_makes_the_rest_of_the_heat():
    engine = {"kind": "chp", "corners_mw": [[5, 5], [20, 20]], "ramp_mw_h": 20, "can_stop": True}
    engine |= {"power_cost_eur_mwh": 4, "heat_cost_eur_mwh": 0, "gas_per_power": 2.5}
    wind = {"kind": "wind", "annual_mwh": 9000, "price_eur_mwh": 60}
    changes = {
        "assets": {"boiler": BOILER, "engine": engine | {"start_cost_eur": 300}, "wind": wind}
    }
    december = slice(744)
    power_mw, wind_mw = np.tile([0.0] * 12 + [12.0] * 12, 31), np.full(744, 0.5)
    meters = {"actual/engine": meter(power_mw), "actual/wind": meter(wind_mw)}
    realised, replayed = (snapshot_of(changes, **given).realised for given in (meters, {}))
    spot, heat, gas, co2 = (real(name)[december] for name in ("spot", "heat", "gas", "co2"))
    burnt_mw = 2.5 * power_mw + 1.1 * (heat - power_mw)
    by_hand_eur = power_mw @ (spot - 4) - (heat - power_mw).sum()
    by_hand_eur -= burnt_mw @ (1.108 * gas + 0.202 * co2)
    by_hand_eur += wind_mw @ (spot - 60) - 31 * 300
    assert realised.results_eur["2026-12"]["assets"] == pytest.approx(by_hand_eur, abs=1)
    assert realised.emitted_t["2026-12"] == pytest.approx(0.202 * burnt_mw.sum())
    assert realised.results_eur["2027-01"] == pytest.approx(replayed.results_eur["2027-01"])


def test_allowances_of_months_that_have_passed_stay_in_the_stock():
    months = ["2026-12", "2027-01", "2027-02"]
    held = [{"month": month, "product": "co2", "mw": 15, "price_eur_mwh": 70} for month in months]
    tables = advised({"futures": {"held": held}})
    bought_t, emitted_t = 15 * 24 * (31 + 31 + 28), 1.1 * 0.202 * real("heat").sum()
    assert tables["position"].query("commodity == 'co2'")["held_mwh"].sum() == bought_t
    held_t = tables["open_positions"].query("commodity == 'co2'")["held"].sum()
    assert held_t == pytest.approx(bought_t - emitted_t)
    assert tables["allowances"].set_index("year")["emitted_t"][2026] == pytest.approx(
        1.1 * 0.202 * real("heat")[:744].sum()
    )


def test_unpaid_bills_count_in_the_liquidity_need():
    band = {"kind": "fixed", "base_mw": 10, "price_eur_mwh": 5000, "end": "2027-01-01"}
    changes = {"futures": {"margins": "none"}, "signed": {"band": band}}
    tables = advised(changes, trades=deals(("power", "2026-12-01", "2027-01-01", 50, 300)))
    due_eur = 744 * (10 * 5000 + 50 * 300)
    assert tables["unpaid_bills"].to_numpy().tolist() == [[pd.Timestamp("2027-01-20"), -due_eur]]
    need_eur, without_eur = (
        run["out_of_sample"].set_index("rule")["liquidity_need_eur"]["no_hedge"]
        for run in (tables, advised({"futures": {"margins": "none"}}))
    )
    assert without_eur < 0.1 * due_eur
    assert need_eur == pytest.approx(due_eur, rel=0.1)


def test_a_horizon_rolls_with_the_year_and_must_not_be_over():
    rolling = {"start": "this_year", "as_of": "2029-05-14", "months": 36}
    section = params_with({"utility": rolling}).of_study("utility")
    assert (section.start, section.open_from, section.end_day) == (
        date(2029, 1, 1),
        date(2029, 5, 14),
        date(2032, 1, 1),
    )
    with pytest.raises(HedgetreeError, match="past the horizon's last day, 2027-02-28"):
        params_with({"utility": TOWN | {"as_of": "2027-03-01"}})
    with pytest.raises(HedgetreeError, match="needs the `market` model's paths"):
        params_with({"consumer": {"start": "2027-01-04", "as_of": "2027-01-05"}})


@pytest.mark.slow
def test_the_producer_owes_allowances_for_its_past_weeks():
    section = SMALL["thermal"] | {"start": "2027-01-04", "as_of": "2027-01-27"}
    advice = api.advise(api.fit("thermal", params={"thermal": section}))
    assert advice.tables["out_of_sample"]["realised_eur"].abs().min() > 1e6
    assert advice.tables["orders"].query("product == 'base'")["hours"].head(2).tolist() == [
        120,
        672,
    ]
    assert (advice.tables["open_positions"].query("commodity == 'co2'")["held"] < -1e4).all()


def test_a_deal_before_the_start_counts_where_a_formula_reads_its_month():
    heat = {"commodity": "heat", "price_eur_mwh": {"gas": 1, "months": [2, 0, 1]}}
    changes = {"start": "2027-02-01", "months": 1, "sales": {"heat": heat}}
    read, unread = (
        ("gas", "2026-12-01", "2027-01-01", -20, 30),
        ("gas", "2026-10-01", "2026-11-01", 5, 30),
    )
    for book in (deals(read), deals(read, unread)):
        realised = snapshot_of(changes, trades=book).realised
        assert realised.total_eur == pytest.approx(-20 * (real("gas")[:744] - 30).sum())


@pytest.fixture(scope="module")
def supplier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    section = TOWN | {
        "start": "2027-02-01",
        "months": 2,
        "assets": {},
        "futures": {"limit_mw": 300},
    }
    write_sample(folder, STUDY.needs(params_with({"utility": section}).utility), date(2027, 1, 12))
    return folder, {"utility": section}


def write_hours(path, hours, header, values):
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame({"time": hours.utc, header: values}).to_csv(path, index=False)
    return path


@pytest.mark.slow
def test_the_users_forecasts_are_the_means_where_they_reach(supplier, tmp_path):
    for series in supplier[0].iterdir():
        (tmp_path / series.name).symlink_to(series)
    february = Hours.of_months(date(2027, 2, 1), 1)
    write_hours(
        tmp_path / "forward_curve/a.csv", february, "HPFC [EUR/MWh]", 300 + february.clock_hour
    )
    write_hours(tmp_path / "load_forecast/a.csv", february, "forecast [MW]", 50.0 + february.day)
    with pytest.warns(UserWarning) as remarks:
        own = api.simulate(api.fit("utility", tmp_path, supplier[1]), 100).groupby("time").mean()
    usual = api.simulate(api.fit("utility", *supplier), 100).groupby("time").mean()
    assert own["spot_eur_mwh"][:672].tolist() == pytest.approx(300 + february.clock_hour)
    assert own["load_mw"][:672].tolist() == pytest.approx(50 + february.day)
    pd.testing.assert_frame_equal(own[672:], usual[672:])
    said = " ".join(str(remark.message) for remark in remarks)
    assert "load_forecast is what is expected from 2027-02-01 to 2027-02-28" in said
    assert "EUR/MWh for base from 2027-02-01" in said


@pytest.mark.slow
def test_a_customers_price(supplier, tmp_path):
    advice = api.advise(api.fit("utility", *supplier))
    hours, past = Hours.of_months(date(2027, 2, 1), 2), Hours.of_months(date(2026, 1, 1), 12)
    base = advice.tables["orders"].query("product == 'base'")

    def priced(hours, mw, **given):
        return api.quote(
            advice, write_hours(tmp_path / "load.csv", hours, "load [MW]", mw), **given
        )

    flat = priced(hours, 5.0)
    assert flat.energy_mwh == 5 * len(hours)
    assert flat.energy_eur_mwh == pytest.approx(
        np.average(base["price_eur_mwh"], weights=base["hours"])
    )
    premiums = flat.shape_eur_mwh, flat.volume_eur_mwh, flat.imbalance_eur_mwh
    assert premiums == pytest.approx((0, 0, 0), abs=1e-6)
    assert priced(past, 5.0) == flat
    assert priced(hours, 5.0, open_days=9).open_time_eur_mwh > 1.1 * flat.open_time_eur_mwh > 0

    erratic = priced(past, 60 * past.peak * np.random.default_rng(0).random(len(past)))
    assert erratic.energy_eur_mwh > flat.energy_eur_mwh
    assert 0.1 < erratic.imbalance_eur_mwh < 15
    assert erratic.price_eur_mwh == pytest.approx(sum(list(vars(erratic).values())[3:8]))
    with pytest.raises(HedgetreeError, match="must lie in the horizon"):
        priced(hours, 5.0, end="2027-05-01")
    with pytest.raises(HedgetreeError, match="no value for 2027-03-01"):
        priced(Hours.of_months(date(2027, 2, 1), 1), 5.0)
