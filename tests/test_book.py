"""Deals stay whole: their values, the position and the counterparties against sums by the hour."""

import json
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.advice.advise import advise
from hedgetree.book.book import Book
from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.flows import Flows
from hedgetree.book.position import Position, carried_forward
from hedgetree.errors import HedgetreeError
from hedgetree.executor import Executor
from hedgetree.hedge.rules import NO_HEDGE
from hedgetree.ingest.history import History
from hedgetree.market.products import Product
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.studies.utility import STUDY
from tests.helpers import FUEL_FUTURES, command, deal_list, params_with, scenarios_of, write_params
from tests.test_hedging import CVAR, MEMO, TOWN, world

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TODAY = date(2027, 3, 17)
CLOCK = pd.date_range("2026-01-01", "2029-01-01", freq="h", tz="Europe/Berlin", inclusive="left")
DAYS, IS_PAST = CLOCK.date, CLOCK.date < TODAY
IS_PEAK = (CLOCK.day_of_week < 5) & (CLOCK.hour >= 8) & (CLOCK.hour < 20)
SUPPLIER = {
    "start": "2027-01-01",
    "as_of": str(TODAY),
    "months": 6,
    "assets": {},
    "sales": {"homes": {"commodity": "power", "price_eur_mwh": 110}},
    "futures": FUEL_FUTURES,
    "contracts": {"none": {"kind": "none"}},
}
PERIODS = {
    "2027-03-16": ("2027-03-16", "2027-03-17"),
    "2027-03-29": ("2027-03-29", "2027-03-30"),
    "WE12-27": ("2027-03-27", "2027-03-29"),
    "W11-27": ("2027-03-15", "2027-03-22"),
    "W04-27": ("2027-01-25", "2027-02-01"),
    "Feb-27": ("2027-02-01", "2027-03-01"),
    "Q1-27": ("2027-01-01", "2027-04-01"),
    "Q4-26": ("2026-10-01", "2027-01-01"),
    "Win-27": ("2027-10-01", "2028-04-01"),
    "Cal-28": ("2028-01-01", "2029-01-01"),
    "GWJ 26/27": ("2026-10-01", "2027-10-01"),
}
SHAPES = {"Base": np.ones(len(CLOCK)), "Peak": 1.0 * IS_PEAK, "Off-Peak": 1.0 * ~IS_PEAK}
HEADER = "deal id,date,commodity,product,side,size,unit,price,index,venue,counterparty,book"


def write(folder, name, **columns):
    (folder / name).parent.mkdir(exist_ok=True)
    pd.DataFrame(columns).to_csv(folder / name, index=False)


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """A folder of synthetic prices, and these by the hours of CLOCK."""
    folder, rng = tmp_path_factory.mktemp("market"), np.random.default_rng(5)
    power, times = rng.normal(90, 30, len(CLOCK)).round(2), CLOCK.tz_convert("UTC")
    for name, rows in (("spot", IS_PAST), ("forward_curve", ~IS_PAST)):
        write(folder, f"{name}/a.csv", time=times[rows], **{"price [EUR/MWh]": power[rows]})
    eves = pd.date_range("2025-12-31", TODAY - timedelta(days=1))
    daily = pd.Series(rng.normal(35, 3, len(eves)).round(2), eves.date + timedelta(days=1))
    write(folder, "gas/a.csv", date=eves, **{"price [EUR/MWh]": daily.to_numpy()})
    write(folder, "co2/a.csv", date=eves, **{"price [EUR/t]": 2 * daily.to_numpy()})
    months = pd.date_range("2027-03-01", "2028-12-01", freq="MS")
    quotes = pd.Series(rng.normal(35, 3, len(months)).round(2), months.strftime("%b-%y"))
    write(folder, "gas_futures/a.csv", date="2027-03-16", product=quotes.index, settlement=quotes)
    gas = np.where(IS_PAST, daily.reindex(DAYS), quotes.reindex(CLOCK.strftime("%b-%y")))
    return folder, {"power": power, "gas": gas, "co2": 2 * daily.iloc[-1]}


