from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from hedgetree.errors import HedgetreeError, InfeasibleError
from hedgetree.market.calendar import Hours, is_trading_day
from hedgetree.optimize.utility import problem
from hedgetree.optimize.utility.timeline import build_timeline
from hedgetree.studies.jobs import run_here
from hedgetree.studies.solving import result_tables, solve_all
from tests.helpers import MEASURES, Literal, params_with, setup_of, utility_tree

SHORT = {"start": "2024-03-27", "months": 1}


def literal_optimum(tree, params, contract, setting):
    """The model word for word, scenario by scenario, trading on every trading day."""
    lp, local = Literal(), Hours.of_months(params.start, params.months).local
    noon = {t.date(): k for k, t in enumerate(local, 1) if t.hour == 11}
    peak = np.array([t.weekday() < 5 and 8 <= t.hour < 20 for t in local])
    months = [np.flatnonzero(local.month == month) for month in local.month.unique()]
    chp, market, penalty = params.chp, params.futures, params.spot.imbalance_penalty_eur_mwh

    def auction(day):
        return max(
            (
                k
                for d, k in noon.items()
                if d < day and (params.spot.auction_days == "daily" or is_trading_day(d))
            ),
            default=0,
        )

    days = sorted(noon)
    week_ends = [max(k for k, t in enumerate(local, 1) if t.date() == day) for day in days[6::7]]
    dates = (
        [*week_ends[:-1], len(local)]
        if params.risk_dates == "weekly"
        else [hours[-1] + 1 for hours in months]
    )
    spot_paths, cash = tree.values["spot_eur_mwh"][tree.scenario_nodes[:, 1:]], []
    for path in tree.scenario_nodes:
        flows, volumes, power_before = [0] * len(path), [], None
        for k, time in enumerate(local, 1):
            node, decided = path[k], (path[auction(time.date())], k)
            spot, load, demand = (
                tree.values[name][node] for name in ("spot_eur_mwh", "load_mw", "heat_mw")
            )
            weights = [lp.var(("corner", node, i)) for i in range(len(chp.corners_mw))]
            power, heat = (
                sum(w * c[axis] for w, c in zip(weights, chp.corners_mw, strict=True))
                for axis in (0, 1)
            )
            boiler = lp.var(("boiler", node), 0, params.boiler.mw)
            bought = lp.var(("spot", decided), -np.inf)
            short = lp.var(("short", node), 0, 0 if penalty is None else np.inf)
            surplus = lp.var(("surplus", node))
            volume, price = 0, 0
            if contract.kind != "none":
                volume = contract.base_mw + contract.peak_mw * peak[k - 1]
                price = (
                    contract.price_eur_mwh
                    if contract.kind == "fixed"
                    else [contract.offpeak_price_eur_mwh, contract.peak_price_eur_mwh][
                        int(peak[k - 1])
                    ]
                )
            if contract.kind == "flexible":
                declaring = path[auction(max(time.date().replace(day=1), params.start))]
                declared = lp.var(
                    ("declared", declaring, k),
                    volume * (1 - contract.monthly_band),
                    volume * (1 + contract.monthly_band),
                )
                volumes.append(volume := lp.var(("volume", decided)))
                lp.within(0, volume - declared * (1 - contract.daily_band))
                lp.within(0, declared * (1 + contract.daily_band) - volume)
            lp.within(1, sum(weights), 1)
            lp.within(demand, heat + boiler)
            lp.within(load, bought + power + volume + short - surplus, load)
            if power_before:
                lp.within(-chp.ramp_mw_h, power - power_before, chp.ramp_mw_h)
            power_before = power
            flows[k] = (
                params.retail.power_eur_mwh * load
                + params.retail.heat_eur_mwh * demand
                - chp.power_cost_eur_mwh * power
                - chp.heat_cost_eur_mwh * heat
                - params.boiler.cost_eur_mwh * boiler
                - chp.surplus_heat_cost_eur_mwh * (heat + boiler - demand)
                - spot * bought
                - params.spot.fee_eur_mwh * lp.size(decided, bought)
                - price * volume
                - (spot + (penalty or 0)) * short
                + (min(spot, 0) if penalty is None else spot - penalty) * surplus
            )
        paid = 0
        for number, month in enumerate(months, 1):
            expiry = month[-1] + 1
            if contract.kind == "flexible":
                highest = lp.var(("highest", path[expiry]))
                for volume in volumes[:expiry]:
                    lp.within(0, highest - volume)
                due = contract.demand_charge_eur_mw * number / len(months) * highest
                flows[expiry], paid = flows[expiry] - due + paid, due
            for shape, hours in (("base", month), ("peak", month[peak[month]])):
                opening = [
                    h
                    for h in market.held
                    if (h.month, h.product) == (f"{local[month[0]]:%Y-%m}", shape)
                ]
                held, size, price = sum(h.mw for h in opening), 0, None
                for k in [
                    0,
                    *(k for d, k in noon.items() if is_trading_day(d) and k < expiry),
                    expiry,
                ] * bool(len(hours)):
                    same = tree.scenario_nodes[:, k] == path[k]
                    now = np.average(
                        spot_paths[same][:, hours].mean(axis=1),
                        weights=tree.scenario_probability[same],
                    )
                    key = (path[k], number, shape)
                    position = (
                        lp.var(("x", key), -market.limit_mw, market.limit_mw) if k < expiry else 0
                    )
                    new_size = lp.size(("x", key), position) if k < expiry else 0
                    fee = (
                        market.fee_eur_mwh * lp.size(("trade", key), position - held)
                        if k < expiry
                        else 0
                    )
                    gain = (
                        held * (now - price)
                        if k
                        else sum(h.mw * (now - h.price_eur_mwh) for h in opening)
                    )
                    flows[k] = flows[k] + len(hours) * (
                        gain - market.initial_margin_eur_mwh * (new_size - size) - fee
                    )
                    held, size, price = position, new_size, now
        booked, total = [], 0
        for k, flow in enumerate(flows):
            booked.append(new := lp.var(("cash", path[k]), -np.inf))
            lp.within(0, new - total - flow, 0)
            total = new
        cash.append([booked[k] for k in dates])
    return lp.optimum(setting, cash, tree.scenario_probability)


