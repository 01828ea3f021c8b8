"""Quarter hours: in the store, in the model, and under the assets."""

from dataclasses import replace
from datetime import date
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import pytest

from benchmarks.quarter_hours import BATTERY, earnings_eur
from hedgetree.advice.advise import advise
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.executor import NO_CACHE
from hedgetree.forecast.parts.within_hour import fit_within_hour
from hedgetree.ingest.folder import read_folder
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.market.quarter_hours import COLUMNS, by_hour
from hedgetree.operate.columns import views_of
from hedgetree.operate.settlement import Settler
from hedgetree.store import database
from hedgetree.store.history import replace_series
from hedgetree.studies.utility import STUDY
from tests.helpers import FUEL_FUTURES, TOWN_ASSETS, params_with
from tests.test_portfolio_paths import history_of

TEETH = np.array([3, 1, -1, -3])
OFFERS = params_with().utility.model_dump()["contracts"] | {
    "sun": {"kind": "solar", "annual_mwh": 5e4, "price_eur_mwh": 55, "curtail": True},
    "swing": {"kind": "swing", "mw": [0, 9], "total_mwh": [500, 1000], "price_eur_mwh": 100},
}
ENGINE = TOWN_ASSETS["engine"] | {"min_up_h": 1, "bonus_hours": 100}
TOWN = {
    "start": "2027-03-22",
    "months": 1,
    "step_minutes": 15,
    "assets": TOWN_ASSETS | {"engine": ENGINE},
    "futures": FUEL_FUTURES,
    "evaluation": {"training_paths": 100, "paths": 100},
    "contracts": OFFERS,
    "risk": {"cvar": {"measure": "cvar"}},
}


def write_series(path, minutes, values, header):
    path.parent.mkdir(parents=True, exist_ok=True)
    time = pd.date_range("2025-10-01", periods=len(values), freq=f"{minutes}min", tz="UTC")
    pd.DataFrame({"time": time, header: values}).to_csv(path, index=False)


def stored(folder, series, params=None):
    files, merged = read_folder(folder, [Need(series, 0)], params, {})
    with database.writing(path := folder / "store.duckdb") as store:
        replace_series(store, series, False, files[series], merged[series].frame)
    return path


def values_of(path, table):
    with database.reading(path) as store:
        return store.sql(f"FROM {table} ORDER BY time_utc").df()["value"].tolist()


def test_they_are_stored_beside_the_hours_and_a_second_version_store_gets_them(tmp_path):
    write_series(tmp_path / "spot/a.csv", 15, [1, 2, 3, 4, 5, 6], "EUR/MWh")
    write_series(tmp_path / "spot/b.csv", 15, [10, 20, 30, 60, 5, 5, 7, 7, 9], "EUR/MWh")
    path, quarters = stored(tmp_path, "spot"), [10, 20, 30, 60, 5, 5, 7, 7]
    assert (values_of(path, "history"), values_of(path, "history_15min")) == ([30, 6], quarters)
    with duckdb.connect(path) as store:
        store.execute("DROP TABLE history_15min; UPDATE schema_version SET version = 2")
    with database.writing(path) as store:
        assert store.sql("FROM schema_version").fetchall() == [(5,)]
    assert (values_of(path, "history"), values_of(path, "history_15min")) == ([30, 6], quarters)


def test_an_hourly_meter_adds_to_each_quarter_of_another(tmp_path):
    write_series(tmp_path / "load/a.csv", 15, [1, 2, 3, 6] * 2, "MW")
    write_series(tmp_path / "load/b.csv", 60, [10, 20], "MW")
    path = stored(tmp_path, "load", params_with({"series": {"load": {"overlap": "add"}}}))
    assert values_of(path, "history_15min") == [11, 12, 13, 16, 21, 22, 23, 26]


def test_the_fit_recovers_a_ramp_and_leaves_out_hours_that_were_written_four_times():
    hours = Hours(date(2025, 9, 1), date(2025, 10, 20))
    fine = 80 + 30 * np.sin(np.arange(4 * len(hours)) * 2 * np.pi / 96)
    hourly = by_hour(fine, 4)
    above = (fine.reshape(-1, 4) - hourly[:, None]) * (hours.local.month == 10)[:, None]
    frame = pd.DataFrame(above, columns=COLUMNS).assign(time=hours.utc, value=hourly)
    shape = fit_within_hour(History({"spot": frame}), "spot")
    assert shape.days == 19
    assert np.abs(above).max() > 2.5
    drawn = shape.above(hourly[None], hours, [[1]])[0]
    assert (hourly.repeat(4) + drawn)[4:-4] == pytest.approx(fine[4:-4], abs=0.8)
    assert fit_within_hour(History({"spot": frame[: 24 * 30]}), "spot") is None


