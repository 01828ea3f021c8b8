"""The studies. To add one: write its module, name it here, and give it a section in the
parameters."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hedgetree.studies.study import Study

NAMES = ("utility", "consumer", "thermal")


def load_study(name: str) -> "Study":
    """Imported on demand, so that listing the names costs nothing."""
    study: Study = import_module(f"{__name__}.{name}").STUDY
    return study
