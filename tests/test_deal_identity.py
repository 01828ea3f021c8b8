"""Which version of a deal holds, and how two runs' lists differ."""

from pathlib import Path

import duckdb
import pandas as pd
import pytest

from hedgetree.book.changes import changed_pairs, deal_changes
from hedgetree.book.deal_list import deal_tables
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.folder import InputFile
from hedgetree.ingest.merging import merge
from hedgetree.ingest.read.file import read_file
from hedgetree.params.settings import SeriesSettings
from hedgetree.store.history import replace_series

HEADER = "deal id,date,product,side,MW,price,status"
FIRST, SECOND = "1,2026-10-12,Q1-27 Base,buy,5,140,done", "2,2026-10-13,Q1-27 Base,buy,7,145,done"
LATER = "3,2026-10-15,Q2-27 Base,buy,1,99,done"
CORRECTED, CANCELLED = SECOND.replace("145", "145.5"), FIRST.replace("done", "cancelled")


@pytest.fixture
def readings(in_empty_folder):
    def of(files):
        for name, lines in files.items():
            Path(name).write_text("\n".join([HEADER, *lines]))
        return {name: read_file(Path(name), "trades", SeriesSettings()) for name in files}

    return of


@pytest.fixture
def tables(readings):
    return lambda files: deal_tables(merge("trades", readings(files)).frame)


def without_ids(*lines):
    return [line[1:] for line in lines]


@pytest.mark.parametrize(
    ("older", "newer"),
    [
        ("a_9.csv", "a_10.csv"),
        ("a 31.01.2027.csv", "a 01.02.2027.csv"),
        ("20261013.csv", "20261014.csv"),
    ],
)
def test_the_newer_name_corrects_and_cancels(tables, older, newer):
    found = tables({older: [FIRST, SECOND], newer: [CANCELLED, CORRECTED]})
    assert found["deals"][["deal_id", "price_eur", "file"]].values.tolist() == [["2", 145.5, newer]]
    assert found["deals_left_out"]["deal_id"].tolist() == ["1"]


def test_a_whole_export_with_later_deals_is_newer_whatever_its_name(tables):
    found = tables({"old.csv": [FIRST, SECOND], "new.csv": [FIRST, CORRECTED, LATER]})
    assert found["deals"]["price_eur"].tolist() == [140, 145.5, 99]


@pytest.mark.parametrize(
    "files",
    [
        {"a.csv": [FIRST, SECOND], "b.csv": [FIRST, CORRECTED]},
        {"all.csv": [FIRST, SECOND, LATER], "corrections.csv": [CORRECTED]},
        {"a_12.csv": [FIRST, SECOND], "a_01.csv": [FIRST, CORRECTED, LATER]},
        {"a.csv": [SECOND, CORRECTED]},
        {"a.csv": [FIRST, CANCELLED]},
        {"a_1.csv": without_ids(SECOND), "a_2.csv": without_ids(CORRECTED)},
    ],
)
def test_where_it_cannot_be_told_the_lines_are_named(tables, files):
    with pytest.raises(HedgetreeError, match=r"\.csv, lines? \d and .*\d"):
        tables(files)


def test_repeats_count_once_and_legs_and_alike_lines_without_ids_all_count(tables):
    legs = [FIRST, FIRST, FIRST.replace("Q1-27 Base,buy", "Q2-27 Base,sell")]
    alike = without_ids(LATER, LATER)
    deals = tables({"a.csv": [*legs, *alike], "b.csv": alike})["deals"]
    assert deals["amount"].tolist() == [5, -5, 1, 1]
    assert deals["deal_id"].nunique() == 3


def test_an_export_cancels_a_deal_without_an_id_too(tables):
    files = {"a_1.csv": without_ids(FIRST, SECOND), "a_2.csv": without_ids(CANCELLED, SECOND)}
    assert tables(files)["deals"]["amount"].tolist() == [7]


@pytest.mark.parametrize("written", [list, lambda lines: without_ids(*lines)])
def test_a_run_tells_new_amended_cancelled_and_missing_deals(tables, written):
    gone = "4,2026-10-09,Q3-27 Base,buy,1,99,done"
    before, now = (
        tables({"a.csv": written(lines)})
        for lines in ([FIRST, SECOND, gone], [LATER, CORRECTED, CANCELLED])
    )
    changes = deal_changes(changed_pairs(before["deals"], now["deals"]), now["deals_left_out"])
    amounts = changes.set_index("change")[["old_amount", "new_amount"]].fillna(0)
    assert amounts.T.to_dict("list") == {
        "amended": [7, 7],
        "cancelled": [5, 0],
        "missing": [1, 0],
        "new": [0, 1],
    }
    assert changes.query("change == 'amended'")[["old", "new"]].values.tolist() == [
        ["price 145", "price 145.5"]
    ]


def test_the_store_keeps_each_version_once(readings):
    with duckdb.connect() as connection:
        for lines in ([FIRST, SECOND], [CORRECTED, FIRST], [CANCELLED, CORRECTED], []):
            read = readings({"a.csv": lines})
            files = {name: InputFile("", "", reading) for name, reading in read.items()}
            replace_series(connection, "trades", False, files, merge("trades", read).frame)
        versions = connection.sql("FROM deal_versions").df()
    assert versions["price_eur"].tolist() == [140, 145, 145.5, 140]
    assert pd.Series(versions["left_out"] != "").tolist() == [False, False, False, True]
