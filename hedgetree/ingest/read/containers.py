"""Open a file by its content, whatever its name: archive, workbook, Parquet, JSON, XML or text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time, timedelta
from decimal import Decimal
from math import isfinite

import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from hedgetree.ingest.read import edifact, market_documents, replies, text
from hedgetree.ingest.read import source as limits
from hedgetree.ingest.read.source import Cell, Sheet, Source

_XLS, _PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
# A stray cell far below a table, or beside it, leaves this many empty ones in between.
MAX_EMPTY_CELLS = 5_000_000
_CELL_REFERENCE = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']\$?([A-Z]+)\$?(\d+)""")


def is_companion(name: str) -> bool:
    """Files that travel with data but hold none."""
    lower = name.lower()
    hidden = lower.startswith((".", "~$", "__macosx", "readme", "license", "metadaten_"))
    return hidden or lower.endswith((".dvc", ".md", ".pdf", "thumbs.db", "desktop.ini"))


def documents(content: bytes, source: Source) -> Iterator[tuple[str, list[Sheet]]]:
    """The sheets of each document in the file, with its name inside the archive, if any."""
    budget, rows = limits.MAX_UNPACKED_BYTES, 0
    waiting = [("", content, 0)]
    try:
        while waiting:
            name, content, depth = waiting.pop(0)
            if not content.startswith(b"PK"):
                is_text = not content.startswith((_XLS, _PARQUET))
                rows += max(content.count(b"\n"), content.count(b"\r")) if is_text else 0
                if rows > limits.MAX_ROWS:
                    raise source.too_large("lines", limits.MAX_ROWS)
                yield name, _sheets(content, source)
                continue
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = archive.infolist()
                budget -= sum(member.file_size for member in members)
                if budget < 0:
                    raise source.too_large("bytes unpacked", limits.MAX_UNPACKED_BYTES)
                if len(members) + len(waiting) > limits.MAX_ARCHIVE_MEMBERS:
                    raise source.too_large("files in the archive", limits.MAX_ARCHIVE_MEMBERS)
                if "xl/workbook.xml" in archive.namelist():
                    yield name, _workbook_sheets(_mended_xlsx(archive, source))
                    continue
                if any(member.file_size > limits.MAX_FILE_BYTES for member in members):
                    raise source.too_large("bytes in one file", limits.MAX_FILE_BYTES)
                if depth >= limits.MAX_ARCHIVE_DEPTH:
                    raise source.too_large("archives inside each other", limits.MAX_ARCHIVE_DEPTH)
                waiting += [
                    (member.filename, _unpack(archive, member), depth + 1)
                    for member in sorted(members, key=lambda member: member.filename)
                    if not member.is_dir()
                    and not any(map(is_companion, member.filename.split("/")))
                ]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError,
            CalamineError, pa.ArrowException) as error:  # fmt: skip
        raise source.error(f"damaged or protected ({error}). Export it again.") from error


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _sheets(content: bytes, source: Source) -> list[Sheet]:
    if content.startswith(_XLS):
        return _workbook_sheets(content)
    if content.startswith(_PARQUET):
        return [_parquet_sheet(content, source)]
    decoded = text.text_content(content, source)
    opening = decoded.lstrip()[:200]
    if re.match(r'\{|\[\s*([\[{\]]|")', opening):
        return [replies.json_sheet(decoded, source)]
    if edifact.OPENING.match(opening):
        return [edifact.mscons_sheet(decoded.strip(), source)]
    if opening.startswith("<"):
        return [market_documents.xml_sheet(decoded.lstrip(), source)]
    return [text.delimited_sheet(decoded, source)]


def _mended_xlsx(archive: zipfile.ZipFile, source: Source) -> bytes:
    """EPEX writes cell references as $A$3, which workbook libraries refuse."""
    mended, cells, filled = io.BytesIO(), 0, 0
    with zipfile.ZipFile(mended, "w") as copy:
        for member in archive.infolist():
            content = _unpack(archive, member)
            if member.filename.startswith("xl/worksheets/"):
                # The library allocates the whole rectangle, however few cells are filled.
                rows = columns = 0
                for letters, row in _CELL_REFERENCE.findall(content):
                    rows, filled = max(rows, int(row)), filled + 1
                    # All columns that begin with this letter come before the next letter's.
                    next_letter = letters[0] - ord("A") + 2
                    columns = max(columns, next_letter * 26 ** (len(letters) - 1))
                if (cells := cells + rows * columns) > limits.MAX_CELLS:
                    raise source.too_large("cells", limits.MAX_CELLS)
                if cells > MAX_EMPTY_CELLS + 30 * filled:
                    raise source.too_large("empty cells inside its tables", MAX_EMPTY_CELLS)
                content = re.sub(rb' r="\$([A-Z]+)\$?(\d+)"', rb' r="\1\2"', content)
            copy.writestr(member.filename, content)
    return mended.getvalue()


def _workbook_sheets(content: bytes) -> list[Sheet]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
    return [
        Sheet([list(map(_cell, row)) for row in sheet.to_python(skip_empty_area=False)], name=name)
        for name, sheet in sheets.items()
    ]


def _parquet_sheet(content: bytes, source: Source) -> Sheet:
    file = pq.ParquetFile(io.BytesIO(content))
    metadata = file.metadata
    if metadata.num_rows * metadata.num_columns > limits.MAX_CELLS:
        raise source.too_large("cells", limits.MAX_CELLS)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    if sum(group.total_byte_size for group in groups) > limits.MAX_UNPACKED_BYTES:
        raise source.too_large("bytes unpacked", limits.MAX_UNPACKED_BYTES)
    table = file.read()
    columns = [map(_cell, column.to_pylist()) for column in table.columns]
    return Sheet([list(table.column_names), *map(list, zip(*columns, strict=True))])


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return float(value) if isfinite(value) else ""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value)
