"""Not signing."""

from typing import Literal

from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.statement import Step, Terms


class NoContract(Contract):
    kind: Literal["none"]

    def state(self, step: Step) -> Terms:
        return Terms()
