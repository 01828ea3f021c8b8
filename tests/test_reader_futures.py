"""Futures files: a product's name is understood whole or refused."""

import io
from datetime import date

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.cli import main
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.quote_checks import quote_findings
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import Hours, month_start
from hedgetree.params.settings import SeriesSettings


@pytest.fixture
def read(tmp_path):
    def read_text(text, series="futures", zone="DE-LU", **settings):
        (tmp_path / "quotes.csv").write_text(text, encoding="utf-8")
        return read_file(tmp_path / "quotes.csv", series, SeriesSettings(**settings), zone)

    return read_text


def quotes(reading):
    return {
        (f"{q.begin:%Y-%m-%d}", f"{q.end:%Y-%m-%d}", q.shape): round(q.value, 6)
        for q in reading.frame.itertuples()
    }


def one_quote(name):
    return f"day;product;settlement\n2025-11-04;{name};77.5\n"


@pytest.mark.parametrize(
    ("name", "begin", "end", "shape"),
    [
        ("Cal26", "2026-01-01", "2027-01-01", "base"),
        ("DEPY 2026", "2026-01-01", "2027-01-01", "peak"),
        ("DEBQ Jul-26", "2026-07-01", "2026-10-01", "base"),
        ("DEPM 2026-03", "2026-03-01", "2026-04-01", "peak"),
        ("Jahr Jan 26 Spitzenlast", "2026-01-01", "2027-01-01", "peak"),
        ("3Q26 Grundlast", "2026-07-01", "2026-10-01", "base"),
        ("Win-26", "2026-10-01", "2027-04-01", "base"),
        ("Sommer 2026 Peak", "2026-04-01", "2026-10-01", "peak"),
        ("Nov-Feb 27", "2026-11-01", "2027-03-01", "base"),
        ("Cal 26-28", "2026-01-01", "2029-01-01", "base"),
        ("KW 1 2026", "2025-12-29", "2026-01-05", "base"),
        ("März 2026", "2026-03-01", "2026-04-01", "base"),
        ("Q+2", "2026-04-01", "2026-07-01", "base"),
        ("2026-02-09", "2026-02-09", "2026-02-10", "base"),
    ],
)
def test_a_name_gives_its_whole_period_and_shape(read, name, begin, end, shape):
    assert quotes(read(one_quote(name))) == {(begin, end, shape): 77.5}


@pytest.mark.parametrize(
    "name",
    ["Cal-26 Spread", "Q5-26", "Year Feb-26", "Month Q1-26", "Base Peak Jan-26", "Jan-26 8-20h"],
)
def test_a_name_that_is_understood_only_in_part_is_refused(read, name):
    with pytest.raises(HedgetreeError, match=r"line 2|spreads"):
        read(one_quote(name))


@given(
    st.integers(2026, 2035),
    st.integers(0, 11),
    st.sampled_from([("M", 1), ("Q", 3), ("Y", 12)]),
    st.sampled_from(["base", "peak"]),
    st.sampled_from(["%Y-%m", "%b-%y", "%m/%Y", "%Y%m", "%Y-%m-%d"]),
)
def test_an_exchange_code_sets_the_length_of_any_maturity(read, year, month, tenor, shape, form):
    letter, months = tenor
    begin = date(year, month - month % months + 1, 1)
    reading = read(one_quote(f"DE{shape[0].upper()}{letter} {begin:{form}}"))
    assert quotes(reading) == {(str(begin), str(month_start(begin, months)), shape): 77.5}


YEAR, NEXT_YEAR = ("2026-01-01", "2027-01-01"), ("2027-01-01", "2028-01-01")


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("day;product;settlement (ct/kWh)\n04.11.2025;Cal-26;8,75\n", {}),
        ("Preise in ct/kWh\nday;product;settlement\n04.11.2025;Cal-26;8,75\n", {}),
        ("day;product;price;unit\n04.11.2025;Cal-26;8,75;ct/kWh\n", {}),
        ("day;product;price\n04.11.2025;Cal-26;8,75\n", {"unit": "ct/kWh"}),
        ("day,begin,end,price\n2025-11-04,2025-12-31T23:00Z,2026-12-31T23:00Z,87.5\n", {}),
        ("day,product,price\n2025-11-04,Cal-26,87.5\n2025-11-04,Cal-27,0\n", {}),
    ],
)
def test_units_zones_and_zeros(read, text, settings):
    assert quotes(read(text, **settings)) == {(*YEAR, "base"): 87.5}


