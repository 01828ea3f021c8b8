"""A supplier's tariffs: what each group costs, and a price that is not yet set."""

import pytest

from hedgetree.errors import HedgetreeError
from tests.test_exposure import advice_of
from tests.test_hedging import world

HOMES = {"commodity": "power", "share": 0.75, "price_eur_mwh": 150}
DYNAMIC = {"commodity": "power", "share": 0.25, "price_eur_mwh": {"base": 6, "spot": 1}}
HEAT = {"commodity": "heat", "price_eur_mwh": 70}
HELD = [
    {"month": f"2027-0{month}", "product": "base", "mw": 45, "price_eur_mwh": 200}
    for month in (1, 2, 3)
]
HELD_MWH = 45 * 2159


def test_the_groups_add_up_and_the_book_belongs_to_the_fixed_prices():
    sales = {"homes": HOMES, "dynamic": DYNAMIC, "heat": HEAT}
    tables = advice_of({"sales": sales, "futures": {"held": HELD}}).tables
    groups, plan = tables["tariff_costs"].set_index("group"), tables["out_of_sample"].iloc[0]
    assert list(groups.index) == list(sales)
    assert groups["expected_eur"].sum() == pytest.approx(plan["expected_cash_eur"])
    premiums_eur = groups["mwh"] @ (groups["price_risk_eur_mwh"] + groups["volume_risk_eur_mwh"])
    assert premiums_eur == pytest.approx(0.9 * (plan["cvar_eur"] + plan["expected_cash_eur"]))
    margins_eur = groups["mwh"] @ groups["margin_eur_mwh"]
    assert margins_eur + premiums_eur == pytest.approx(plan["expected_cash_eur"])

    homes, dynamic = groups.loc["homes"], groups.loc["dynamic"]
    assert homes["hedged_share"] == pytest.approx(HELD_MWH / homes["mwh"])
    assert homes["hedged_eur_mwh"] == pytest.approx(200 * homes["hedged_share"], rel=0.01)
    assert homes["price_eur_mwh"] == pytest.approx(150)
    assert dynamic["hedged_eur_mwh"] == pytest.approx(0, abs=1e-6)
    assert dynamic["price_eur_mwh"] - dynamic["open_eur_mwh"] == pytest.approx(6)


def reset_on(day):
    reset = {"day": day, "begin": "2027-01-01", "margin_eur_mwh": 12}
    return {"assets": {}, "sales": {"homes": HOMES | {"share": 1, "reset": reset}}}


def test_a_tariff_that_is_not_yet_set_earns_its_margin_and_needs_no_hedge_until_then():
    yearly = {"futures": {"gas": None, "co2": None}}
    fixed = advice_of(yearly, {"assets": {}, "sales": {"homes": HOMES | {"share": 1}}}).tables
    unset = advice_of(yearly, reset_on("2026-12-15")).tables
    assert abs(unset["position"]["delta_mwh"].sum()) < 0.05 * abs(
        fixed["position"]["delta_mwh"].sum()
    )
    assert unset["order_list"]["lots"].abs().sum() < 0.1 * fixed["order_list"]["lots"].abs().sum()
    assert unset["expected_trades"]["mean_lots"].sum() > 50


def test_a_reset_passes_the_books_prices_on():
    def price_eur_mwh(held):
        tables = advice_of(reset_on("2026-12-15"), {"futures": {"held": held}}).tables
        return tables["tariff_costs"]["price_eur_mwh"].item()

    cheaper = [deal | {"price_eur_mwh": 100} for deal in HELD]
    yearly_mwh = world()[0].last_days("load", 365)[1].sum()
    assert price_eur_mwh(HELD) - price_eur_mwh(cheaper) == pytest.approx(
        100 * HELD_MWH / yearly_mwh, rel=0.01
    )


def test_a_reset_whose_day_has_passed_asks_for_the_price():
    with pytest.raises(HedgetreeError, match=r"sales.homes.reset: its day, 2026-10-01, has passed"):
        advice_of(reset_on("2026-10-01"))
