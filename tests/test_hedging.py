"""Orders, the book, limits and figures on paths."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from hedgetree.advice import backtest
from hedgetree.advice.advise import advise
from hedgetree.advice.figures import controls, figures
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor, InMemory
from hedgetree.forecast.parts.forward_curve import forward_curve
from hedgetree.forecast.parts.fuel_curve import fuel_curve
from hedgetree.forecast.stresses import stresses
from hedgetree.hedge.exchange import Exchange
from hedgetree.hedge.rules import Rule
from hedgetree.hedge.scenarios import Prices
from hedgetree.hedge.simulation import Cash
from hedgetree.hedge.strategy import constant
from hedgetree.ingest.history import History
from hedgetree.ingest.read.file import read_file
from hedgetree.lp.cuts import CuttingSolver, Tail
from hedgetree.lp.program import new_part
from hedgetree.market.calendar import Hours
from hedgetree.market.listing import listed, name_of
from hedgetree.operate.settlement import Settler
from hedgetree.params.base import RiskSetting
from hedgetree.params.settings import SeriesSettings
from hedgetree.portfolio.instruments import final_prices, label_of
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.utility import STUDY
from tests.helpers import FUEL_FUTURES, TOWN_ASSETS, deal_list, params_with, scenarios_of
from tests.test_forecast import SHAPE
from tests.test_portfolio_paths import history_of

TOWN = {
    "start": "2027-01-01",
    "as_of": "2026-10-13",
    "months": 3,
    "assets": {name: TOWN_ASSETS[name] for name in ("boiler", "pump")}
    | {"boiler": TOWN_ASSETS["boiler"] | {"mw": 200}},
    "futures": FUEL_FUTURES,
    "evaluation": {"training_paths": 400, "paths": 400},
    "contracts": {"none": {"kind": "none"}},
    "risk": {name: {"measure": name} for name in ("cvar", "expectation", "pooled_cvar")},
}
CVAR = {"risk": {"cvar": {"measure": "cvar"}}}


@cache
def world():
    params = params_with({"utility": TOWN})
    history = history_of(params)
    fitted = STUDY.price_model(params.utility).fit(history, params.utility)
    return history, fitted, STUDY.simulator(fitted, params.utility, 2)(400)


MEMO = InMemory()


def case_of(*changes):
    history, fitted, _ = world()
    params = params_with(*({"utility": own} for own in (TOWN, *changes))).utility
    return STUDY.case(params, fitted, history)


def assessed(*changes):
    return next(iter(advise(case_of(*changes), Executor(cache=MEMO)).assessments.values()))


def planned(*changes):
    """The first contract's policy, the tables, and what settles it on paths."""
    case = case_of(*changes)
    advice = advise(case, Executor(cache=MEMO))
    policy = next(iter(advice.assessments.values())).policy
    return policy, advice.tables, Settler.learn(case.portfolio, case.forecast_sample(), MEMO)


def exchange_of(plan, paths):
    desk, mean = plan[0].desk, plan[2].dispatcher.forecaster.mean
    prices = Prices.on(paths, mean, desk.instruments, desk.schedule)
    return Exchange.on_paths(desk, prices.marks_eur_mwh, plan[0].volatility)


@pytest.fixture(scope="module")
def free():
    return planned()


def plan_row(tables, rule="plan"):
    return tables["out_of_sample"].set_index(["risk", "rule"]).loc["cvar", rule]


@pytest.mark.parametrize(
    ("day", "firsts", "lasts"),
    [
        ("2023-10-10", "Cal-24 Q1-24 Nov-23", "Cal-26 Q3-26 Jul-24"),
        ("2023-12-27", "Cal-24 Q1-24 Jan-24", "Cal-26 Q3-26 Sep-24"),
        ("2023-12-28", "Cal-25 Q2-24 Jan-24", "Cal-26 Q3-26 Sep-24"),
        ("2024-01-02", "Cal-25 Q2-24 Feb-24", "Cal-27 Q4-26 Oct-24"),
    ],
)
def test_what_is_listed(day, firsts, lasts):
    products = listed(date.fromisoformat(day), "power", "base")
    names = [[name_of(p).split()[0] for p in products if p.months == n] for n in (12, 3, 1)]
    assert [own[0] for own in names] == firsts.split()
    assert [own[-1] for own in names] == lasts.split()


