"""Imported by the process from which local workers are forked."""

import gc
from importlib import import_module

from tasks.allocator import keep_freed_memory
from tasks.guard import OBJECTS_PER_COLLECTION
from tasks.worker import ignore_interrupts


def load_for_good(*modules: str) -> None:
    """What imports leave would otherwise make each collection slow."""
    for name in modules:
        import_module(name)
    gc.freeze()


ignore_interrupts()
keep_freed_memory()
gc.set_threshold(OBJECTS_PER_COLLECTION)
load_for_good("tasks.cluster", "tasks.memo", "hedgetree.advice.advise", "hedgetree.studies.utility")
load_for_good("pyomo.environ")
