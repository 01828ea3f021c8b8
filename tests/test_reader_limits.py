"""Any bytes give a table or a message, and what is too large is refused before it is unpacked."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flows.cli import main
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.read.file import read_file
from hedgetree.params.settings import SeriesSettings
from tests.test_fetch import TOKEN, entsoe_answer

PERIOD = {"periodStart": "202601010000", "periodEnd": "202601010200", "securityToken": TOKEN}
SOUND = [
    ("load", "Zeit;Zählpunkt;kWh\n05.01.2026 00:00;A1;1,5\n05.01.2026 00:15;A1;2,5\n"),
    ("spot", "time,EUR/MWh\n2026-01-05T00:00Z,80.5\n2026-01-05T01:00Z,70\n"),
    ("spot", '{"unix_seconds": [1767571200, 1767574800], "price": [80, 70], "unit": "EUR/MWh"}'),
    ("load", entsoe_answer(PERIOD | {"documentType": "A65"}, 50)),
    ("futures", "day,product,bid,ask\n2025-11-04,Cal-26 Base,80,81\n2025-11-04,M+1 Peak,90,92\n"),
    (
        "trades",
        "date,begin,end,shape,side,MWh,price\n2025-11-04,2026-01-01,2026-03-31,base,buy,9,8\n",
    ),
    (
        "load",
        "UNB+UNOC:3'UNH+1+MSCONS:D:04B:UN'LOC+172+A1'PIA+5+1-1?:1.29.0:SRW'QTY+220:1.5'"
        "DTM+163:202601050000?+00:303'DTM+164:202601050015?+00:303'UNT+7+1'UNZ+1+1'",
    ),
]
ODD = [
    b"",
    b"0",
    b"9" * 25,
    b"1e999",
    b"-",
    b"\n",
    b",",
    b";",
    b'"',
    b"null",
    b"[",
    b"24:00",
    b"13",
]
EDITS = st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(ODD) | st.binary(max_size=4))


@pytest.mark.parametrize(("series", "text"), SOUND, ids=range(len(SOUND)))
@settings(max_examples=80)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_gives_a_table_or_a_message(tmp_path, series, text, edits):
    content = text.encode()
    for where, dropped, added in edits:
        at = int(where * len(content))
        content = content[:at] + added + content[at + dropped :]
    (tmp_path / "file").write_bytes(content)
    with suppress(HedgetreeError):
        assert read_file(tmp_path / "file", series, SeriesSettings()).frame["value"].notna().all()


@given(opening=st.sampled_from([b"", b"PK", b"PAR1", b"\xd0\xcf\x11\xe0", b"<"]), rest=st.binary())
def test_noise_gives_a_message(tmp_path, opening, rest):
    (tmp_path / "file").write_bytes(opening + rest)
    with pytest.raises(HedgetreeError, match="file"):
        read_file(tmp_path / "file", "spot", SeriesSettings())


def far_cells():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for _ in range(40):
        sheet = book.create_sheet()
        sheet["A1"], sheet["H300000"] = "time", 1
    book.save(content)
    return content.getvalue()


def zipped(member):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", member)
    return content.getvalue()


@pytest.mark.parametrize(
    "content", [far_cells, lambda: zipped(b"\r" * 10**7), lambda: b"time,MW" + b"\n" * 10**7]
)
def test_a_file_of_nothing_is_refused(tmp_path, content):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(HedgetreeError, match=r"more than|empty cells"):
        read_file(tmp_path / "file", "load", SeriesSettings())


ALIASES = "a0: &a0 [1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (ALIASES, "aliases"),
        ("consumer: {tree: {branches: 1000000}}", "consumer.tree.branches"),
        ("utility: {fit: {history_days: 10000000}}", "utility.fit.history_days"),
        (f"utility: {{evaluation: {{paths: {10**400}}}}}", "utility.evaluation.paths"),
        ("utility: {retail: {floor_eur_mwh: 3}}", "unknown key here. Remove it."),
        ("utility: {retail: {powr_eur_mwh: 3}}", "Did you mean `power_eur_mwh`?"),
    ],
    ids=range(6),
)
def test_parameters_past_a_limit_or_unknown_are_named(in_empty_folder, capsys, params, message):
    Path("params.yaml").write_text(params)
    assert main(["run"]) == 1
    assert message in capsys.readouterr().err