def test_cutting_planes_find_the_optimum_of_the_whole_program():
    rng = np.random.default_rng(0)
    outcomes = rng.normal(size=(200, 3, 2, 4)) + rng.normal(size=(200, 1, 1, 1)) * [3, -1, -2, 1]
    part, tail = new_part(), Tail("risk", outcomes, 1.0, 0.1)
    part.weight = pyo.Var(range(4), bounds={0: (1, 1), 1: (0, 2), 2: (0, 2), 3: (0, 2)})
    part.loss = pyo.Var()
    part.row = pyo.Constraint(expr=part.loss == tail.add_to(part))
    part.objective = pyo.Objective(expr=part.loss)
    solver = CuttingSolver(part, [tail])
    assert solver.solve({"loss": 1.0}, {})
    rows = -np.hstack(
        [outcomes.reshape(-1, 4), np.ones((1200, 1)), np.repeat(np.eye(600), 2, axis=0)]
    )
    bounds = [(1, 1), *[(0, 2)] * 3, (None, None), *[(0, None)] * 600]
    whole = linprog(
        np.r_[np.zeros(4), 1, np.full(600, 1 / 60)], rows, np.zeros(1200), bounds=bounds
    )
    assert solver.values("loss")[0] == pytest.approx(whole.fun, abs=1e-4)


def test_bands_widen_with_the_lead_from_the_day_of_planning():
    _, fitted, early = world()
    late = STUDY.simulator(fitted, params_with({"utility": TOWN | {"as_of": None}}).utility)(400)
    january = [paths.values["spot_eur_mwh"][:, :744].mean(axis=1) for paths in (early, late)]
    assert january[0].mean() == pytest.approx(january[1].mean())
    assert january[0].std() > 1.3 * january[1].std()


def test_orders_are_whole_lots_and_add_up_to_the_months(free):
    policy, tables, _ = free
    orders, months = (tables[name].query("risk == 'cvar'") for name in ("order_list", "orders"))
    power = orders[orders["commodity"].eq("power") & orders["quoted"]]
    assert set(orders["commodity"]) == {"power", "gas", "co2"}
    assert "Q1-27 Base" in set(power["product"])
    quotes = world()[0].frames["futures"].set_index("time").loc["2026-10-12"]
    assert (
        power.merge(quotes, on=["begin", "end", "shape"])["value"].tolist()
        == power["price_eur"].tolist()
    )
    assert orders["lots"].dtype == int
    for row in months[months["commodity"] != "co2"].itertuples():
        month = pd.Timestamp(row.delivery_month)
        own = orders[
            (orders["commodity"] == row.commodity)
            & (orders["begin"] <= month)
            & (month < orders["end"])
            & (orders["shape"] == ("peak" if row.product == "peak" else "base"))
        ]
        assert row.trade_mw == own["lots"].sum()
    allowances = months[months["commodity"] == "co2"]
    assert allowances["trade_mw"] @ allowances["hours"] == pytest.approx(
        1000 * orders["lots"].iloc[-1]
    )
    assert "expectation" not in set(tables["order_list"]["risk"])

    exchange = exchange_of(free, world()[2])
    plan = policy.rules("cvar")["plan"]
    held = plan.trades(exchange, policy.open_position.at(exchange)).position_mw[..., :6]
    assert np.array_equal(held, held.round())
    # January is last traded in December.
    assert np.array_equal(held[:, 3, 0], held[:, -1, 0])


def test_the_plan_is_no_worse_than_its_yardsticks(free):
    rows = free[1]["out_of_sample"].pivot(index="risk", columns="rule", values="objective_eur")
    assert (rows["plan"] <= rows[["rolling_hedge", "best_share"]].min(axis=1) + 5e4).all()
    assert rows.loc["cvar", "plan"] < rows.loc["cvar", "no_hedge"] - 5e6


