"""Several meters, several versions of one, and columns that are not the value."""

import pandas as pd
import pytest

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.merging import merge
from hedgetree.ingest.read.file import read_file
from hedgetree.ingest.read.source import is_a_detail
from hedgetree.params.settings import SeriesSettings


@pytest.fixture
def meter(tmp_path):
    def reading(columns, hours=4, series="load"):
        times = pd.date_range("2026-01-05", periods=hours, freq="h", tz="UTC", name="time")
        pd.DataFrame(columns, times).to_csv(tmp_path / "meter.csv")
        return read_file(tmp_path / "meter.csv", series, SeriesSettings())

    return reading


def total(*readings, overlap=None):
    named = {f"{number}.csv": reading for number, reading in enumerate(readings)}
    return merge("load", named, overlap).frame["value"].tolist()


def test_metering_points_add_up_and_a_newer_file_of_one_replaces_its_older(meter):
    north, south, again = (
        meter({"Zählpunkt": point, "MW": mw})
        for point, mw in [("Werk Nord", 7), ("S1", 2), ("S1", 3)]
    )
    assert total(north, south) == [9] * 4
    assert total(north, south, again) == [10] * 4


def test_a_late_meter_shortens_the_sum_instead_of_lowering_it(meter):
    north, south = meter({"MaLo": "N1", "MW": 7}, hours=6), meter({"MaLo": "S1", "MW": 2})
    assert total(north, south) == [9] * 4
    assert total(north, meter({"MaLo": "S1", "MW": [None, 2, 2, 2]})) == [9] * 3


def test_unnamed_meters_are_never_guessed(meter):
    north, south = meter({"MW": 7}), meter({"MW": 2})
    with pytest.raises(HedgetreeError, match=r"0\.csv and 1\.csv.*series\.load\.overlap"):
        total(north, south)
    assert total(north, south, overlap="add") == [9] * 4
    assert total(north, south, overlap="replace") == [2] * 4


def test_a_true_value_overrules_a_provisional_one_that_reaches_further(meter):
    early = meter({"MW": 5, "Status": "vorläufig"}, hours=6)
    assert total(meter({"MW": 7, "Status": "wahr"}), early) == [7, 7, 7, 7, 5, 5]


def test_many_corrections_make_one_remark(meter):
    files = {f"{number:02}.csv": meter({"MW": 50 + number / 10}) for number in range(12)}
    notes = merge("load", files).notes
    assert (len(notes), sum(not is_a_detail(note) for note in notes)) == (11, 1)


@pytest.mark.parametrize("other", ["Temperature [°C]", "Voltage (V)", "Reactive power [kvar]"])
def test_a_column_of_another_quantity_is_never_the_value(meter, other):
    assert total(meter({other: 11, "Power [kW]": 2000})) == [2] * 4


@pytest.mark.parametrize(
    "unit", ["kW·h", "kW h", "k Wh", "KWH", "Kilowattstunden", "kilowatt hours", "kW"]
)
def test_a_unit_in_any_spelling(meter, unit):
    assert total(meter({f"Wert [{unit}]": 2000})) == [2] * 4
