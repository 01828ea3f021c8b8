"""Compilation by numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable)
# Kept on disk after the first use, with all that it calls. It lets other threads run.
FOR_PYTHON = {"cache": True, "nogil": True}
# A way in from Python would take longer to compile than the function itself.
FOR_COMPILED_CODE = {"no_cpython_wrapper": True}
FAST_MATH = {"fastmath": {"contract", "nnan", "nsz"}}
# Functions that make no array can do without reference counts, which slow each call.
IN_PLACE = {"_nrt": False}


def compiler(**options: Any) -> Callable[[Function], Function]:
    decorator: Callable[[Function], Function] = numba.njit(
        error_model="numpy", no_cfunc_wrapper=True, **options
    )
    return decorator


compiled, helper = compiler(**FOR_PYTHON, **FAST_MATH), compiler(**FOR_COMPILED_CODE, **FAST_MATH)
compiled_in_place = compiler(**FOR_PYTHON, **IN_PLACE)
helper_in_place = compiler(**FOR_COMPILED_CODE, **IN_PLACE)