@cache
def world():
    """The synthetic sample, with saw teeth in its last weeks."""
    params = params_with({"utility": TOWN})
    frames, rng = dict(history_of(params).frames), np.random.default_rng(0)
    for name, size in {"spot": 4, "load": 0.5, "wind": 3}.items():
        teeth = size * rng.normal(size=(24 * 20, 1)) * TEETH
        frames[name] = frames[name].join(
            pd.DataFrame(teeth, frames[name].index[-24 * 20 :], COLUMNS)
        )
    history = History(frames)
    return history, STUDY.price_model(params.utility).fit(history, params.utility)


def case_of(**changes):
    history, fitted = world()
    return STUDY.case(params_with({"utility": TOWN | changes}).utility, fitted, history)


@pytest.mark.slow
def test_the_operation_keeps_every_rule_by_the_quarter_hour_and_the_hours_keep_their_means():
    case = case_of()
    settler = Settler.learn(case.portfolio, case.forecast_sample(), NO_CACHE)
    dispatcher, paths = settler.dispatcher, case.batches(FRESH_STREAM, 100)[0]().take(slice(4))
    seen = dispatcher.forecaster.expectations(paths)
    views, (_, decisions) = (
        views_of(dispatcher.site, seen, case.hours),
        (
            dispatcher.run(seen),
            dispatcher.operator.run(views_of(dispatcher.site, seen, case.hours)).decisions,
        ),
    )
    for name in ("spot_eur_mwh", "load_mw", "wind_index"):
        assert by_hour(views.actual[name], 4) == pytest.approx(paths.values[name])
        assert np.ptp(views.actual[name].reshape(-1, 4), axis=1).mean() > 0
    assert views.actual["wind_index"].min() >= -1e-9
    assert np.array_equal(views.today["spot_eur_mwh"], views.actual["spot_eur_mwh"])
    step = dispatcher.operator.state(views.actual).step
    for name, excess in (*step.violations(decisions), *step.total_violations(decisions)):
        assert excess.max() < 1e-5, name

    # Where nothing moves within the hour, the shorter step changes little.
    flat, results_eur = replace(paths, above_hour={}), []
    hourly = case_of(step_minutes="60")
    for own in (settler, Settler.learn(hourly.portfolio, hourly.forecast_sample(), NO_CACHE)):
        seen = own.dispatcher.forecaster.expectations(flat)
        settled = own.settle(own.dispatcher.run(seen), seen)
        results_eur.append([[s.cash_eur.sum(), s.priced_mwh.sum()] for s in settled])
    assert np.array(results_eur[0]) == pytest.approx(np.array(results_eur[1]), rel=0.01)


def test_the_advice_counts_a_batterys_gain_and_the_loads_imbalance():
    def expected_eur(assets, minutes):
        case = case_of(assets=assets, step_minutes=minutes, contracts={"none": {"kind": "none"}})
        plans = advise(replace(case, is_replayed=True)).tables["out_of_sample"]
        return plans.query("rule == 'no_hedge'")["expected_cash_eur"].item()

    bare_eur = {minutes: expected_eur({}, minutes) for minutes in (60, 15)}
    gain_eur = {m: expected_eur({"battery": BATTERY}, m) - bare_eur[m] for m in bare_eur}
    assert bare_eur[15] < bare_eur[60] - 100
    assert gain_eur[15] > 1.03 * gain_eur[60] > 0


@pytest.mark.slow
def test_on_real_prices_the_operation_gains_most_of_what_foresight_does(real_data):
    (file,) = (real_data / "formats/smard").glob("*202512010000*Viertelstunde.xlsx")
    gain_eur = earnings_eur(file)["gain"]
    assert gain_eur["operation"] > 2 / 3 * gain_eur["foresight"] > 0
    assert gain_eur["operation, fitted shape"] == pytest.approx(gain_eur["operation"], rel=0.3)
