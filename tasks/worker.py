"""Loaded by each local Dask worker as it starts."""

import signal


def ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group. The run ends its workers itself, without
    tracebacks."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def dask_setup(worker: object) -> None:
    ignore_interrupts()
