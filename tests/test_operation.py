"""Running assets on paths, and the compiled solvers behind it, with HiGHS as their judge."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from benchmarks.operation import results_eur
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.folder import merged_series
from hedgetree.operate.dispatch import Dispatcher
from hedgetree.operate.kernels.interior import InteriorPoint
from hedgetree.operate.kernels.simplex import solve_chains
from hedgetree.params.load import read_yaml
from hedgetree.portfolio.plant import state_contract
from hedgetree.studies import backtest, load_study
from hedgetree.studies.fitting import fit_folder
from tests.helpers import TOWN_ASSETS, params_with

STUDY = load_study("utility")


@given(st.integers(0, 10_000))
def test_the_interior_point_method_finds_the_optimum_of_highs(seed):
    rng = np.random.default_rng(seed)
    matrix = np.hstack([rng.normal(size=(8, 14)) * (rng.random((8, 14)) < 0.25), np.eye(8)])
    cost, lower = rng.normal(0, 50, (2, 22, 3))
    upper = lower + rng.uniform(0, 80, lower.shape) * (rng.random(lower.shape) < 0.9)
    b = matrix @ rng.uniform(lower, upper)
    x, y = InteriorPoint.of(sparse.csr_array(matrix)).solve(cost, lower, upper, b, np.full(3, 0.01))
    for k in range(3):
        best = linprog(
            cost[:, k], A_eq=matrix, b_eq=b[:, k], bounds=np.c_[lower[:, k], upper[:, k]]
        )
        reduced = cost[:, k] - matrix.T @ y[:, k]
        bound = b[:, k] @ y[:, k] + np.minimum(reduced * lower[:, k], reduced * upper[:, k]).sum()
        assert [cost[:, k] @ x[:, k], bound] == pytest.approx([best.fun] * 2, abs=0.2)
    assert matrix @ x == pytest.approx(b, abs=1e-3)


@given(st.integers(0, 10_000))
def test_each_link_of_a_chain_has_the_optimum_of_highs(seed):
    rng = np.random.default_rng(seed)
    now = np.hstack([rng.integers(-2, 3, (4, 6)), np.eye(4)]).astype(float)
    before = rng.normal(0, 0.1, now.shape) * (rng.random(now.shape) < 0.2)
    cost, bounds = rng.normal(0, 10, (10, 5, 1)), np.zeros((2, 14, 5, 1))
    bounds[1, :6], bounds[1, 0] = rng.uniform(0, 3, (6, 5, 1)), 1
    bounds[0, 6:10], bounds[1, 6:10] = -100, 100
    bounds[0, 10:] = rng.normal(size=(4, 5, 1))
    bounds[1, 10:] = bounds[0, 10:] + rng.choice([0, 1, np.inf], (4, 5, 1))
    x, _, feasible = solve_chains(now, before, np.array([0]), cost, bounds, np.zeros((10, 1)))
    assert feasible
    previous = np.zeros(10)
    for link in range(5):
        low, high = bounds[:, :, link, 0]
        rows = LinearConstraint(now, low[10:] - before @ previous, high[10:] - before @ previous)
        best = milp(
            cost[:, link, 0],
            constraints=rows,
            bounds=Bounds(low[:10], high[:10]),
            integrality=np.eye(10)[0],
            options={"mip_rel_gap": 0},
        )
        previous = x[:, link, 0]
        assert cost[:, link, 0] @ previous == pytest.approx(best.fun, abs=1e-4)


@pytest.fixture(scope="module", params=["daily", "trading_days"])
def world(request):
    offers = params_with().utility.model_dump()["contracts"]
    offers["sun"] = {"kind": "solar", "annual_mwh": 5e4, "price_eur_mwh": 55, "curtail": True}
    changes = {"start": "2027-03-10", "months": 1, "assets": TOWN_ASSETS, "contracts": offers}
    params = params_with({"utility": changes | {"spot": {"auction_days": request.param}}})
    paths = STUDY.simulator(fit_folder(STUDY, params, None)[0], params.utility)(100)
    return Dispatcher.learn(params.utility, paths), paths.take(slice(8))


def operate(dispatcher, paths):
    seen = dispatcher.forecaster.expectations(paths)
    running = dispatcher.run(seen.views)
    return running, dict(dispatcher.settle(running.flows, seen))


def test_operation_meets_every_row_with_units_on_or_off(world):
    running, settled = operate(*world)
    decisions, market = running.operation.decisions, running.plant.hour.market
    assert max(excess.max() for _, excess in running.plant.hour.violations(decisions)) < 1e-5
    assert set(np.unique(decisions["assets.engine.on"])) == {0, 1}
    assert running.unserved_heat_mw.max() < 1e-5
    own_mw = running.plant.value(running.plant.total.power_mw, decisions)
    for name, own in settled.items():
        supply = state_contract(world[0].params.contracts[name], market)
        assert all(excess.max() < 1e-6 for _, excess in supply.hour.violations(own.decisions))
        assert own_mw + own.contract_mw + own.bought_mw + own.imbalance_mw == pytest.approx(
            market["load_mw"]
        )


@pytest.mark.parametrize("day", [0, 3, 5, 18, 19])
def test_a_schedule_knows_its_days_prices_but_nothing_else_after_its_auction(world, day):
    dispatcher, paths = world
    hours, hour = dispatcher.timeline.hours, np.arange(len(paths.time))
    auction = dispatcher.timeline.auction_step[1:][hours.day == day][0]

    def changed(known):
        values = {
            name: np.where(known["eur" in name], own, 0.7 * own[::-1])
            for name, own in paths.values.items()
        }
        later = np.arange(len(hours.days)) > day
        outlook = {
            name: replace(own, factors=[f._replace(values=f.values + later) for f in own.factors])
            for name, own in paths.outlook.items()
        }
        return Paths(paths.time, values, outlook)

    first = operate(dispatcher, paths)[1]
    second = operate(dispatcher, changed({True: hours.day <= day, False: hour < auction}))[1]
    third = operate(dispatcher, changed({True: hours.day < day, False: hour >= 0}))[1]
    for name, today in product(first, [hours.day == day]):
        assert np.array_equal(first[name].bought_mw[:, today], second[name].bought_mw[:, today])
        assert not np.allclose(
            first[name].imbalance_mw[:, today], second[name].imbalance_mw[:, today]
        )
        assert not np.allclose(first[name].bought_mw[:, today], third[name].bought_mw[:, today])


def test_an_hour_knows_nothing_of_the_next_hours_demand(world):
    dispatcher, paths = world
    later = np.arange(len(paths.time)) >= 111
    values = {
        n: own if "eur" in n else np.where(later, 0.5 * own, own) for n, own in paths.values.items()
    }
    first, second = (
        operate(dispatcher, own)[0].operation.decisions
        for own in (paths, replace(paths, values=values))
    )
    assert all(np.array_equal(first[name][:, ~later], second[name][:, ~later]) for name in first)


def test_heat_beyond_all_assets_is_counted_as_unserved(world):
    dispatcher, paths = world
    heat = paths.values["heat_mw"].copy()
    heat[:, 200] = 1000
    running, _ = operate(dispatcher, replace(paths, values={**paths.values, "heat_mw": heat}))
    assert (running.unserved_heat_mw[:, 200] >= 1000 - (110 + 16 + 70 + 15 + 40) - 1e-6).all()


@pytest.mark.slow
def test_in_a_real_year_the_stores_earn_most_of_what_foresight_would(real_data):
    params = params_with(read_yaml(real_data / "market/town.yaml"))
    merged = merged_series(
        real_data / "market", backtest.needs(STUDY, params.utility, 1), params, None, {}
    )
    gain = results_eur(params, {name: own.frame for name, own in merged.items()})["gain"]
    assert 0.88 <= gain["operation"] / gain["perfect foresight"] < 1
