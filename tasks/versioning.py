"""Ask DVC whether a stage is up to date, and tell it what was just computed."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tasks.project import DVC_FILE, Project, current_params_text, progress


class Versioning:
    """Does nothing outside a DVC project. DVC's own troubles never cost a run its results."""

    def __init__(self, project: Project) -> None:
        self._params_text = project.params_text
        self._active = Path(".dvc").is_dir() and DVC_FILE.is_file()

    def is_current(self, stage: str) -> bool:
        return bool(self._ask(lambda repo: not repo.status([stage])))

    def commit(self, stage: str) -> None:
        """DVC verifies nothing here, so call it only for a stage that has just run."""
        self._ask(lambda repo: repo.commit(stage, force=True))

    def _ask(self, question: Callable[[Any], object]) -> object:
        if self._active and current_params_text() != self._params_text:
            # DVC would file what the old parameters gave under the new ones.
            self._active = False
            progress(
                "warning: params.yaml changed during this run, so DVC neither reuses nor "
                "records the rest."
            )
        if not self._active:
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
