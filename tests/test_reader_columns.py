"""Columns are judged by their values too, and two candidates are a question."""

import csv
import io
import json
import shlex

import pandas as pd
import pytest

from flows.cli import main
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.file import read_total
from hedgetree.params.settings import SeriesSettings

# Where the file alone cannot tell, the reader asks for this.
ANSWERS = {
    "store_level_read_as_heat.csv": ["--column", "supply"],
    "enedis_ends_in_mixed_steps.csv": ["--stamp", "end"],
}


@pytest.fixture
def read(tmp_path):
    def read(text, series, **settings):
        (tmp_path / "file.csv").write_text(text)
        return read_total(tmp_path / "file.csv", series, SeriesSettings(**settings)).frame

    return read


def test_the_small_inputs_give_their_right_values(real_data, capsys):
    folder = real_data / "unread"
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        if not row["series"]:
            continue
        command = ["read", str(folder / row["file"]), "--series", row["series"]]
        command += shlex.split(row["options"])
        if answer := ANSWERS.get(row["file"]):
            assert main(command) == 1
            assert answer[0] in capsys.readouterr().err
        code, printed = main([*command, *(answer or [])]), capsys.readouterr()
        assert code == 0, printed.err
        table = pd.read_csv(io.StringIO(printed.out))
        assert (len(table), table["time"][0]) == (int(row["rows"]), row["first"]), row["file"]
        assert table["value"].mean() == pytest.approx(float(row["mean"]), 1e-4), row["file"]


def test_a_store_that_is_out_of_service_at_the_end_gets_as_near_as_it_can(real_data, capsys):
    path = real_data / "unread/tank_in_maintenance_at_the_end"
    flags = ["--path", f"{path}.csv", "--params", f"{path}.yaml", "--json"]
    assert main(["solve", "utility", *flags]) == 0
    assert -62_800 <= json.loads(capsys.readouterr().out)[0]["cash_eur"] <= -59_700


def deals(header, first, second):
    rows = f"2026-03-16,Cal-27,5,90,{first}\n2026-03-17,Cal-27,7,30,{second}\n"
    return f"date,product,MW,price,{header}\n{rows}"


@pytest.mark.parametrize("header", ["x", "Gruppe", "type", "kind", "art"])
@pytest.mark.parametrize(
    ("cells", "column", "expected"),
    [
        (("Long", "Short"), "amount", [5, -7]),
        (("K", "V"), "amount", [5, -7]),
        (("Kauf Strom", "Verkauf Gas"), "commodity", ["power", "gas"]),
        (("Strom", "Erdgas"), "commodity", ["power", "gas"]),
        (("", "Peak"), "shape", ["base", "peak"]),
        (("BL", "PL"), "shape", ["base", "peak"]),
        (("Future", "Forward"), "kind", ["future", "forward"]),
        (("red", "green"), "amount", [5, 7]),
    ],
)
def test_a_column_is_understood_under_any_header(read, header, cells, column, expected):
    assert read(deals(header, *cells), "trades")[column].tolist() == expected


def test_indexes_options_and_cancellations_are_understood_under_any_header(read):
    assert read(deals("basis", "fixed", "day-ahead"), "trades")["index"].tolist() == ["", "spot"]
    assert len(read(deals("what", "forward", "call"), "trades")) == 1
    assert len(read(deals("flag", "", "storniert"), "trades")) == 1


@pytest.mark.parametrize(
    ("text", "message", "ignored"),
    [
        (deals("region", "DE", "FR"), "line 3: the deal is not in DE-LU", "region"),
        (deals("fuel", "Power", "Hydrogen"), "line 3: the column 'fuel'.*ignore", "fuel"),
        (deals("side,x", "buy,long", "buy,short"), "line 3: .*'buy' and 'short'.*ignore", "x"),
        (deals("price today", 80, 35), "both 'price' and 'price today'.*ignore", "price today"),
        (deals("MWh", 43800, 21924), "line 3: .*7 MW, but 'MWh' makes it 2.5", "MWh"),
    ],
)
def test_a_column_that_contradicts_another_stops_the_list(read, text, message, ignored):
    with pytest.raises(HedgetreeError, match=message):
        read(text, "trades")
    assert read(text, "trades", ignore=[ignored])["amount"].tolist() == [5, 7]


def hourly(header, row):
    return "\n".join([header, *(row.format(h=h, n=h + 1, v=10 + h % 5) for h in range(24)), ""])


def test_two_days_that_could_be_that_of_delivery_are_a_question(read):
    text = hourly("A;B;Stunde;MW", "16.02.2026;20.02.2026;{n};{v}")
    with pytest.raises(HedgetreeError, match=r"both 'A' and 'B'.*series\.load\.ignore"):
        read(text, "load")
    assert read(text, "load", ignore=["A"])["time"][0] == pd.Timestamp("2026-02-19T23:00Z")


def test_a_header_with_a_word_that_is_not_understood_does_not_decide(read):
    row = "2026-02-16 {h:02}:00,{v},3"
    with pytest.raises(HedgetreeError, match="several columns could be load"):
        read(hourly("time,Consumption heat pump [MW],Site [MW]", row), "load")
    found = read(hourly("time,Total heat demand [MW],Boiler [MW]", row), "heat")
    assert found["value"][0] == 10


@pytest.mark.parametrize(
    "rows",
    [
        [f"{hour};{5 + hour % 3}" for hour in range(1, 24)],
        [f"{(hour + 5) % 24:02}:00;{5 + hour % 3}" for hour in range(1, 25) if hour != 21],
    ],
)
def test_a_gas_day_begins_at_six_also_when_the_clocks_change(read, rows):
    text = "Gastag;Stunde;Menge [MWh]\n" + "".join(f"28.03.2026;{row}\n" for row in rows)
    times = read(text, "gas_load")["time"]
    assert times.tolist() == pd.date_range("2026-03-28T05:00Z", periods=23, freq="h").tolist()
