"""The interior point method for large masters, judged by SciPy's HiGHS and by the direct method."""

import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from hedgetree.params.base import RiskSetting
from hedgetree.studies.jobs import run_here
from hedgetree.studies.solving import solve_all
from hedgetree.tree.solvers import decomposition, master
from hedgetree.tree.solvers.interior import solver, system
from hedgetree.tree.solvers.interior.elimination import without_accounts
from hedgetree.tree.solvers.interior.program import LinearProgram
from tests.helpers import MEASURES, params_with
from tests.test_decomposition import bushy, optimum_eur
from tests.test_repricing import least_cost, random_program


def with_accounts(rng, rows, columns, accounts):
    """A random program, and a tree of free variables that each add a flow to their parent."""
    matrix, (lower, upper), (row_lower, row_upper) = random_program(rng, rows, columns)
    sums = -np.eye(accounts)
    for account in range(1, accounts):
        sums[account, rng.integers(account)] = 1
    flows = 1000 * rng.integers(-2, 3, (accounts, columns)) * (rng.random(columns) < 0.5)
    fixed_flows, free = rng.normal(0, 1e4, accounts), np.full(accounts, np.inf)
    return LinearProgram(
        sparse.block_array([[matrix, None], [flows, sums]], format="csc", dtype=float),
        np.r_[rng.normal(0, 1e3, columns), rng.normal(size=accounts)],
        (np.r_[lower, -free], np.r_[upper, free]),
        (np.r_[row_lower, fixed_flows], np.r_[row_upper, fixed_flows]),
    )


def optimum(program):
    return least_cost(program.cost, program.matrix, program.column_bounds, program.row_bounds)


@given(st.integers(0, 10**6), st.integers(5, 40), st.integers(8, 60), st.integers(1, 60))
def test_the_optimum_lies_between_the_bound_and_the_objective(seed, rows, columns, accounts):
    program = with_accounts(np.random.default_rng(seed), rows, columns, accounts)
    answer, expected = solver.solve(program, gap=1e-7), optimum(program)
    tolerance = 1e-7 * max(abs(expected), 1e5)
    assert answer.objective == pytest.approx(expected, abs=tolerance)
    assert expected - 2 * tolerance <= answer.bound <= expected + tolerance / 100


@given(st.integers(0, 10**6))
def test_no_duals_prove_more_than_the_optimum(seed):
    rng = np.random.default_rng(seed)
    matrix, column_bounds, (row_lower, row_upper) = random_program(rng, 10, 15)
    row_bounds = row_lower.clip(-100), row_upper.clip(max=100)
    program = LinearProgram(matrix, rng.normal(size=15), column_bounds, row_bounds)
    judged = program.judge(rng.normal(size=15), rng.normal(0, 0.1, 10))
    assert judged.bound <= optimum(program) + 1e-9


def test_a_chain_of_accounts_is_removed_whole(rng):
    program = with_accounts(rng, 5, 10, 50).with_slacks()
    smaller, _ = without_accounts(program)
    assert smaller.matrix.shape == (5, len(program.cost) - 50)


@pytest.mark.parametrize("most_entries", [1, 3, 40])
def test_the_system_is_solved_whichever_columns_count_as_long(rng, most_entries, monkeypatch):
    monkeypatch.setattr(system, "MOST_ENTRIES", most_entries)
    matrix = np.c_[rng.normal(size=(8, 12)) * (rng.random((8, 12)) < 0.4), np.eye(8)]
    weights, top, bottom = rng.uniform(0.1, 10, 20), rng.normal(size=20), rng.normal(size=8)
    own = system.System(sparse.csc_array(matrix))
    own.factorise(np.ones(20), 0)
    own.factorise(weights, 0.1)
    whole = np.block([[-np.diag(weights), matrix.T], [matrix, 0.1 * np.eye(8)]])
    expected = np.linalg.solve(whole, np.r_[top, bottom])
    assert np.concatenate(own.solve(top, bottom)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("upper", "row_bounds"),
    [(1, (3, 3)), (np.inf, (0, np.inf))],
    ids=["infeasible", "unbounded"],
)
def test_a_program_without_an_optimum_gets_no_answer(upper, row_bounds):
    program = LinearProgram(
        sparse.csc_array([[1.0, 1.0]]),
        np.array([-1.0, 1.0]),
        (np.zeros(2), np.full(2, float(upper))),
        tuple(np.array([own], float) for own in row_bounds),
    )
    assert solver.solve(program, gap=1e-7) is None


