"""Compilation by numba, of functions that make no arrays. They need no reference counts, which
would slow each call."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba

from hedgetree.files import digest_of

Function = TypeVar("Function", bound=Callable)
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Compiled:
    """numba numbers the cache files of a function's signatures without a lock, so two processes can
    swap them, and then run the wrong code without any error. Here each signature is compiled
    explicitly, as a function of its own whose name holds that signature."""

    def __init__(self, function: Callable) -> None:
        update_wrapper(self, function)
        self._function, self._dispatchers = function, list[Any]()

    def __call__(self, *arguments: Any) -> Any:
        for dispatcher in self._dispatchers:
            with suppress(TypeError):  # It is for other types.
                return dispatcher(*arguments)
        self._dispatchers.append(self._for(tuple(map(numba.typeof, arguments))))
        return self._dispatchers[-1](*arguments)

    def _for(self, signature: tuple[Any, ...]) -> Any:
        given = self._function
        function = FunctionType(given.__code__, given.__globals__, given.__name__)
        # numba notices changes only in the function's own file, so the name holds the others too.
        sources = digest_of([Path(__file__), *Path(inspect.getfile(given)).parent.glob("*.py")])
        types = hashlib.sha256(repr(signature).encode()).hexdigest()[:12]
        function.__qualname__ = f"{given.__qualname__}_{sources}_{types}"
        try:
            return numba.njit(signature, cache=True, nogil=True, **OPTIONS)(function)
        except Exception:
            # A cache that is damaged or cannot be written raises all kinds of errors.
            _forget(function)
            return numba.njit(signature, nogil=True, **OPTIONS)(function)


def _forget(function: Callable) -> None:
    """So that the next process writes its cache anew."""
    with suppress(OSError, RuntimeError):
        folder = Path(str(numba.njit(cache=True)(function).stats.cache_path))
        for path in folder.glob(f"*{function.__qualname__}*"):
            path.unlink()


def compiled(function: Function) -> Function:
    """Kept on disk after the first use, with the helpers that it calls, which must stand in its
    folder. It lets other threads run."""
    return cast(Function, _Compiled(function))


def helper(function: Function) -> Function:
    """Only compiled code can call it. A way in from Python takes longer to compile than it does."""
    return numba.njit(no_cpython_wrapper=True, **OPTIONS)(function)  # type: ignore[call-overload]


def inlined(function: Function) -> Function:
    """A helper whose code is put into its callers. A call passes each array as several numbers,
    which for a tiny program takes as long as solving it."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **OPTIONS)(function)  # type: ignore[call-overload]