def test_futures_are_fair_bets_and_trades_know_no_later_price(free):
    policy, exchange = free[0], exchange_of(free, world()[2])
    march = exchange.prices[4]
    assert march.mean(axis=0) == pytest.approx(march[0, 0], rel=2e-3)
    assert np.polyfit(march[:, 60], march[:, -1], 1)[0] == pytest.approx(1, abs=0.15)
    now = policy.desk.schedule.trades[2].moment
    other = replace(
        exchange,
        prices=[np.where(np.arange(own.shape[1]) > now, own[::-1], own) for own in exchange.prices],
    )
    first, second = (
        Rule(constant(1)).trades(own, policy.open_position.at(own)).position_mw
        for own in (exchange, other)
    )
    assert np.array_equal(first[:, :3], second[:, :3])
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("margins", ["fixed", "volatility", "none"])
def test_a_held_future_moves_cash_as_by_hand(free, margins):
    exchange = exchange_of(free, world()[2].take(slice(3)))
    futures = [replace(own, margins=margins) for own in exchange.desk.instruments]
    exchange = replace(exchange, desk=replace(exchange.desk, instruments=futures))
    position = np.zeros((3, len(exchange.desk.listings), len(futures)))
    position[..., 2] = 10
    cash, price = exchange.cash(position).cash_eur / (10 * 672), exchange.prices[2]
    cost = 0.02 + price[:, 1] * (0.002 + 0.004 * (111 + 14) / 365) / 2
    assert cash[:, -1] == pytest.approx(price[:, -1] - price[:, 1] - cost)
    gain = price[:, 30] - price[:, 1]
    if margins == "volatility":
        two_days = np.quantile(
            np.abs(
                exchange_of(free, world()[2]).prices[2][:, 31]
                / exchange_of(free, world()[2]).prices[2][:, 29]
                - 1
            ),
            0.98,
        )
        assert (gain - cost - cash[:, 30]) / price[:, 30] == pytest.approx(
            1.25 * two_days, rel=0.45
        )
    else:
        assert cash[:, 30] == pytest.approx(gain - cost - 10 if margins == "fixed" else -cost)


def test_a_forward_pays_as_it_delivers(free):
    exchange = exchange_of(free, world()[2].take(slice(3)))
    futures = [replace(own, margins="none") for own in exchange.desk.instruments]
    exchange = replace(exchange, desk=replace(exchange.desk, instruments=futures))
    position = np.zeros((3, len(exchange.desk.listings), len(futures)))
    position[..., 2] = 10
    middle = exchange.desk.schedule.at_step((31 + 15) * 24)
    hours = exchange.desk.schedule.steps[middle] - 31 * 24
    price = exchange.prices[2]
    assert 0 < hours < 672
    assert exchange.cash(position).gains_eur[:, middle] == pytest.approx(
        10 * hours * (price[:, middle] - price[:, 1])
    )


def test_margin_already_paid_is_no_liquidity_need():
    def holding(price, **more):
        held = [{"month": "2027-02", "product": "base", "mw": 60, "price_eur_mwh": price} | more]
        return planned(CVAR, {"futures": {"held": held}})[1]

    cheap, dear, forward = holding(100), holding(200), holding(200, forward=True)
    loss_eur = 60 * 672 * 100
    assert plan_row(cheap)["expected_cash_eur"] - plan_row(dear)[
        "expected_cash_eur"
    ] == pytest.approx(loss_eur)
    assert plan_row(cheap)["liquidity_need_eur"] == pytest.approx(
        plan_row(dear)["liquidity_need_eur"]
    )
    assert plan_row(forward, "no_hedge")["expected_cash_eur"] == pytest.approx(
        plan_row(dear, "no_hedge")["expected_cash_eur"]
    )
    assert (
        plan_row(forward, "no_hedge")["liquidity_need_eur"]
        > plan_row(dear, "no_hedge")["liquidity_need_eur"] + 2e6
    )
    power, february = dear["open_positions"].iloc[0], dear["orders"].iloc[2]
    assert power["held"] == 60 * 672
    assert power["mark_to_market_eur"] == pytest.approx(
        60 * 672 * (february["price_eur_mwh"] - 200)
    )
    assert february["target_mw"] == pytest.approx(dear["orders"]["open_mw"].iloc[2], rel=0.3)


