"""What tells one call from another, so that its result can be kept."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd
import xxhash
from pydantic import BaseModel
from scipy import sparse

_PLAIN_TYPES = {str, int, float, bool, date, type(None)}


def fingerprint(value: object) -> str:
    """The hashes of joblib and Dask would ignore the order of a dictionary, which says which risk
    setting leads, and would count cached properties."""
    digest = xxhash.xxh3_128()
    _add(value, digest)
    return digest.hexdigest()


def _add(value: Any, digest: xxhash.xxh3_128) -> None:
    """Adds the value's type, and all that the value is made of."""
    digest.update(f"<{type(value).__qualname__}>".encode())
    if isinstance(value, np.ndarray) and value.dtype != object:
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
    elif isinstance(value, str | int | float | date | slice | np.generic | None):
        digest.update(repr(value).encode())
    elif isinstance(value, list | tuple) and _PLAIN_TYPES.issuperset(map(type, value)):
        digest.update(repr(value).encode())  # A fitted model holds thousands of numbers and days.
    elif isinstance(value, FunctionType | type) and "<" not in value.__qualname__:
        digest.update(f"{value.__module__}.{value.__qualname__}".encode())
    else:
        for member in _members(value):
            _add(member, digest)
        digest.update(b"</>")


def _members(value: Any) -> list[object]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping | BaseModel):
        return list(dict(value).items())
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value) if field.compare]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, pd.DataFrame):
        return [list(value.columns), pd.util.hash_pandas_object(value, index=False).to_numpy()]
    if isinstance(value, pd.DatetimeIndex):
        return [value.asi8]
    if isinstance(value, sparse.csc_array | sparse.csr_array):
        return [value.shape, value.data, value.indices, value.indptr]
    raise TypeError(f"{value!r} has no fingerprint, so it cannot be an argument of a kept call.")
