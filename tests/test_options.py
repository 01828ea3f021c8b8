"""Options: Black-76, the deal list, and caps and collars on the paths."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import lognorm

from hedgetree.advice.advise import advise
from hedgetree.advice.position import book_tables, whole_position
from hedgetree.book.position import Position
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor
from hedgetree.ingest.history import History
from hedgetree.market.options import OptionTerms
from hedgetree.market.products import Product
from hedgetree.studies.utility import STUDY
from tests.helpers import deal_list, params_with
from tests.test_hedging import CVAR, MEMO, TOWN, world
from tests.test_reader_futures import read  # noqa: F401

# ruff: noqa: F811

Q1, Q1_HOURS = Product("power", date(2027, 1, 1), date(2027, 4, 1)), 2159
CALL = {"kind": "option", "product": "Q1-27 Base", "right": "call", "strike_eur_mwh": 110}
CALL |= {"mw": 10, "premium_eur_mwh": 0}
SUPPLIER = {"assets": {}, "sales": {"homes": {"commodity": "power", "price_eur_mwh": 130}}}


@given(st.floats(5, 500), st.floats(5, 500), st.floats(0.01, 2))
def test_black_76_is_the_lognormal_mean_and_keeps_put_call_parity(forward, strike, deviation):
    call, put = (OptionTerms(Q1, right, strike, date(2026, 12, 1)) for right in ("call", "put"))
    (call_eur, call_delta), (put_eur, put_delta) = (
        o.black76(forward, deviation) for o in (call, put)
    )
    assert call_eur - put_eur == pytest.approx(forward - strike, abs=1e-8)
    assert call_delta - put_delta == pytest.approx(1)
    prices = lognorm(deviation, scale=forward * np.exp(-(deviation**2) / 2))
    payoffs = np.maximum(strike - prices.ppf((np.arange(20_000) + 0.5) / 20_000), 0)
    assert put_eur == pytest.approx(payoffs.mean(), abs=1e-3 * strike)


def case_with(changes, trades=None):
    history, fitted, _ = world()
    params = params_with(*({"utility": own} for own in (TOWN, CVAR, SUPPLIER, changes))).utility
    frames = history.frames if trades is None else {**history.frames, "trades": trades}
    return STUDY.case(params, fitted, History(frames))


@cache
def offers():
    contracts = {
        "none": {"kind": "none"},
        "call": CALL,
        "put": CALL | {"right": "put", "side": "sell"},
        "both": {"kind": "bundle", "of": ["call", "put"]},
        "forward": {"kind": "fixed", "base_mw": 10, "price_eur_mwh": 110},
    }
    return advise(case_with({"contracts": contracts}), Executor(cache=MEMO))


def gain_eur(name):
    """By path, before any hedge."""
    rows = offers().assessments
    return rows[name].fresh.at_dates_eur[:, -1] - rows["none"].fresh.at_dates_eur[:, -1]


def test_the_mean_payoff_on_the_paths_is_the_value_at_the_models_volatility():
    values = offers().tables["option_values"].set_index("option")
    for name in ("call", "put"):
        row = values.loc[f"contracts.{name}"]
        assert gain_eur(name).mean() == pytest.approx(
            row["mw"] * Q1_HOURS * row["value_eur_mwh"], rel=0.1
        )
    call, put = (values.loc[f"contracts.{name}"] for name in ("call", "put"))
    assert call["value_eur_mwh"] - put["value_eur_mwh"] == pytest.approx(
        call["forward_eur_mwh"] - 110
    )


def test_a_call_that_is_bought_and_a_put_that_is_sold_are_a_forward():
    # Only the forward saves the auction's fee.
    assert gain_eur("both") == pytest.approx(gain_eur("forward"), abs=0.05 * 10 * Q1_HOURS)
    orders = (
        offers().tables["orders"].query("product == 'base'").groupby("contract")["delta_mw"].mean()
    )
    assert orders["both"] - orders["none"] == pytest.approx(10)
    delta = offers().tables["option_values"].set_index("option").loc["contracts.call", "delta"]
    assert orders["call"] - orders["none"] == pytest.approx(10 * delta)


def test_once_it_has_expired_the_hedge_follows_whether_it_was_exercised():
    plans = {name: offers().assessments[name] for name in ("none", "call")}
    delta_mw = {k: plan.policy.on(plan.fresh).open_position.delta_mw for k, plan in plans.items()}
    march = plans["call"].policy.desk.products.index(replace(Q1, begin=date(2027, 3, 1)))
    covered_mw = (delta_mw["none"] - delta_mw["call"])[:, -1, march]
    assert covered_mw == pytest.approx(10.0 * (np.abs(gain_eur("call")) > 1e-6))


def test_its_break_even_premium_is_near_its_value_if_futures_hedge_as_well():
    value = offers().tables["option_values"].set_index("option").loc["contracts.call"]
    break_even = offers().tables["break_even"].set_index("contract").loc["call"]
    assert break_even["break_even_eur_mwh"] == pytest.approx(value["value_eur_mwh"], abs=3)


DEALS = """\
deal id,date,product,side,MW,price,call/put,strike,expiry,volatility %,counterparty
1,2026-09-01,Q1-27 Base,buy,10,6,C,110,2026-12-10,40,North
1,2026-09-01,Q1-27 Base,sell,10,2,P,80,2026-12-10,50,North
2,2026-09-01,Q1-27 Base Call 95,buy,5,3,,,2026-10-01,,
3,2026-09-01,Q1-27 Base,buy,4,100,,,,,
"""


def test_a_collar_in_the_deal_list_has_its_value_its_delta_and_its_counterparty(tmp_path):
    portfolio = case_with({}, deal_list(tmp_path, DEALS)).portfolio
    tables = book_tables(portfolio)
    forward, years = tables["option_values"]["forward_eur_mwh"][0], 59 / 365
    call, put = (
        OptionTerms(Q1, right, strike, date(2026, 12, 10)).black76(forward, volatility * years**0.5)
        for right, strike, volatility in (("call", 110, 0.4), ("put", 80, 0.5))
    )
    values, mwh = tables["deal_values"].set_index("deal_id"), 10 * Q1_HOURS
    assert values.loc["1", "mtm_eur"] == pytest.approx(mwh * (call[0] - put[0] - 4))
    assert values.loc["2", "realised_eur"] == pytest.approx(-5 * Q1_HOURS * 3)
    assert "expired on 2026-10-01" in tables["book_remarks"]["remark"].item()
    owed_eur = portfolio.snapshot.credit.table()["today_eur"].item()
    assert owed_eur == pytest.approx(mwh * (call[0] - put[0]))
    position = whole_position(portfolio, Position.of([])).table()
    assert position["held_mwh"].sum() == pytest.approx(4 * Q1_HOURS)
    assert position["delta_mwh"].sum() == pytest.approx(mwh * (call[1] - put[1]))


def test_a_deal_does_to_the_plan_what_the_same_offer_does(tmp_path):
    text = "date,product,side,MW,premium\n2026-09-01,Q1-27 Base Call 110,buy,10,4\n"
    (held,) = advise(
        case_with({}, deal_list(tmp_path, text)), Executor(cache=MEMO)
    ).assessments.values()
    offered = offers().assessments["call"]
    assert held.plans_eur["cvar"][:, -1] == pytest.approx(
        offered.plans_eur["cvar"][:, -1] - 4 * 10 * Q1_HOURS, abs=1
    )


@pytest.mark.parametrize(
    "product", ["Q1-27 Call", "Q1-27 Swaption Call 90", "EUA Dec-27 Call 90", "W05-27 Put 9"]
)
def test_an_option_that_cannot_be_valued_is_left_out_with_its_reason(read, product):
    text = f"date,product,side,lots,price\n2026-09-01,{product},buy,1,4\n"
    assert "it is an option" in read(text, "trades").frame["left_out"].item()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"product": "Cal-27"}, "must lie in the horizon"),
        ({"product": "M+1"}, "no whole months of power or gas"),
        ({"expiry": "2026-10-01"}, "expired on 2026-10-01"),
        ({"expiry": "2027-02-01"}, "before the product's delivery"),
    ],
)
def test_an_offer_that_cannot_be_valued_is_refused(changes, message):
    with pytest.raises(HedgetreeError, match=message):
        params_with({"utility": TOWN | {"contracts": {"cap": CALL | changes}}})
