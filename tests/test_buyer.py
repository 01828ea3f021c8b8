"""The consumer as a portfolio, and the kinds of contract that supply a whole load."""

from datetime import date
from functools import cache

import numpy as np
import pytest

from hedgetree.advice.advise import advise
from hedgetree.advice.case import FRESH_STREAM
from hedgetree.errors import HedgetreeError
from hedgetree.market.calendar import Hours
from hedgetree.params.base import RiskSetting
from hedgetree.params.consumer import ConsumerParams
from hedgetree.studies import backtest, load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.utility import BUYER as STUDY
from tests.helpers import params_with, setup_of, utility_tree

OFFERS = {
    "none": {"kind": "none"},
    "fixed": {"kind": "full_supply", "price_eur_mwh": 100},
    "band": {
        "kind": "full_supply",
        "price_eur_mwh": 100,
        "annual_mwh": 900_000,
        "band": 0.02,
        "penalty_eur_mwh": 7,
    },
    "spot": {"kind": "spot_indexed", "fee_eur_mwh": 2},
    "parts": {"kind": "tranches", "base_mw": 80, "peak_mw": 10, "fee_eur_mwh": 3, "tranches": 2},
}
BUYER = {
    "start": "2027-01-01",
    "as_of": "2026-10-13",
    "months": 2,
    "evaluation": {"training_paths": 250, "paths": 250},
    "contracts": OFFERS,
}


def bills_eur(hours, spot, load, forward):
    """By path. `forward` is what the tranches' schedule costs by hour."""
    volume, agreed = load.sum(axis=1), 900_000 * len(hours) / 8760
    beyond = np.maximum(volume - 1.02 * agreed, 0) - np.maximum(0.98 * agreed - volume, 0)
    schedule = 80 + np.where(hours.peak, 10, 0)
    return {
        "fixed": 100 * volume,
        "band": 100 * (volume - beyond) + beyond * spot.mean(axis=1) + 7 * np.abs(beyond),
        "spot": ((spot + 2) * load).sum(axis=1),
        "parts": (3 * load + spot * (load - schedule) + forward * schedule).sum(axis=1),
    }


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_on_a_tree_each_offer_costs_its_bill(rng, method):
    changes = BUYER | {"start": "2027-01-25", "months": 1, "futures": {"limit_mw": 0}}
    params = params_with({"consumer": changes}).consumer
    tree = utility_tree(rng, params)
    spot, load = (tree.values[k][tree.scenario_nodes[:, 1:]] for k in ("spot_eur_mwh", "load_mw"))
    bills = bills_eur(
        Hours(params.start, params.end_day), spot, load, tree.scenario_probability @ spot
    )
    setup = setup_of("consumer", tree, changes, method=method)
    for name, bill_eur in bills.items():
        outcome = setup.session(name).solve(RiskSetting(measure="cvar"))
        assert outcome.plan.cash_eur[:, -1] == pytest.approx(-bill_eur), name


@cache
def planned():
    params = params_with({"consumer": BUYER})
    own = params.consumer
    fitted, _, history = fit_folder(STUDY, params, None)
    case = STUDY.case(own, fitted, history)
    (fresh,), advice = case.batches(FRESH_STREAM, 250), advise(case)
    return advice.assessments, fresh(), advice.tables


@pytest.mark.slow
def test_on_paths_each_offer_costs_its_bill():
    assessments, fresh, _ = planned()
    found = {name: own.policy.on(own.fresh) for name, own in assessments.items()}
    exchange, hours = found["parts"].exchange, Hours.of_months(date(2027, 1, 1), 2)
    spot, load = fresh.values["spot_eur_mwh"], fresh.values["load_mw"]
    # The tranches are priced today and on 22 December, from the news up to the day before.
    moment = [own.day for own in exchange.desk.schedule.moments].index(date(2026, 12, 21))
    bills = bills_eur(hours, spot, load, spot.mean(axis=0))
    for future, prices in zip(exchange.desk.instruments, exchange.prices, strict=True):
        mw = {"base": 80, "peak": 10}[future.product.shape]
        bills["parts"] += future.hours * mw / 2 * (prices[:, moment] - prices[:, 0])
    more_mwh = load.sum(axis=1) - load.sum(axis=1).mean()
    for name, bill_eur in bills.items():
        credit_eur = assessments[name].policy.budget_eur_mwh * more_mwh
        found_eur = found[name].unhedged.at_dates_eur[:, -1]
        assert found_eur == pytest.approx(credit_eur - bill_eur), name