@pytest.fixture
def position(market, tmp_path):
    for series in market[0].iterdir():
        (tmp_path / series.name).symlink_to(series)
    (tmp_path / "trades").mkdir()

    def of(*lines, header=HEADER, **changes):
        (tmp_path / "trades/deals.csv").write_text("\n".join([header, *lines]))
        return api.position("utility", tmp_path, {"utility": SUPPLIER | changes}, tmp_path).tables

    return of


def between(begin, end):
    return (date.fromisoformat(begin) <= DAYS) & (date.fromisoformat(end) > DAYS)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_book_agrees_with_a_sum_by_the_hour(market, position, seed):
    rng, lines, values = np.random.default_rng(seed), [], {}
    owed_eur, held_mw = defaultdict(float), defaultdict(float)
    is_unpaid, inside = (
        between("2027-02-01", str(TODAY)),
        {k: between(*v) for k, v in PERIODS.items()},
    )
    for number in range(40):
        period, party = rng.choice(list(PERIODS)), rng.choice(["", "North", "South"])
        commodity = "gas" if "GWJ" in period else rng.choice(["power", "power", "gas"])
        shape = "Base" if commodity == "gas" else rng.choice(list(SHAPES))
        size, index = rng.integers(-40, 40) / 4 or 1, rng.choice(["", "", "", "spot"])
        price = round(rng.uniform(0, 2) if index else rng.uniform(20, 120), 2)
        lines.append(
            f"D{number},2025-11-0{1 + number % 9},{commodity},{period} {shape},"
            f"{'buy' if size > 0 else 'sell'},{abs(size)},MW,{price},{index},"
            f"{'OTC' if party else 'EEX'},{party},{'AB'[number % 2]}"
        )
        mw, spot = size * SHAPES[shape] * inside[period], market[1][commodity]
        paid = price + (spot if index else 0)
        gain, unpaid = mw * (spot - paid), -(mw * paid)[is_unpaid].sum() * bool(party)
        sums = [each[hours].sum() for each in (mw, gain) for hours in (IS_PAST, ~IS_PAST)]
        values[f"D{number}"] = [*sums, unpaid]
        owed_eur[party] += sums[-1] + unpaid
        held_mw[commodity] += mw * ~IS_PAST * (not index)
    tables = position(*lines)
    found = tables["deal_values"].set_index("deal_id").loc[list(values)]
    assert found.to_numpy() == pytest.approx(np.array(list(values.values())), abs=0.01)
    assert tables["sub_books"]["mtm_eur"].sum() == pytest.approx(found["mtm_eur"].sum())
    owed = tables["counterparties"].set_index("counterparty")
    assert owed["today_eur"].to_dict() == pytest.approx(
        {k: owed_eur[k] for k in ("North", "South")}
    )
    assert (owed["owes_eur"] - owed["we_owe_eur"]).tolist() == owed["today_eur"].tolist()
    for commodity, mw in held_mw.items():
        blocks = (
            np.where(IS_PEAK, "peak", "off-peak") if commodity == "power" else ["base"] * len(mw)
        )
        by_hand = pd.Series(mw).groupby([CLOCK.strftime("%Y-%m"), np.array(blocks)]).sum()
        rows = tables["position"].query("commodity == @commodity").set_index(["month", "block"])
        assert rows["held_mwh"].to_dict() == pytest.approx(by_hand[by_hand != 0].to_dict())


def test_the_shared_book_matches_within_a_euro(real_data, tmp_path):
    case = real_data / "cases/book"
    words = ("hedgetree", "position", "--inputs", case, "--params", case / "params.yaml", "--json")
    tables = json.loads(command(tmp_path, *words).stdout)
    for name, keys in {"deal_values": 1, "counterparties": 1, "position": 3}.items():
        expected = pd.read_csv(case / f"expected_{name}.csv", index_col=list(range(keys)))
        found = pd.DataFrame(tables[name]).set_index(expected.index.names)[expected.columns]
        assert found.sub(expected, fill_value=0).abs().max().max() < 1


