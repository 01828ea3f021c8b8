"""What a user gets without setting anything: possible demand, typical risk, and ordinary cases."""

from datetime import date, timedelta
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts import capture, fuels
from hedgetree.forecast.parts.daily import daily_means
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.parts.replays import _fading
from hedgetree.forecast.parts.spread import fit_spread
from hedgetree.forecast.stresses import PAIRS, stresses
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.params.hourly import NATIONAL_CO2_SURPRISE
from hedgetree.portfolio import holdings
from hedgetree.portfolio.holdings import Holdings
from hedgetree.studies.thermal import STUDY as PRODUCER
from hedgetree.studies.utility import STUDY
from tests.helpers import params_with
from tests.test_foresight import NONE, solved
from tests.test_hedging import TOWN, world

SUPPLIER = {"assets": {}, "sales": {"homes": {"commodity": "power", "price_eur_mwh": 0}}}


def refitted(changes, without=(), **frames):
    """The synthetic town's section and model, with other parameters or series."""
    section = params_with({"utility": TOWN}, {"utility": changes}).utility
    kept = {name: frame for name, frame in world()[0].frames.items() if name not in without}
    return section, STUDY.price_model(section).fit(History(kept | frames), section)


def test_a_factorys_simulated_load_looks_like_its_meter(rng):
    hours = world()[0].last_days("load", 365)[0]
    works = np.array([day.weekday() < 5 and day.month != 8 for day in hours.days])
    works &= rng.random(len(works)) < 0.9
    shift_mw = works[hours.day] * hours.peak * rng.uniform(8, 12, len(hours))
    # On an idle day, one test run is many times that day's mean.
    meter_mw = 0.1 + shift_mw + ~works[hours.day] * (hours.clock_hour == 10) * 3.0
    meter = pd.DataFrame({"time": hours.utc, "value": meter_mw})
    section, fitted = refitted({"months": 12}, load=meter)
    load_mw = STUDY.simulator(fitted, section)(50).values["load_mw"]
    assert load_mw.max(axis=1).mean() == pytest.approx(meter_mw.max(), rel=0.2)
    assert load_mw.mean() == pytest.approx(meter_mw.mean(), rel=0.06)
    assert (load_mw > 6).mean() == pytest.approx((meter_mw > 6).mean(), abs=0.03)
    is_idle = daily_means(section.open_hours, load_mw) < 1
    assert is_idle.mean() == pytest.approx(1 - works.mean(), abs=0.05)


def test_without_settlements_a_far_year_has_a_typical_volatility():
    level = refitted({}, without=["futures"])[1].level
    assert level.source == "spot prices"
    assert 0.25 < np.linalg.norm(level.loadings(1.7)) < 0.45


def test_own_volatilities_and_correlations_are_those_of_the_model():
    own = {"volatility": {"power": 0.2, "gas": 0.5}, "correlation": {"gas": -0.3}}
    fitted, a_year = refitted({"fit": own})[1], np.array(1.0)
    power = fuels.loadings(fuels.power_moves(fitted.level), a_year)
    gas = fuels.loadings(fitted.fuels["gas"].moves, a_year)
    assert [np.linalg.norm(power), np.linalg.norm(gas)] == pytest.approx([0.2, 0.5])
    assert np.sum(power * gas) / (0.2 * 0.5) == pytest.approx(-0.3)


def test_gas_keeps_a_winter_premium_beyond_its_last_quote():
    years = Hours.of_months(date(2027, 1, 1), 72)
    prices, remark = fuel_curve(world()[0], "gas", years)
    by_month = pd.Series(prices, pd.to_datetime(years.days)).resample("MS").mean()
    assert by_month["2032-01-01"] / by_month["2032-07-01"] == pytest.approx(1.06 / 0.94)
    assert "winter premium" in remark


@pytest.mark.parametrize(("elasticity", "growth"), [(0.5, 0.0), (0.9, 0.12)])
def test_the_spreads_elasticity_and_growth_are_recovered(rng, elasticity, growth):
    days = Hours.of_months(date(2020, 1, 1), 60).days
    level = 100 * np.exp(rng.normal(0, 0.4, 60))[[12 * (d.year - 2020) + d.month - 1 for d in days]]
    size = level**elasticity * np.exp(growth * np.arange(len(days)) / 365)
    size *= rng.lognormal(0, 0.2, len(days))
    spread = fit_spread(days, level[:, None] + size[:, None] * np.sin(np.arange(24) * np.pi / 12))
    assert spread.elasticity == pytest.approx(elasticity, abs=0.04)
    assert (spread.growth, spread.summer_growth) == pytest.approx((growth, 0), abs=0.02)


