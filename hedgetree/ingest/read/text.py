"""Bytes to text, and delimited text to rows."""

import csv
import io
from collections import Counter

from hedgetree.decoding import decode
from hedgetree.ingest.read.source import MAX_CELLS, Cell, Rows, Sheet, Source
from hedgetree.ingest.read.stamps import is_stamp

SEPARATORS = "\t;|,"


def text_content(content: bytes, source: Source) -> str:
    try:
        text = decode(content, source.settings.encoding).rstrip("\0\x1a").lstrip("\ufeff")
    except UnicodeError as error:
        raise source.error(
            f"not {source.settings.encoding} ({error}). Correct {source.setting('encoding')}."
        ) from error
    if "\0" in text or "\1" in text:
        raise source.error("neither text nor a known format. Export it as CSV, xlsx or Parquet.")
    return text


def delimited_sheet(text: str, source: Source) -> Sheet:
    lines = [line for line in text[:200_000].splitlines()[:400] if line.strip()]
    separator = _separator(lines)
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise source.too_large("cells", MAX_CELLS)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    nothing: list[Cell] = []  # Empty lines share it.
    try:
        rows: Rows = [[cell.strip() for cell in row] or nothing for row in reader]
    except csv.Error as error:
        raise source.error(
            f"not readable as CSV ({error}). Check its quotes.", reader.line_num
        ) from error
    return Sheet(rows, separator)


def _separator(lines: list[str]) -> str:
    """The first that splits most lines and leaves a date whole. A comma may be a decimal mark."""
    split = Counter({s: sum(s in line for line in lines) for s in SEPARATORS})
    common = [s for s in SEPARATORS if 2 * split[s] > len(lines)] or [split.most_common(1)[0][0]]
    middle = lines[len(lines) // 2] if lines else ""
    dated = (s for s in common if any(is_stamp(c.strip('" ')) for c in middle.split(s, 50)))
    return next(dated, common[0])