def test_the_exposures_of_sales_assets_contract_and_book_add_up_to_what_is_open():
    held = [{"month": "2027-02", "product": "base", "mw": 7, "price_eur_mwh": 90}]
    offers = {"fixed": {"kind": "fixed", "base_mw": 30, "peak_mw": 5, "price_eur_mwh": 80}}
    tables = planned(CVAR, {"futures": {"held": held}, "contracts": offers})[1]
    rows, months = tables["exposure"].set_index(["delivery_month", "product"]), tables["orders"]
    february = rows.loc["2027-02"]
    assert february["contracts_mw"].tolist() == pytest.approx([30, 5, 0, 0])
    assert february["book_mw"].tolist() == [7, 0, 0, 0]
    load_mwh = world()[2].values["load_mw"][:, 744:1416].sum(axis=1).mean()
    assert february["sales_mw"] @ february["hours"] == pytest.approx(-load_mwh, rel=0.04)
    burnt_mw = february["assets_mw"]["gas"] / 1.108
    assert february["assets_mw"]["co2"] == pytest.approx(0.202 * burnt_mw, 0.02)
    position = tables["position"].groupby("commodity")[["held_mwh", "need_mwh", "delta_mwh"]].sum()
    open_delta_mwh = (rows["total_mw"] * rows["hours"]).groupby(rows["commodity"]).sum()
    need_mwh = -(months["open_mw"] * months["hours"]).groupby(months["commodity"]).sum()
    assert open_delta_mwh.tolist() == pytest.approx(position.eval("held_mwh + delta_mwh").tolist())
    assert need_mwh.tolist() == pytest.approx(position["need_mwh"].tolist())
    assert february["total_mw"]["gas"] < -50


@pytest.mark.slow
def test_an_offer_that_can_be_refused_has_no_break_even_price():
    sun = {"kind": "wind", "annual_mwh": 5e4, "price_eur_mwh": 60}
    params = params_with(
        {"utility": TOWN | CVAR | {"assets": {}, "months": 1, "futures": {}}},
        {
            "utility": {
                "evaluation": {"paths": 100, "training_paths": 100},
                "contracts": {
                    "none": {"kind": "none"},
                    "firm": sun,
                    "free": sun | {"curtail": True},
                },
            }
        },
    )
    fitted, _, history = fit_folder(STUDY, params, None)
    rows = advise(STUDY.case(params.utility, fitted, history)).tables["break_even"]
    assert rows["break_even_eur_mwh"].isna().tolist() == [False, True]
    assert rows["lead_eur"].is_monotonic_increasing


def test_at_its_break_even_price_an_offer_equals_not_signing():
    offers = {
        "none": {"kind": "none"},
        "fixed": {"kind": "fixed", "base_mw": 30, "price_eur_mwh": 80},
    }
    price = planned(CVAR, {"contracts": offers})[1]["break_even"]["break_even_eur_mwh"].item()
    offers["fixed"]["price_eur_mwh"] = price
    rows = planned(CVAR, {"contracts": offers})[1]["out_of_sample"].query("rule == 'plan'")
    assert price > 90
    assert rows["behind_best_eur"].max() < 100


def test_intervals_cover_the_truth_but_not_what_was_forced():
    setting, found = RiskSetting(measure="cvar", tail=0.1), []
    for seed in range(200):
        price, weather = np.random.default_rng(seed).normal(size=(2, 400))
        price -= price.mean()
        final = 10 * price + weather
        own = figures(
            setting, Cash(final[:, None], final[:, None], 0 * final), controls(price[:, None])
        )
        found.append(
            [*own["expected_cash"].columns("a").values(), *own["cvar"].columns("b").values()]
        )
    mean, low, high, _, risk_low, risk_high = np.transpose(found)
    assert np.mean(high - low) == pytest.approx(2 * 1.96 * mean.std(), rel=0.15)
    assert 0.9 < np.mean((risk_low < 1.755 * 101**0.5) & (risk_high > 1.755 * 101**0.5)) < 0.99


def test_the_sources_of_risk_add_up_and_the_hedge_removes_those_of_prices(free):
    sources = free[1]["risk_sources"].query("risk == 'cvar'")
    parts = sources.pivot(index="source", columns="rule", values="bad_case_eur")
    for rule in ("plan", "no_hedge"):
        row = plan_row(free[1], rule)
        assert parts[rule].sum() == pytest.approx(-row["cvar_eur"] - row["expected_cash_eur"])
    prices = parts.loc[["power", "gas", "co2"]].sum()
    assert prices["no_hedge"] < 0.9 * parts["no_hedge"].sum() < 10 * prices["plan"]


