"""The compiled dual simplex of the decomposition's blocks, judged by SciPy's HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from hedgetree.errors import InfeasibleError
from hedgetree.lp.program import compile_parts
from hedgetree.lp.stencil import Stencil
from hedgetree.tree.solvers.blocks import Block, connected_sets
from hedgetree.tree.solvers.repricing import program
from hedgetree.tree.solvers.repricing.program import Boxed, Matrix
from tests.helpers import TOWN_ASSETS, params_with, setup_of, utility_tree


def random_program(rng, rows, columns):
    """Small whole numbers make ties, dependent rows and degenerate corners."""
    matrix = rng.integers(-2, 3, (rows, columns)) * (rng.random((rows, columns)) < 4 / columns)
    lower = rng.integers(-3, 2, columns).astype(float)
    upper = lower + rng.integers(0, 5, columns)
    activity = matrix @ rng.integers(lower, upper + 1)
    below, above = rng.choice([0, 0, 1, np.inf], (2, rows))
    return (
        sparse.csc_array(matrix.astype(float)),
        (lower, upper),
        (activity - below, activity + above),
    )


def least_cost(cost, matrix, column_bounds, row_bounds):
    rows = LinearConstraint(matrix, *row_bounds)
    return milp(cost, constraints=rows, bounds=Bounds(*column_bounds)).fun


def block_of(matrix, column_bounds, row_bounds):
    """Its linking rows are its variables, so their prices are its costs."""
    rows, columns = matrix.shape
    linking = np.arange(columns), -sparse.eye_array(columns, format="csr")
    no_basis = np.zeros(rows + columns, bool)
    return Block(
        np.arange(columns),
        np.arange(rows),
        Matrix(matrix),
        column_bounds,
        row_bounds,
        *linking,
        no_basis,
    )


@given(st.integers(0, 10**6), st.integers(1, 150), st.integers(1, 150), st.floats(0, 1))
def test_any_start_leads_to_the_optimum_at_one_cost_after_another(seed, rows, columns, marked):
    rng = np.random.default_rng(seed)
    own = random_program(rng, rows, columns)
    boxed, basis = Boxed.of(Matrix(own[0]), *own[1:]), rng.random(rows + columns) < marked
    for cost in (rng.integers(-2, 3, columns), rng.normal(size=columns), np.zeros(columns)):
        x, basis, _ = boxed.solve(cost, basis)
        assert cost @ x == pytest.approx(least_cost(cost, *own), abs=1e-6)
        assert (own[0] @ x <= own[2][1] + 1e-7).all() and (own[0] @ x >= own[2][0] - 1e-7).all()
        assert basis.sum() == rows


@pytest.mark.parametrize("damage", ["a broken row", "no number", "a dearer plan"])
def test_an_answer_without_proof_is_left_to_highs(rng, monkeypatch, damage):
    own, cost, optimise = random_program(rng, 30, 60), rng.normal(size=60), program.optimise

    def faulty(basis, point, work, most_pivots):
        if damage != "a dearer plan":
            pivots = optimise(basis, point, work, most_pivots)
            point.x[-1] += 1e-4 if damage == "a broken row" else np.nan
            return pivots
        optimise(basis, point._replace(cost=-point.cost), work, most_pivots)
        point.reduced_cost[:] *= -1
        return 1

    monkeypatch.setattr(program, "optimise", faulty)
    block = block_of(*own)
    assert Boxed.of(Matrix(own[0]), *own[1:]).solve(cost, block.is_basic) is None
    block.respond(cost)
    assert cost @ block.first_plan == pytest.approx(least_cost(cost, *own))


def test_highs_takes_a_variable_without_a_bound_and_names_an_infeasible_block():
    matrix, total = sparse.csc_array([[1.0, 1.0]]), (np.array([5.0]), np.array([5.0]))
    block = block_of(matrix, (np.zeros(2), np.array([2, np.inf])), total)
    block.respond(np.array([1.0, 3.0]))
    assert block.first_plan.tolist() == [2, 3]
    with pytest.raises(InfeasibleError):
        block_of(matrix, (np.zeros(2), np.full(2, 2.0)), total).respond(np.array([1.0, 3.0]))


def test_the_towns_blocks_need_no_help_and_agree_with_the_direct_method(rng, monkeypatch):
    changes = {"start": "2027-01-26", "months": 1, "assets": TOWN_ASSETS}
    setup = setup_of(
        "utility", utility_tree(rng, params_with({"utility": changes}).utility), changes
    )
    direct = replace(setup, solver=setup.solver.model_copy(update={"method": "direct"}))
    monkeypatch.setattr(Block, "_solve_in_highs", None)
    fast, slow = (own.session("flexible").solve(own.params.risk["cvar"]) for own in (setup, direct))
    assert fast.score.objective_eur == pytest.approx(slow.score.objective_eur, rel=1e-5, abs=1)


@given(st.integers(0, 10**6), st.integers(1, 60), st.integers(1, 80), st.integers(1, 6))
def test_blocks_are_whole_connected_sets_and_cover_the_counted_rows(seed, rows, columns, least):
    rng = np.random.default_rng(seed)
    dense, is_counted = rng.random((rows, columns)) < 1.5 / columns, rng.random(rows) < 0.8
    counted = dense & is_counted[:, None]
    _, component = connected_components(counted.T @ counted, directed=False)
    found = list(connected_sets(sparse.csr_array(dense), is_counted, least))
    assert sorted(row for own, _ in found for row in own) == np.flatnonzero(counted.any(1)).tolist()
    for number, (own_rows, own_columns) in enumerate(found, 1):
        assert own_columns.tolist() == np.flatnonzero(counted[own_rows].any(axis=0)).tolist()
        assert np.isin(component, component[own_columns]).sum() == len(own_columns)
        assert len(own_rows) >= least or number == len(found)
        assert least > 1 or len(set(component[own_columns])) == 1


def test_a_stencil_repeats_a_single_variable_and_refuses_other_lengths():
    def matrix(caps):
        model = Stencil()
        model.require(model.var("x", np.arange(3)) - model.var("cap", np.arange(caps)) <= 0)
        return compile_parts([model]).matrix.toarray().tolist()

    assert matrix(caps=1) == [[1, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1]]
    with pytest.raises(ValueError, match="broadcast"):
        matrix(caps=2)
