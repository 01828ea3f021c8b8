"""The options of a deal list: their right, strike, expiry and volatility."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hedgetree.ingest.read.products import rows, terms
from hedgetree.ingest.read.source import Cell, Source, text_of
from hedgetree.ingest.read.table import Table
from hedgetree.market.options import MAX_VOLATILITY

# Those of a line that is no option. An option without an expiry or a volatility has them too.
NO_OPTION = {"right": "", "strike_eur": 0.0, "expiry": "", "volatility": 0.0}
_STRIKE = r"^(strike|basispreis|ausübungspreis)"
_EXPIRY = (
    r"^(option ?)?(expiry|expiration|exercise|verfall(stag|sdatum)?|ausübungs(tag|datum))( date)?$"
)
_VOLATILITY = r"^(implied )?vol(a|atility|atilität)?\b(?!.*[kmg]w)"
_WORDS = re.compile(r"\b(call|put)(option)?\b( ?@? ?(\d+([.,]\d+)?)\s*$)?|\boption(s|en)?\b", re.I)
_OTHER_STYLE = r"swaption|collar|americ|amerik|asia|barrier|spread"


def with_plain_products(table: Table, source: Source) -> tuple[Table, pd.DataFrame]:
    """The table with each European option as a line in its product, and by row the terms that were
    taken out. An option without a right or a strike stays as it is, and is later left out."""
    found = pd.DataFrame(NO_OPTION, index=range(len(table.lines)))
    described = sorted({c for pattern in terms.DESCRIBING for c in table.find(pattern)})
    own = table.find(terms.OPTION_COLUMN)
    strikes = _numbers(table, _STRIKE, source)
    columns = [list(cells) for cells in table.columns]
    for row in range(len(table.lines)):
        words, letters = ([text_of(columns[c][row]).lower() for c in of] for of in (described, own))
        matches = [match for text in words + letters for match in _WORDS.finditer(text)]
        rights = {match[1] for match in matches if match[1]}
        rights |= {{"c": "call", "p": "put"}[text] for text in letters if text in ("c", "p")}
        named = (float(match[4].replace(",", ".")) for match in matches if match[4])
        strike = next(named, 0.0) if np.isnan(strikes[row]) else strikes[row]
        if (
            len(rights) == 1
            and strike > 0
            and not re.search(_OTHER_STYLE, " ".join(words + letters))
        ):
            found.loc[row, ["right", "strike_eur"]] = rights.pop(), strike
            for column in {*described, *own}:
                cell = text_of(columns[column][row])
                columns[column][row] = "" if column in own else _WORDS.sub(" ", cell).strip()
    is_option = (found["right"] != "").to_numpy()
    if not is_option.any():
        return table, found
    found.loc[is_option, "volatility"] = _volatilities(table.keep(is_option.tolist()), source)
    for column in _expiry_columns(table):
        has_one = is_option & [text_of(cell).strip("- ") != "" for cell in table.columns[column]]
        if has_one.any():
            days = rows.days_of(table.keep(has_one.tolist()), column, source)
            found.loc[has_one, "expiry"] = [day.isoformat() for day in days]
        columns[column] = _blanked(columns[column], is_option)
    return replace(table, columns=columns), found


def require_plannable(deals: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Options on anything but whole months of power or gas are left out."""
    for deal in deals.query("right != '' and left_out == ''").itertuples():
        is_listed = deal.begin.day == deal.end.day == 1 and deal.shape != "off-peak"
        if not (is_listed and deal.commodity in ("power", "gas")) or deal.index or deal.schedule:
            reason = "it is an option on something else than whole months of power or gas"
            deals.loc[deal.Index, "left_out"] = reason
            source.note(f"The deal in line {deal.line} was left out: {reason}.")
        elif deal.expiry >= f"{deal.begin:%Y-%m-%d}":
            raise source.error(
                f"the option expires on {deal.expiry}, when its delivery has begun. Correct it.",
                deal.line,
            )
    return deals.assign(kind=deals["kind"].mask(deals["right"] != "", "option"))


def _numbers(table: Table, header: str, source: Source) -> np.ndarray:
    columns = table.find(header)
    return table.numbers(columns[0], source) if columns else np.full(len(table.lines), np.nan)


def _volatilities(options: Table, source: Source) -> np.ndarray:
    """A per cent sign may stand in the header or in the cells."""
    if not (columns := options.find(_VOLATILITY)):
        return np.zeros(len(options.lines))
    cells = list(map(text_of, options.columns[columns[0]]))
    plain = list(options.columns)
    plain[columns[0]] = [cell.replace("%", "").strip() for cell in cells]
    is_in_percent = ["%" in cell + options.header[columns[0]] for cell in cells]
    values = np.nan_to_num(replace(options, columns=plain).numbers(columns[0], source))
    values = values / np.where(is_in_percent, 100, 1)
    if (is_odd := (values < 0) | (values > MAX_VOLATILITY)).any():
        raise source.error(
            f"its volatility is {values[is_odd][0]:g}. Write it like 0.4, or like 40 %.",
            options.lines[int(is_odd.argmax())],
        )
    return np.asarray(values)


def _expiry_columns(table: Table) -> list[int]:
    """In a list without another column of products, the expiry names the product."""
    columns = table.find(_EXPIRY)
    return columns if rows.names_products(table.without(columns)) else []


def _blanked(cells: list[Cell], is_option: np.ndarray) -> list[Cell]:
    return ["" if blank else cell for cell, blank in zip(cells, is_option, strict=True)]
