"""The quick estimate of the operation, with the exact one as its judge; and a negotiation."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.advice.advise import advise
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.executor import NO_CACHE
from hedgetree.operate import estimate
from hedgetree.operate.estimate import Estimator
from hedgetree.operate.operator import Operator
from hedgetree.operate.settlement import Settler
from tests.helpers import ROOT, TOWN_ASSETS
from tests.test_hedging import CVAR, case_of
from tests.test_reuse import count_calls

PLANT = {"months": 1, "assets": {k: v for k, v in TOWN_ASSETS.items() if k != "park"}} | CVAR


def exact_and_estimated(changes):
    """On other paths than it was learnt on."""
    case = case_of(changes)
    settler = Settler.learn(case.portfolio, case.forecast_sample(), NO_CACHE)
    dispatcher = settler.dispatcher
    first, second = (
        dispatcher.forecaster.expectations(b()) for b in case.batches(FRESH_STREAM, 260)
    )
    estimator = Estimator.learn(dispatcher, first, dispatcher.run(first))
    both = (next(settler.settle(run(second), second)) for run in (dispatcher.run, estimator.run))
    return estimator, *both


def test_it_follows_the_exact_operation_on_new_paths():
    estimator, exact, quick = exact_and_estimated(PLANT)
    assert estimator.is_close
    exact_eur, quick_eur = (s.by_source_eur["assets"].sum(axis=1) for s in (exact, quick))
    assert np.sqrt(np.mean((quick_eur - exact_eur) ** 2)) < 0.05 * exact_eur.std()
    assert quick.by_source_eur["market"].sum() == pytest.approx(
        exact.by_source_eur["market"].sum(), 0.1
    )
    for commodity in ("power", "gas", "co2"):
        exact_mw, quick_mw = (s.bookings["assets"].exposure_mw(commodity) for s in (exact, quick))
        assert (quick_mw - exact_mw).mean(axis=1).std() < 0.2 * exact_mw.mean(axis=1).std()
        assert quick_mw.mean() == pytest.approx(exact_mw.mean(), rel=0.02)


def test_without_states_it_is_the_exact_operation():
    _, exact, quick = exact_and_estimated({"months": 1, "spot": {"imbalance_penalty_eur_mwh": 0}})
    assert quick.by_source_eur["assets"] == pytest.approx(exact.by_source_eur["assets"], abs=0.1)


def test_a_lone_battery_is_followed_though_its_days_trade_with_each_other():
    lone = {"assets": {"battery": TOWN_ASSETS["battery"]}}
    estimator, exact, quick = exact_and_estimated(PLANT | lone)
    exact_eur, quick_eur = (s.by_source_eur["assets"].sum(axis=1) for s in (exact, quick))
    # The estimate has its own miss and that of an exact path.
    miss_share = (quick_eur - exact_eur).std() / 2**0.5 / exact_eur.std()
    assert miss_share < 0.2
    assert estimator.miss_share == pytest.approx(miss_share, rel=0.4)


def test_a_capped_bonus_is_paid_for_its_hours_only():
    unit = TOWN_ASSETS["engine"] | {"bonus_eur_mwh": 80, "bonus_hours": 50}
    _, exact, quick = exact_and_estimated(PLANT | {"assets": PLANT["assets"] | {"engine": unit}})
    exact_eur, quick_eur = (s.by_source_eur["assets"].sum(axis=1) for s in (exact, quick))
    assert np.sqrt(np.mean((quick_eur - exact_eur) ** 2)) < 0.05 * exact_eur.std()


def test_it_is_not_used_where_it_misses_too_much_or_the_user_says_so(monkeypatch):
    counts = {"training_paths": 300, "paths": 100}
    tank = {"months": 1, "assets": {"tank": TOWN_ASSETS["tank"]}, "evaluation": counts} | CVAR
    tank["assets"] |= {"boiler": TOWN_ASSETS["boiler"] | {"mw": 200}, "pump": TOWN_ASSETS["pump"]}
    runs = count_calls(monkeypatch, Operator, "run")

    def plans(*changes):
        runs.clear()
        tables = advise(replace(case_of(tank, *changes), is_replayed=True)).tables
        return tables["out_of_sample"].query("rule == 'plan'").iloc[0], len(runs)

    (quick, few), (exact, many) = plans(), plans({"evaluation": {"exact_operation": True}})
    assert (few, many) == (1, 3)
    assert abs(quick["cvar_eur"] - exact["cvar_eur"]) < 0.2 * (
        exact["cvar_high_eur"] - exact["cvar_eur"]
    )
    monkeypatch.setattr(estimate, "MAX_MISS_SHARE", 1e-6)
    pd.testing.assert_series_equal(plans()[0], exact)


@pytest.mark.slow
def test_the_manuals_negotiation_agrees_with_a_fresh_advice(in_empty_folder, monkeypatch):
    script = runpy.run_path(ROOT / "docs/negotiation.py")
    talks, price = script["talks"], script["agreed_eur_mwh"]
    runs = count_calls(monkeypatch, Operator, "run")
    signed = talks.with_offers({"band": script["BAND"] | {"price_eur_mwh": price}}).advice
    assert not runs
    plan = signed.tables["out_of_sample"].query("rule == 'plan' and contract == 'band'").iloc[0]
    quick = talks.at_price("band", price)
    assert (quick.expected_eur, quick.bad_case_eur) == pytest.approx(
        (plan["expected_cash_eur"], -plan["cvar_eur"]), abs=10
    )
    assert talks.at_price("band", script["break_even_eur_mwh"]).lead_eur == pytest.approx(0, abs=1)
    with pytest.raises(api.HedgetreeError, match="no offer with a price"):
        talks.at_price("none", 50)
    with pytest.raises(api.HedgetreeError, match="need wind"):
        talks.with_offers({"park": {"kind": "wind", "annual_mwh": 1e4, "price_eur_mwh": 70}})
    with pytest.raises(api.HedgetreeError, match="price_eur_mwh"):
        talks.with_offers({"band": {"kind": "fixed", "base_mw": 3}})
