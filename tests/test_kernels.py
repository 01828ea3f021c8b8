"""The compiled solvers under the advice, with HiGHS as their judge."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from hedgetree.lp.highs import Status
from hedgetree.operate.kernels import interior, simplex
from hedgetree.operate.kernels.interior import InteriorPoint
from hedgetree.operate.kernels.simplex import Chains, solve_chains
from tests.helpers import environment


@pytest.fixture
def unaided(monkeypatch):
    for kernel in (interior, simplex):
        monkeypatch.setattr(kernel, "solve_in_highs", None)


def one_program(matrix, cost, lower, upper, whole=()):
    numbers = (np.array(own, float)[:, None, None] for own in (cost, lower, upper))
    past = np.zeros((len(cost), 0, 1))
    found = solve_chains(np.array([matrix], float), np.array(whole, int), Chains(*numbers), past)
    return found.x.ravel(), found.status[0]


@given(seed=st.integers(0, 10_000))
def test_the_interior_point_method_finds_the_optimum_of_highs(unaided, seed):
    rng = np.random.default_rng(seed)
    matrix = np.hstack([rng.normal(size=(8, 14)) * (rng.random((8, 14)) < 0.25), np.eye(8)])
    cost, lower = rng.normal(0, 50, (2, 22, 3))
    upper = lower + rng.uniform(0, 80, lower.shape) * (rng.random(lower.shape) < 0.9)
    b = matrix @ rng.uniform(lower, upper)
    solver = InteriorPoint.of(sparse.csr_array(matrix))
    x, y, status = solver.solve(cost, lower, upper, b, np.full(3, 0.01))
    assert status == ["optimal"] * 3
    for k in range(3):
        best = linprog(
            cost[:, k], A_eq=matrix, b_eq=b[:, k], bounds=np.c_[lower[:, k], upper[:, k]]
        )
        reduced = cost[:, k] - matrix.T @ y[:, k]
        bound = b[:, k] @ y[:, k] + np.minimum(reduced * lower[:, k], reduced * upper[:, k]).sum()
        assert [cost[:, k] @ x[:, k], bound] == pytest.approx([best.fun] * 2, abs=0.2)
    assert matrix @ x == pytest.approx(b, abs=1e-3)


def test_the_interior_point_method_tells_which_programs_have_no_solution():
    solver, ones = InteriorPoint.of(sparse.csr_array([[1.0, 1.0]])), np.ones((2, 4))
    upper = np.array([[1, 1, 1, np.inf], [1, 1, 1, 1]])
    x, _, status = solver.solve(ones, 0 * ones, upper, np.array([[5, 1.5, 2.01, 5]]), ones[0] / 100)
    assert status == ["infeasible", "optimal", "infeasible", "optimal"]
    assert x.sum(axis=0) == pytest.approx([np.nan, 1.5, np.nan, 5], nan_ok=True)


def test_the_simplex_method_tells_a_program_without_a_solution():
    assert one_program([[1, 1]], [1, 1], [0, 0, 5], [1, 1, 5])[1] == "infeasible"
    assert one_program([[1]], [1], [0.2, 0], [0.6, 9], whole=[0])[1] == "infeasible"
    assert one_program([[1, 1]], [-1, 0], [0, 0, 0], [np.inf, 1, np.inf])[1] == "unbounded"


def test_bounds_hold_whatever_their_size_and_on_whole_variables(unaided):
    assert one_program([[1]], [-1], [0, 0], [0.6, 9], whole=[0])[0].tolist() == [0]
    x, status = one_program([[1, 1]], [1, 2], [0, 0, 7e6], [5e6, 1e9, 1e10])
    assert (x.tolist(), status) == ([5e6, 2e6], "optimal")


def best_of_highs(matrix, cost, lower, upper, whole):
    size = len(cost)
    return milp(
        cost,
        constraints=LinearConstraint(matrix, lower[size:], upper[size:]),
        bounds=Bounds(lower[:size], upper[:size]),
        integrality=np.isin(np.arange(size), whole),
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("units", [2, 3, 4, 6])
def test_units_are_switched_as_in_the_optimum_of_highs(unaided, units, rng):
    """least * on <= output <= most * on, and the outputs, a boiler and a cooler meet the demand."""
    eye, whole = np.eye(units), range(units)
    for _ in range(150):
        most = rng.uniform(10, 60, units)
        least, demand = most * rng.uniform(0.3, 0.9, units), rng.uniform(0, most.sum())
        matrix = np.block(
            [
                [-least * eye, eye, np.zeros((units, 2))],
                [most * eye, -eye, np.zeros((units, 2))],
                [np.zeros(units), np.ones(units), 1, -1],
            ]
        )
        cost = np.r_[rng.uniform(0, 600, units), rng.uniform(10, 60, units), 120, 40]
        lower = np.r_[np.zeros(4 * units + 2), demand]
        upper = np.r_[np.ones(units), most, 400, 400, most, most, demand]
        x, _ = one_program(matrix, cost, lower, upper, whole)
        assert set(x[:units]) <= {0, 1}
        assert cost @ x == pytest.approx(best_of_highs(matrix, cost, lower, upper, whole))


def random_chain(rng):
    now = np.hstack([rng.integers(-2, 3, (4, 6)), np.eye(4)]).astype(float)
    before = rng.normal(0, 0.1, (3, *now.shape)) * (rng.random((3, *now.shape)) < 0.1)
    cost, (lower, upper) = rng.normal(0, 10, (10, 6, 1)), np.zeros((2, 14, 6, 1))
    upper[:6], lower[6:10], upper[6:10] = rng.uniform(0, 3, (6, 6, 1)), -100, 100
    lower[10:] = rng.normal(size=(4, 6, 1))
    upper[10:] = lower[10:] + rng.choice([0, 1, 1000], (4, 6, 1))
    return np.array([now, *before]), Chains(cost, lower, upper), rng.random((10, 3, 1))


def assert_each_link_is_optimal(by_lag, chains, past):
    found = solve_chains(by_lag, np.arange(3), chains, past)
    assert found.status == ["optimal"]
    x = np.hstack([past[..., 0], found.x[..., 0]])
    for link in range(6):
        cost, lower, upper = (own[:, link, 0] for own in chains)
        known = np.r_[np.zeros(10), sum(by_lag[k] @ x[:, 3 + link - k] for k in (1, 2, 3))]
        best = best_of_highs(by_lag[0], cost, lower - known, upper - known, range(3))
        assert cost @ x[:, 3 + link] == pytest.approx(best, abs=1e-4)


@given(seed=st.integers(0, 10_000))
def test_each_link_of_a_chain_has_the_optimum_of_highs(unaided, seed):
    assert_each_link_is_optimal(*random_chain(np.random.default_rng(seed)))


def test_a_chain_that_the_kernel_cannot_prove_goes_to_highs(rng):
    by_lag, chains, past = random_chain(rng)
    chains.upper[10:], chains.lower[6] = np.inf, -np.inf
    assert_each_link_is_optimal(by_lag, chains, past)


def test_compiled_code_follows_a_change_of_its_helper_in_another_file(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from hedgetree.compiling import compiled\nfrom inner import one\n"
        "@compiled\ndef twice(): return 2 * one()\n"
        "print(twice(), len(twice._dispatchers[0].stats.cache_hits))"
    )

    def printed(value):
        (tmp_path / "inner.py").write_text(
            f"from hedgetree.compiling import helper\n@helper\ndef one(): return {value}"
        )
        words = [sys.executable, "outer.py"]
        return subprocess.check_output(words, cwd=tmp_path, env=environment(), text=True).split()

    assert [printed(1), printed(1), printed(10)] == [["2", "0"], ["2", "1"], ["20", "0"]]


def test_each_signature_has_a_cache_file_of_its_own_and_a_damaged_one_is_written_anew(tmp_path):
    (tmp_path / "first.py").write_text(
        "import numpy as np\nfrom hedgetree.compiling import compiled\n"
        "@compiled\ndef second(a): return a[1]\n"
        "print(second(np.arange(4.0)), second(np.arange(4.0)[::2]))"
    )

    def printed():
        words = [sys.executable, "first.py"]
        return subprocess.check_output(words, cwd=tmp_path, env=environment(), text=True).split()

    assert printed() == ["1.0", "2.0"]
    cached = sorted(tmp_path.rglob("*.nb[ic]"))
    assert [path.name[-6:] for path in cached if path.suffix == ".nbc"] == [".1.nbc"] * 2
    for path in cached:
        path.write_bytes(b"damaged")
    assert printed() == ["1.0", "2.0"]
    assert not any(path.exists() for path in cached)


def test_rounding_in_the_past_does_not_make_a_chain_infeasible():
    """A unit must stay on, and its last stop is 0 only within the tolerance of a proof."""
    by_lag = np.array([[[1.0, 0.0]], [[0.0, 1.0]]])
    lower, upper = (np.array(ends, float)[:, None, None] for ends in ([1, 0, -1], [1, 1, 1]))
    chains = Chains(np.ones((2, 1, 1)), lower, upper)
    past, x = np.array([1, 1e-6])[:, None, None], np.zeros((2, 2, 1))
    x[:, :1] = past
    found = simplex.Found(x, np.zeros((1, 1, 1)), np.zeros(1, bool))
    assert simplex._solve_chain_in_highs(by_lag, np.array([0]), chains, found, 0) is Status.OPTIMAL
    assert found.x[:, 1, 0] == pytest.approx([1, 0])
