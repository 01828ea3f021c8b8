"""A gas store against an exact dynamic program and an LP, and its hedge."""

import numpy as np
import pytest
from scipy.optimize import linprog

from hedgetree.errors import HedgetreeError
from hedgetree.portfolio.storage_rule import StoreRule, StoreTerms
from tests.helpers import FUEL_FUTURES, params_with
from tests.test_hedging import CVAR, TOWN
from tests.test_lifetime import advised

DAYS, LEVELS, IN_EUR, OUT_EUR = 120, 20, 0.3, 0.1
TERMS = StoreTerms(LEVELS, 5, 5, *(np.full(DAYS, each) for each in (1.0, 2.0, IN_EUR, OUT_EUR)))


def chain(reversion, season):
    """Nine prices, between which it moves by one step a day at most."""
    steps = np.arange(-4, 5)
    up, down = (0.25 * np.clip(1 - sign * reversion * steps, 0, 2) for sign in (1, -1))
    moves = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    curve = 30 + season * np.cos(np.arange(DAYS) * 2 * np.pi / DAYS)
    return moves + np.diag(1 - moves.sum(axis=1)), curve[:, None] * np.exp(0.08 * steps)


def cash_eur(change_mwh, price_eur_mwh):
    return -price_eur_mwh * change_mwh - np.maximum(IN_EUR * change_mwh, -OUT_EUR * change_mwh)


def exact_eur(moves, prices):
    worth = np.where(np.arange(LEVELS + 1) == 5, 0, -1e9) * np.ones((9, 1))
    for day in reversed(range(DAYS)):
        later = np.pad(moves @ worth, ((0, 0), (2, 1)), constant_values=-1e9)
        choices = [
            later[:, 2 + change :][:, : LEVELS + 1] + cash_eur(change, prices[day])[:, None]
            for change in (-2, -1, 0, 1)
        ]
        worth = np.max(choices, axis=0)
    return worth[4, 5]


def intrinsic_eur(curve):
    so_far = np.tri(DAYS) @ np.hstack([np.eye(DAYS), -np.eye(DAYS)])
    limits = np.r_[np.full(DAYS, LEVELS - 5), np.full(DAYS, 5)]
    cost, bounds = np.r_[curve + IN_EUR, OUT_EUR - curve], [(0, 1)] * DAYS + [(0, 2)] * DAYS
    return -linprog(cost, np.vstack([so_far, -so_far]), limits, so_far[-1:], [0], bounds).fun


def drawn(rng, moves, prices, paths):
    states = np.full((paths, DAYS), 4)
    for day in range(1, DAYS):
        states[:, day] = (rng.random((paths, 1)) > moves.cumsum(axis=1)[states[:, day - 1]]).sum(1)
    return prices[np.arange(DAYS), states], states


@pytest.mark.parametrize(("reversion", "season"), [(0.25, 0), (0.1, 4), (0.25, 4)])
def test_its_value_is_near_an_exact_programs_and_above_the_intrinsic_one(rng, reversion, season):
    moves, prices = chain(reversion, season)
    chances = np.array([np.linalg.matrix_power(moves, day)[4] for day in range(DAYS)])
    curve, training = (chances * prices).sum(axis=1), drawn(rng, moves, prices, 250)[0]
    # As in the price model, the training paths' mean is the curve.
    rule = StoreRule.learnt(TERMS, training * curve / training.mean(axis=0))
    fresh = drawn(rng, moves, prices, 4000)[0]
    changes_mwh = rule.changes_mwh(fresh)
    levels_mwh = 5 + changes_mwh.cumsum(axis=1)
    assert -1e-9 <= levels_mwh.min() < levels_mwh.max() <= LEVELS + 1e-9
    assert levels_mwh[:, -1] == pytest.approx(5)
    value_eur = cash_eur(changes_mwh, fresh).sum(axis=1).mean()
    assert value_eur == pytest.approx(exact_eur(moves, prices), rel=0.03)
    assert value_eur > intrinsic_eur(curve)


def test_on_one_known_path_it_earns_the_intrinsic_value():
    curve = chain(0, 4)[1][:, 4]
    changes_mwh = StoreRule.learnt(TERMS, curve[None]).changes_mwh(curve[None])
    assert cash_eur(changes_mwh, curve).sum() == pytest.approx(intrinsic_eur(curve), rel=0.005)


STORE = {"kind": "gas_store", "mwh": 30_000, "in_mw": 50, "out_mw": 50, "initial_mwh": 30_000}


def test_it_is_long_when_it_gives_and_short_when_it_fills_and_is_hedged():
    """The synthetic curve falls from January to March."""
    alone = {"assets": {"cavern": STORE}, "months": 3, "futures": {"gas": FUEL_FUTURES["gas"]}}
    plan = advised({"none": {"kind": "none"}}, CVAR, alone)[1].advised
    delta_mwh = plan.tables["position"].query("commodity == 'gas'").set_index("month")["delta_mwh"]
    assert delta_mwh["2027-01"] > 5000 > -5000 > delta_mwh["2027-03"]
    risk_eur = {rule: plan.scores["cvar", rule]["cvar"].value for rule in ("plan", "no_hedge")}
    assert risk_eur["plan"] < 0.7 * risk_eur["no_hedge"]
    (value,) = plan.tables["flexibility_values"].itertuples()
    assert value.expected_eur > value.intrinsic_eur > 0


def test_a_level_that_it_cannot_return_from_is_refused():
    changes = {"assets": {"cavern": STORE | {"in_mw": 1}}, "opening": {"cavern": {"mwh": 0}}}
    with pytest.raises(
        HedgetreeError, match=r"assets.cavern: it cannot get from its opening level"
    ):
        params_with({"utility": TOWN | changes | {"sales": {}}})
