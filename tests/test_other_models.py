"""The consumer's and the producer's models."""

from contextlib import suppress

import numpy as np
import pytest

from hedgetree.errors import HedgetreeError, InfeasibleError, UnboundedError
from hedgetree.lp import highs
from hedgetree.params.base import RiskSetting
from hedgetree.tree.indifference import indifference_price
from tests.helpers import MEASURES, Literal, params_with, random_tree, setup_of


def literal_consumer_optimum(tree, params, setting):
    lp, cash, blocks = Literal(), [], list(params.blocks)
    per_week = 7 * len(blocks)
    for path in tree.scenario_nodes:
        cost, ends, totals = 0, [], {}
        for period, node in enumerate(path[1:]):
            week, block = period // per_week + 1, blocks[period % len(blocks)]
            kind = "weekend" if period // len(blocks) % 7 >= 5 else block
            hours, spot = len(params.blocks[block]), tree.values["spot_eur_mwh"][node]
            pieces = [
                lp.var(("piece", node, i), 0, piece.mw * hours)
                for i, piece in enumerate(params.self_production)
            ]
            used, sold, bought = (lp.var((name, node)) for name in ("used", "sold", "bought"))
            lp.within(0, sum(pieces) - used - sold, 0)
            cost += spot * (bought - sold) + sum(
                x * p.cost_eur_mwh for x, p in zip(pieces, params.self_production, strict=True)
            )
            supply = used + bought
            for name, offer in params.contracts.items():
                if week in offer.weeks:
                    energy = lp.var(
                        (name, path[(week - 1) * per_week], period), 0, offer.limit_mw * hours
                    )
                    price = (
                        offer.pool_share * spot
                        + (1 - offer.pool_share)
                        * offer.price_eur_mwh[kind][offer.weeks.index(week)]
                    )
                    supply, cost = supply + energy, cost + price * energy
                    totals[name, kind] = totals.get((name, kind), 0) + energy
            lp.within(params.demand_mw[kind] * hours, supply, params.demand_mw[kind] * hours)
            ends += [cost * -1] * ((period + 1) % per_week == 0)
        for (name, kind), total in totals.items():
            offer = params.contracts[name]
            signed = lp.var(
                ("signed", name, path[(offer.weeks[0] - 1) * per_week]), 0, 1, integer=True
            )
            lp.within(0, total - offer.energy_mwh[kind][0] * signed)
            lp.within(0, offer.energy_mwh[kind][1] * signed - total)
        cash.append(ends)
    return lp.optimum(setting, cash, tree.scenario_probability)


@pytest.mark.parametrize("seed", range(5))
def test_the_consumer_model_agrees_with_a_literal_one(seed):
    rng, classes = np.random.default_rng(seed), ["night", "day", "weekend"]
    offers = {
        name: {
            "weeks": weeks,
            "pool_share": rng.uniform(0, 0.8),
            "limit_mw": 90,
            "energy_mwh": {kind: [500 * len(weeks), 3500 * len(weeks)] for kind in classes},
            "price_eur_mwh": {kind: rng.uniform(30, 50, len(weeks)).tolist() for kind in classes},
        }
        for name, weeks in {"both": [1, 2], "first": [1], "second": [2]}.items()
    }
    blocks = {"night": [1, 2, 3, 4, 5, 6, 23, 24], "day": list(range(7, 23))}
    changes = {
        "weeks": 2,
        "blocks": blocks,
        "demand_mw": {"night": 80, "day": 150, "weekend": 70},
        "contracts": offers,
    }
    tree = random_tree(
        rng,
        28,
        5,
        lambda step, level: {"spot_eur_mwh": 38 + 12 * level + rng.normal(0, 20, len(step))},
        [0, 5, 14],
    )
    setup = setup_of("consumer", tree, changes, gap=1e-8)
    setting = RiskSetting(measure=MEASURES[seed], weight=0.7 * bool(seed), tail=0.3)
    found = setup.session("portfolio").solve(setting).score.objective_eur
    assert found == pytest.approx(literal_consumer_optimum(tree, setup.params, setting), rel=1e-6)


