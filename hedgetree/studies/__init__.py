"""The studies. To add one: write its module, name it here, and give it a section in the
parameters."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hedgetree.params.base import StudyParams
    from hedgetree.studies.study import Study

NAMES = ("utility", "consumer", "thermal")


def load_study(name: str, params: "StudyParams | Mapping[str, Any] | None" = None) -> "Study":
    """Imported on demand, so that listing the names costs nothing. The consumer has two forms, and
    its parameters, also as they were stored, tell which."""
    is_buyer = name == "consumer" and "months" in dict(params or {})
    study: Study = import_module(f"{__name__}.{'buyer' if is_buyer else name}").STUDY
    return study
