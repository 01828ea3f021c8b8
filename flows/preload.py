"""Imported by the process from which local workers are forked, while the Prefect server starts."""

import gc
from importlib import import_module

from tasks.guard import OBJECTS_PER_COLLECTION
from tasks.worker import ignore_interrupts

ignore_interrupts()
gc.set_threshold(OBJECTS_PER_COLLECTION)
for name in ("flows.plan", "hedgetree.studies.utility", "prefect.task_engine"):
    import_module(name)
# What imports leave lives for good, and would make each collection slow.
gc.freeze()
