"""Compilation by numba, of functions that make no arrays. They need no reference counts, which
would slow each call."""

from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Kept on disk after the first use, with all that it calls, until its own file changes. It
    lets other threads run."""
    return numba.njit(cache=True, nogil=True, **OPTIONS)(function)  # type: ignore[call-overload]


def helper(function: Function) -> Function:
    """Only compiled code can call it. A way in from Python takes longer to compile than it does."""
    return numba.njit(no_cpython_wrapper=True, **OPTIONS)(function)  # type: ignore[call-overload]
