from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from hedgetree import api, files
from hedgetree.errors import HedgetreeError
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.params.base import TolerantTreeSettings
from hedgetree.tree.build.forward import representatives
from hedgetree.tree.build.hourly import hourly_tree
from hedgetree.tree.build.nested import nested_distance
from hedgetree.tree.build.nested_reduction import improve
from hedgetree.tree.build.reduction import reduce_scenarios
from hedgetree.tree.storage import TreeShape, read_tree, tree_of_frame
from hedgetree.tree.tree import Tree
from tests.helpers import Literal, random_tree


def test_fast_forward_selection_reaches_the_reference_distances():
    sizes = np.array([0.5, 0.6, 0.7, 0.9, 1.1, 1.3, 1.6, 1.9, 2.3, 2.7])
    paths = np.cumsum(np.array(list(product([-1, 1], repeat=10))) * sizes, axis=1)
    distances = reduce_scenarios(paths, np.full(1024, 1 / 1024), 512, "chebyshev").distances
    assert distances[[0, 399, 511]] == pytest.approx([5.31406, 0.609375, 0.5], abs=1e-5)


@given(
    st.integers(0, 10_000),
    st.integers(1, 300),
    st.sampled_from(["cityblock", "euclidean", "chebyshev"]),
    st.booleans(),
)
def test_the_selection_equals_its_brute_force_twin(seed, count, metric, with_ties):
    rng = np.random.default_rng(seed)
    points = (
        rng.integers(0, 4, (count, 3)).astype(float) if with_ties else rng.normal(size=(count, 3))
    )
    probability = np.full(count, 1 / count) if with_ties else rng.dirichlet(np.ones(count))
    distance, kept, nearest = cdist(points, points, metric), [], np.full(count, np.inf)
    while len(kept) < 20 and probability @ nearest > 0:
        remaining = np.minimum(distance, nearest) @ probability
        kept.append(int(np.argmax(remaining <= remaining.min() + 1e-11)))
        nearest = np.minimum(nearest, distance[kept[-1]])
    reduction = reduce_scenarios(points, probability, 20, metric)
    assert reduction.kept.tolist() == kept
    assert reduction.distances[-1] == pytest.approx(probability @ nearest)
    assert reduction.probability == pytest.approx(
        np.bincount(distance[kept].argmin(axis=0), probability)
    )


def test_a_tolerance_stops_at_the_first_count_that_meets_it():
    points = np.random.default_rng(0).normal(size=(200, 2))
    distances = reduce_scenarios(points, np.full(200, 0.005), 200, "cityblock", 0.3).distances
    assert distances[-1] <= 0.3 * distances[0] < distances[-2]


