"""Ask DVC whether a stage is up to date, and tell it what was just computed."""

import logging
from collections.abc import Callable, Collection
from functools import cached_property
from pathlib import Path
from typing import Any

from hedgetree.params.load import read_yaml
from tasks.project import DVC_FILE, Project, current_params_text, progress


class Versioning:
    """Does nothing outside a DVC project. DVC's own troubles never cost a run its results."""

    def __init__(self, project: Project, is_wanted: bool = True) -> None:
        self._params_text = project.params_text
        self._active = is_wanted and Path(".dvc").is_dir() and DVC_FILE.is_file()
        self._changed: set[str] | None = None
        self._noted: dict[str, bool] = {}

    def is_current(self, stage: str) -> bool:
        """Each question takes DVC a second, so it is asked about all stages at once."""
        if self._changed is None:
            self._changed = set(self._ask(lambda repo: repo.status([str(DVC_FILE)])) or ())
        return self._is_active() and stage not in self._changed and self._has(stage)

    def note(self, stage: str, unless_current: bool = False) -> None:
        """For the next commit. DVC verifies nothing, so note only a stage that has just run."""
        self._noted[stage] = unless_current

    def is_noted(self, stage: str) -> bool:
        return stage in self._noted

    def withdraw(self, stage: str) -> None:
        del self._noted[stage]

    def commit(self) -> None:
        """All noted stages at once, since DVC reads and writes its whole lock file each time."""
        stages = {
            stage
            for stage, unless_current in self._noted.items()
            if not (unless_current and self._changed is not None and stage not in self._changed)
        }
        self._noted.clear()
        if stages:
            self._ask(lambda repo: _commit(repo, stages))
            self._changed = None

    def _has(self, stage: str) -> bool:
        """The user may have removed it, and then DVC has nothing to say of it."""
        return stage.partition("@")[0] in self._names

    @cached_property
    def _names(self) -> set[str]:
        return set(read_yaml(DVC_FILE).get("stages") or ())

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


def _commit(repo: Any, names: Collection[str]) -> None:
    """As `dvc commit --force` does for each stage."""
    from dvc.repo import lock_repo

    with lock_repo(repo):
        stages = [s for s in repo.stage.load_file(str(DVC_FILE)) if s.addressing in names]
        for stage in stages:
            # DVC's run cache would parse the parameters twice more. The memo does its job.
            stage.save(run_cache=False)
            stage.commit(relink=False)  # The orders may be open in a spreadsheet by now.
        if stages:
            stages[0].dvcfile.dump_stages(stages, update_pipeline=False)
