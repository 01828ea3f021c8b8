"""Compiled solvers for millions of small programs that share one matrix.

Operating a year on 2,000 paths takes 730,000 daily LPs and 35 million hourly ones. Even warm,
HiGHS needs over a millisecond for a day. The tests have it judge these solvers.
"""

from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)


def compiled(function: Function) -> Function:
    """Kept on disk after the first use. It lets other threads run."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}
    return numba.njit(cache=True, **options)(function)  # type: ignore[call-overload]
