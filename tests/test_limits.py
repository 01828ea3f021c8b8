"""Each limit has one figure and one verdict, and the search keeps it where it can."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hedgetree.advice.ranking import ranking_on_paths
from hedgetree.hedge.limits import AtRisk, Corridor
from hedgetree.hedge.shares import HedgedShare, hedged_shares
from hedgetree.params.base import RiskSetting
from hedgetree.report.limits import conflict
from tasks.advise import unmet_limits
from tests.helpers import params_with
from tests.test_exposure import BOILER
from tests.test_hedging import CVAR, plan_row, planned

NEUTRAL = {"risk": {"neutral": {"measure": "expectation"}}}
SHARES = st.floats(0, 1.5)


def agrees_with_its_figure(checks):
    is_within = checks["used"].between(checks["asked_low"].fillna(-np.inf), checks["asked_high"])
    return (checks["met"] == is_within).all() and (
        checks["state"].ne("breached") == is_within
    ).all()


@settings(derandomize=True, deadline=None)
@given(SHARES, SHARES, SHARES, SHARES)
def test_a_limit_is_met_exactly_if_its_figure_is_within_it(one, other, used, before):
    low, high = sorted([one, other])
    share = HedgedShare(np.ones(1))
    corridor = Corridor(commodity="gas", year=2027, share=share, low=low, high=high)
    ceiling = AtRisk(setting=RiskSetting(measure="cvar"), high=high)
    for limit, least in ((corridor, low), (ceiling, 0)):
        check = limit.check(used, before)
        assert check.met == (least <= used <= high) == (check.miss == 0)
        assert (check.state == "within") == (check.met and least <= before <= high)
        assert ("within its" in check.description) == (check.state == "within")


@pytest.mark.parametrize("limit", ["at_risk_eur", "var_10d_eur"])
def test_a_limit_on_the_risk_makes_a_neutral_plan_hedge_just_enough(limit):
    unhedged_eur = planned(NEUTRAL)[1]["risk_figures"][limit].item()
    tables = planned(NEUTRAL, {"limits": {limit: unhedged_eur / 2}})[1]
    (check,) = tables["limit_checks"].itertuples()
    assert check.state == "breached_until_filled"
    assert 0.4 * unhedged_eur < check.used <= 0.5 * unhedged_eur < check.used_before
    assert check.used == tables["risk_figures"][limit].item()
    as_held_eur = planned(NEUTRAL)[1]["risk_figures"]["at_risk_eur"].item()
    assert tables["risk_figures"]["at_risk_as_held_eur"].item() == as_held_eur


def test_a_liquidity_limit_holds_on_fresh_paths_and_has_a_cost():
    aim = {"risk": {"cvar": {"measure": "cvar", "tail": 0.125}}}
    free = plan_row(planned(aim)[1])
    limit_eur = 0.85 * free["liquidity_need_eur"]
    tables = planned(aim, {"limits": {"liquidity_eur": limit_eur}})[1]
    assert 0.92 * limit_eur < plan_row(tables)["liquidity_need_eur"] <= limit_eur
    lost_eur = plan_row(tables)["objective_eur"] - free["objective_eur"]
    assert tables["limit_checks"]["cost_eur"].item() == pytest.approx(lost_eur, rel=0.3)


def test_limits_in_conflict_keep_the_corridors_and_come_as_near_as_they_can():
    corridors = {"hedged_share": {2027: [0.3, 0.5]}}
    free_eur = planned(CVAR)[1]["risk_figures"]["at_risk_eur"].item()
    limits = corridors | {"at_risk_eur": 1.05 * free_eur}
    tables = planned(CVAR, {"limits": limits})[1]
    checks = tables["limit_checks"]
    assert checks["state"].tolist() == [*["breached_until_filled"] * 3, "breached"]
    assert agrees_with_its_figure(checks)
    assert (checks["used"][:2] > 0.47).all()
    assert "without the limit on the hedged share of power in 2027" in conflict(checks)
    params = params_with({"utility": CVAR | {"limits": limits}}).utility
    assert conflict(checks) in unmet_limits("utility", params, tables)[0]
    nearest = corridors | {"at_risk_eur": 1.001 * checks["nearest"].iloc[-1]}
    assert planned(CVAR, {"limits": nearest})[1]["limit_checks"]["met"].all()


def test_a_corridor_is_met_by_all_its_months_and_kept_until_its_year_begins():
    held = [{"month": "2027-03", "product": "gas", "mw": 100, "price_eur_mwh": 30}]
    changes = {"limits": {"hedged_share": {"gas": {2027: [0.5, 0.6]}}}, "futures": {"held": held}}
    tables = planned(CVAR, changes)[1]
    gas = tables["orders"].query("commodity == 'gas'")
    assert gas["ratio_after"].between(0.5, 0.68).all()
    assert tables["limit_checks"]["met"].all()
    assert set(tables["strategy"]["year"].dropna()) == {2027}
    later = tables["expected_trades"].query("commodity == 'gas'")
    before_the_year = later.query("day < '2027-01-01'")["mean_lots"].sum()
    assert abs(before_the_year) < 5 < later["mean_lots"].sum()


def test_a_corridor_that_no_whole_lots_meet_is_not_called_met():
    checks = planned(CVAR, {"limits": {"hedged_share": {2027: [0.01, 0.02]}}})[1]["limit_checks"]
    assert agrees_with_its_figure(checks)
    assert not checks.set_index("limit")["met"]["hedged_share.2027 of co2"]


def test_a_users_strategy_that_breaks_a_limit_is_carried_out_and_called_a_breach():
    ladders = {name: {"ratio": {1: 0.2}} for name in ("power", "gas", "co2")}
    corridor = {"hedged_share": {"power": {2027: [0.7, 1]}}}
    tables = planned(CVAR, {"strategy": ladders, "limits": corridor})[1]
    (check,) = tables["limit_checks"].itertuples()
    assert (check.state, check.used) == ("breached", pytest.approx(0.2, abs=0.04))


def test_the_nearest_offer_is_first_where_none_meets_the_limits():
    keys = {"contract": ["cheap", "near"], "risk": "cvar"}
    tables = {
        "out_of_sample": pd.DataFrame({**keys, "rule": "plan", "objective_eur": [1, 2]}),
        "limit_checks": pd.DataFrame({**keys, "met": False, "miss": [0.5, 0.1]}),
    }
    assert ranking_on_paths(tables, "cvar").query("advised")["contract"].item() == "near"


@cache
def towns_desk():
    return planned(CVAR)[0].desk


def share_of(need_mw, held_mw, emitted_t=None, commodity="power"):
    desk = towns_desk()
    months = np.flatnonzero([(p.commodity, p.shape) == (commodity, "base") for p in desk.products])
    need, held = np.zeros((2, len(desk.products)))
    need[months], held[months] = need_mw, held_mw
    return hedged_shares(desk, need, emitted_t or {})[commodity, 2027].at(held)


def test_the_hedged_share_is_the_plain_quotient_and_a_sale_does_not_cancel_a_purchase():
    assert share_of([100, 1, 50], [0, 50, 0]) == pytest.approx(50 * 672 / (74400 + 672 + 50 * 743))
    assert share_of([-50, 0, 51], [-45, 0, 45.9]) == pytest.approx(0.9)


def test_the_hedged_share_does_not_jump_when_a_months_need_changes_sign():
    shares = [share_of([50, need, 50], [40, 30, 40]) for need in np.arange(-30, 30, 0.1)]
    assert np.abs(np.diff(shares)).max() < 0.01 < np.ptp(shares)


def test_emissions_so_far_count_in_the_share_of_allowances():
    """Nothing is bought, so the position is what is owed."""
    owed_t = 10 * 2159
    assert share_of([1, 1, 1], [-10] * 3, {"2027-01": owed_t}, "co2") == pytest.approx(0)


def test_a_corridor_that_the_delta_cannot_reach_is_met_on_the_need():
    plant = {"kind": "chp", "corners_mw": [[0, 0], [170, 0]], "ramp_mw_h": 170}
    plant |= {"power_cost_eur_mwh": 100, "heat_cost_eur_mwh": 0}
    sales = {"homes": {"commodity": "power", "price_eur_mwh": 120}}
    town = CVAR | {"assets": {"plant": plant, "boiler": BOILER}, "sales": sales}
    tables = planned(town, {"limits": {"hedged_share": {"power": {2027: [0.7, 1.1]}}}})[1]
    power = tables["position"].query("commodity == 'power'")
    assert power["delta_mwh"].sum() / power["need_mwh"].sum() < 0.5
    assert tables["limit_checks"]["met"].all()
    assert tables["orders"].query("commodity == 'power'")["ratio_target"].max() <= 1
    assert tables["order_list"]["note"].str.contains("% of the need").any()
