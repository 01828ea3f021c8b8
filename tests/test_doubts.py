"""Implausible values hold the orders back, and the day of planning is no surprise."""

import re
from datetime import date
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

from flows.commands.init import params_text
from hedgetree import api, files
from hedgetree.book.damage import damage_findings
from hedgetree.book.deal_list import deal_tables
from hedgetree.errors import HedgetreeError
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.sample import write_sample
from hedgetree.params.load import parse_yaml
from hedgetree.studies.periods import periods_of
from hedgetree.studies.utility import STUDY
from tests.helpers import deal_list, params_with
from tests.test_hedging import TOWN

TODAY = date(2026, 10, 13)
PARAMS = params_with({"utility": TOWN})
NEEDS = STUDY.needs(PARAMS.utility)
HEADER = "id,date,product,side,MW,price\n"
BOOK = HEADER + "".join(f"A{n},2026-09-0{n},Q1-27 Base,buy,{3 + n},95\n" for n in range(1, 9))


@cache
def sample():
    merged = merged_series(None, NEEDS, PARAMS, TODAY, {})
    return {name: m.frame[m.frame["time"] < str(TODAY)] for name, m in merged.items()}


def validated(changes, accept=(), purpose="orders", day=TODAY):
    params = params_with({"utility": TOWN, "checks": {"accept": list(accept)}})
    needs = [need for need in NEEDS if need.series not in ("load", "heat")]
    return checks.validate(sample() | changes, needs, day, params, purpose)


@pytest.mark.parametrize(
    ("series", "days_back", "factor"),
    [
        ("futures", 0, 10),
        ("gas_futures", 0, 10),
        ("co2", 0, 10),
        ("futures", 14, 10),
        ("gas", 14, 0.1),
    ],
)
def test_a_slipped_decimal_in_a_price_stops_the_run_until_it_is_accepted(series, days_back, factor):
    rows = sample()[series].copy()
    day = rows["time"].max() - pd.Timedelta(days=days_back)
    row = rows.index[rows["time"] == day][0]
    rows.loc[row, "value"] *= factor
    with pytest.raises(HedgetreeError) as raised:
        validated({series: rows})
    wrong, message = rows.loc[row], str(raised.value)
    assert f"{wrong['file']}, line {wrong['line']}: " in message
    assert f"is {wrong['value']:,.2f} on {day:%Y-%m-%d}" in message
    assert f'add "{series}.{day:%Y-%m-%d}" to the list checks.accept' in message
    findings = validated({series: rows}, [f"{series}.{day:%Y-%m-%d}"])[1]
    assert any("You have accepted" in finding.detail for finding in findings)


def test_a_broker_sheet_without_a_past_is_judged_along_its_curve():
    rows = sample()["futures"]
    sheet = rows[rows["time"] == rows["time"].max()].copy()
    validated({"futures": sheet})
    sheet.loc[sheet.index[-1], "value"] *= 10
    with pytest.raises(HedgetreeError, match="the periods around it cost about"):
        validated({"futures": sheet})


def test_a_jump_that_all_commodities_share_is_believed():
    def jumped(series):
        rows = sample()[series]
        return rows.assign(value=rows["value"] * (1 + 2.5 * (rows["time"] == rows["time"].max())))

    with pytest.raises(HedgetreeError, match="on the days around"):
        validated({"futures": jumped("futures")})
    validated({series: jumped(series) for series in ("futures", "gas", "gas_futures")})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("buy,6,95", "buy,6,950", r"line 4: Q1-27 Base has a price of 950.*trades.A3.price.950"),
        ("buy,6,95", "buy,6,9.5", r"line 4: Q1-27 Base has a price of 9.50"),
        ("buy,6,95", "buy,60,95", r"line 4: .* 60 MW.*next largest deal.*trades.A3.size.60"),
        (BOOK, HEADER + "B,2026-09-01,Q1-27 Base,sell,700,95\n", "700 MW.*the position limit"),
    ],
)
def test_a_slipped_decimal_in_a_deal_stops_a_run_but_not_a_valuation(tmp_path, old, new, message):
    validated({"trades": deal_list(tmp_path, BOOK)})
    slipped = {"trades": deal_list(tmp_path, BOOK.replace(old, new))}
    with pytest.raises(HedgetreeError, match=message) as raised:
        validated(slipped)
    validated(slipped, re.findall(r'"(trades\..*?)"', str(raised.value)))
    notes = [f.detail for f in validated(slipped, purpose="valuation")[1] if f.result == "note"]
    assert any(re.search(message, note) for note in notes)