def test_the_wildest_day_fades_with_maturity_as_its_quotes_did():
    day = pd.Timestamp("2022-02-24", tz="UTC")
    begins = pd.date_range("2022-03-01", periods=34, freq="MS")
    products = pd.DataFrame({"begin": begins, "end": begins.shift(1), "shape": "base"})
    years = (begins - day.tz_localize(None)).days / 365
    before = products.assign(time=day - timedelta(days=1), value=100.0)
    after = products.assign(time=day, value=100 * np.exp(0.4 * np.exp(-0.6 * years)))
    history = History({"futures": pd.concat([before, after], ignore_index=True)})
    assert _fading(history, day) == pytest.approx(0.6, abs=0.05)


def test_the_jump_before_the_fill_moves_far_months_less(rng):
    section, fitted = refitted({"months": 24})
    found = dict(stresses(fitted, section.horizon, rng))
    up, down = (found[name].values["spot_eur_mwh"] for name in PAIRS["fill"])
    near, far = (np.log(up[:, h].mean() / down[:, h].mean()) for h in (np.s_[:744], np.s_[-744:]))
    assert far == pytest.approx(near * np.exp(-fitted.extremes.day_fading * 23 / 12), rel=0.05)
    assert 0 < far < 0.8 * near


ENGINE = {
    "kind": "chp",
    "corners_mw": [[0, 0], [10, 0], [10, 20]],
    "ramp_mw_h": 10,
    "power_cost_eur_mwh": 50,
    "heat_cost_eur_mwh": 0,
    "bonus_eur_mwh": 30,
}


def plant_cash_eur(folder, assets, start, heat_mw, **more):
    """Of the days from `start` to the end of the next month, at a power price of 40."""
    hours = Hours.of_months(start, 2)
    values = {"spot_eur_mwh": 40.0, "heat_mw": heat_mw, "gas_eur_mwh": 20.0, "co2_eur_t": 0.0}
    portfolio = {
        "start": str(start),
        "months": 2,
        "assets": assets,
        "sales": {"heat": {"commodity": "heat", "price_eur_mwh": 0}},
        "surplus_heat_cost_eur_mwh": 0,
        "spot": {"fee_eur_mwh": 0},
        "contracts": NONE,
    }
    frame = pd.DataFrame(values, hours.utc.rename("time"))
    return solved(folder, portfolio | more, frame)["cash_eur"].item(), len(hours)


@pytest.mark.parametrize(
    ("heat_mw", "bonus_on", "claimed_mw"),
    [(0, "useful_heat", 0), (8, "useful_heat", 4), (0, "all_power", 10)],
)
def test_the_bonus_needs_useful_heat(tmp_path, heat_mw, bonus_on, claimed_mw):
    engine = ENGINE | {"bonus_on": bonus_on}
    cash_eur, hours = plant_cash_eur(tmp_path, {"engine": engine}, date(2027, 7, 31), heat_mw)
    assert cash_eur == pytest.approx(hours * claimed_mw * (40 - 50 + 30), abs=0.5)


def test_the_cap_on_the_bonus_falls_by_year(tmp_path):
    caps = {"from": {"2027-01-01": 20, "2028-01-01": 15}}
    engine = ENGINE | {"bonus_hours": caps, "bonus_on": "all_power"}
    cash_eur, _ = plant_cash_eur(tmp_path, {"engine": engine}, date(2027, 12, 30), 0)
    assert cash_eur == pytest.approx((20 + 15) * 10 * (40 - 50 + 30))


def test_gas_is_bought_by_its_gross_value_and_an_asset_can_begin_later(tmp_path):
    boiler = {"kind": "boiler", "mw": 9, "cost_eur_mwh": 0}
    assets = {
        "old": boiler | {"gas_per_heat": 2, "co2": "none"},
        "new": boiler | {"gas_per_heat": 1, "co2": "none", "begin": "2027-08-01"},
    }
    cash_eur, hours = plant_cash_eur(tmp_path, assets, date(2027, 7, 31), 5)
    assert cash_eur == pytest.approx(-5 * 20 * 1.108 * (2 * 24 + hours - 24))


