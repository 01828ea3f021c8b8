"""Stored files: written whole or not at all, and each with a format version."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

from hedgetree.errors import HedgetreeError

FORMAT_VERSION = 1
PARQUET_VERSION_KEY = b"hedgetree_format_version"
ROWS_AT_A_TIME = 2**17
HELD_WAIT_S = 2.0


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest_of(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()[:12]


def source_digest(folder: Path) -> str:
    return digest_of(path for path in folder.rglob("*") if path.suffix in (".py", ".yaml"))


def write_bytes(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a crash leaves the old file or the new one."""
    write_together({path: content})


def write_together(contents: Mapping[Path, bytes]) -> None:
    """None is replaced before all are written, so a full disk leaves all as they were."""
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with _naming(path):
                partial_path(path).write_bytes(content)
        for path in contents:
            _rename(partial_path(path), path)
    finally:
        for path in contents:
            partial_path(path).unlink(missing_ok=True)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The error of a full disk names no file."""
    try:
        yield
    except OSError as error:
        error.filename = str(path)
        raise


def _rename(old: Path, new: Path) -> None:
    """On Windows, a virus scanner holds a new file or folder for a moment."""
    patiently = Retrying(
        stop=stop_after_delay(HELD_WAIT_S),
        wait=wait_fixed(0.1),
        retry=retry_if_exception_type(PermissionError),
        reraise=True,
    )
    patiently(os.replace, old, new)


def partial_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.partial")


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Mapping[str, Any], version: int = FORMAT_VERSION) -> None:
    versioned = {"format_version": version, **content}
    text = json.dumps(versioned, indent=1, ensure_ascii=False)
    # A list of numbers reads best on one line.
    text = re.sub(r"\[\n[-+\d.e,\s]+\]", lambda numbers: " ".join(numbers[0].split()), text)
    write_text(path, text + "\n")


def read_json(path: Path, known: int = FORMAT_VERSION) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
    except ValueError as error:
        raise HedgetreeError(f"{path} is damaged ({error}). Delete it and run again.") from error
    refuse_newer(path, content.pop("format_version", FORMAT_VERSION), known)
    return content


def arrow_table(frame: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    return table.replace_schema_metadata({PARQUET_VERSION_KEY: str(FORMAT_VERSION)})


def parquet_bytes(frame: pd.DataFrame, use_dictionary: bool = True) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(arrow_table(frame), sink, compression="zstd", use_dictionary=use_dictionary)
    return bytes(sink.getvalue())


def write_parquet(path: Path, frame: pd.DataFrame) -> None:
    write_bytes(path, parquet_bytes(frame))


def join_parquet(path: Path, groups: Sequence[Sequence[bytes]], key: str) -> None:
    """Write Parquet files with equal columns as one, holding only one group of them unpacked.

    A group's rows are ordered by `key`. Like rows then follow each other, and take little room.
    """
    if not groups:
        return write_parquet(path, pd.DataFrame())
    sink, schema = pa.BufferOutputStream(), pq.read_schema(pa.BufferReader(groups[0][0]))
    with pq.ParquetWriter(
        sink, schema, compression="zstd", use_dictionary=["contract", "risk"]
    ) as writer:
        for group in groups:
            rows = pa.concat_tables(pq.read_table(pa.BufferReader(part)) for part in group)
            order = pc.sort_indices(rows[key])
            for first in range(0, len(order), ROWS_AT_A_TIME):
                writer.write_table(rows.take(order[first : first + ROWS_AT_A_TIME]))
    return write_bytes(path, bytes(sink.getvalue()))


def read_parquet(path: Path) -> pd.DataFrame:
    try:
        with path.open("rb") as stream:
            table = pq.read_table(stream)
    except pa.ArrowException as error:
        raise HedgetreeError(
            f"{path} is not a readable Parquet file ({error}). Write it again."
        ) from error
    refuse_newer(path, int((table.schema.metadata or {}).get(PARQUET_VERSION_KEY, FORMAT_VERSION)))
    frame: pd.DataFrame = table.to_pandas()
    return frame


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Replace a folder of Parquet files. A crash leaves the old one, the new one, or none."""
    partial = partial_path(folder)
    shutil.rmtree(partial, ignore_errors=True)
    try:
        partial.mkdir(parents=True)
        for name, frame in tables.items():
            with _naming(folder):
                (partial / f"{quote(name, safe='')}.parquet").write_bytes(parquet_bytes(frame))
        remove_folder(folder)
        _rename(partial, folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def remove_folder(folder: Path) -> None:
    """Rename first, so that a crash never leaves half of the folder under its own name."""
    doomed = folder.with_name(f".{folder.name}.removed.partial")
    shutil.rmtree(doomed, ignore_errors=True)
    if folder.exists():
        _rename(folder, doomed)
        shutil.rmtree(doomed, ignore_errors=True)


def read_tables(folder: Path) -> dict[str, pd.DataFrame]:
    if not folder.is_dir():
        raise HedgetreeError(f"{folder} is missing. Run the earlier steps first: `hedgetree run`.")
    return {unquote(path.stem): read_parquet(path) for path in sorted(folder.glob("*.parquet"))}


def refuse_newer(path: Path, found: int, known: int = FORMAT_VERSION) -> None:
    if found > known:
        raise HedgetreeError(
            f"{path} has format version {found}, and this hedgetree reads up to {known}. "
            "It was left untouched. Upgrade hedgetree."
        )
