"""Risk as a constraint, the value at risk, and the plan under dearer fuel."""

import numpy as np
import pytest

from hedgetree import api
from hedgetree.errors import HedgetreeError
from hedgetree.lp import risk
from hedgetree.params.base import RiskSetting
from hedgetree.studies.utility import with_dearer_fuel
from hedgetree.tree.results import failures
from tests.helpers import params_with, setup_of, utility_tree
from tests.test_hedging import CVAR, plan_row, planned
from tests.test_other_models import thermal_tree

UTILITY = {"start": "2027-01-27", "months": 1, "futures": {"fee_eur_mwh": 3}}


def test_the_value_at_risk_by_hand():
    outcomes, probability = np.array([5.0, -20, 1, -8]), np.array([0.5, 0.1, 0.2, 0.2])
    assert [risk.var(outcomes, probability, tail) for tail in (0.05, 0.1, 0.25, 0.4)] == [
        20,
        8,
        8,
        -1,
    ]


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize("measure", ["cvar", "pooled_cvar"])
def test_a_limit_at_a_weighted_plans_risk_gives_that_plans_expected_cash(rng, method, measure):
    tree = utility_tree(rng, params_with({"utility": UTILITY}).utility, 6)
    session = setup_of("utility", tree, UTILITY, method=method, gap=1e-8).session("none")
    free = session.solve(RiskSetting(measure=measure, weight=1e-6, tail=0.2)).score
    weighted = session.solve(RiskSetting(measure=measure, weight=0.6, tail=0.2)).score
    assert weighted.expected_cash_eur < free.expected_cash_eur - 10
    limited = session.solve(RiskSetting(measure=measure, limit_eur=weighted.risk_eur, tail=0.2))
    assert limited.score.risk_eur == pytest.approx(weighted.risk_eur, abs=1)
    assert limited.score.objective_eur == pytest.approx(-weighted.expected_cash_eur, abs=1)


def test_a_limit_that_no_plan_meets_names_the_least_risk():
    tree = thermal_tree(3)

    def solved(setting):
        changes = {"weeks": tree.steps, "risk": {"own": {"measure": "cvar", **setting}}}
        return api.solve("thermal", tree.to_frame(), {"thermal": changes})["results"]

    least_eur = solved({"weight": 1})["risk_eur"]
    none = solved({"limit_eur": least_eur.min() - 1e5})
    assert set(none["status"]) == {"infeasible"}
    named = none["message"].str.extract(r"least is (\S+)")[0].str.replace(",", "").astype(float)
    assert named.tolist() == pytest.approx(least_eur.tolist(), rel=1e-3)
    assert len(failures(none.assign(study="thermal"))) == 2
    assert "optimal" in set(solved({"limit_eur": named.min()})["status"])
    one = solved({"limit_eur": least_eur.mean()})
    assert set(one["status"]) == {"optimal", "infeasible"}
    assert not failures(one.assign(study="thermal"))
    with pytest.raises(HedgetreeError, match="either weight or limit_eur"):
        solved({"limit_eur": 0, "weight": 0.5})


@pytest.mark.slow
def test_on_paths_the_cheapest_hedge_within_the_limit_is_taken():
    free = planned(CVAR)[1]
    hedged, unhedged = plan_row(free), plan_row(free, "no_hedge")
    between_eur = (hedged["cvar_eur"] + unhedged["cvar_eur"]) / 2
    tables = planned({"risk": {"cvar": {"measure": "cvar", "limit_eur": between_eur}}})[1]
    room_eur = unhedged["cvar_eur"] - hedged["cvar_eur"]
    assert plan_row(tables)["cvar_eur"] == pytest.approx(between_eur, abs=0.1 * room_eur)
    assert plan_row(tables)["expected_cash_eur"] > hedged["expected_cash_eur"]
    assert tables["limit_checks"]["met"].all()
    beyond = {"measure": "cvar", "limit_eur": hedged["cvar_eur"] - room_eur}
    (check,) = planned({"risk": {"cvar": beyond}})[1]["limit_checks"].itertuples()
    assert not check.met
    assert check.nearest == pytest.approx(hedged["cvar_eur"], abs=0.1 * room_eur)


def test_dearer_fuel_is_the_plant_with_dearer_costs(rng):
    changes = UTILITY | {"risk": {"neutral": {"measure": "expectation"}}}
    tree = utility_tree(rng, params_with({"utility": changes}).utility)
    setup = setup_of("utility", tree, changes)
    same, dear = (with_dearer_fuel(setup, r)["fuel_sensitivity"] for r in (0, 0.5))
    costs = {
        "chp": {"power_cost_eur_mwh": 157.5, "heat_cost_eur_mwh": 36},
        "boiler": {"cost_eur_mwh": 82.5},
    }
    twin = setup_of("utility", tree, changes | costs).session("none")
    expected_eur = twin.solve(setup.params.risk["neutral"]).score.objective_eur
    assert dear["objective_eur"].item() == pytest.approx(expected_eur, rel=1e-5)
    assert dear["chp_power_mwh"].item() < same["chp_power_mwh"].item()
