"""A deal's meaning comes from named columns, and what could change it is understood or refused."""

import pytest

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.merging import merge
from tests.test_reader_futures import one_quote, quotes, read  # noqa: F401

# ruff: noqa: F811


def deal(**cells):
    row = {"date": "2025-11-04", "product": "Cal-26 Base", "side": "buy", "MW": "3", "price": "8.5"}
    row |= {name.replace("_", " "): cell for name, cell in cells.items()}
    return f"{';'.join(row)}\n{';'.join(row.values())}\n"


@pytest.mark.parametrize("words", ["Storno asked for", "like OTC deal 4", "sell gas later", "Peak"])
@pytest.mark.parametrize("column", ["comment", "trader", "Bemerkung"])
def test_free_text_decides_nothing(read, column, words):
    plain = read(deal(), "trades").frame
    assert read(deal(**{column: words}), "trades").frame.equals(plain)


@pytest.mark.parametrize(
    ("cells", "forward"),
    [
        ({"counterparty": "Cancelli Energia"}, True),
        ({"counterparty": "Forward Power", "venue": "EEX"}, False),
        ({"counterparty": "ECC"}, False),
        ({"counterparty": "North", "venue": "OTC", "cleared": "yes"}, False),
        ({"venue": "bilateral"}, True),
    ],
)
def test_only_what_is_not_cleared_is_a_forward(read, cells, forward):
    assert read(deal(**cells), "trades").frame["forward"].tolist() == [forward]


@pytest.mark.parametrize(
    ("cells", "price"),
    [({"price_unit": "ct/kWh"}, 85), ({"Preiseinheit": "€/MWh"}, 8.5), ({"currency": "EUR"}, 8.5)],
)
def test_a_column_gives_the_unit_of_the_price(read, cells, price):
    assert read(deal(**cells), "trades").frame["value"].tolist() == [price]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"currency": "NOK"}, "NOK"),
        ({"price_unit": "GBP/MWh"}, "GBP"),
        ({"status": "in review"}, "whether the deal was made"),
        ({"product": "Cal-26/Cal-27 Spread"}, "spread"),
    ],
)
def test_what_is_not_understood_stops_the_file(read, cells, message):
    with pytest.raises(HedgetreeError, match=f"line 2.*{message}"):
        read(deal(**cells), "trades")


@pytest.mark.parametrize(
    "cells", [{"status": "not filled"}, {"status": "storniert"}, {"strike": "90"}, {"Storno": "x"}]
)
def test_what_was_not_traded_is_left_out_with_its_line_and_an_empty_book_is_no_error(read, cells):
    book = merge("trades", {"deals.csv": read(deal(**cells), "trades")})
    assert book.frame["left_out"].all()
    assert any("line 2 was left out" in note for note in book.notes)


def test_a_header_alone_is_an_empty_book_but_a_failed_export_is_not(read):
    assert read(deal().splitlines()[0], "trades").frame.empty
    with pytest.raises(HedgetreeError, match="empty"):
        read("", "trades")


def test_own_headers_can_be_mapped(read):
    own = deal().replace("price", "Konditionen").replace("MW", "Umfang")
    with pytest.raises(HedgetreeError, match="needs"):
        read(own, "trades")
    mapped = read(own, "trades", headers={"Konditionen": "price", "Umfang": "MW"})
    assert mapped.frame.equals(read(deal(), "trades").frame)


@pytest.mark.parametrize(
    ("name", "series", "begin", "end", "shape"),
    [
        ("Gas Year 2026", "gas_futures", "2026-10-01", "2027-10-01", "base"),
        ("GWJ 26/27", "gas_futures", "2026-10-01", "2027-10-01", "base"),
        ("Décembre 2026 Pointe", "futures", "2026-12-01", "2027-01-01", "peak"),
        ("Mei 2026 Basislast", "futures", "2026-05-01", "2026-06-01", "base"),
        ("Jaar 2027 Piek", "futures", "2027-01-01", "2028-01-01", "peak"),
    ],
)
def test_gas_years_and_foreign_names(read, name, series, begin, end, shape):
    assert quotes(read(one_quote(name), series)) == {(begin, end, shape): 77.5}


def test_a_spread_is_no_strip_and_an_expiry_or_a_bare_quarter_no_delivery(read):
    spread = one_quote("Cal-26 Base") + "2025-11-04;Cal-26/Cal-27 Base;4.5\n"
    assert list(quotes(read(spread)).values()) == [77.5]
    for text in (one_quote("Q3 Base"), "day;expiry;settlement\n2025-11-04;2025-11-27;77.5\n"):
        with pytest.raises(HedgetreeError, match="line 2"):
            read(text)
