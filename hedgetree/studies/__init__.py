"""The studies. To add one: write its module, name it here, and give it a section in the
parameters."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hedgetree.params.base import StudyParams
    from hedgetree.studies.study import Study

NAMES = ("utility", "consumer", "thermal")


def load_study(name: str, params: "StudyParams | None" = None) -> "Study":
    """Imported on demand, so that listing the names costs nothing. The consumer has two forms, and
    its parameters tell which."""
    if name == "consumer" and "months" in dict(params or {}):
        return import_module(f"{__name__}.utility").BUYER
    return import_module(f"{__name__}.{name}").STUDY
