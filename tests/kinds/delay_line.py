"""An asset whose row looks back three steps."""

from typing import Literal

from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.statement import Terms


class DelayLine(Asset):
    """It gives back the power that it takes exactly three steps later."""

    opening_keys = ("first_mw",)

    kind: Literal["delay_line"]
    mw: float

    def state(self, step):
        taken = step.variable(
            "in_mw", 0, self.mw, opening=[0, step.opening.get("first_mw", 0), 0, 0]
        )
        given = step.variable("out_mw", 0, self.mw)
        step.equal("delay", given, step.previous(step.previous(taken), 2))
        return Terms(power_mw=given - taken)


KIND = DelayLine
