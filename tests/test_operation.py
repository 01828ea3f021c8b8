"""Running assets on paths, and the compiled solvers behind it, with HiGHS as their judge."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.operation import results_eur
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.folder import merged_series
from hedgetree.operate.kernels import interior, simplex
from hedgetree.params.load import read_yaml
from hedgetree.studies import backtest, load_study
from hedgetree.studies.fitting import fit_folder
from tests.helpers import TOWN_ASSETS, params_with, settler_of

STUDY = load_study("utility")


@pytest.fixture(scope="module", params=["daily", "trading_days"])
def world(request):
    offers = params_with().utility.model_dump()["contracts"]
    offers["sun"] = {"kind": "solar", "annual_mwh": 5e4, "price_eur_mwh": 55, "curtail": True}
    changes = {"start": "2027-03-10", "months": 1, "assets": TOWN_ASSETS, "contracts": offers}
    params = params_with({"utility": changes | {"spot": {"auction_days": request.param}}})
    paths = STUDY.simulator(fit_folder(STUDY, params, None)[0], params.utility)(100)
    return settler_of(params.utility, paths), paths.take(slice(8))


def operate(settler, paths):
    """The assets' dispatch, and each contract on top."""
    seen = settler.dispatcher.forecaster.expectations(paths)
    dispatch = settler.dispatcher.run(seen)
    return dispatch, dict(
        zip(settler.params.contracts, settler.settle(dispatch, seen), strict=True)
    )


def decisions_of(settler, paths):
    return settler.dispatcher.operator.run(
        settler.dispatcher.forecaster.expectations(paths).views
    ).decisions


def test_operation_meets_every_row_with_units_on_or_off(world, monkeypatch):
    for kernel in (interior, simplex):
        monkeypatch.setattr(kernel, "solve_in_highs", None)
    (settler, paths), (dispatch, settled), decisions = world, operate(*world), decisions_of(*world)
    market = settler.dispatcher.timeline.market(paths.values)
    plant = settler.dispatcher.operator.state(market)
    assert max(excess.max() for _, excess in plant.step.violations(decisions)) < 1e-5
    assert set(np.unique(decisions["assets.engine.on"])) == {0, 1}
    assert dispatch.unserved_heat_mw.max() < 1e-5
    for name, own in settled.items():
        supply = settler.params.supply(name).state(market)
        assert all(excess.max() < 1e-6 for _, excess in supply.step.violations(own.decisions))


def surplus_mw(settled):
    return sum(booking.power_mw for booking in settled.bookings.values()) - settled.sold_mw


@pytest.mark.parametrize("day", [0, 3, 5, 18, 19])
def test_a_schedule_knows_its_days_prices_but_nothing_else_after_its_auction(world, day):
    settler, paths = world
    hours, hour = settler.dispatcher.timeline.hours, np.arange(len(paths.time))
    auction = settler.dispatcher.timeline.auction_step[1:][hours.day == day][0]

    def changed(known):
        values = {
            # A weather service does know something of tomorrow's sun and wind.
            name: np.where(known["eur" in name] | ("index" in name), own, 0.7 * own[::-1])
            for name, own in paths.values.items()
        }
        later = np.arange(len(hours.days)) > day
        outlook = {
            name: replace(own, factors=[f._replace(values=f.values + later) for f in own.factors])
            for name, own in paths.outlook.items()
        }
        return Paths(paths.time, values, outlook)

    first = operate(settler, paths)[1]
    second = operate(settler, changed({True: hours.day <= day, False: hour < auction}))[1]
    third = operate(settler, changed({True: hours.day < day, False: hour >= 0}))[1]
    for name, today in product(first, [hours.day == day]):
        assert np.array_equal(first[name].sold_mw[:, today], second[name].sold_mw[:, today])
        assert not np.allclose(
            surplus_mw(first[name])[:, today], surplus_mw(second[name])[:, today]
        )
        assert not np.allclose(first[name].sold_mw[:, today], third[name].sold_mw[:, today])


def test_an_hour_knows_nothing_of_the_next_hours_demand(world):
    settler, paths = world
    later = np.arange(len(paths.time)) >= 111
    values = {
        n: own if "eur" in n else np.where(later, 0.5 * own, own) for n, own in paths.values.items()
    }
    first, second = (decisions_of(settler, own) for own in (paths, replace(paths, values=values)))
    assert all(np.array_equal(first[name][:, ~later], second[name][:, ~later]) for name in first)


def test_heat_beyond_all_assets_is_counted_as_unserved(world):
    settler, paths = world
    heat = paths.values["heat_mw"].copy()
    heat[:, 200] = 1000
    running, _ = operate(settler, replace(paths, values={**paths.values, "heat_mw": heat}))
    assert (running.unserved_heat_mw[:, 200] >= 1000 - (110 + 16 + 70 + 15 + 40) - 1e-6).all()


@pytest.mark.slow
@pytest.mark.long
def test_in_a_real_year_the_stores_earn_most_of_what_foresight_would(real_data):
    params = params_with(read_yaml(real_data / "market/town.yaml"), {"utility": {"months": 4}})
    merged = merged_series(
        real_data / "market", backtest.needs(STUDY, params.utility, 1), params, None, {}
    )
    gain = results_eur(params, {name: own.frame for name, own in merged.items()}, "stores")["gain"]
    assert 0.8 <= gain["operation"] / gain["perfect foresight"] < 1