def random_changes(rng, seed):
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
            "limit_mw": rng.uniform(10, 100),
            "held": [{"month": "2024-03", "product": "base", "mw": 15, "price_eur_mwh": 60}]
            * (seed % 3),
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
    (solve,) = solve_all(setup, [contract], [risk], run_here)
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


def test_the_audit_discards_a_plan_that_breaks_a_constraint(tree, monkeypatch):
    read = problem._dispatch_by_node
    monkeypatch.setattr(
        problem, "_dispatch_by_node", lambda *a: read(*a) | {"spot_mw": read(*a)["spot_mw"] + 1}
    )
    setup = setup_of("utility", tree, SHORT)
    with pytest.raises(HedgetreeError, match="power balance"):
        setup.session("none").solve(setup.params.risk["cvar"])


def test_one_failed_solve_keeps_the_other_rows(tree):
    def watch(name, piece):
        if name.endswith("fixed, cvar"):
            raise MemoryError("no room")
        return piece()[0]

    setup = setup_of("utility", tree, SHORT)
    solves = solve_all(
        setup, ["none", "fixed"], ["cvar", "expectation"], lambda jobs: run_here(jobs, watch)
    )
    results = result_tables(setup, solves, "")["results"]
    assert results["status"].tolist() == ["optimal", "optimal", "error", "optimal"]
    assert "no room" in results["message"][2]


def test_the_calendar_of_2024():
    timeline = build_timeline(params_with({"utility": {"start": "2024-01-01"}}).utility)
    assert len(timeline.hours) == 8784
    assert timeline.hours.peak.sum() == 262 * 12
    assert len(timeline.trading_steps) == 1 + 262 - 8
    assert len(timeline.risk_steps) == 52
    assert timeline.hours.step_ends[timeline.risk_steps[12]] == pd.Timestamp(
        "2024-04-01", tz="Europe/Berlin"
    )