def test_the_api_raises_on_a_doubtful_input():
    with TemporaryDirectory() as folder:
        write_sample(Path(folder), NEEDS, TODAY)
        (trades := Path(folder, "trades")).mkdir(exist_ok=True)
        (trades / "deals.csv").write_text(BOOK.replace("buy,6,95", "buy,6,950"))
        with pytest.raises(HedgetreeError, match=r"deals\.csv, line 4"):
            api.fit("utility", folder, {"utility": TOWN})


def test_lost_deals_are_a_finding_but_cancelled_ones_and_a_single_one_are_not(tmp_path):
    def failures(text, accepted=()):
        before, now = (deal_tables(deal_list(tmp_path, each)) for each in (BOOK, text))
        findings = damage_findings(before["deals"], now, TODAY, accepted)
        return [finding.detail for finding in findings if finding.result == "failed"]

    lines = BOOK.splitlines(keepends=True)
    (half,) = failures("".join(lines[:5]))
    assert half.startswith("4 of the 8 open deals of the last run are no longer in the list")
    assert not failures("".join(lines[:5]), re.findall(r'"(trades\..*?)"', half))
    assert not failures("".join(lines[:-1]))
    assert failures(HEADER)
    statuses = ["status", *["done"] * 4, *["cancelled"] * 4]
    assert not failures("".join(f"{s},{line}" for s, line in zip(statuses, lines, strict=True)))
    (grown,) = failures(BOOK.replace("buy,4,95", "buy,40,95"))
    assert "had a size of 4 in the last run, and now has 40" in grown


def test_a_quote_of_the_day_of_planning_counts_only_as_the_newest_of_its_file():
    rows = sample()["futures"]
    last_day = rows["time"].max()
    rows = rows.assign(value=rows["value"].mask(rows["time"] == last_day, 123.0))

    def last_price(day, purpose="orders"):
        history = validated({"futures": rows}, purpose=purpose, day=day)[0]
        return history.frames["futures"]["value"].iloc[-1]

    assert last_price(last_day.date()) == 123
    assert last_price(last_day.date(), "backtest") != 123
    earlier = rows["time"].unique()[-2]
    history = validated({"futures": rows}, day=earlier.date())[0]
    assert history.frames["futures"]["time"].max() == rows["time"].unique()[-3]


@pytest.mark.parametrize(("today", "year"), [(date(2027, 1, 2), 2028), (date(2031, 12, 29), 2033)])
def test_init_writes_dates_that_fit_today(today, year):
    town = parse_yaml(params_text("town", today), "town")["utility"]
    assert (town["start"], town["as_of"]) == (f"{year}-01-01", "today")
    # The dates of the law stay as they are.
    assert town.pop("gas")["national_co2_eur_t"]["from"]["2026-01-01"] == 60
    assert town["assets"]["motors"].pop("bonus_hours")["from"]["2030-01-01"] == 2500
    assert set(re.findall(r"(\d{4})-\d\d-\d\d", str(town))) == {str(year)}
    assert parse_yaml(params_text(None, today), "defaults")["utility"]["start"] == "next"


def test_a_scheduled_run_refuses_a_day_that_is_more_than_a_week_old():
    from flows.scheduled import require_a_recent_day
    from tasks.project import Project

    project = Project(["utility"], Path(), PARAMS, {})
    require_a_recent_day(project, date(2026, 10, 20))
    with pytest.raises(HedgetreeError, match=r"8 days ago.*utility\.as_of"):
        require_a_recent_day(project, date(2026, 10, 21))


def test_a_full_disk_leaves_the_orders_and_the_report_as_they_were(tmp_path, monkeypatch):
    orders, report = tmp_path / "orders.csv", tmp_path / "index.html"
    files.write_together({orders: b"old", report: b"old"})
    write = Path.write_bytes

    def until_full(path, content):
        if "index" in path.name:
            raise OSError(28, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    with pytest.raises(OSError, match=r"index\.html"):
        files.write_together({orders: b"new", report: b"new"})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old", b"old"]


@pytest.mark.parametrize("price", ["99,5", "'99,5'"])
def test_a_decimal_comma_in_the_parameters_is_named(price):
    offer = parse_yaml(f"{{kind: fixed, base_mw: 1, price_eur_mwh: {price}}}", "params.yaml")
    with pytest.raises(HedgetreeError, match="Write decimals with a point"):
        params_with({"utility": {"contracts": {"a": offer}}})


def test_a_year_of_two_digits_is_refused():
    with pytest.raises(HedgetreeError, match="like 2024"):
        periods_of([25])
