import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedgetree.lp import risk
from hedgetree.lp.direct import run_whole
from hedgetree.lp.program import compile_parts, new_part
from hedgetree.params.base import RiskSetting
from hedgetree.tree.tree import Tree
from tests.helpers import MEASURES, random_tree


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("cvar", 8.24),
        ("pooled_cvar", 7.093333),
        ("mean_cash_cvar", 4.453333),
        ("lowest_cash_cvar", 11.76),
    ],
)
def test_measures_match_the_example_worked_by_hand(measure, expected):
    parent = np.array([-1, *np.arange(14) // 2])
    probability = np.array(
        [1, 0.6, 0.4, 0.5, 0.5, 0.25, 0.75, 0.5, 0.5, 0.2, 0.8, 0.5, 0.5, 0.4, 0.6]
    )
    for node in range(1, 15):
        probability[node] *= probability[parent[node]]
    cash = np.array([0, 4, -2, 10, -6, -12, 3, 14, 2, -20, 5, -8, 1, -4, 9.0])
    tree = Tree(parent, np.log2(np.arange(15) + 1).astype(int), probability, {})
    score = risk.score(
        RiskSetting(measure=measure, tail=0.25),
        cash[tree.scenario_nodes[:, 1:]],
        tree.scenario_probability,
    )
    assert score.risk_eur == pytest.approx(expected, abs=1e-6)


@given(st.integers(0, 10_000), st.sampled_from(MEASURES[1:]), st.floats(0, 1), st.floats(0.01, 1))
def test_the_rows_of_a_measure_agree_with_its_numpy_form(seed, measure, weight, tail):
    rng = np.random.default_rng(seed)
    tree = random_tree(rng, 4, 6, lambda step, _: {"cash": rng.normal(0, 100, len(step))})
    setting = RiskSetting(measure=measure, weight=weight, tail=tail)
    cash = tree.values["cash"]
    nodes = tree.scenario_nodes[:, 1:]
    part = new_part()
    part.cash = pyo.Var(range(len(tree)), bounds=lambda _, node: (cash[node], cash[node]))
    part.objective = pyo.Objective(
        expr=risk.add_objective_terms(part, setting, part.cash, nodes, tree.scenario_probability)
    )
    expected = risk.score(setting, cash[nodes], tree.scenario_probability).objective_eur
    assert run_whole(compile_parts([part]), 1e-9, None).objective == pytest.approx(
        expected, abs=1e-4
    )
