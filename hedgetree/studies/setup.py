"""What all solves of a study share."""

import hashlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hedgetree.params.base import StudyParams
from hedgetree.params.settings import SolverSettings
from hedgetree.studies import load_study
from hedgetree.studies.memo import NO_MEMO, Memo, digest, without
from hedgetree.tree.problem import Problem
from hedgetree.tree.session import Session
from hedgetree.tree.solvers.decomposition import DecomposingSolver
from hedgetree.tree.solvers.sharing import Start
from hedgetree.tree.tree import Tree

# A prepared solver takes about 500 bytes of the memo for each.
MOST_KEPT_NODES = 300_000


@dataclass(frozen=True)
class Setup:
    study: str
    tree: Tree
    params: StudyParams
    solver: SolverSettings
    is_tested_on_paths: bool = False
    """If so, the paths tell whether a contract meets a limit on the risk, and not the tree."""
    start: Start | None = None
    """What the contracts' solves share, once that is known."""

    @property
    def keeps_solvers(self) -> bool:
        """Whether a memo keeps what was prepared for an offer at its reference price."""
        return self.solver.method == "auto" and len(self.tree) <= MOST_KEPT_NODES

    def session(self, contract: str, memo: Memo = NO_MEMO) -> Session:
        return self._session(self._problem(contract), memo)

    def prepare(self, contract: str, memo: Memo) -> None:
        """Do as much of a session's work as the memo can keep."""
        problem = self._problem(contract)
        if (key := self._prepared_key(problem)) and memo.is_usable and not memo.has(key):
            self._session(problem, memo)

    def _problem(self, contract: str) -> Problem:
        problem = load_study(self.study, self.params).problem(self.tree, self.params, contract)
        if self.start is None:
            return problem
        return replace(problem, fast_solver=partial(DecomposingSolver, start=self.start))

    def _session(self, problem: Problem, memo: Memo) -> Session:
        if (key := self._prepared_key(problem)) is None:
            return Session(problem, self.tree, self.solver)
        return Session(problem, self.tree, self.solver, partial(memo.recall, key))

    def _prepared_key(self, problem: Problem) -> str | None:
        if not (problem.reference and self.keeps_solvers):
            return None
        return digest("prepared", self.key("contracts", "risk"), problem.reference.contract)

    def key(self, *keys_without_effect: str) -> str:
        """For a memo: all that a solve on the tree depends on."""
        arrays = [self.tree.parent, self.tree.probability, *self.tree.values.values()]
        tree = [hashlib.sha256(np.ascontiguousarray(own).data).hexdigest() for own in arrays]
        params = without(self.params, "evaluation", "limits", "analyses", *keys_without_effect)
        return digest(
            self.study,
            tree,
            params,
            self.is_tested_on_paths,
            without(self.solver, "workers", "dask_address"),
        )

    def with_params(self, **changes: object) -> "Setup":
        return replace(self, params=self.params.model_copy(update=changes))
