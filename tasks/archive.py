"""Every version of an input file that a run has read, compressed and under its SHA-256."""

import gzip
import hashlib
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError

ARCHIVE = Path("data/archive")
FASTEST = 1


def keep(inputs: Path, listing: Iterable[tuple[str, str, str]]) -> None:
    """`listing` has each file's series, name and hash, as it was read."""
    files.write_text(ARCHIVE / ".gitignore", "*\n")
    for series, name, sha256 in listing:
        if not _place(sha256).exists() and (content := _if_intact(inputs / series / name, sha256)):
            files.write_bytes(_place(sha256), gzip.compress(content, FASTEST))


def restore(run_inputs: pd.DataFrame, original: Path, folder: Path) -> None:
    """A file that the archive lacks is taken from the `original` folder, if it is unchanged."""
    for series, name, sha256 in run_inputs[["series", "file", "sha256"]].to_numpy():
        content = _if_intact(_place(sha256), sha256, is_compressed=True)
        if not (content := content or _if_intact(original / series / name, sha256)):
            raise HedgetreeError(
                f"{series}/{name}: the version that this run read is neither in {ARCHIVE} nor in "
                f"{original}. Put it back there from a backup. Its SHA-256 is {sha256}."
            )
        files.write_bytes(folder / series / name, content)


def _place(sha256: str) -> Path:
    return ARCHIVE / f"{sha256}.gz"


def _if_intact(path: Path, sha256: str, is_compressed: bool = False) -> bytes | None:
    with suppress(OSError, EOFError, zlib.error):
        content = gzip.decompress(path.read_bytes()) if is_compressed else path.read_bytes()
        if hashlib.sha256(content).hexdigest() == sha256:
            return content
    return None
