"""Loaded by each local Dask worker as it starts."""

import signal

from tasks.allocator import keep_freed_memory


def ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group. The run ends its workers itself, without
    tracebacks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def dask_setup(worker: object) -> None:
    ignore_interrupts()
    keep_freed_memory()
