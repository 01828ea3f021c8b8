from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.timeline import build_timeline
from hedgetree.tree.results import result_tables
from hedgetree.tree.session import Session
from hedgetree.tree.solving import solve_all
from hedgetree.tree.utility import plan
from tests.helpers import MEASURES, TOWN_ASSETS, params_with, setup_of, utility_tree
from tests.literal_utility import literal_optimum

SHORT = {"start": "2024-03-27", "months": 1}


def random_changes(rng, seed):
    mw = [-30, 120][seed % 2]
    schedule = {"base_mw": rng.uniform(0, 60), "peak_mw": rng.uniform(0, 30)}
    flexible = {
        "kind": "flexible",
        "peak_price_eur_mwh": 80,
        "offpeak_price_eur_mwh": 62,
        "demand_charge_eur_mw": rng.uniform(0, 3000),
        "monthly_band": rng.uniform(0, 1),
        "daily_band": rng.uniform(0, 0.5),
        **schedule,
    }
    return {
        "start": str(date(2024, 3, 28) + timedelta(days=int(rng.integers(3)))),
        "months": 2 if seed < 2 else 1,
        "risk_dates": "monthly" if seed == 1 else "weekly",
        "chp": {"ramp_mw_h": rng.uniform(4, 20), "power_cost_eur_mwh": rng.uniform(50, 100)},
        "spot": {
            "auction_days": ["daily", "trading_days"][seed % 2],
            "imbalance_penalty_eur_mwh": [15, None, 0.01][seed % 3],
        },
        "futures": {
            "fee_eur_mwh": [0.02, 3][seed % 2],
            "initial_margin_eur_mwh": rng.uniform(0, 6),
            "margins": "none" if seed in (1, 4, 7) else "fixed",
            "limit_mw": rng.uniform(10, 100),
            "held": [{"month": "2024-03", "product": "base", "mw": 15, "price_eur_mwh": 60}]
            * (seed % 3)
            + [
                {
                    "month": "2024-03",
                    "product": "base",
                    "mw": mw,
                    "price_eur_mwh": 95,
                    "forward": True,
                }
            ]
            * (seed % 5 in (0, 1)),
        },
        "contracts": {
            "offer": [
                flexible,
                {"kind": "fixed", "price_eur_mwh": 70, **schedule},
                {"kind": "none"},
            ][seed % 4 % 3]
        },
        "risk": {
            "any": {
                "measure": MEASURES[(seed + 2) % 5],
                **(
                    {}
                    if seed % 5 == 3
                    else {"weight": [0.9, 1][seed % 2], "tail": rng.uniform(0.01, 0.5)}
                ),
            }
        },
    } | ({"start": "2024-03-11"} if seed in (5, 7) else {})