def binary_tree(leaves):
    step = np.log2(np.arange(15) + 1).astype(int)
    return Tree(
        np.array([-1, *np.arange(14) // 2]), step, 0.5**step, {"x": np.r_[np.zeros(7), leaves]}
    )


def test_the_nested_distance_sees_when_information_arrives():
    late = binary_tree([1, 3, 20, 40, 2, 4, 21, 41])
    early = binary_tree([1, 21, 3, 41, 2, 20, 4, 40])
    assert nested_distance(late, early, order=1) == pytest.approx(8.75)
    assert nested_distance(late, late, order=1) == 0


def literal_nested_distance(a, b):
    """One LP over all pairs of nodes."""
    from hedgetree.params.base import RiskSetting

    lp, cost = Literal(), 0
    lp.within(1, lp.var((0, 0)), 1)
    for m, n in product(range(len(a)), range(len(b))):
        if a.step[m] == b.step[n]:
            cost += (a.values["x"][m] - b.values["x"][n]) ** 2 * lp.var((m, n))
            rows, columns = np.flatnonzero(a.parent == m), np.flatnonzero(b.parent == n)
            for i in rows:
                lp.within(
                    0,
                    sum(lp.var((i, j)) for j in columns)
                    - a.probability[i] / a.probability[m] * lp.var((m, n)),
                    0,
                )
            for j in columns:
                lp.within(
                    0,
                    sum(lp.var((i, j)) for i in rows)
                    - b.probability[j] / b.probability[n] * lp.var((m, n)),
                    0,
                )
    return lp.optimum(RiskSetting(measure="expectation"), [[cost * -1]], [1]) ** 0.5


@given(st.integers(0, 10_000))
def test_the_nested_distance_equals_the_literal_lp_and_reduction_never_raises_it(seed):
    rng = np.random.default_rng(seed)
    big, small = (
        random_tree(rng, 3, count, lambda step, level: {"x": level + 0.1 * step})
        for count in (12, 4)
    )
    assert nested_distance(big, small) == pytest.approx(
        literal_nested_distance(big, small), rel=1e-6
    )
    improved, distances = improve(big, small, {"x": 1.0})
    assert np.all(np.diff(distances) <= 1e-9)
    assert distances[-1] < distances[0]
    assert nested_distance(big, improved) == pytest.approx(distances[-1])
    tree_of_frame(improved.to_frame(), "reduced", TreeShape(["x"], 3))


def test_forward_construction_splits_where_the_paths_differ_and_never_rejoins():
    first = np.array([[0.0], [0.1], [10], [10.1]])
    second = np.array([[0.0], [5], [0], [0.1]])
    chosen = representatives([first, second], [2, 3])
    assert pd.factorize(chosen[:, 0])[0].tolist() == [0, 0, 1, 1]
    assert pd.factorize(chosen[:, 1])[0].tolist() == [0, 1, 2, 2]


@pytest.fixture(scope="module")
def fan():
    hours, rng = Hours.of_months(date(2024, 1, 10), 5), np.random.default_rng(0)
    walk = np.cumsum(rng.normal(size=(200, len(hours))), axis=1)
    return Paths(
        hours.utc, {"spot_eur_mwh": np.exp(walk / 50) * 50 - 40, "load_mw": 100 + walk / 10}
    ), hours


def test_the_hourly_tree_keeps_monthly_means_and_branches_throughout(fan):
    paths, hours = fan
    tree = hourly_tree(
        paths, hours, TolerantTreeSettings(paths=200, scenarios=20, tolerance=None)
    ).tree
    assert tree.scenarios == 20
    assert set(hours.month[tree.step[tree.child_count > 1]]) == set(range(5))
    for name, values in paths.values.items():
        expected = tree.scenario_probability @ tree.values[name][tree.scenario_nodes[:, 1:]]
        for month, band in product(range(5), (hours.peak, True)):
            own = (hours.month == month) & band
            assert expected[own].mean() == pytest.approx(values[:, own].mean())


def test_the_hourly_tree_grows_until_it_meets_a_tolerance(fan):
    loose, tight = (
        hourly_tree(*fan, TolerantTreeSettings(paths=200, scenarios=150, tolerance=t))
        for t in (0.6, 0.3)
    )
    assert loose.figures["distance relative to a single scenario"] <= 0.6
    assert tight.figures["distance relative to a single scenario"] <= 0.3
    assert 1 < loose.tree.scenarios < tight.tree.scenarios < 150


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (3, "parent", 5, "node 3: its parent must be an earlier node"),
        (3, "step", 3, "node 3: its step"),
        (14, "probability", 0.2, "node 6: its children's probabilities"),
        (14, "probability", 0, "node 14: its probability must be above 0"),
        (5, "x", np.nan, "data row 6: x is empty"),
        (5, "node", 4, "node 5: this number is missing or repeated"),
        (0, "parent", 0, "the root needs parent -1"),
    ],
)
def test_a_malformed_tree_is_refused_with_its_place(tmp_path, row, column, value, message):
    frame = binary_tree(range(8)).to_frame()
    frame.loc[row, column] = value
    frame.to_csv(tmp_path / "tree.csv", index=False)
    with pytest.raises(HedgetreeError, match=message):
        read_tree(tmp_path / "tree.csv", TreeShape(["x"], 3))


def test_a_tree_of_the_wrong_shape_is_refused():
    frame = binary_tree(range(8)).to_frame()
    for changed, columns, steps, message in [
        (frame, ["y"], 3, "column y is missing"),
        (frame, ["x"], 4, "has 3 steps"),
        (frame[:-2], ["x"], 3, "node 6: it is a leaf"),
    ]:
        with pytest.raises(HedgetreeError, match=message):
            tree_of_frame(changed, "tree", TreeShape(columns, steps))


def test_parquet_and_german_csv_give_the_same_tree(tmp_path):
    frame = binary_tree(np.arange(8) + 0.125).to_frame()
    frame.to_csv(tmp_path / "tree.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    files.write_parquet(tmp_path / "tree.parquet", frame)
    for name in ("tree.csv", "tree.parquet"):
        pd.testing.assert_frame_equal(
            read_tree(tmp_path / name, TreeShape(["x"], 3)).to_frame(), frame
        )


def test_reducing_a_tree_keeps_shared_nodes_shared():
    reduced = api.reduce_tree(binary_tree([0, 10, 0.1, 10.1, 0.2, 10.2, 0.1, 10.1]).to_frame(), 2)
    leaves = reduced[reduced["step"] == 3]
    assert sorted(leaves["x"]) == pytest.approx([0.1, 10.1], abs=0.11)
    assert leaves["probability"].tolist() == [0.5, 0.5]
    assert len(reduced) < 7