def test_the_command_prints_each_view_and_names_a_bad_line(position, tmp_path):
    position("7,2027-01-05,power,Cal-28 Base,buy,2,MW,80,,OTC,North,Retail")
    params = write_params(tmp_path / "own.yaml", {"utility": SUPPLIER})
    words = ("hedgetree", "position", "--inputs", tmp_path, "--params", params)
    printed = command(tmp_path, *words).stdout
    assert all(word in printed for word in ("2028-12", "off-peak", "Retail", "North", "17,568"))
    (tmp_path / "trades/more.csv").write_text(f"{HEADER}\n8,2027-01-05,wood,Cal-28,buy,2,MW,80,,,,")
    failed = command(tmp_path, *words, check=False)
    assert failed.returncode and "more.csv, line 2: the commodity 'wood'" in failed.stderr
    assert "Traceback" not in failed.stderr


def test_what_is_no_forward_is_listed_and_not_held(position):
    tables = position(
        "1,2027-01-05,gas,Call Jun-27,buy,20,MW,1.1,,OTC,North,",
        "2,2027-01-05,HKN,Jun-27,buy,7440,MWh,2.1,,OTC,North,",
        "3,2027-03-18,power,Jun-27 Base,buy,1,MW,80,,OTC,North,",
    )
    assert tables["position"].empty and tables["counterparties"].empty
    assert tables["deals_left_out"].set_index("deal_id")["line"].to_dict() == {
        "1": 2,
        "2": 3,
        "3": 4,
    }


def test_a_schedule_delivers_its_own_hours(market, position, tmp_path):
    hours = between("2027-05-03", "2027-05-05")
    mw = np.arange(48.0) % 7
    write(tmp_path, "schedules/mill.csv", time=CLOCK[hours].tz_convert("UTC"), MW=mw)
    header, line = "date,begin,end,side,MWh,price,schedule", "2027-01-05,2027-05-03,2027-05-05,sell"
    values = position(f"{line},{mw.sum()},80,mill", header=header)["deal_values"].iloc[0]
    assert values["mtm_eur"] == pytest.approx(-mw @ (market[1]["power"][hours] - 80))
    with pytest.raises(HedgetreeError, match="line 2: its size is 500 MWh, but schedules/mill"):
        position(f"{line},500,80,mill", header=header)
    with pytest.raises(HedgetreeError, match="line 2: its schedule 'kiln' names no single file"):
        position(f"{line},500,80,kiln", header=header)


def test_a_signed_contract_counts_for_its_counterparty_over_its_whole_term(market, position):
    term = {"kind": "fixed", "base_mw": 5, "begin": "2026-01-01", "end": "2029-01-01"}
    signed = {
        "band": term | {"price_eur_mwh": 70, "counterparty": "north"},
        "gas": term
        | {"commodity": "gas", "price_eur_mwh": {"gas": 1, "base": 2}, "counterparty": "South"},
    }
    deal = "1,2025-12-01,power,Cal 2026-2028 Base,sell,5,MW,70,,OTC,North,"
    owed = position(deal, signed=signed)["counterparties"].set_index("counterparty")["today_eur"]
    unpaid_eur = 5 * (market[1]["gas"] + 2)[between("2027-02-01", str(TODAY))].sum()
    assert owed.to_dict() == pytest.approx(
        {"North": 0, "South": -10 * (~IS_PAST).sum() - unpaid_eur}
    )


def test_last_years_allowances_are_neither_spare_nor_lost(position):
    lines = [
        "1,2026-03-02,co2,EUA Dec-26,buy,60000,t,90,,OTC,North,",
        "2,2026-03-02,co2,EUA Dec-27,buy,5000,t,90,,EEX,,",
    ]

    def held_t(owed_t):
        futures = FUEL_FUTURES | {"co2": FUEL_FUTURES["co2"] | {"owed_t": owed_t}}
        return position(*lines, futures=futures)["position"]["held_mwh"].sum()

    for unknown in ({}, {2025: 10_000}):
        with pytest.raises(HedgetreeError, match=r"line 2: .*60,000 t.*utility.futures.co2.owed_t"):
            held_t(unknown)
    assert [held_t({2026: owed}) for owed in (0, 60_000, 70_000)] == [65_000, 5000, -5000]
    with pytest.raises(HedgetreeError, match="owed_t has 2027"):
        held_t({2027: 1})


