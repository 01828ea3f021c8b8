"""Results on disk, under a fingerprint of the call that gave them, so that a changed offer repeats
only its own work. Any of them may be deleted at any time."""

import hashlib
import pickle
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from datetime import date
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BaseModel
from scipy import sparse

from hedgetree.executor import Cache

MOST_BYTES = 3_000_000_000
# It is as fast as a disk.
COMPRESSION = "lz4"


def fingerprint(value: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(part.encode() if isinstance(part, str) else part)
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[str | memoryview]:
    """What `value` is made of. The hashes of joblib and Dask would ignore the order of a
    dictionary, which says which risk setting leads, and would count cached properties."""
    yield f"<{type(value).__qualname__}>"
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, str | int | float | date | slice | np.generic | None):
        yield repr(value)
    elif isinstance(value, FunctionType | type) and "<" not in value.__qualname__:
        yield f"{value.__module__}.{value.__qualname__}"
    else:
        for member in _members(value):
            yield from _parts(member)
        yield "</>"


def _members(value: Any) -> list[object]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping | BaseModel):
        return list(dict(value).items())
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, pd.DatetimeIndex):
        return [value.asi8]
    if isinstance(value, sparse.csc_array | sparse.csr_array):
        return [value.shape, value.data, value.indices, value.indptr]
    raise TypeError(f"{value!r} has no fingerprint, so it cannot be an argument of a kept call.")


def _entry(key: str, content: tuple[str, int, bytes] | None) -> Any:
    """joblib files what this returns under `key`: a checksum, the pickle's size, and its bytes."""
    return content


@dataclass(frozen=True)
class Memo(Cache):
    folder: Path
    """On a machine that lacks it, nothing is kept."""
    code: str = ""
    """Changes with hedgetree's sources."""

    def get(self, call: object) -> Any:
        key = fingerprint((self.code, call))
        with suppress(Exception):  # A damaged entry can raise anything, and can be made again.
            if self.folder.is_dir() and (entries := self._entries()).check_call_in_cache(key, None):
                checksum, size, packed = entries.call_and_shelve(key, None).get()
                if checksum == _checksum(key, packed):
                    return pickle.loads(pa.decompress(packed, size, COMPRESSION))
        return None

    def put(self, call: object, result: object) -> None:
        if result is None or not self.folder.is_dir():
            return
        key, pickled = fingerprint((self.code, call)), pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
        packed = pa.compress(pickled, COMPRESSION, asbytes=True)
        with (
            suppress(OSError),
            warnings.catch_warnings(action="ignore"),
        ):  # A full disk costs only time.
            self._entries().call(key, (_checksum(key, packed), len(pickled), packed))

    def prune(self, most_bytes: int = MOST_BYTES) -> None:
        """Those that were used longest ago go first, and what earlier releases kept."""
        for path in self.folder.glob("*.pickle"):
            path.unlink()
        joblib.Memory(self.folder, verbose=0).reduce_size(most_bytes)

    def _entries(self) -> Any:
        return joblib.Memory(self.folder, verbose=0).cache(_entry, ignore=["content"])


def _checksum(key: str, packed: bytes) -> str:
    digest = hashlib.sha256(key.encode())
    digest.update(packed)
    return digest.hexdigest()
