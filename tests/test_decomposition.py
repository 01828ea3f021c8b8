"""The trunk and the levels, on trees that branch often before the first month ends."""

import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from hedgetree.lp import pyo
from hedgetree.lp.highs import relative_gap
from hedgetree.tree.solvers import decomposition
from hedgetree.tree.solvers.blocks import Block
from hedgetree.tree.solvers.levels import lowest_prices, plans_by_level
from hedgetree.tree.solvers.repricing.program import Matrix
from hedgetree.tree.solvers.trunk import Trunk
from tests.helpers import TOWN_ASSETS, params_with, setup_of, utility_tree

FLEXIBLE = {
    "kind": "flexible",
    "base_mw": 40,
    "peak_mw": 20,
    "peak_price_eur_mwh": 72,
    "offpeak_price_eur_mwh": 66,
    "demand_charge_eur_mw": 6000,
    "monthly_band": 0.3,
    "daily_band": 0.1,
}
CASES = {
    "a slow ramp": {"chp": {"ramp_mw_h": 3, "power_cost_eur_mwh": 60}},
    "starts and stores": {"assets": TOWN_ASSETS},
}


def bushy(case, **solver):
    changes = {"start": "2027-01-28", "months": 2, "contracts": {"offer": FLEXIBLE}} | CASES[case]
    params = params_with({"utility": changes}).utility
    tree = utility_tree(np.random.default_rng(3), params, 5, [20, 40, 62, 85, 95])
    return setup_of("utility", tree, changes, **solver)


def optimum_eur(setup, risk):
    return setup.session("offer").solve(setup.params.risk[risk]).score.objective_eur


@pytest.fixture
def mixes(monkeypatch):
    found, solve = [], Trunk.solve

    def watched(*arguments):
        found.append(solve(*arguments))
        return found[-1]

    monkeypatch.setattr(Trunk, "solve", watched)
    return found


@pytest.mark.parametrize("case", CASES)
def test_the_trunks_bounds_hold_in_every_round_and_meet_the_direct_optimum(case, mixes, caplog):
    setup = bushy(case, gap=1e-7)
    session = setup.session("offer")
    for risk in ("expectation", "pooled_cvar"):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, decomposition.LOG.name):
            outcome = session.solve(setup.params.risk[risk])
        bounds_eur = [own.args[1] for own in caplog.records if own.name == decomposition.LOG.name]
        expected_eur = optimum_eur(bushy(case, method="direct"), risk)
        assert outcome.score.objective_eur == pytest.approx(expected_eur, abs=1)
        assert max(bounds_eur) == pytest.approx(expected_eur, abs=1)
    assert len(mixes) > 2 and None not in mixes


@pytest.mark.parametrize("risk", ["expectation", "pooled_cvar"])
def test_a_tighter_gap_gets_the_plans_that_a_looser_one_left_unused(risk):
    setup = bushy("a slow ramp")
    session = setup.session("offer")
    for gap in (1e-5, 1e-5, 1e-7):
        goal = session.goal_part()
        cost = session.objective(goal, setup.params.risk[risk], goal.cash)
        goal.objective = pyo.Objective(expr=cost)
        solution = session.optimise(goal, gap)[1]
        assert relative_gap(solution.objective, solution.bound) <= gap


@pytest.mark.slow
def test_a_trunk_that_fails_goes_on_as_a_plain_block(monkeypatch):
    setup, solve, calls = bushy("a slow ramp"), Trunk.solve, []
    expected_eur = optimum_eur(setup, "cvar")

    def failing(*arguments):
        calls.append(arguments)
        return solve(*arguments) if len(calls) == 1 else None

    monkeypatch.setattr(Trunk, "solve", failing)
    assert optimum_eur(setup, "cvar") == pytest.approx(expected_eur, rel=2e-5, abs=2)
    assert len(calls) == 2


@given(st.lists(st.integers(1, 9), min_size=1, max_size=3, unique=True))
def test_a_block_proposes_each_level_at_which_its_earnings_bend(limits_mw):
    """Each hour earns 1 for each MW, up to its own limit and the level."""
    hours, top_mw = len(limits_mw), max(limits_mw)
    block = Block(
        np.arange(hours + 1),
        np.arange(hours),
        Matrix(sparse.csc_array(np.c_[np.eye(hours), -np.ones(hours)])),
        (np.zeros(hours + 1), np.array([*limits_mw, top_mw], float)),
        (np.full(hours, -np.inf), np.zeros(hours)),
        np.arange(2),
        sparse.csr_array([[1.0] * hours + [0], [0] * hours + [-1]]),
        np.zeros(2 * hours + 1, bool),
    )
    prices, is_level = np.array([1.0, 5.0]), np.array([False, True])
    block.respond(lowest_prices(block, prices, is_level))
    earned = {-effect[1]: effect[0] for effect, _ in plans_by_level(block, prices, is_level)}
    assert not block.first_plan.any()
    assert earned == {level: sum(min(level, own) for own in limits_mw) for level in limits_mw}
