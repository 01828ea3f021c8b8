"""What all solves of a study share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hedgetree.params.base import Section
from hedgetree.params.settings import SolverSettings
from hedgetree.portfolio.snapshot import Portfolio, Snapshot
from hedgetree.tree.problem import Problem
from hedgetree.tree.session import Session
from hedgetree.tree.solvers.decomposition import DecomposingSolver
from hedgetree.tree.solvers.sharing import Dispatch, Start
from hedgetree.tree.tree import Tree


@dataclass(frozen=True)
class Model:
    """A study on a tree. Arguments typed Any are the `Setup.subject`."""

    problem: Callable[[Tree, Any, str], Problem]
    """For one contract."""
    unsigned: Section | None = None
    """The contract that means not signing. With it, each contract is solved apart."""
    joint_name: str = ""
    """Without that, the name of the one solve that chooses among all contracts."""
    dispatch: Callable[[Tree, Any], Dispatch | None] | None = None
    """The part of the problem that all contracts share."""
    why_infeasible: Callable[[Tree, Any, SolverSettings], str] | None = None
    """Empty if it finds no cause."""


@dataclass(frozen=True)
class Setup:
    study: str
    model: Model
    tree: Tree
    params: Any
    solver: SolverSettings
    is_tested_on_paths: bool = False
    """If so, the paths tell whether a contract meets a limit on the risk, and not the tree."""
    model_bytes: float = 0
    start: Start | None = None
    """What the contracts' solves share, once that is known."""
    snapshot: Snapshot | None = None
    """Of a study whose tree plans a portfolio."""

    @property
    def subject(self) -> Any:
        """What the model is stated for: a portfolio, or else the study's parameters."""
        return Portfolio(self.params, self.snapshot) if self.snapshot else self.params

    @property
    def contracts(self) -> Sequence[str]:
        return list(self.params.contracts) if self.model.unsigned else [self.model.joint_name]

    def is_offer(self, contract: str) -> bool:
        return bool(self.model.unsigned) and self.params.contracts[contract] != self.model.unsigned

    def with_params(self, **changes: object) -> "Setup":
        return replace(self, params=self.params.model_copy(update=changes))

    def with_only(self, contract: str) -> "Setup":
        if not self.model.unsigned:
            return self
        if self.snapshot:
            alone = self.subject.with_only([contract])
            return replace(self, params=alone.params, snapshot=alone.snapshot)
        return self.with_params(contracts={contract: self.params.contracts[contract]})

    def session(self, contract: str) -> Session:
        problem = self.model.problem(self.tree, self.subject, contract)
        if self.start is not None:
            problem = replace(problem, fast_solver=partial(DecomposingSolver, start=self.start))
        return Session(problem, self.tree, self.solver)
