from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

from hedgetree.evaluate import backtest
from hedgetree.evaluate.out_of_sample import evaluate
from hedgetree.evaluate.plant import Plant
from hedgetree.evaluate.policy import Operator, learn_policy
from hedgetree.optimize.utility.audit import violations_mw
from hedgetree.optimize.utility.settlement import Dispatch
from hedgetree.optimize.utility.timeline import build_timeline
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.trees.tree import Paths
from tests.helpers import params_with
from tests.test_forecast import SHAPE

STUDY = load_study("utility")


@pytest.fixture(scope="module")
def world():
    risk = {"cvar": {"measure": "cvar"}, "expectation": {"measure": "expectation"}}
    params = params_with(
        {"utility": {"months": 3, "risk": risk, "spot": {"auction_days": "trading_days"}}}
    )
    fitted = fit_folder(STUDY, params, None)[0]
    return params.utility, *(
        STUDY.simulator(fitted, params.utility, stream)(400) for stream in (1, 2)
    )


@pytest.fixture(scope="module")
def policy(world):
    params, training, _ = world
    course = Operator.learn(params, training).observe(training)
    return learn_policy(
        course,
        params.contracts["flexible"],
        params.risk,
        dict.fromkeys(params.risk, np.full(6, 20.0)),
    )


def decisions(policy, paths):
    course = policy.operator.observe(paths)
    everything = dict.fromkeys(policy.weights["cvar"], 0.3)
    return course.with_contract(policy.volumes), policy.positions_mw(
        policy.hedges_mw(course) | {"tree": np.full(6, 20.0)}, everything
    )


@pytest.mark.parametrize("now", [12, 24 * 28 + 12, 24 * 30 + 20, 24 * 45 + 12])
def test_another_future_changes_no_decision_taken_so_far(world, policy, now):
    paths, timeline = world[2].head(20), policy.operator.timeline
    later = np.arange(len(timeline.hours)) >= now
    later_days = np.arange(len(timeline.hours.days)) > (now - 1) // 24
    other = Paths(
        paths.time,
        {
            name: np.where(later, 0.6 * values[::-1], values)
            for name, values in paths.values.items()
        },
        np.where(later_days[:, None], 2 * paths.outlook[::-1], paths.outlook),
    )
    (first, first_positions) = decisions(policy, paths)
    (second, second_positions) = decisions(policy, other)
    decided_at = {
        "spot_mw": timeline.auction_step,
        "contract_mw": timeline.auction_step,
        "declared_mw": timeline.declaration_step,
    }
    for name in (field.name for field in fields(Dispatch)):
        taken = decided_at.get(name, np.arange(len(later) + 1))[1:] <= now
        assert np.array_equal(getattr(first, name)[:, taken], getattr(second, name)[:, taken]), name
    traded = timeline.trading_steps <= now
    assert np.array_equal(first_positions[:, traded], second_positions[:, traded])
    assert not np.array_equal(first_positions, second_positions)
    assert not np.array_equal(first.spot_mw, second.spot_mw)


def test_the_policy_is_feasible_on_fresh_paths(world, policy):
    params, _, fresh = world
    for name, excess in violations_mw(
        params,
        policy.volumes.contract,
        policy.operator.timeline,
        fresh.values,
        *decisions(policy, fresh),
    ):
        assert excess.max() < 1e-6, name


def test_futures_on_fresh_paths_are_fair_bets(world, policy):
    prices, final = policy.operator.observe(world[2]).futures_prices
    assert prices.mean(axis=0) == pytest.approx(
        np.tile(final.mean(axis=0), (prices.shape[1], 1)), rel=1e-3
    )
    halfway = prices[:, 20, -2]
    assert np.polyfit(halfway, final[:, -2], 1)[0] == pytest.approx(1, abs=0.15)


def evaluated(world, **futures):
    params, training, fresh = world
    params = params.model_copy(
        update={"futures": params_with({"utility": {"futures": futures}}).utility.futures}
    )
    positions = pd.DataFrame(
        [(0, "none", name, 0.0) for name in params.risk for _ in range(6)],
        columns=["node", "contract", "risk", "position_mw"],
    )
    return evaluate(params, training, fresh, positions)


