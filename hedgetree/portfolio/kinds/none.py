"""Not signing."""

from typing import Literal

from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.statement import Hour, Terms


class NoContract(Contract):
    kind: Literal["none"]

    def state(self, hour: Hour) -> Terms:
        return Terms()