@pytest.fixture
def answers(monkeypatch):
    """Of the interior point method, which then solves even small masters."""
    found, solve = [], solver.solve

    def watched(*arguments):
        found.append(solve(*arguments))
        return found[-1]

    monkeypatch.setattr(master, "LEAST_INTERIOR_ROWS", 0)
    monkeypatch.setattr(solver, "solve", watched)
    return found


@pytest.mark.parametrize(
    ("case", "measures"), [("a slow ramp", MEASURES), ("starts and stores", ["cvar"])]
)
def test_interior_masters_keep_their_bounds_and_meet_the_direct_optimum(
    case, measures, answers, caplog
):
    setup, direct = bushy(case), bushy(case, method="direct")
    session = setup.session("offer")
    for measure in measures:
        setting = RiskSetting(measure=measure, weight=0 if measure == "expectation" else 0.9)
        caplog.clear()
        with caplog.at_level(logging.DEBUG, decomposition.LOG.name):
            outcome = session.solve(setting)
        bounds_eur = [own.args[1] for own in caplog.records if own.name == decomposition.LOG.name]
        expected_eur = direct.session("offer").solve(setting).score.objective_eur
        assert outcome.score.objective_eur == pytest.approx(expected_eur, rel=1e-5, abs=1)
        assert max(bounds_eur) <= expected_eur + 0.01
    assert len(answers) > len(measures) and None not in answers


def test_interior_masters_meet_a_limit_close_to_the_least_risk(answers):
    session, direct = (
        bushy("a slow ramp", method=own).session("offer") for own in ("auto", "direct")
    )
    least, most = (
        direct.solve(RiskSetting(measure="pooled_cvar", weight=own)).score.risk_eur
        for own in (0.999, 0.001)
    )
    setting = RiskSetting(measure="pooled_cvar", limit_eur=least + (most - least) / 100)
    score, expected = (own.solve(setting).score for own in (session, direct))
    assert score.risk_eur <= setting.limit_eur + 1
    assert score.objective_eur == pytest.approx(expected.objective_eur, rel=2e-5)
    assert answers and None not in answers


def test_it_goes_on_until_the_answer_is_sharp_and_else_keeps_the_last_proven(rng):
    program = with_accounts(rng, 10, 20, 5)
    first, seen = solver.solve(program, gap=1e-2), []
    last = solver.solve(program, 1e-2, lambda x: seen.append(x))
    assert (seen[0] == first.x).all() and (seen[-1] == last.x).all()
    assert abs(last.objective - last.bound) < (first.objective - first.bound) / 2


@pytest.mark.parametrize("kind", ["flexible", "fixed"])
def test_interior_masters_find_the_same_break_even_price(kind, answers):
    def break_even_eur_mwh(setup):
        if kind == "fixed":
            setup = setup.with_params(contracts={"offer": params_with().utility.contracts[kind]})
        (solve,) = solve_all(setup, ["offer"], ["cvar"], run_here)
        return solve.figures["indifference_eur_mwh"]

    expected = break_even_eur_mwh(bushy("a slow ramp", method="direct"))
    assert break_even_eur_mwh(bushy("a slow ramp")) == pytest.approx(expected, abs=0.02)
    assert answers and None not in answers


def test_the_simplex_method_takes_over_from_an_interior_one_that_fails(answers, monkeypatch):
    expected_eur, solve = optimum_eur(bushy("a slow ramp", method="direct"), "cvar"), solver.solve
    monkeypatch.setattr(solver, "solve", lambda *own: solve(*own) if len(answers) < 2 else None)
    assert optimum_eur(bushy("a slow ramp"), "cvar") == pytest.approx(expected_eur, rel=1e-5, abs=1)
    assert len(answers) == 2
