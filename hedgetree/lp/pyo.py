"""`pyomo.environ`, imported at its first use. That takes over a second, and a run with nothing to
solve should not wait for it."""

import typing  # Pyomo has an `Any` of its own.
from importlib import import_module


def __getattr__(name: str) -> typing.Any:
    if name.startswith("__"):
        raise AttributeError(name)
    found = globals()[name] = getattr(import_module("pyomo.environ"), name)
    return found