def test_the_plan_cuts_the_risk_and_orders_allow_for_what_is_held(world):
    tables = evaluated(world)
    rows = tables["out_of_sample"].query("risk == 'cvar'").set_index("rule")
    spread = rows["cvar_eur"] + rows["expected_cash_eur"]
    assert spread["plan"] < 0.6 * spread["no_hedge"]
    assert rows.loc["plan", "objective_eur"] <= rows.loc["volume_hedge", "objective_high_eur"]
    assert (rows["cvar_low_eur"] < rows["cvar_eur"]).all() and (
        rows["cvar_eur"] < rows["cvar_high_eur"]
    ).all()
    assert (
        (tables["information_value"][["stochastic_solution_eur", "perfect_information_eur"]] > 0)
        .all()
        .all()
    )

    price = tables["orders"]["price_eur_mwh"].iloc[2]
    held = evaluated(
        world, held=[{"month": "2027-02", "product": "base", "mw": 10, "price_eur_mwh": price - 5}]
    )
    before, after = (
        own["orders"].query("risk == 'cvar'")["trade_mw"].to_numpy() for own in (tables, held)
    )
    assert before - after == pytest.approx([0, 0, 10, 0, 0, 0], abs=0.5)
    gain = held["out_of_sample"]["expected_cash_eur"] - tables["out_of_sample"]["expected_cash_eur"]
    assert gain.to_numpy() == pytest.approx(10 * 5 * 672, abs=500)


def test_a_replayed_hedge_earns_the_difference_between_settlement_and_outcome(world, policy):
    params, _, fresh = world
    timeline = policy.operator.timeline
    actual = {name: values[0] for name, values in fresh.values.items()}
    plans = []
    for month in range(3):
        first = np.r_[0, timeline.month_end_steps][month]
        own = params.model_copy(
            update={"start": params.start.replace(month=month + 1), "months": 3 - month}
        )
        rest = Paths(
            fresh.time[first:], {name: values[:, first:] for name, values in fresh.values.items()}
        )
        operator = Operator.learn(own, rest)
        volumes = replace(policy.volumes, hours=operator.timeline.hours)
        wanted = np.r_[np.zeros(4 - 2 * month), 10, 0]
        plans.append(
            backtest.MonthPlan(
                replace(policy, operator=operator, volumes=volumes),
                {"hedge": wanted, "none": 0 * wanted},
            )
        )
    prices = np.full((len(timeline.trading_steps), 6), np.nan)
    prices[1:, ::2] = np.linspace(70, 20, len(prices) - 1)[:, None]
    cash = backtest.replay(params, plans, actual, prices)
    march = actual["spot_eur_mwh"][timeline.hours.month == 2]
    assert cash["hedge"][-1] - cash["none"][-1] == pytest.approx(
        10 * len(march) * (march.mean() - 70 - 0.02)
    )
    assert (cash["hedge"] - cash["none"]).min() == pytest.approx(
        -10 * len(march) * (50 + 10 + 0.02)
    )


def test_the_plant_counts_the_value_of_its_heat():
    """A MWh costs 260 and gives 3.2 MWh of heat that would cost 55 each, so it pays from 84."""
    chp = {"corners_mw": [[0, 0], [50, 160]], "power_cost_eur_mwh": 260, "heat_cost_eur_mwh": 0}
    plant = Plant.of(params_with({"utility": {"chp": chp}}).utility)
    assert plant.best_power(np.array([80.0, 88]), np.full(2, 64.0)) == pytest.approx(
        [0, 20], abs=0.5
    )


def test_the_backtest_trades_only_where_there_are_quotes():
    timeline = build_timeline(params_with({"utility": {"start": "2024-01-01"}}).utility)
    periods = [
        ("2024-01-01", "2024-04-01", "base", 120),
        ("2024-04-01", "2024-07-01", "base", 60),
        ("2025-01-01", "2026-01-01", "peak", 150),
    ]
    futures = pd.DataFrame(periods, columns=["begin", "end", "shape", "value"]).astype(
        {"begin": "M8[us]", "end": "M8[us]"}
    )
    futures = futures.assign(time=pd.Timestamp("2024-01-02", tz="UTC"), bid=np.nan, ask=np.nan)
    prices = backtest.real_prices(futures, SHAPE, timeline)
    assert np.argwhere(np.isfinite(prices)).tolist() == [[1, 6], [1, 8], [1, 10]]
    assert np.average(prices[1, 6:11:2], weights=[30, 31, 30]) == pytest.approx(60)