def test_offers_move_with_the_forecast_only_where_asked():
    tree = random_tree(
        np.random.default_rng(0), 84, 0, lambda step, _: {"spot_eur_mwh": np.full(len(step), 200.0)}
    )
    offers = params_with().consumer.model_dump()["contracts"]
    offers["week_1"]["quoted_at_eur_mwh"] = None
    setup = setup_of("consumer", tree, {"contracts": offers})
    table = (
        setup.session("portfolio")
        .solve(setup.params.risk["expectation"])
        .plan.tables["consumer_contracts"]
        .set_index("offer")
    )
    assert table.loc["week_1", "agreed_eur_mwh"] < 67
    assert 200 < table.loc["week_2", "agreed_eur_mwh"] < 230
    assert table["probability_signed"].to_dict() == pytest.approx(
        {name: float(name == "week_1") for name in offers}
    )


def thermal_tree(seed, steps=6, branchings=8):
    rng = np.random.default_rng(seed)
    typical = {
        "spot_eur_mwh": 105,
        "gas_eur_mwh": 35,
        "oil_eur_mwh": 45,
        "coal_eur_mwh": 15,
        "co2_eur_t": 75,
    }

    def draw(step, level):
        noise = bool(branchings) * 0.1
        return {
            name: price * np.exp(noise * (level + rng.normal(size=len(step))))
            for name, price in typical.items()
        }

    return random_tree(rng, steps, branchings, draw)


def test_the_producer_earns_the_clean_spread_where_nothing_is_uncertain():
    changes = {
        "weeks": 3,
        "lending_rate": 0,
        "borrowing_rate": 0,
        "cash_eur": 0,
        "units": {
            "one": {
                "mw": 100,
                "efficiency": {"gas": 0.5},
                "variable_cost_eur_mwh": 2,
                "fixed_cost_eur_h": 10,
            }
        },
        "fuels": {
            "gas": {
                "co2_t_mwh": 0.2,
                "storage_mwh": 1e6,
                "initial_mwh": 0,
                "storage_cost_eur_mwh_h": 0,
            }
        },
        "allowances": {"initial_t": 50_000},
    }
    setup = setup_of("thermal", thermal_tree(0, 3, 0), changes)
    spread = 105 - 2 - (35 + 0.2 * 75) / 0.5
    outcome = setup.session("none").solve(setup.params.risk["cvar"])
    assert outcome.score.expected_cash_eur == pytest.approx(
        3 * 168 * (100 * spread - 10) + 50_000 * 75
    )
    assert indifference_price(
        setup.session("delivery"), setup.params.risk["cvar"], outcome.score.objective_eur
    ) == pytest.approx(105)


@pytest.mark.parametrize("seed", range(5))
def test_the_guided_start_reaches_the_optimum_of_a_cold_one(seed):
    setting, found = RiskSetting(measure=MEASURES[seed], weight=0.6 * bool(seed), tail=0.2), []
    for method in ("auto", "direct"):
        setup = setup_of("thermal", thermal_tree(seed), {"weeks": 6}, method=method)
        unsigned_eur = setup.session("none").solve(setting).score.objective_eur
        price = indifference_price(setup.session("delivery"), setting, unsigned_eur)
        found.append([unsigned_eur, price])
    assert found[0] == pytest.approx(found[1], rel=1e-6)
    offer = {"offer": {"kind": "delivery", "mw": 300, "price_eur_mwh": price}}
    at_price = setup_of("thermal", thermal_tree(seed), {"weeks": 6, "contracts": offer})
    assert at_price.session("offer").solve(setting).score.objective_eur == pytest.approx(
        unsigned_eur, rel=1e-6
    )


def test_an_unbounded_or_infeasible_producer_names_the_cause():
    with pytest.raises(UnboundedError, match="lending_rate is above"):
        setup_of("thermal", thermal_tree(0), {"weeks": 6, "lending_rate": 0.2}).session("none")
    fuels = params_with().thermal.model_dump()["fuels"]
    fuels["coal"]["initial_mwh"] = 1e9
    with pytest.raises(InfeasibleError, match=r"fuels.coal: initial_mwh"):
        setup_of("thermal", thermal_tree(0), {"weeks": 6, "fuels": fuels}).session("none")


def test_the_guided_start_gives_up_at_the_time_limit(monkeypatch):
    solves, run = [], highs.run
    monkeypatch.setattr(highs, "run", lambda solver: solves.append(run(solver)))
    counts = []
    for limit_s in (None, 1e-9):
        solves.clear()
        setup = setup_of("thermal", thermal_tree(1), {"weeks": 6}, time_limit_s=limit_s)
        with suppress(HedgetreeError):  # It may have no plan yet.
            setup.session("delivery").solve(RiskSetting(measure="cvar"))
        counts.append(len(solves))
    assert counts[1] <= 2 < counts[0]
