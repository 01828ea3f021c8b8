"""Gas, CO2 and the weather on the utility's paths."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from hedgetree.errors import HedgetreeError
from hedgetree.forecast.parts import climate, fuels
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.parts.level import Level
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import History
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import Hours
from hedgetree.market.products import within_auction_limits
from hedgetree.params.load import read_yaml
from hedgetree.params.settings import SeriesSettings
from hedgetree.studies import load_study
from tests.helpers import TOWN_ASSETS, params_with

STUDY = load_study("utility")
SUN = {"kind": "solar", "annual_mwh": 1e5, "price_eur_mwh": 60}
TOWN = {"utility": {"assets": TOWN_ASSETS | {"sun": SUN}, "tree": {"paths": 200, "scenarios": 8}}}


def history_of(params, folder=None):
    needs, start = STUDY.needs(params.utility), params.utility.planning_day
    merged = merged_series(folder, needs, params, start, {})
    return checks.validate({n: own.frame for n, own in merged.items()}, needs, start, params)[0]


@cache
def sample():
    return history_of(params_with(TOWN))


def capture(price, output, weights=1):
    return (
        (weights * price * output).sum()
        / (weights * output).sum()
        / np.average(price, weights=weights + 0 * price)
    )


@pytest.mark.slow
def test_a_capture_rate_that_is_set_holds_on_paths_and_tree_and_keeps_the_quotes():
    params = params_with(TOWN, {"utility": {"fit": {"capture_rate": {"solar": 0.5}}}}).utility
    fitted = STUDY.price_model(params).fit(sample(), params)
    built = STUDY.build_tree(fitted, params, STUDY.simulator(fitted, params))
    paths, tree = built.paths.values, built.tree
    last_year = capture(*(sample().last_days(name, 365)[1] for name in ("spot", "wind")))
    for name, wanted, within in (("solar_index", 0.5, 0.01), ("wind_index", last_year, 0.04)):
        on_paths = capture(paths["spot_eur_mwh"], paths[name])
        assert on_paths == pytest.approx(wanted, abs=within)
        assert paths[name].mean() == pytest.approx(1, abs=0.02)
        on_tree = capture(tree.values["spot_eur_mwh"], tree.values[name], tree.probability)
        assert on_tree == pytest.approx(on_paths, abs=0.025)
        assert tree.values[name].max() < 1.1 * paths[name].max()
    assert all(
        row["curve, EUR/MWh"] == pytest.approx(row["quote, EUR/MWh"], abs=0.01)
        for row in fitted.curve.repricing
    )
    stored = type(fitted).model_validate_json(fitted.model_dump_json())
    again = STUDY.simulator(stored, params)(200).values
    assert all(np.array_equal(again[name], paths[name]) for name in paths)


@pytest.mark.slow
@pytest.mark.long
def test_real_paths_keep_last_years_capture_rates_and_historys_spark_spread(real_data):
    params = params_with(read_yaml(real_data / "market/town.yaml"))
    history, own = history_of(params, real_data / "market"), params.utility
    paths = STUDY.simulator(STUDY.price_model(own).fit(history, own), own)(300).values
    spot, month = paths["spot_eur_mwh"], Hours.of_months(own.start, 12).month
    assert 0.59 < capture(spot, paths["solar_index"]) < 0.76  # The real rates of 2024 and 2023.
    assert capture(spot, paths["wind_index"]) == pytest.approx(0.83, abs=0.05)
    assert -600 <= spot.min() < spot.max() <= 4000
    cost = 2 * (paths["gas_eur_mwh"] + 0.202 * paths["co2_eur_t"])
    ratio = spot[:, month == 11].mean(axis=1) / cost[:, month == 11].mean(axis=1)
    assert 0.4 < np.quantile(ratio, 0.05) < 0.8 < 1.1 < np.quantile(ratio, 0.95) < 1.8
    assert (
        np.corrcoef(spot[:, 168:336].mean(axis=1), paths["heat_mw"][:, 168:336].mean(axis=1))[0, 1]
        > 0.3
    )


def test_heats_normal_year_comes_from_all_years_that_are_alike():
    hours = Hours(date(2019, 1, 1), date(2024, 1, 1))
    factor = np.array([1000, 1.15, 1.0, 1.2, 1.08])[hours.local.year - 2019]
    heat = factor * (50 + 30 * np.cos(2 * np.pi * hours.local.day_of_year / 365))
    fitted, table = climate.fit_climate(
        History({"heat": pd.DataFrame({"time": hours.utc, "value": heat})}), ["heat"]
    )
    year = Hours.of_months(date(2024, 1, 1), 12)
    paths = climate.simulate_climate(fitted, year, Draws(np.random.default_rng(0), 200))["heat"]
    assert paths.mean() == pytest.approx(1.1 * 50, rel=0.02)
    assert paths[:, year.month == 0].mean() == pytest.approx(1.1 * 78.5, rel=0.03)
    assert [row["used"] for row in table.rows[:5]] == ["yes"] * 4 + ["no"]


def test_the_weathers_effects_are_recovered():
    rng, hours = np.random.default_rng(0), Hours.of_months(date(2023, 1, 1), 12)
    cold, wind = (rng.normal(size=365)[hours.day] + hours.month for _ in range(2))
    price = 0.3 * cold - 0.5 * wind + np.sin(hours.clock_hour) + rng.normal(0, 0.2, len(hours))
    effects, _ = climate.weather_effects(hours, price, {"heat": cold, "wind": wind})
    assert effects == pytest.approx({"heat": 0.3, "wind": -0.5}, abs=0.01)


def test_the_fuels_moves_are_recovered_from_futures():
    level = Level(short_volatility=0.6, reversion=2, long_volatility=0.3, source="futures")
    days = pd.date_range("2022-01-01", periods=730, tz="UTC")
    normal = np.random.default_rng(4).normal(size=(1, len(days), 4))
    power = fuels.power_moves(level)
    moves = {
        "futures": power,
        "gas_futures": [*power, fuels.Move(volatility=[0, 0, 0, 0.25], reversion=2)],
    }
    frames = {
        "spot": pd.DataFrame({"time": days, "value": 80 * np.exp(np.sin(np.arange(730) / 90))})
    }
    for name, own in moves.items():
        factors = [move.factor(normal) for move in own]
        rows = [
            (
                day,
                begin,
                begin + pd.offsets.MonthBegin(),
                "base",
                30
                * np.exp(
                    sum(
                        f.values[0, i]
                        * np.exp(-f.reversion * ((begin - day.tz_localize(None)).days + 15) / 365)
                        for f in factors
                    )
                ),
            )
            for i, day in enumerate(days)
            for begin in (
                day.tz_localize(None) + pd.offsets.MonthBegin(ahead) for ahead in (1, 2, 3, 6, 7)
            )
        ]
        frames[name] = pd.DataFrame(rows, columns=["time", "begin", "end", "shape", "value"])
    frames["gas"] = pd.DataFrame({"time": days, "value": 30.0})
    fitted = fuels.fit_fuels(History(frames), level, ["gas"])["gas"]
    found, true = (fuels.loadings(own, np.array(0.25)) for own in (fitted, moves["gas_futures"]))
    assert found[:2] == pytest.approx(true[:2], abs=0.06)
    assert np.linalg.norm(found[2:]) == pytest.approx(true[3], rel=0.2)


def test_rolling_columns_become_a_curve_without_their_repeats(tmp_path):
    (tmp_path / "ttf.csv").write_text(
        "date,M1,M2,M3,M4\n2026-12-29,40,44,46,46\n2026-12-30,,33,34.5,34.5\n"
    )
    quotes = read_file(tmp_path / "ttf.csv", "gas_futures", SeriesSettings(unit="EUR/MWh")).frame
    assert quotes["begin"].dt.month.tolist() == [1, 2, 3, 2, 3]
    today = pd.DataFrame({"time": quotes["time"][:1], "value": 31.0, "unit": "EUR/MWh"})
    hours = Hours.of_months(date(2027, 1, 1), 5)
    curve, warning = fuel_curve(History({"gas": today, "gas_futures": quotes}), "gas", hours)
    # January's last quote is a day old, and has fallen by a quarter with February's.
    assert curve[[0, 31, 59]] == pytest.approx([30, 33, 34.5])
    # May is 3 % below the year's mean, and the quoted quarter 4.7 % above it.
    assert curve[-1] == pytest.approx(32.5 * 0.97 / 1.047, rel=0.002)
    assert "61 days before" in warning
    flat, warning = fuel_curve(History({"gas": today}), "gas", hours)
    assert set(flat) == {31} and "stays flat" in warning
    with pytest.raises(HedgetreeError, match="Check the unit"):
        fuel_curve(History({"gas": today.assign(value=3.1), "gas_futures": quotes}), "gas", hours)


def test_co2_rises_from_today_to_the_december_contract(tmp_path):
    (tmp_path / "eua.csv").write_text("date,product,settlement [EUR/t]\n2026-12-30,Dec-27,83.35\n")
    quotes = read_file(tmp_path / "eua.csv", "co2_futures", SeriesSettings()).frame
    today = pd.DataFrame({"time": quotes["time"], "value": 80.0, "unit": "EUR/t"})
    curve, _ = fuel_curve(
        History({"co2": today, "co2_futures": quotes}), "co2", Hours.of_months(date(2027, 1, 1), 12)
    )
    assert curve[[0, 99, -1]] == pytest.approx([80.01, 81, 83.35])


def test_the_auctions_limits_keep_each_hours_mean():
    prices = np.random.default_rng(0).normal(500, 1500, (50, 20))
    within = within_auction_limits(prices.copy())
    assert within.mean(axis=0) == pytest.approx(prices.mean(axis=0))
    assert prices.min() < -600 <= within.min() < within.max() <= 4000 < prices.max()
