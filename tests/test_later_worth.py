"""Operation that must save for later, or that meets outages, with foresight as its judge."""

from dataclasses import replace
from datetime import date
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from hedgetree.errors import HedgetreeError
from hedgetree.market.calendar import Hours
from hedgetree.operate.columns import views_of
from hedgetree.operate.foresight import foresee
from hedgetree.operate.outages import simulate_outages
from hedgetree.portfolio.kind import Sight
from hedgetree.portfolio.kinds.chp import Chp
from hedgetree.portfolio.kinds.swing import Swing
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.timeline import calendar_columns, on_paths
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.utility import STUDY
from tests.helpers import TOWN_ASSETS, params_with, settler_of

SPRING = {"start": "2027-03-01", "months": 2, "contracts": {"none": {"kind": "none"}}}
UNIT = {
    "kind": "chp",
    "corners_mw": [[8, 0], [20, 0]],
    "ramp_mw_h": 6,
    "power_cost_eur_mwh": 4,
    "heat_cost_eur_mwh": 0,
    "gas_per_power": 2.3,
    "can_stop": True,
    "start_cost_eur": 100,
}


@pytest.mark.parametrize(
    ("total_mwh", "price"), [((240, 480), 30), ((720, 960), 33), ((0, 240), 30)]
)
def test_a_swing_is_worth_nearly_what_an_exact_dynamic_program_finds(total_mwh, price):
    """Gas moves on a chain of 9 prices, and a day takes 0 or 24 MWh."""
    rng, hours = np.random.default_rng(1), Hours(date(2027, 4, 1), date(2027, 5, 31))
    prices, states = 30 * np.exp(np.linspace(-0.6, 0.6, 9)), np.arange(9)
    moves = np.exp(-0.5 * (states - 4 - 0.8 * (states[:, None] - 4)) ** 2)
    moves /= moves.sum(axis=1, keepdims=True)
    taken = 24 * np.arange(len(hours.days) + 2)
    worth = np.where((taken >= total_mwh[0]) & (taken <= total_mwh[1]), 0, -1e12) * np.ones((9, 1))
    takes = []
    for _ in hours.days:
        later = moves @ worth
        taking = 24 * (prices[:, None] - price) + np.pad(later[:, 1:], ((0, 0), (0, 1)), "edge")
        takes.insert(0, taking > later)
        worth = np.maximum(taking, later)

    def draw(paths):
        state = np.full((paths, len(hours.days)), 4)
        for day in range(1, len(hours.days)):
            state[:, day] = (rng.random((paths, 1)) > moves.cumsum(1)[state[:, day - 1]]).sum(1)
        gas = prices[state][:, hours.day]
        return state, on_paths({"spot_eur_mwh": gas, "gas_eur_mwh": gas}, calendar_columns(hours))

    swing = Swing(
        kind="swing", commodity="gas", mw=(0, 1), total_mwh=total_mwh, price_eur_mwh=price
    )
    training, (state, fresh) = draw(250)[1], draw(4000)
    volume_mw = swing.nomination(training, Sight(training, training), {})(Sight(fresh, fresh))[
        "volume_mw"
    ]
    assert (
        total_mwh[0] - 1e-6
        <= volume_mw.sum(1).min()
        <= volume_mw.sum(1).max()
        <= total_mwh[1] + 1e-6
    )
    # The exact rule on the same paths takes out their sampling error.
    days_taken, exact_eur = np.zeros(len(state), int), 0
    for day, take in enumerate(takes):
        now = take[state[:, day], days_taken]
        days_taken, exact_eur = (
            days_taken + now,
            exact_eur + 24 * now * (prices[state[:, day]] - price),
        )
    lost_eur = np.mean(exact_eur - (volume_mw * (fresh["gas_eur_mwh"] - price)).sum(axis=1))
    assert -0.005 < lost_eur / abs(worth[4, 0]) < 0.03


@cache
def paths():
    params = params_with({"utility": SPRING | {"assets": TOWN_ASSETS}})
    return STUDY.simulator(fit_folder(STUDY, params, None)[0], params.utility)(140)


def operated(assets, count, **changes):
    """By path, with forecasts and with foresight; and what the operation did."""
    params = params_with({"utility": SPRING | {"assets": assets, "sales": {}} | changes})
    columns = {name: paths().values[name] for name in params.utility.uses}
    drawn = replace(paths(), values=columns)
    settler, fresh = (
        settler_of(params.utility, drawn.take(slice(128))),
        drawn.take(slice(-count, None)),
    )
    dispatcher = settler.dispatcher
    seen = dispatcher.forecaster.expectations(fresh)
    (settled,) = settler.settle(dispatcher.run(seen), seen)
    views = views_of(dispatcher.site, seen, dispatcher.timeline.hours)
    solver = params.solver.model_copy(update={"gap": 1e-3})
    markets = [{k: column[[p]] for k, column in views.actual.items()} for p in range(count)]
    best = [
        foresee(Portfolio.of(params.utility), "none", m, fresh.time, solver).cash_eur
        for m in markets
    ]
    operation = dispatcher.operator.run(views)
    return (
        settled,
        np.array(best),
        dispatcher.operator.state(views.actual).step,
        operation.decisions,
    )