def test_only_what_is_left_at_market_prices_is_hedged():
    tables = planned()[2]
    open_mwh = tables["open_positions"].query("risk == 'cvar'").set_index("contract")["needed"]
    assert open_mwh["fixed"] == pytest.approx(0, abs=1e-6)
    assert open_mwh["spot"] == pytest.approx(open_mwh["none"])
    # Half of the tranches are priced today. The others are as open as spot power is.
    assert open_mwh["spot"] - open_mwh["parts"] == pytest.approx((80 * 1416 + 10 * 492) / 2)
    rows = tables["out_of_sample"].query("risk == 'cvar'").set_index(["contract", "rule"])
    assert rows["cvar_eur"]["spot", "plan"] < 0.9 * rows["cvar_eur"]["spot", "no_hedge"]
    fee = tables["break_even"].query("contract == 'spot' and risk == 'expectation'")
    assert fee["price_eur_mwh"].item() == 2
    assert 0.1 < fee["break_even_eur_mwh"].item() < 1


def test_a_band_breaks_even_on_the_volume_that_it_prices():
    _, fresh, tables = planned()
    hours = Hours.of_months(date(2027, 1, 1), 2)
    agreed = 900_000 * len(hours) / 8760
    priced_mwh = fresh.values["load_mw"].sum(axis=1).clip(0.98 * agreed, 1.02 * agreed).mean()
    (row,) = tables["break_even"].query("contract == 'band' and risk == 'expectation'").itertuples()
    assert row.break_even_eur_mwh == pytest.approx(100 + row.lead_eur / priced_mwh)


def test_liquidity_is_needed_only_beyond_the_budget():
    row = planned()[2]["out_of_sample"].query("contract == 'fixed' and rule == 'no_hedge'").iloc[0]
    volume = np.sort(planned()[1].values["load_mw"].sum(axis=1))
    overrun_eur = 100 * (volume[-12:].mean() - volume.mean())
    assert row["liquidity_need_eur"] == pytest.approx(overrun_eur, rel=0.1)


def test_a_fixed_price_has_no_risk_however_much_is_produced():
    rows = planned()[2]["out_of_sample"].query("rule == 'plan' and risk == 'cvar'")
    at_risk_eur = (rows["cvar_eur"] + rows["expected_cash_eur"]).set_axis(rows["contract"])
    assert at_risk_eur["fixed"] == pytest.approx(0, abs=1)
    assert at_risk_eur["none"] > 0.01 * -rows["expected_cash_eur"].mean()
    budget = planned()[2]["budget"].query("contract == 'fixed'")
    assert budget[["low_eur_mwh", "eur_mwh", "high_eur_mwh"]].to_numpy() == pytest.approx(100)


def test_at_its_break_even_to_the_best_other_an_offer_draws_level_with_it():
    offers = planned()[2]["break_even"].query("risk == 'expectation'").set_index("contract")
    plans = planned()[2]["out_of_sample"].query("rule == 'plan' and risk == 'expectation'")
    cost_eur, fixed = -plans.set_index("contract")["expected_cash_eur"], offers.loc["fixed"]
    assert fixed["best_other"] == cost_eur.drop("fixed").idxmin()
    level_eur_mwh = cost_eur[fixed["best_other"]] / fixed["energy_mwh"]
    assert fixed["break_even_to_other_eur_mwh"] == pytest.approx(level_eur_mwh)


def test_demand_moves_as_far_as_its_volatility_says():
    volume = planned()[1].values["load_mw"].sum(axis=1)
    assert np.log(volume).std() == pytest.approx(0.08 * ((80 + 59 / 3) / 365) ** 0.5, rel=0.2)


def test_the_last_file_that_names_months_or_weeks_chooses_the_form():
    blocks = {"consumer": {"weeks": 4, "seed": 5, "tree": {"branches": 3}}}
    buyer = params_with(blocks, {"consumer": {"months": 3}}, {"consumer": {"as_of": "2026-12-01"}})
    assert (buyer.consumer.seed, buyer.consumer.as_of) == (5, date(2026, 12, 1))
    assert load_study("consumer", buyer.consumer) is STUDY
    assert params_with(buyer.model_dump(mode="json")) == buyer
    assert isinstance(params_with({"consumer": {"months": 3}}, blocks).consumer, ConsumerParams)
    with pytest.raises(HedgetreeError, match="both months and weeks"):
        params_with({"consumer": {"months": 3, "weeks": 2}})
    with pytest.raises(HedgetreeError, match=r"consumer\.contracts\.a: give annual_mwh and band"):
        params_with({"consumer": BUYER | {"contracts": {"a": OFFERS["fixed"] | {"band": 0.1}}}})
    with pytest.raises(HedgetreeError, match="--example factory"):
        backtest.needs(load_study("consumer"), params_with().consumer, 1)


def test_an_earlier_files_day_of_planning_lapses_with_a_start_before_it():
    assert (
        params_with({"consumer": BUYER}, {"consumer": {"start": "2024-01-01"}}).consumer.as_of
        is None
    )
    assert params_with({"consumer": BUYER}, {"consumer": {"start": "2027-02-01"}}).consumer.as_of
    with pytest.raises(HedgetreeError, match="as_of"):
        params_with({"consumer": BUYER | {"start": "2024-01-01"}})