def test_each_stress_does_what_it_says(free):
    (policy, tables, settler), fitted = free, world()[1]
    paths = dict(stresses(fitted, settler.params.horizon, np.random.default_rng(0)))
    calm = paths["no stress"]
    table = tables["stress_tests"].query("risk == 'cvar'").set_index(["stress", "rule"])
    change = table["result_eur"] - table["result_eur"]["no stress"]
    gas_eur = (
        -scenarios_of(settler, calm)["none"].exposure.worth_eur_h[:, 6:9] @ policy.desk.hours[6:9]
    )
    assert change["gas doubles, power stays", "no_hedge"] == pytest.approx(-gas_eur.mean(), rel=0.1)
    assert abs(change["gas doubles, power stays", "rolling_hedge"]) < 0.15 * gas_eur.mean()
    assert paths["a tenth of the customers leave"].values["load_mw"] == pytest.approx(
        0.9 * calm.values["load_mw"]
    )
    assert paths["a cold, dark winter"].values["heat_mw"][:, :1000] == pytest.approx(
        1.2 * calm.values["heat_mw"][:, :1000]
    )
    level = fitted.replays["prices of 2023"].levels["spot"]
    assert paths["prices of 2023"].values["spot_eur_mwh"][:, 5] == pytest.approx(
        level[80] * calm.values["spot_eur_mwh"][:, 5]
    )


def test_the_backtest_trades_at_real_settlements_and_only_where_there_are_some():
    case = case_of(CVAR, {"futures": {"gas": None, "co2": None}})
    case = replace(case, quotes=replace(case.quotes, has_peak=False), needs_real_prices=True)
    policy = advise(case, Executor(cache=MEMO)).advised.policy
    settler = Settler.learn(case.portfolio, case.forecast_sample(), MEMO)
    actual, hours = world()[2].take(slice(1)), Hours.of_months(date(2027, 1, 1), 3)
    quotes = pd.DataFrame(
        {
            "time": pd.to_datetime(["2026-10-14", "2026-12-01"], utc=True),
            "value": [120.0, 50.0],
            "shape": "base",
        }
    ).assign(
        begin=pd.Timestamp("2027-01-01"), end=pd.Timestamp("2027-04-01"), bid=np.nan, ask=np.nan
    )
    days = backtest.price_days(policy.desk)
    by_day = backtest.prices_on(days, policy.desk, hours, {"futures": quotes}, SHAPE)
    prices = backtest.real_prices(policy.desk, by_day)
    assert np.isfinite(prices).any(axis=1).sum() == 4
    assert np.average(prices[1, ::2], weights=policy.desk.hours[::2]) == pytest.approx(120)
    exchange = backtest.real_exchange(policy, actual, prices, {})
    cash, _ = backtest.replay(backtest.settle(settler, actual)[0], policy, exchange)
    first = policy.rules("cvar")["plan"].trades(exchange, policy.open_position.at(exchange)).lots[0]
    made = zip(policy.desk.listed_today.products, first[0], strict=True)
    assert {product: lots for product, lots in made if lots} == policy.hedges["cvar"].lots
    energy_mwh = policy.desk.hours * policy.desk.listed_today.mw_of(policy.hedges["cvar"].lots)
    gain_eur = (
        energy_mwh[::2] @ (final_prices(policy.desk.instruments, actual.values)[0] - prices[1])[::2]
    )
    assert (cash["plan"] - cash["no_hedge"])[-1] == pytest.approx(
        gain_eur, abs=0.3 * energy_mwh.sum()
    )
    deepest_eur = (cash["plan"] - cash["no_hedge"]).min()
    assert deepest_eur == pytest.approx(-(70 + 10) * energy_mwh.sum(), rel=0.15)


