"""What all solves of a study share."""

from dataclasses import dataclass, replace

from hedgetree.optimize.session import Session
from hedgetree.params.base import StudyParams
from hedgetree.params.settings import SolverSettings
from hedgetree.studies import load_study
from hedgetree.trees.tree import Tree


@dataclass(frozen=True)
class Setup:
    study: str
    tree: Tree
    params: StudyParams
    solver: SolverSettings

    def session(self, contract: str) -> Session:
        problem = load_study(self.study, self.params).problem(self.tree, self.params, contract)
        return Session(problem, self.tree, self.solver)

    def with_params(self, **changes: object) -> "Setup":
        return replace(self, params=self.params.model_copy(update=changes))