@pytest.mark.parametrize("seed", range(10))
def test_both_methods_agree_with_a_literal_model_on_random_cases(seed):
    rng = np.random.default_rng(seed)
    changes = random_changes(rng, seed)
    params = params_with({"utility": changes}).utility
    steps = len(Hours.of_months(params.start, params.months))
    # Branchings at the root, at noon, and in the last days of a month are the delicate ones.
    tree = utility_tree(rng, params, 3, [0, 12, 36, 40, steps // 2, steps - 30])
    assert tree.values["spot_eur_mwh"].min() < 0
    expected = literal_optimum(tree, params, params.contracts["offer"], params.risk["any"])
    for method in ("auto", "direct"):
        outcome = (
            setup_of("utility", tree, changes, method=method, gap=1e-7)
            .session("offer")
            .solve(params.risk["any"])
        )
        assert outcome.score.objective_eur == pytest.approx(expected, rel=1e-6, abs=1)
        assert outcome.gap <= 1e-7


@pytest.fixture(scope="module")
def tree():
    return utility_tree(np.random.default_rng(1), params_with({"utility": SHORT}).utility)


@pytest.mark.parametrize("contract", ["fixed", "flexible"])
@pytest.mark.parametrize("risk", ["expectation", "cvar"])
def test_at_the_indifference_price_signing_equals_not_signing(tree, contract, risk):
    offers = params_with().utility.model_dump()["contracts"]
    offers["flexible"]["demand_charge_eur_mw"] = 300
    setup = setup_of("utility", tree, SHORT | {"contracts": offers})
    (solve,) = solve_all(setup, [contract], [risk])
    shift = (
        solve.figures["indifference_eur_mwh"] - setup.session(contract).problem.offer.price_eur_mwh
    )
    offers[contract] |= {
        key: value + shift
        for key, value in offers[contract].items()
        if key.endswith("price_eur_mwh")
    }
    moved = setup_of("utility", tree, SHORT | {"contracts": offers})
    signed, unsigned = (
        moved.session(name).solve(moved.params.risk[risk]).score.objective_eur
        for name in (contract, "none")
    )
    assert abs(shift) > 1
    assert signed == pytest.approx(unsigned, abs=0.01 * 45 * tree.steps)


def test_a_time_limit_returns_a_feasible_plan_with_a_proven_gap():
    changes = {"start": "2024-03-25", "months": 2}
    tree = utility_tree(np.random.default_rng(2), params_with({"utility": changes}).utility)
    hurried, patient = (
        setup_of("utility", tree, changes, time_limit_s=limit) for limit in (1e-6, None)
    )
    early, best = (
        setup.session("flexible").solve(setup.params.risk["cvar"]) for setup in (hurried, patient)
    )
    assert best.gap <= 1e-5 < early.gap
    assert (early.status, best.status) == ("time_limit", "optimal")
    assert (
        -20
        < early.score.objective_eur - best.score.objective_eur
        <= early.gap * max(abs(early.score.objective_eur), 1e5)
    )


def with_heat(tree, by_step):
    heat = np.array([by_step.get(step, 30.0) for step in tree.step])
    return replace(tree, values={**tree.values, "heat_mw": heat})


def test_heat_above_capacity_names_the_first_hour(tree):
    with pytest.raises(
        InfeasibleError, match=r"Heat demand of 300.0 MW .* 2024-03-28 05:00 CET .*boiler.mw by 160"
    ):
        setup_of("utility", with_heat(tree, {30: 300, 50: 400}), SHORT).session("none")


def test_a_store_that_runs_empty_names_the_heat_and_its_first_hour(tree):
    assets = {"boiler": TOWN_ASSETS["boiler"] | {"mw": 50, "gas_per_heat": 0}}
    assets["tank"] = TOWN_ASSETS["tank"] | {"mwh": 60, "loss_per_h": 0}
    cold = with_heat(tree, dict.fromkeys(range(30, 42), 70))
    changes = {"start": SHORT["start"], "months": 1, "assets": assets}
    (solve,) = solve_all(setup_of("utility", cold, changes), ["none"], ["cvar"])
    assert "heat balance fails in 12 steps, first at 2024-03-28 05:00 CET" in solve.message


def test_the_audit_discards_a_plan_that_breaks_a_constraint(tree, monkeypatch):
    read = plan._decisions_by_node
    monkeypatch.setattr(
        plan, "_decisions_by_node", lambda *a: read(*a) | {"spot_mw": read(*a)["spot_mw"] + 1}
    )
    setup = setup_of("utility", tree, SHORT)
    with pytest.raises(HedgetreeError, match="power balance"):
        setup.session("none").solve(setup.params.risk["cvar"])


def test_one_failed_solve_keeps_the_other_rows(tree, monkeypatch):
    solve = Session.solve

    def failing(session, setting):
        if session.problem.offer and setting.is_averse:
            raise MemoryError("no room")
        return solve(session, setting)

    monkeypatch.setattr(Session, "solve", failing)
    setup = setup_of("utility", tree, SHORT)
    solves = solve_all(setup, ["none", "fixed"], ["cvar", "expectation"])
    results = result_tables(setup, solves, "")["results"]
    assert results["status"].tolist() == ["optimal", "optimal", "error", "optimal"]
    assert "no room" in results["message"][2]


def test_the_calendar_of_2024():
    timeline = build_timeline(
        Hours.of_months(date(2024, 1, 1), 12), "daily", "weekly", np.zeros(8784)
    )
    assert len(timeline.hours) == 8784
    assert timeline.hours.peak.sum() == 262 * 12
    assert len(timeline.trading_steps) == 1 + 262 - 8
    assert len(timeline.risk_steps) == 52
    assert timeline.hours.step_ends[timeline.risk_steps[12]] == pd.Timestamp(
        "2024-04-01", tz="Europe/Berlin"
    )


def test_the_tree_gives_no_break_even_for_a_wind_offer():
    offers = {
        kind: {"kind": kind, "annual_mwh": 5e4, "price_eur_mwh": 60} for kind in ("wind", "solar")
    }
    changes = SHORT | {"assets": {"boiler": TOWN_ASSETS["boiler"] | {"mw": 200}}}
    changes["contracts"] = offers | {"none": {"kind": "none"}}
    tree = utility_tree(np.random.default_rng(1), params_with({"utility": changes}).utility)
    wind, solar = solve_all(setup_of("utility", tree, changes), list(offers), ["expectation"])
    assert np.isnan(wind.figures["indifference_eur_mwh"])
    assert np.isfinite(solar.figures["indifference_eur_mwh"])