def test_in_a_backtest_a_stand_in_stays_while_its_month_has_no_price(free):
    desk = free[0].desk
    is_march = np.array([own.product.begin.month == 3 for own in desk.instruments])
    is_base = np.array(
        [(f.product.commodity, f.product.shape) == ("power", "base") for f in desk.instruments]
    )
    can_trade = np.tile(~is_march, (len(desk.listings), 1))
    wanted_mw = np.tile(np.where(is_base, 30.0, 0), (1, len(desk.listings), 1))
    exchange = Exchange(desk.with_only(can_trade), [], [], can_trade)
    held_mw = Rule(constant(1)).follow(exchange, wanted_mw).position_mw[0, 1]
    worth = desk.hours * desk.price_eur_mwh
    assert not held_mw[is_march].any()
    assert held_mw @ worth == pytest.approx(wanted_mw[0, 0] @ worth, rel=0.02)


def test_a_start_inside_a_quoted_quarter_gets_what_its_first_month_leaves():
    quotes = pd.DataFrame(
        {"end": pd.to_datetime(["2027-02-01", "2027-04-01"]), "value": [130.0, 100.0]}
    ).assign(
        time=pd.Timestamp("2026-10-12", tz="UTC"),
        begin=pd.Timestamp("2027-01-01"),
        shape="base",
        bid=np.nan,
        ask=np.nan,
    )
    frames = world()[0].frames
    history = History(
        {**frames, "futures": quotes, "gas_futures": quotes.assign(value=quotes["value"] / 3)}
    )
    hours = Hours.of_months(date(2027, 2, 1), 2)
    rest = (100 * 2159 - 130 * 744) / 1415
    assert forward_curve(history, "spot", SHAPE, hours).over(hours).mean() == pytest.approx(rest)
    assert fuel_curve(history, "gas", hours)[0] == pytest.approx(rest / 3)


DEALS = """Abschlussdatum;Produkt;Richtung;Menge;Einheit;Preis;Handelsplatz
02.03.2026;Cal-27 Base;Kauf;10;MW;91,5;EEX
02.03.2026;Cal-27 Base;Kauf;10;MW;91,5;EEX
14.05.2026;Q1-27 Peak;Verkauf;5;MW;120;OTC
15.05.2026;TTF Feb-27;Kauf;6720;MWh;33,1;EEX
16.06.2026;EUA Dec-27;Kauf;4;Lots;80;EEX
"""


def test_a_deal_list_becomes_positions_by_month(tmp_path):
    history = History({**world()[0].frames, "trades": deal_list(tmp_path, DEALS)})
    params = params_with({"utility": TOWN}).utility
    held = STUDY.snapshot(params, history, MEMO).holdings.by_month
    february = {
        (label_of(month), holding.is_forward): holding.mw
        for month, holdings in held.items()
        for holding in holdings
        if month.begin.month == 2 and month.begin.year == 2027
    }
    assert february == pytest.approx(
        {("base", False): 20, ("peak", True): -5, ("gas", False): 10, ("co2", False): 4000 / 2159}
    )
    untraded = params_with({"utility": TOWN | {"futures": {"gas": FUEL_FUTURES["gas"]}}}).utility
    with pytest.raises(
        HedgetreeError, match=r"line 6: there are deals in co2.*utility\.futures\.co2"
    ):
        STUDY.snapshot(untraded, history, MEMO)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Verkauf", "Tausch", "line 4: the column 'Richtung' holds sides, but 'tausch'"),
        ("4;Lots", "4;MW", "line 6: the size of this co2 deal is in mw"),
        ("Q1-27 Peak", "Q1-27 Peak Spread", "line 4: .* is a spread"),
        ("33,1", "", "line 5: the deal lacks its size or price"),
    ],
)
def test_a_bad_deal_is_refused(tmp_path, old, new, message):
    (tmp_path / "deals.csv").write_text(DEALS.replace(old, new))
    with pytest.raises(HedgetreeError, match=message):
        read_file(tmp_path / "deals.csv", "trades", SeriesSettings())


def test_one_day_of_quotes_gives_the_prices_but_not_the_risk():
    history, fitted, _ = world()
    quotes, params = history.frames["futures"], params_with({"utility": TOWN}).utility
    one_day = {**history.frames, "futures": quotes[quotes["time"] == quotes["time"].max()]}
    short = STUDY.price_model(params).fit(History(one_day, history.region), params)
    assert "risk comes from spot prices" in " ".join(short.warnings)
    assert "risk comes from spot prices" not in " ".join(fitted.warnings)