@pytest.mark.parametrize(
    "text",
    [
        "day,product,Base,Peak\n2025-11-04,Cal-26,87,95\n2025-11-04,Cal-27,82,\n",
        ",Base,,Peak\nday,Cal-26,Cal-27,Cal-26\n2025-11-04,87,82,95\n",
        "Stand 04.11.2025\nProdukt;Profil;Preis\nCal-26;B;87\nCal-26;P;95\nCal-27;B;82\n",
        "day,product,type,bid,ask\n2025-11-04,Cal-26,,86,88\n2025-11-04,Cal-26 Peak,,94,96\n"
        "2025-11-04,Cal-27,,81,83\n2025-11-04,Cal-28,,0,80\n2025-11-04,Cal-29,Call,4,5\n",
        "day,Cal-26 Base,Cal-26 Peak,Cal-27 Base\n2025-11-04,87,95,82\n",
        "day,product,price,,day,product,price\n2025-11-04,Cal-26,87,,2025-11-04,Cal-27,82\n"
        "2025-11-04,Cal-26 Peak,95,,,,\n",
        "day,product,Load Type,price\n2025-11-04,Cal-26,Base,87\n2025-11-04,Cal-26,Peak,95\n"
        "2025-11-04,Cal-27,Base,82\n",
    ],
)
def test_layouts(read, text):
    assert quotes(read(text)) == {
        (*YEAR, "base"): 87,
        (*YEAR, "peak"): 95,
        (*NEXT_YEAR, "base"): 82,
    }


def test_rolling_columns_count_from_the_trading_day(read):
    found = quotes(read("day,M1,M2,M3,M4\n2025-11-04,31,32,33,33\n", "gas_futures"))
    assert {key[0]: price for key, price in found.items()} == {
        "2025-12-01": 31,
        "2026-01-01": 32,
        "2026-02-01": 33,
    }


def test_a_column_of_years_completes_the_names(read):
    text = "Datum;Produkt;Lieferjahr;Preis\n04.11.2025;Q1 Base;2028;70\n"
    assert quotes(read(text)) == {("2028-01-01", "2028-04-01", "base"): 70}


@pytest.mark.parametrize(("zone", "price"), [("DE-LU", 31), ("NL", 30)])
def test_gas_is_that_of_one_hub(read, zone, price):
    rows = "".join(
        f"2025-11-04,{own}\n" for own in ("THE,Cal-26,31", "TTF,Cal-26,30", "PSV,Cal-27,34")
    )
    assert quotes(read(f"day,hub,product,price\n{rows}", "gas_futures", zone)) == {
        (*YEAR, "base"): price
    }


def test_a_sheets_name_tells_its_commodity(tmp_path):
    book = openpyxl.Workbook()
    for name, year, price in (("Strom", 26, 87), ("Gas", 27, 30)):
        sheet = book.create_sheet(name)
        for row in (["Datum", "Produkt", "MW", "Preis"], ["2025-11-04", f"Cal-{year}", 5, price]):
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    found = {
        name: read_file(path, name, SeriesSettings()).frame
        for name in ("futures", "gas_futures", "trades")
    }
    assert [own["value"].tolist() for own in found.values()] == [[87], [30], [87, 30]]
    assert found["trades"]["commodity"].tolist() == ["power", "gas"]


def test_a_german_deal_list_with_units_by_row(read):
    text = """Datum;Produkt;Geschäft;Menge;Einheit;Preis;Partner;Status
04.11.2025;Strom Cal-26 Base;Verkauf;10;MW;87;bilateral;bestätigt
04.11.2025;Strom Cal-26 Base;Kauf;10;MW;87;;storniert
05.11.2025;THE Cal-26;Kauf;48;MWh/d;30;OTC cleared;bestätigt
"""
    deals = read(text, "trades").frame.query("left_out == ''")
    assert deals[["amount", "forward"]].to_numpy().tolist() == [[-10, True], [2, False]]
    with pytest.raises(HedgetreeError, match="mwh/woche"):
        read(text.replace("MWh/d", "MWh/Woche"), "trades")


