"""Have the C library keep freed memory for the next array, on Linux.

Memory that comes fresh from the system must be cleared page by page, which makes arithmetic on
large arrays twice as slow.
"""

import ctypes
import sys

import psutil

KEPT_BYTES = 2**30
# The numbers of glibc's options, from malloc.h.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
OPTIONS = {
    M_TRIM_THRESHOLD: KEPT_BYTES,
    M_MMAP_THRESHOLD: 2**25,  # Its largest value.
    # A further thread would get an arena of its own, which returns memory whatever the threshold.
    M_ARENA_MAX: 1,
}


def keep_freed_memory() -> None:
    for option, value in OPTIONS.items():
        _call("mallopt", option, value)


def return_excess_memory() -> None:
    """After a large job, since an idle worker would keep its memory from the others."""
    if psutil.Process().memory_info().rss > KEPT_BYTES:
        _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    """Other C libraries than glibc may lack the function."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
