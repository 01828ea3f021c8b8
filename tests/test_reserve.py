"""Reserve capacity: its rules by hand, its commitment on paths, its prices and their files."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.operate.columns import views_of
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.known_path import solve_on_path
from hedgetree.studies.utility import STUDY
from tests.helpers import case_params, params_with, settler_of
from tests.test_foresight import EXACT, NONE, solved
from tests.test_reader_futures import read  # noqa: F401

# ruff: noqa: F811

ALL = {"products": list(RESERVE_COLUMNS), "most_mw": 10}
BATTERY = {"kind": "battery", "mw": 10, "mwh": 20, "efficiency": 0.9, "reserve": ALL}
ALONE = {"start": "2027-01-29", "months": 1, "sales": {}, "contracts": NONE}
HOURS = Hours.of_months(date(2027, 1, 29), 1)


def test_reference_case(real_data):
    folder = real_data / "cases/flex_reserve"
    params = params_with(case_params(folder), EXACT)
    found = solve_on_path(params.utility, folder / "path.csv", ["none"], params.solver)
    expected_eur = pd.read_csv(folder / "expected.csv")["cash_eur"].item()
    assert found["cash_eur"].item() == pytest.approx(expected_eur, abs=50)


PUMP = {"kind": "heat_pump", "mw": 12, "cop": 3, "cost_eur_mwh": 0, "reserve": ALL}
UNIT = {"kind": "chp", "corners_mw": [[4, 0], [10, 0]], "ramp_mw_h": 10, "reserve": ALL}
UNIT |= {"power_cost_eur_mwh": 50, "heat_cost_eur_mwh": 0}


@pytest.mark.parametrize(
    ("asset", "prices", "eur_h"),
    [
        (BATTERY, (30, 10, 10), 10 * 30),
        (BATTERY, (15, 10, 10), 10 * 10 + 10 * 10),
        # A level of 2 MWh backs 2 MW of aFRR each way, or 4 MW of FCR.
        (BATTERY | {"mwh": 4}, (9, 10, 10), 2 * 10 + 2 * 10),
        (BATTERY | {"mwh": 4}, (11, 10, 10), 4 * 11),
        # It draws 3 of its 4 MW, at a price of 50.
        (PUMP, (0, 7, 5), 3 * 7 + 1 * 5 - 3 * 50),
        (UNIT, (0, 7, 5), 6 * 7),
    ],
)
def test_at_flat_prices_it_sells_what_its_limits_allow(tmp_path, asset, prices, eur_h):
    values = dict(zip(RESERVE_COLUMNS.values(), prices, strict=True))
    frame = pd.DataFrame({"spot_eur_mwh": 50, "heat_mw": 9, **values}, HOURS.utc.rename("time"))
    heat = {"heat": {"commodity": "heat", "price_eur_mwh": 0}} if asset is PUMP else {}
    more = {"sales": heat, "spot": {"fee_eur_mwh": 0}, "surplus_heat_cost_eur_mwh": 100}
    found = solved(tmp_path, ALONE | more | {"assets": {"one": asset}}, frame)
    assert found["cash_eur"].item() == pytest.approx(eur_h * len(HOURS), abs=1)


def random_paths(rng, count=40):
    block = HOURS.day * 6 + HOURS.clock_hour // 4
    spot = 80 + 60 * np.sin(HOURS.clock_hour / 3.8) + rng.normal(0, 30, (count, len(HOURS)))
    values = {c: rng.gamma(2, 6, (count, 18))[:, block] for c in RESERVE_COLUMNS.values()}
    return Paths(HOURS.utc, {"spot_eur_mwh": spot, **values})


def operated(settler, paths):
    dispatcher = settler.dispatcher
    views = views_of(dispatcher.site, dispatcher.forecaster.expectations(paths), HOURS)
    return dispatcher.site.state(views.actual), dispatcher.operator.run(views).decisions


def test_on_paths_it_keeps_every_rule_and_commits_before_it_knows_the_days_prices(rng):
    paths = random_paths(rng)
    params = params_with({"utility": ALONE | {"assets": {"store": BATTERY}}}).utility
    settler = settler_of(params, paths)
    plant, decisions = operated(settler, paths)
    assert max(excess.max() for _, excess in plant.step.violations(decisions)) < 0.03
    assert decisions["assets.store.afrr_up"].mean() > 2

    is_last_day = HOURS.day == 2
    other = {k: np.where(is_last_day, v[::-1], v) for k, v in paths.values.items()}
    changed = operated(settler, Paths(HOURS.utc, other))[1]
    assert not np.allclose(changed["assets.store.out_mw"], decisions["assets.store.out_mw"])
    for product in RESERVE_COLUMNS:
        key = f"assets.store.{product}"
        assert changed[key] == pytest.approx(decisions[key], abs=0.03)


def test_stating_several_days_at_once_changes_no_decision(rng, monkeypatch):
    paths, failing = random_paths(rng), BATTERY | {"outages": {"share": 0.3, "mean_h": 5}}
    settler = settler_of(
        params_with({"utility": ALONE | {"assets": {"a": failing}}}).utility, paths
    )
    together = operated(settler, paths)[1]
    monkeypatch.setattr("hedgetree.operate.operator.STEPS_AT_A_TIME", 1)
    for name, day_by_day in operated(settler, paths)[1].items():
        np.testing.assert_array_equal(together[name], day_by_day)


def test_an_asset_that_fails_is_not_paid_for_those_hours(rng):
    paths, failing = random_paths(rng), BATTERY | {"outages": {"share": 0.3, "mean_h": 5}}
    params = params_with({"utility": ALONE | {"assets": {"store": failing}}}).utility
    plant, decisions = operated(settler_of(params, paths), paths)
    is_out = plant.step.market["assets.store is available"] == 0
    held_mw = sum(decisions[f"assets.store.{product}"] for product in RESERVE_COLUMNS)
    assert held_mw[is_out].max() < 1e-6 < 3 < held_mw[~is_out].mean()


def test_prices_keep_the_level_that_is_set_and_move_lastingly():
    fit = {"reserve_eur_mw_h": {"fcr": {"from": {"2027-07-01": 4}}}}
    year = {"start": "2027-01-01", "months": 12, "assets": {"store": BATTERY}, "fit": fit}
    params = params_with({"utility": ALONE | year})
    fitted, _, history = fit_folder(STUDY, params, None)
    batches = STUDY.case(params.utility, fitted, history).batches(FRESH_STREAM, 128)
    prices, month = batches[0]().values["fcr_eur_mw_h"], params.utility.open_hours.month
    last_year = history.last_days("fcr", 365)[1]
    scale = np.where(month < 6, 1, 4 / last_year.mean())
    for half in (month < 6, month >= 6):
        assert prices[:, half].mean() == pytest.approx((scale * last_year)[half].mean(), rel=0.12)
    spring, autumn = (np.log(prices[:, month == m].mean(axis=1)) for m in (5, 10))
    assert autumn.std() > 0.3
    assert np.corrcoef(spring, autumn)[0, 1] > 0.3


def test_a_series_that_it_needs_is_asked_for_by_name(tmp_path):
    with pytest.raises(HedgetreeError, match=r"utility.assets.store needs fcr, which has no files"):
        api.fit("utility", tmp_path, {"utility": ALONE | {"assets": {"store": BATTERY}}})
    with pytest.raises(HedgetreeError, match="heat store has no power"):
        params_with({"utility": {"assets": {"tank": BATTERY | {"kind": "heat_store"}}}})


def export(kind, column, *rows):
    header = f"DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT;AUSTRIA_{column};GERMANY_{column}\n"
    return header + "".join(f"{day};{day};{kind};{name};1;{eur}\n" for day, name, eur in rows)


def test_the_operators_export_gives_each_product_by_the_hour(read):
    rows = [
        ("2024-03-01", f"{s}_{h}", e)
        for s, e in (("POS", 5), ("NEG", 7))
        for h in ("00_04", "04_08")
    ]
    text = export("aFRR", "AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]", *rows)
    assert read(text, "afrr_up").frame["value"].tolist() == [5] * 8
    assert read(text, "afrr_down").frame["value"].tolist() == [7] * 8
    backwards = "\n".join(";".join(line.split(";")[::-1]) for line in text.splitlines())
    pd.testing.assert_frame_equal(read(backwards, "afrr_up").frame, read(text, "afrr_up").frame)
    with pytest.raises(HedgetreeError, match="holds aFRR, but no fcr"):
        read(text, "fcr")


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 3), ("2024-10-27", 5)])
def test_a_price_for_a_whole_block_is_spread_over_the_hours_that_it_has(read, day, hours):
    rows = (day, "NEGPOS_00_04", 60), (day, "NEGPOS_04_08", 40)
    frame = read(export("FCR", "SETTLEMENTCAPACITY_PRICE_[EUR/MW]", *rows), "fcr").frame
    assert frame["value"].tolist() == [60 / hours] * hours + [10] * 4
    assert frame["time"].diff().nunique() == 1


def test_a_price_without_its_unit_is_not_guessed(read):
    text = "begin,price\n2024-01-01 00:00,8\n2024-01-01 04:00,12\n"
    with pytest.raises(HedgetreeError, match=r"no unit.*series.fcr.unit"):
        read(text, "fcr")
    assert read(text, "fcr", unit="EUR/MW").frame["value"].tolist() == [2] * 4 + [3] * 4
