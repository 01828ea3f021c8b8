"""What tells one call from another, so that its result can be kept."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import sparse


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
