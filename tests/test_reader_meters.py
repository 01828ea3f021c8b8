"""Meter files and price files that look like something they are not."""

import json

import openpyxl
import pandas as pd
import pytest

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.file import read_file
from hedgetree.params.settings import SeriesSettings


@pytest.fixture
def read(tmp_path):
    def read_text(text, series="load", zone="DE-LU", **settings):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return read_file(tmp_path / "file", series, SeriesSettings(**settings), zone)

    return read_text


def values(reading):
    frame = reading.frame
    return dict(zip(frame["time"].dt.strftime("%H:%M"), frame["value"].round(9), strict=True))


def table(header, *cells):
    """Rows at 10:00, 11:00 and so on, on a summer day."""
    return f"{header}\n" + "".join(f"2025-06-17 {10 + i}:00;{c}\n" for i, c in enumerate(cells))


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("Zeit", "08:00"),
        ("TimeUTC", "10:00"),
        ("start_utc", "10:00"),
        ("Zeit (Winterzeit)", "09:00"),
        ("Zeit (Sommer-/Winterzeit)", "08:00"),
        ("Time (Europe/Helsinki)", "07:00"),
        ("zeitpunktBis", "07:00"),
        ("intervalEnd", "07:00"),
        ("Ablesezeitpunkt", "07:00"),
    ],
)
def test_a_time_header_is_evidence_however_it_is_spelt(read, header, first):
    assert next(iter(values(read(table(f"{header};MW", 3, 2, 4))))) == first


@pytest.mark.parametrize(
    ("header", "series", "mw"),
    [("P (W)", "load", 0.0036), ("Wärme [GJ]", "heat", 1000), ("Bezug kWh", "load", 3.6)],
)
def test_a_stated_unit_is_converted_whatever_the_setting(read, header, series, mw):
    reading = read(table(f"Zeit;{header}", 3600, 1800), series, unit="MW")
    assert values(reading) == {"08:00": mw, "09:00": mw / 2}


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (table("Zeit;Q (kvarh)", 3, 2), {"unit": "kWh"}, "kvarh"),
        ("Zeit;MW\n", {}, "no "),
        (
            "Zeit;kWh\n" + "".join(f"2025-06-17 {h:02}:00;{500 + 7 * h}\n" for h in range(24)),
            {},
            "only rise",
        ),
    ],
)
def test_what_is_no_load_is_refused(read, text, settings, message):
    with pytest.raises(HedgetreeError, match=message):
        read(text, **settings)


@pytest.mark.parametrize(
    ("text", "settings", "remark"),
    [
        (table("Zeit;MW;Qualität", "3;ok", "2;ok", "0;missing"), {}, "flagged as missing"),
        (table("Zeit;Marktlokation;MW", "51238696781;3", "51238696781;2"), {}, None),
        (table("Zeit;MW;MW", "9;3", "9;2"), {"column": "3"}, "not read"),
        (
            "Zeit;OBIS;MW\n2025-06-17 10:00;1-1:2.29.0;9\n2025-06-17 10:00;1-1:1.29.0;3\n"
            "2025-06-17 11:00;1-1:2.29.0;9\n2025-06-17 11:00;1-1:1.29.0;2\n",
            {},
            "import register",
        ),
    ],
)
def test_other_numbers_are_left_out_with_a_remark(read, text, settings, remark):
    reading = read(text, **settings)
    assert values(reading) == {"08:00": 3, "09:00": 2}
    assert remark in " ".join(reading.notes) if remark else not reading.notes


def test_a_total_among_the_rows_is_no_value(read):
    rows = [
        ("10:00", "11:00", 3),
        ("11:00", "12:00", 2),
        ("12:00", "13:00", 4),
        ("10:00", "13:00", 9),
    ]
    text = "von;bis;MWh\n" + "".join(f"2025-06-17 {a};2025-06-17 {b};{v}\n" for a, b, v in rows)
    assert values(read(text)) == {"08:00": 3, "09:00": 2, "10:00": 4}


def mscons(*segments):
    opening = ["UNB+UNOC:3+1:500+2:500+250618:0500+7", "UNH+1+MSCONS:D:04B:UN:2.4c", "LOC+172+5"]
    return "UNA:+,? '" + "'".join([*opening, "LIN+1", *segments, "UNT+9+1", "UNZ+1+7"]) + "'"


def quantity(quality, kwh, begin, end):
    return [
        f"QTY+{quality}:{kwh}",
        *(f"DTM+{q}:20250617{t}?+02:303" for q, t in ((163, begin), (164, end))),
    ]


def test_mscons(read):
    text = mscons(
        "PIA+5+1-1?:1.29.0:SRW",
        *quantity(220, "250,5", "1000", "1015"),
        *quantity(67, 300, "1015", "1030"),
        *quantity(20, 0, "1030", "1045"),
    )
    assert values(read(text)) == {"08:00": 1.002, "08:15": 1.2}
    with pytest.raises(HedgetreeError, match="not a complete MSCONS"):
        read(text[:-30])
    with pytest.raises(HedgetreeError, match="kvarh"):
        read(text.replace("1.29.0", "3.29.0"), unit="kWh")


def test_a_sheet_is_chosen_by_name(tmp_path):
    book = openpyxl.Workbook()
    for name, mw in (("Nord", 9), ("Süd", 3)):
        sheet = book.create_sheet(name)
        for row in (["Zeit", "MW"], ["2025-06-17 10:00", mw], ["2025-06-17 11:00", mw - 1]):
            sheet.append(row)
    book.save(path := tmp_path / "meters.xlsx")
    reading = read_file(path, "load", SeriesSettings(sheet="Süd"))
    assert values(reading) == {"08:00": 3, "09:00": 2}
    assert "Nord" in " ".join(reading.notes)
    with pytest.raises(HedgetreeError, match="Süd"):
        read_file(path, "load", SeriesSettings(sheet="West"))


def test_a_day_of_zeros_is_no_price(read):
    hours = pd.date_range("2025-06-16", periods=48, freq="h")
    prices = [0 if time.day == 17 or time.hour == 13 else 70 for time in hours]
    text = "Zeit;EUR/MWh\n" + "".join(f"{t};{p}\n" for t, p in zip(hours, prices, strict=True))
    reading = read(text, "spot")
    assert reading.frame["value"].tolist() == prices[:24]
    assert "2025-06-17" in reading.notes[0]


def test_intraday_prices_and_other_zones_never_pass_unremarked(read):
    with pytest.raises(HedgetreeError, match="intraday"):
        read(table("Zeit;Auktion;EUR/MWh", "Intraday;3", "Intraday;2"), "spot")
    french = table("Zeit;Area;EUR/MWh", "BZN|FR;3", "BZN|FR;2")
    assert "not of DE-LU" in read(french, "spot").notes[0]
    assert not read(french, "spot", "FR").notes


def test_nord_pools_reply_gives_the_zones_prices(read):
    entries = [
        {
            "deliveryStart": f"2025-06-17T{hour}:00:00Z",
            "deliveryEnd": f"2025-06-17T{hour + 1}:00:00Z",
            "entryPerArea": {"DK1": hour, "DK2": 2 * hour},
        }
        for hour in (10, 11)
    ]
    reply = json.dumps({"market": "DayAhead", "currency": "EUR", "multiAreaEntries": entries})
    assert values(read(reply, "spot", "DK2")) == {"10:00": 20, "11:00": 22}
    with pytest.raises(HedgetreeError, match="dkk"):
        read(reply.replace("EUR", "DKK"), "spot", "DK2")