def test_the_national_co2_price_moves_after_its_last_fixed_year():
    gas = {"national_co2_eur_t": {"from": {"2026-01-01": 60}}}
    changes = {"start": "2026-12-01", "months": 13, "gas": gas}
    section, fitted = refitted(changes)
    batches = STUDY.case(section, fitted, world()[0]).batches(FRESH_STREAM, 250)
    surprise_eur_t = np.concatenate([batch().values[NATIONAL_CO2_SURPRISE] for batch in batches])
    assert not surprise_eur_t[:, :744].any()
    years = (section.end_day - section.planning_day).days / 365
    last_eur_t = 60 + surprise_eur_t[:, -1]
    assert last_eur_t.mean() == pytest.approx(60, rel=0.05)
    assert np.log(last_eur_t).std() == pytest.approx(0.4 * years**0.5, rel=0.15)


def test_certificates_gain_what_the_national_price_rises_by():
    gas = {"national_co2_eur_t": {"from": {"2026-01-01": 60}}}
    section = params_with({"utility": {"start": "2027-01-01", "assets": {}, "gas": gas}}).utility
    certificates = Product("national_co2", date(2027, 1, 1), date(2028, 1, 1), "base")
    deal = SimpleNamespace(product=certificates, amount=1000.0)
    with patch.object(holdings, "certificates_of", return_value=[deal]):
        held = Holdings(certificates_t_h=holdings._certificates_t_h(section, None))
    market = {"spot_eur_mwh": np.zeros((1, 8760)), NATIONAL_CO2_SURPRISE: np.full((1, 8760), 7.0)}
    assert held.shape_eur(market).sum() == pytest.approx(7000)


def test_a_producer_needs_only_the_fuels_that_it_burns():
    default = params_with({}).thermal
    unit = {"mw": 100, "efficiency": {"gas": 0.55}, "variable_cost_eur_mwh": 3}
    fleet = {
        "units": {"only": unit | {"fixed_cost_eur_h": 0}},
        "fuels": {"gas": default.fuels["gas"].model_dump()},
    }
    needed = {need.series for need in PRODUCER.needs(params_with({"thermal": fleet}).thermal)}
    assert {"gas", "co2"} <= needed
    assert not {"oil", "coal"} & needed
    assert {"oil", "coal"} <= {need.series for need in PRODUCER.needs(default)}


def test_sales_groups_may_follow_one_another():
    def sales(second_begins):
        group = {"commodity": "power", "share": 1, "price_eur_mwh": 100}
        groups = {"old": group | {"end": "2027-02-01"}, "new": group | {"begin": second_begins}}
        return params_with({"utility": TOWN | SUPPLIER | {"sales": groups}}).utility.sales

    assert list(sales("2027-02-01")) == ["old", "new"]
    with pytest.raises(HedgetreeError, match="add up to 2"):
        sales("2027-01-15")


@pytest.mark.slow
def test_a_buyer_with_one_broker_sheet_gets_a_believable_model(real_data, tmp_path):
    book = real_data / "books/factory"
    for series in (book / "load", book / "futures", real_data / "market/spot"):
        (tmp_path / series.name).symlink_to(series)
    with pytest.warns(UserWarning, match="."):
        model = api.fit("consumer", tmp_path, book / "params.yaml")
    paths = api.simulate(model, 100)
    assert paths.groupby("path")["load_mw"].max().mean() == pytest.approx(14.7, rel=0.25)
    by_month = paths.set_index("time")["spot_eur_mwh"].sort_index()["2024":"2024"].resample("MS")
    assert by_month.mean().idxmax().month in (1, 2, 11, 12)
    assert 0.25 < np.linalg.norm(model._fitted.level.loadings(1.7)) < 0.45


def test_a_dear_summer_in_the_history_does_not_flatter_solar_power():
    """Scaling whole months changes the year's capture rate, but no month's own."""
    hours = Hours.of_months(date(2023, 1, 1), 12)
    sun = np.maximum(np.cos((hours.clock_hour - 13) / 4), 0) * (1.2 - np.cos(hours.month / 1.91))
    calm = 100 - 20 * sun
    crisis = calm * np.where(np.isin(hours.month, [5, 6, 7]), 3, 1)
    assert capture.capture_rate(crisis, sun) > capture.capture_rate(calm, sun) + 0.15
    within = [capture.capture_rate(p / capture.month_means(hours, p), sun) for p in (calm, crisis)]
    assert within[0] == pytest.approx(within[1])