def test_a_national_certificate_is_worth_the_national_price(position):
    line = "1,2027-01-05,CO2,nEZ 2027,buy,1000,t,55,,EEX,,"
    tables = position(line, gas={"national_co2_eur_t": 65})
    assert tables["position"].iloc[0].tolist()[:4] == ["national_co2", "2027-12", "base", 1000]
    assert tables["deal_values"]["mtm_eur"].item() == 10_000


def test_an_earlier_runs_need_loses_the_hours_that_have_been_delivered_since():
    labels = [("gas", "2027-02", "base"), ("gas", "2027-03", "base"), ("co2", "2027-02", "base")]
    then = Position.of(labels, need_mwh=[-1, -743, -7], delta_mwh=[-1, -743, -7]).table()
    now = carried_forward(then, date(2027, 2, 25), date(2027, 3, 3)).table()
    assert now["need_mwh"].tolist() == pytest.approx([-7, -743 + 48])


def test_a_new_kind_of_deal_needs_only_its_flows():
    @dataclass(frozen=True)
    class Ramp(Deal):
        def flows(self, curves):
            mw = self.amount * np.arange(24.0)
            return Flows(curves.span(self.product.begin, self.product.end), mw, 0 * mw, 0 * mw)

    day = Product("gas", TODAY, TODAY + timedelta(days=1))
    hours = Curves.of(History({}), [], TODAY, TODAY, day.end).hours
    book = Book([Ramp("1", day, 2, 0)], Curves(hours, TODAY, {"gas": np.full(24, 10.0)}))
    assert book.value_tables()["deal_values"]["mtm_eur"].item() == 10 * 552
    assert Position.of_deliveries(book).table()["held_mwh"].item() == 552


ODD_DEALS = """date,product,side,MW,price,index,counterparty
2026-10-01,W02-27 Base,buy,30,60,,North
2026-10-01,WE07-27 Base,sell,10,70,,
2026-10-01,Q1-27 Off-Peak,buy,5,80,,North
2026-10-01,Mar-27 Peak,buy,20,1.5,spot,South
2026-10-01,TTF W09-27,buy,8,30,,South
"""


def test_on_each_path_the_deals_earn_what_their_own_hours_do(tmp_path):
    history, fitted, paths = world()
    history = History({**history.frames, "trades": deal_list(tmp_path, ODD_DEALS)})
    params = params_with({"utility": TOWN}, {"utility": CVAR}).utility
    final_eur, paths = [], paths.take(slice(20))
    for known in (history, world()[0]):
        case = STUDY.case(params, fitted, known, MEMO)
        policy = advise(case, Executor(cache=MEMO)).advised.policy
        settler = Settler.learn(case.portfolio, case.forecast_sample(), MEMO)
        held = policy.on(scenarios_of(settler, paths)["none"])
        final_eur.append(held.cash(held.positions_mw(NO_HEDGE), False).at_dates_eur[:, -1])
    quarter = between("2027-01-01", "2027-04-01")
    spot, gas = paths.values["spot_eur_mwh"], paths.values["gas_eur_mwh"]
    by_hand_eur = (
        30 * (spot - 60) @ between("2027-01-11", "2027-01-18")[quarter]
        - 10 * (spot - 70) @ between("2027-02-20", "2027-02-22")[quarter]
        + 5 * (spot - 80) @ ~IS_PEAK[quarter]
        - 20 * 1.5 * IS_PEAK[between("2027-03-01", "2027-04-01")].sum()
        + 8 * (gas - 30) @ between("2027-03-01", "2027-03-08")[quarter]
    )
    assert final_eur[0] - final_eur[1] == pytest.approx(by_hand_eur, abs=1)


def test_the_parameters_alone_give_a_portfolio_with_their_futures():
    held = [{"month": "2027-02", "product": "peak", "mw": 4, "price_eur_mwh": 100}]
    params = params_with({"utility": TOWN}, {"utility": {"futures": {"held": held}}}).utility
    (month,) = (i for i in Portfolio.of(params).instruments if i.held)
    assert (month.product.shape, month.worth_eur(110)) == ("peak", 4 * 240 * 10)