MARKETS = """day,product,settlement
2025-11-04,German Power Base Cal-26,87
2025-11-04,French Power Base Cal-26,55
2025-11-04,TTF Gas Cal-26,30
"""


@pytest.mark.parametrize(
    ("series", "zone", "price"),
    [("futures", "DE-LU", 87), ("futures", "FR", 55), ("gas_futures", "DE-LU", 30)],
)
def test_the_commodity_and_zone_pick_the_rows(read, series, zone, price):
    reading = read(MARKETS, series, zone)
    assert quotes(reading) == {(*YEAR, "base"): price}
    assert reading.notes


def test_a_table_without_the_zone_is_refused(read):
    with pytest.raises(HedgetreeError, match=r"market\.zone"):
        read(MARKETS, zone="AT")


@pytest.mark.parametrize(
    ("year", "factor", "results"),
    [(80, 1, []), (92, 1, ["note"]), (120, 1, ["failed"]), (80, 0.1, ["failed"])],
)
def test_quotes_are_checked_against_their_parts_and_spot(read, year, factor, results):
    prices = {"Cal-26": year, "Q1-26": 90, "Q2-26": 70, "Q3-26": 70, "Q4-26": 90}
    rows = "".join(f"2025-11-04,{name},{factor * price}\n" for name, price in prices.items())
    spot = pd.DataFrame({"time": Hours.of_days(date(2025, 10, 1), 30).utc, "value": 85.0})
    frames = {"futures": read(f"day,product,price\n{rows}").frame, "spot": spot}
    frames = {name: frame.assign(file="file.csv", unit="EUR/MWh") for name, frame in frames.items()}
    found = {finding.result for finding in quote_findings(frames, [])}
    assert found - {"passed"} == set(results)


def test_the_known_faults_are_read_or_refused(real_data, capsys):
    for case in pd.read_csv(real_data / "faults/expected.csv", dtype=str).fillna("").itertuples():
        file = str(real_data / "faults" / case.file)
        status = main(["read", file, "--series", case.series, *case.options.split()])
        output = capsys.readouterr()
        if not case.rows:
            assert output.err, case.file
            continue
        assert status == 0, output.err
        table = pd.read_csv(io.StringIO(output.out))
        assert (len(table), table["time"][0]) == (int(case.rows), case.first), case.file
        assert table["value"].mean() == pytest.approx(float(case.mean), rel=1e-4), case.file


@pytest.mark.parametrize(
    "text",
    [
        ";;Peak;;Base;\nDatum;Produkt;Bid;Ask;Bid;Ask\n04.11.2025;Q1-26;110;112;90;91\n",
        "Handelstag: 04.11.2025\n;Peak;;Base;\nProdukt;Bid;Ask;Bid;Ask\nQ1-26;110;112;90;91\n",
        "date;product;Peak Bid;Peak Ask;Base Bid;Base Ask\n2025-11-04;Q1-26;110;112;90;91\n",
        "date;product;Peak;Base;Bid Peak;Ask Peak;Bid Base;Ask Base\n"
        "2025-11-04;Q1-26;111;90.5;110;112;90;91\n",
    ],
)
def test_base_and_peak_each_have_their_own_bid_and_ask(read, text):
    found = read(text).frame.set_index("shape")[["bid", "value", "ask"]]
    assert found.T.to_dict("list") == {"peak": [110, 111, 112], "base": [90, 90.5, 91]}


@pytest.mark.parametrize(
    ("series", "header", "missing"),
    [
        ("futures", "date,what,settlement", "product;"),
        ("futures", "date,what,number", "product or the price;"),
        ("trades", "date,product,price", "size;"),
    ],
)
def test_a_refusal_names_the_missing_column(read, series, header, missing):
    with pytest.raises(HedgetreeError, match=f"no column holds the {missing} it has date"):
        read(f"{header}\n2025-11-04,Q1-26,90\n", series)
