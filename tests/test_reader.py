import csv
import io
import json
import shlex
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flows.cli import main
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read import source
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import ZONE, Hours
from hedgetree.params.settings import SeriesSettings


@pytest.fixture
def read(tmp_path):
    def read_content(content, series="spot", **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_file(tmp_path / "file", series, SeriesSettings(**options))

    return read_content


def stamps(reading):
    return [f"{time:%d %H:%M}" for time in reading.frame["time"]]


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            # A bare name would be stamped with the time of day.
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def test_every_real_format_reads_as_expected(real_data, capsys):
    for row in csv.DictReader((real_data / "formats/expected.csv").read_text().splitlines()):
        assert (
            main(
                [
                    "read",
                    str(real_data / "formats" / row["file"]),
                    "--series",
                    row["series"],
                    *shlex.split(row["options"]),
                ]
            )
            == 0
        )
        table = pd.read_csv(io.StringIO(capsys.readouterr().out))
        assert (len(table), table["time"][0]) == (int(row["rows"]), row["first"]), row["file"]
        assert table["value"].mean() == pytest.approx(float(row["mean"]), abs=1e-3), row["file"]


def test_the_odd_real_files(real_data):
    def read(name, series):
        return read_file(real_data / name, series, SeriesSettings())

    epex = read("formats/epex/auction_spot_germany_luxembourg_2019.xlsx", "spot")
    pd.testing.assert_frame_equal(epex.frame, read("market/spot/entsoe2019.csv", "spot").frame)
    exaa = read("formats/other/energy-charts_2023.csv", "spot")
    assert len(exaa.frame) == 35040
    assert "EXAA" in exaa.notes[0]
    heat = read("formats/other/district-heating-network-data-flensburg-2014-2016.csv", "heat")
    assert len(heat.frame) == 1096 * 24 - 3
    assert (
        read("formats/other/weatherforecast_brightsky_1.json", "temperature").frame["value"][0]
        == 6.2
    )


TIME_STYLES = {
    "offset": (["Time"], lambda t, e: [t.isoformat()]),
    "utc": (["Time (UTC)"], lambda t, e: [f"{t.tz_convert('UTC'):%Y-%m-%d %H:%M}"]),
    "epoch": (["timestamp"], lambda t, e: [str(int(t.timestamp()))]),
    "milliseconds": (["timestamp"], lambda t, e: [str(int(t.timestamp()) * 1000)]),
    "german": (["Datum", "Uhrzeit"], lambda t, e: [f"{t:%d.%m.%Y}", f"{t:%H:%M}"]),
    "american": (["Start date"], lambda t, e: [f"{t:%b %d, %Y %I:%M %p}"]),
    "slashes": (["Date"], lambda t, e: [f"{t:%m/%d/%y %H:%M:%S}"]),
    "range": (["MTU (CET/CEST)"], lambda t, e: [f"{t:%d/%m/%Y %H:%M} - {e:%d/%m/%Y %H:%M}"]),
    "from and to": (
        ["Tag", "von", "bis"],
        lambda t, e: [f"{t:%d.%m.%y}", f"{t:%H:%M}", f"{e:%H:%M}"],
    ),
    "zone column": (
        ["Zeit", "Zeitzone"],
        lambda t, e: [f"{t:%d.%m.%Y %H:%M}", {"CET": "MEZ", "CEST": "MESZ"}[t.tzname()]],
    ),
    "end first": (
        ["Ende", "Anfang", "Datum"],
        lambda t, e: [f"{e:%H:%M}", f"{t:%H:%M}", f"{t:%d.%m.%Y}"],
    ),
    "until first": (["bis", "von"], lambda t, e: [f"{e:%d.%m.%Y %H:%M}", f"{t:%d.%m.%Y %H:%M}"]),
    "end": (["Intervallende"], lambda t, e: [f"{e:%d.%m.%Y %H:%M}"]),
    "parts": (
        ["Year", "Month", "Day", "Time"],
        lambda t, e: [str(t.year), str(t.month), str(t.day), f"{t:%H:%M}"],
    ),
}


@settings(max_examples=150)
@given(
    first=st.sampled_from([date(2024, 3, 30), date(2024, 10, 26), date(2023, 12, 30)]),
    minutes=st.sampled_from([15, 60]),
    style=st.sampled_from(list(TIME_STYLES)),
    unit=st.sampled_from(["MW", "kW", "MWh", "kWh"]),
    separator=st.sampled_from(";,\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    container=st.sampled_from(["text", "zip", "xlsx"]),
    flags=st.sets(
        st.sampled_from(["title", "unit row", "footer", "reversed", "upper", "blank", "quoted"])
    ),
)
def test_a_series_in_any_dialect_reads_back(
    tmp_path_factory, first, minutes, style, unit, separator, marks, encoding, container, flags
):
    hours = Hours.of_days(first, 3)
    edges = pd.date_range(hours.utc[0], hours.step_ends[-1], freq=f"{minutes}min").tz_convert(ZONE)
    written = np.random.default_rng(0).uniform(500, 90_000, len(edges) - 1).round(2)
    header, cells = TIME_STYLES[style]
    spell = str.maketrans({".": marks[0], ",": marks[1:]})
    body = [
        [*cells(t, e), f"{value:,.2f}".translate(spell)]
        for t, e, value in zip(edges, edges[1:], written, strict=False)
    ]
    body = body[:: -1 if "reversed" in flags else 1]
    body[20:20] = [[]] * ("blank" in flags)
    top = (
        [[*header, "Last"], [*[""] * len(header), unit]]
        if "unit row" in flags
        else [[*header, f"Last [{unit}]"]]
    )
    rows = (
        [["Zählpunkt Süd"], []] * ("title" in flags)
        + top
        + body
        + [["Summe", "123"], ["Quelle: Netz"]] * ("footer" in flags)
    )
    rows = [[cell.upper() if "upper" in flags else cell for cell in row] for row in rows]

    path = tmp_path_factory.mktemp("dialect") / "file"
    text = io.StringIO()
    csv.writer(
        text, delimiter=separator, quoting=csv.QUOTE_ALL if "quoted" in flags else csv.QUOTE_MINIMAL
    ).writerows(rows)
    content = text.getvalue().encode(encoding)
    path.write_bytes(zipped(data=content) if container == "zip" else content)
    if container == "xlsx":
        workbook = openpyxl.Workbook()
        for row in rows:
            workbook.active.append(row)
        workbook.save(path)
    frame = read_file(path, "load", SeriesSettings()).frame
    assert frame["time"].tolist() == edges[:-1].tolist()
    assert frame["value"].to_numpy() == pytest.approx(
        written * (1e-3 if "k" in unit else 1) * (60 / minutes if "h" in unit else 1)
    )


@pytest.mark.parametrize(
    ("day", "labels", "expected"),
    [
        ("31.03.2024", ["01:00", "03:00"], ["31 00:00", "31 01:00"]),
        ("31.03.2024", ["01:00", "02:00", "03:00"], ["31 00:00", "31 01:00"]),
        (
            "27.10.2024",
            ["01:00", "02:00", "02:00", "03:00"],
            ["26 23:00", "27 00:00", "27 01:00", "27 02:00"],
        ),
        ("27.10.2024", ["2B:00", "2A:00", "03:00"], ["27 00:00", "27 01:00", "27 02:00"]),
        ("27.10.2024", ["01:00", "02:00", "03:00"], ["26 23:00", "27 00:00", "27 02:00"]),
        ("27.10.2024", ["00:00-01:00", "01:00-02:00"], ["26 22:00", "26 23:00"]),
    ],
)
def test_clock_changes(read, day, labels, expected):
    rows = "".join(f"{day};{label};{index}\n" for index, label in enumerate(labels))
    assert stamps(read(f"Datum;Zeit;EUR/MWh\n{rows}")) == expected


@pytest.mark.parametrize("labels", [[*range(1, 26)], [1, 2, "3A", "3B", *range(4, 25)]])
def test_a_matrix_counts_elapsed_hours_or_marks_the_doubled_one(read, labels):
    header = ";".join(f"H{label}" for label in labels)
    reading = read(f"Preise in ct/kWh\nTag;{header}\n27.10.2024;{';'.join(map(str, range(25)))}\n")
    assert reading.frame["time"].tolist() == Hours.of_days(date(2024, 10, 27), 1).utc.tolist()
    assert reading.frame["value"].tolist() == [10 * value for value in range(25)]


def test_a_meter_export_without_a_header_is_stamped_at_the_end(read):
    ends = pd.date_range("2024-01-15 00:15", periods=96, freq="15min")
    reading = read("".join(f"{end:%d.%m.%Y;%H:%M};250,5\n" for end in ends), "load", unit="kWh")
    assert stamps(reading)[0] == "14 23:00"
    assert reading.frame["value"].tolist() == pytest.approx([1.002] * 96)
    assert "interval ends" in reading.notes[0]


def test_hours_and_quarter_hours_in_one_file(read):
    times = [
        "2025-09-30 22:00",
        "2025-09-30 23:00",
        *(f"2025-10-01 00:{m:02}" for m in (0, 15, 30, 45)),
    ]
    reading = read("time,load [MWh]\n" + "".join(f"{time},8\n" for time in times), "load")
    assert reading.frame["value"].tolist() == [8, 8, 32, 32, 32, 32]


def test_the_zone_split_of_2018_joins_two_columns(read):
    text = (
        "Datum;Deutschland/Luxemburg [€/MWh];Belgien [€/MWh];DE/AT/LU [€/MWh]\n30.09.2018 "
        "23:00;-;1;50,5\n01.10.2018 00:00;59,5;2;-\n"
    )
    assert read(text).frame["value"].tolist() == [50.5, 59.5]


def test_typed_formats(read, tmp_path):
    frame = pd.DataFrame(
        {
            "time": pd.date_range("2024-01-01", periods=2, freq="h", tz="UTC"),
            "price_eur_mwh": [1.234, -5.0],
        }
    )
    smard = {
        "meta_data": {},
        "series": [[1704067200000, 1.234], [1704070800000, -5], [1704074400000, None]],
    }
    records = frame.to_json(orient="records", date_format="iso")
    for content in (frame.to_parquet(), json.dumps(smard), records):
        reading = read(content)
        assert (stamps(reading), reading.frame["value"].tolist()) == (
            ["01 00:00", "01 01:00"],
            [1.234, -5],
        )


def entsoe_document(*series):
    def time_series(sequence, points):
        body = "".join(
            f"<Point><position>{p}</position><price.amount>{v}</price.amount></Point>"
            for p, v in points.items()
        )
        name = "classificationSequence_AttributeInstanceComponent.position"
        return (
            f"<TimeSeries><{name}>{sequence}</{name}><currency_Unit.name>EUR</currency_Unit.name><curveType>A03</curveType>"
            "<Period><timeInterval><start>2024-01-01T00:00Z</start><end>2024-01-01T04:00Z</end></timeInterval>"
            f"<resolution>PT60M</resolution>{body}</Period></TimeSeries>"
        )

    body = "".join(time_series(*one) for one in series)
    return f'<Publication_MarketDocument xmlns="urn:x">{body}</Publication_MarketDocument>'


def test_entsoe_repeats_left_out_points_and_never_falls_back_on_exaa(read):
    assert read(entsoe_document((2, {1: 99}), (1, {1: 5, 3: 7}))).frame["value"].tolist() == [
        5,
        5,
        7,
        7,
    ]
    with pytest.raises(HedgetreeError):
        read(entsoe_document((2, {1: 99})))


def test_futures_by_name_and_by_period(read):
    names = "date,product,settlement\n" + "".join(
        f"2026-12-18,{name},90\n"
        for name in ["Cal-27 Base", "Peak Q2 2027", "Mar-27", "W05-27", "2027-04"]
    )
    quotes = read(names, "futures").frame
    assert [f"{q.begin:%m-%d} {q.end:%y-%m-%d} {q.shape}" for q in quotes.itertuples()] == [
        "01-01 28-01-01 base",
        "02-01 27-02-08 base",
        "03-01 27-04-01 base",
        "04-01 27-05-01 base",
        "04-01 27-07-01 peak",
    ]
    quote = read(
        "date;begin;end;shape;bid;ask\n18.12.2026;01.02.2027;28.02.2027;peak;99,5;100,5\n",
        "futures",
    ).frame.iloc[0]
    assert (quote["end"], quote["shape"], quote["value"]) == (
        pd.Timestamp("2027-03-01"),
        "peak",
        100,
    )


FLAT_CET = "Zeit (MEZ);EUR/MWh\n" + "".join(f"31.03.2024 {hour:02}:00;5\n" for hour in range(24))
HOUR_ENDS = "time,EUR/MWh\n" + "".join(f"2024-01-01 {hour:02}:00,5\n" for hour in range(1, 25))


@pytest.mark.parametrize(
    ("text", "series", "setting", "value"),
    [
        ("date,EUR/t\n01/02/2024,5\n01/03/2024,6\n", "co2", "date_order", "month_first"),
        ("time,north [MW],south [MW]\n2024-01-01 00:00,1,2\n", "heat", "column", "south"),
        ("time,value\n2024-01-01 00:00,1\n", "load", "unit", "kW"),
        ("time;MW\n2024-01-01 00:00;43.915\n", "load", "decimal", "comma"),
        (FLAT_CET, "spot", "timezone", "Etc/GMT-1"),
        (HOUR_ENDS, "spot", "stamp", "end"),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(read, text, series, setting, value):
    with pytest.raises(HedgetreeError, match=rf"series\.{series}\.{setting}"):
        read(text, series)
    assert len(read(text, series, **{setting: value}).frame) == text.count("\n") - 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        (b"\x00\x01\x02binary" * 5, "known format"),
        (b"PK\x03\x04broken", "damaged"),
        (
            "time,EUR/MWh\n2024-01-01 00:00,5\n2024-01-01 01:00,five\n2024-01-01 02:00,5\n",
            "line 3: 'five' is not a number",
        ),
        ("time,EUR/MWh\n2024-01-01 00:00,5\n2024-02-30 01:00,5\n", "line 3: there is no day"),
        (
            "time,EUR/MWh\n2024-01-01 00:00,5\nlater,5\n2024-01-01 02:00,5\n",
            "line 3: 'later' is not a date",
        ),
        (
            "time,EUR/MWh\n2024-01-01 00:00,5\n2024-01-01 00:00,6\n",
            "lines 2 and 3: two different values",
        ),
        ("time,EUR/MWh\n2024-01-01 00:00,5,25\n", "line 2: more cells"),
        ("time,GBP/MWh\n2024-01-01 00:00,5\n", "gbp/mwh"),
        ("time,EUR/MWh\n2024-01-01,5\n2024-01-02,5\n", "one value per day"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<a>" * 100 + "</a>" * 100, "nesting"),
        ("[" * 100_000, "nesting"),
        (zipped(a=zipped(b=zipped(c="x"))), "archives inside each other"),
    ],
    ids=lambda value: repr(value[:25]),
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(HedgetreeError, match=message):
        read(content)


def test_size_limits(read, monkeypatch):
    workbook, content = openpyxl.Workbook(), io.BytesIO()
    workbook.active["A1"], workbook.active["XFD1000000"] = 1, 1
    workbook.save(content)
    with pytest.raises(HedgetreeError, match="cells"):
        read(content.getvalue())
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(HedgetreeError, match="unpacked"):
        read(zipped(a="0" * 2000))
