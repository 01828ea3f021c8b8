"""Ask DVC whether a stage is up to date, and tell it what was just computed."""

import logging
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from tasks.project import DVC_FILE, Project, current_params_text, progress


class Versioning:
    """Does nothing outside a DVC project. DVC's own troubles never cost a run its results."""

    def __init__(self, project: Project, stages: Sequence[str]) -> None:
        self._params_text, self._stages = project.params_text, stages
        self._active = Path(".dvc").is_dir() and DVC_FILE.is_file()
        self._changed: Collection[str] | None = None

    def is_current(self, stage: str) -> bool:
        """DVC is asked about all stages at once, and again only after one has run."""
        if self._changed is None:
            later = list(self._stages[self._stages.index(stage) :])
            self._changed = self._ask(lambda repo: repo.status(later))
        return self._is_active() and self._changed is not None and stage not in self._changed

    def commit(self, stage: str) -> None:
        """DVC verifies nothing here, so call it only for a stage that has just run."""
        self._ask(lambda repo: repo.commit(stage, force=True))
        self._changed = None

    def _is_active(self) -> bool:
        if self._active and current_params_text() != self._params_text:
            # DVC would file what the old parameters gave under the new ones.
            self._active = False
            progress(
                "warning: params.yaml changed during this run, so DVC neither reuses nor "
                "records the rest."
            )
        return self._active

    def _ask(self, question: Callable[[Any], object]) -> Any:
        if not self._is_active():
            return None
        from dvc.exceptions import DvcException
        from dvc.repo import Repo

        logging.getLogger("dvc").setLevel(logging.CRITICAL)
        try:
            with Repo(".") as repo:
                return question(repo)
        except (DvcException, TypeError) as error:
            self._active = False
            hint = " Put quotes around the dates in params.yaml." if "'date'" in str(error) else ""
            progress(
                f"warning: DVC neither reuses nor records the rest of this run: {error}.{hint}"
            )
            return None
