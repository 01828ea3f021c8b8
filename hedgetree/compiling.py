"""Compilation by numba, of functions that make no arrays. They need no reference counts, which
would slow each call."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numba

from hedgetree.files import digest_of

Function = TypeVar("Function", bound=Callable)
OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Kept on disk after the first use, with the helpers that it calls, which must stand in its
    folder. It lets other threads run."""
    # numba notices changes only in the function's own file. But it files the code under this name.
    folder = Path(inspect.getfile(function)).parent
    function.__qualname__ += f"_{digest_of([Path(__file__), *folder.glob('*.py')])}"
    return numba.njit(cache=True, nogil=True, **OPTIONS)(function)  # type: ignore[call-overload]


def helper(function: Function) -> Function:
    """Only compiled code can call it. A way in from Python takes longer to compile than it does."""
    return numba.njit(no_cpython_wrapper=True, **OPTIONS)(function)  # type: ignore[call-overload]