@pytest.mark.slow
def test_capped_bonus_hours_go_to_the_hours_that_pay_best():
    unit = UNIT | {"corners_mw": [[0, 0], [20, 0]], "ramp_mw_h": 20, "start_cost_eur": 0}
    unit |= {
        "power_cost_eur_mwh": 45,
        "bonus_eur_mwh": 80,
        "bonus_on": "all_power",
        "bonus_hours": 400,
        "bonus_hours_used": 50,
    }
    settled, best, step, decisions = operated({"unit": unit}, 8)
    assert max(excess.max() for _, excess in step.total_violations(decisions)) < 1e-9
    assert 0.95 < settled.cash_eur.sum() / best.sum() <= 1


@pytest.mark.slow
def test_a_store_of_several_days_earns_more_than_one_that_sees_a_day(monkeypatch):
    store = {"kind": "battery", "mwh": 1000, "mw": 10, "efficiency": 0.8}
    settled, best, *_ = operated({"lake": store}, 8)
    monkeypatch.setattr("hedgetree.portfolio.kinds.store.SHORT_STORE_H", 1000)
    short_sighted = operated({"lake": store}, 8)[0]
    shares = [each.cash_eur.sum() / best.sum() for each in (settled, short_sighted)]
    assert shares[1] + 0.15 < shares[0] < 1


@pytest.mark.parametrize("min_up_h", [7, 30])
@pytest.mark.slow
def test_minimum_times_hold_through_maintenance_and_outages(min_up_h):
    rules = {"min_up_h": min_up_h, "min_down_h": 5, "outages": {"share": 0.15, "mean_h": 30}}
    unit = UNIT | rules | {"maintenance": [["2027-03-20", "2027-03-23"]]}
    settled, best, step, decisions = operated({"unit": unit}, 3, months=2)
    assert max(excess.max() for _, excess in step.violations(decisions)) < 1e-5
    on, available = decisions["assets.unit.on"], decisions["assets.unit.available"]
    for runs, can_run in zip(on, available, strict=True):
        edges = np.flatnonzero(np.diff(runs)) + 1
        for begin, end in pairwise(edges):
            assert end - begin >= (min_up_h if runs[begin] else 5) or not can_run[end]
    assert not on[available < 0.5].any()
    # A failure is unknown at the auction.
    short_mw = settled.sold_mw - settled.bookings["assets"].power_mw
    assert short_mw[available < 0.5].max() > 7.9
    assert (settled.cash_eur.sum(axis=1) <= best * 1.002).all()


def test_outages_have_their_share_and_length():
    unit = Chp(**UNIT, min_up_h=8, outages={"share": 0.04, "mean_h": 60})
    available = simulate_outages("unit", unit, [[path] for path in range(400)], 8760)
    failures = (np.diff(available, axis=1) < 0).sum()
    assert 1 - available.mean() == pytest.approx(0.04, rel=0.06)
    assert (1 - available).sum() / failures == pytest.approx(60, rel=0.06)


def test_each_contract_year_has_its_own_total_and_what_was_taken_counts(rng):
    terms = {"mw": (0, 10), "total_mwh": (40_000, 50_000), "price_eur_mwh": 1000}
    swing = Swing(kind="swing", begin="2026-10-01", total_per="contract_year", **terms)
    hours = Hours(date(2027, 7, 1), date(2029, 1, 1))
    market = on_paths(
        {"spot_eur_mwh": rng.normal(90, 20, (30, len(hours)))}, calendar_columns(hours)
    )
    sight = Sight(market, market)
    volume_mw = swing.nomination(market, sight, {"taken_mwh": 25_000})(sight)["volume_mw"]
    contract_year = hours.local.year + (hours.local.month >= 10)
    taken_mwh = pd.DataFrame(volume_mw.T).groupby(contract_year).sum()
    # It is far too dear, so it takes the least. The last year has 92 of its 365 days.
    assert (
        pytest.approx(np.tile([15_000, 40_000, 40_000 * 2209 / 8760], (30, 1)))
        == taken_mwh.to_numpy().T
    )


def test_a_swing_that_began_before_the_start_asks_what_has_been_taken():
    swing = {"kind": "swing", "mw": [0, 40], "total_mwh": [1e5, 2e5], "price_eur_mwh": 58}
    swing |= {"begin": "2026-10-01", "end": "2027-10-01"}
    section = {"start": "2027-01-01", "months": 9, "signed": {"gas": swing}}
    with pytest.raises(HedgetreeError, match=r"has run since 2026-10-01.*signed.gas.taken_mwh"):
        params_with({"utility": section})
    for told in (
        {"opening": {"gas": {"taken_mwh": 3e4}}},
        {"signed": {"gas": swing | {"taken_mwh": 3e4}}},
    ):
        params = params_with({"utility": section | told}).utility
        market = on_paths(
            {"spot_eur_mwh": np.ones((1, len(params.open_hours)))},
            calendar_columns(params.open_hours),
        )
        (total,) = params.supply("none").state(market).step.totals
        assert (total.low, total.high) == (7e4, 17e4)
