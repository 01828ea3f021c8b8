"""Reserve capacity that an asset sells. It is paid for being held; activation is left out."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from hedgetree.market.reserve import RESERVE_COLUMNS, ReserveProduct
from hedgetree.params.base import Positive, Section
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.statement import Step

UPWARD, DOWNWARD = ("fcr", "afrr_up"), ("fcr", "afrr_down")
# A battery must be able to deliver each product for this long.
ENDURANCE_H = {"fcr": 0.5, "afrr_up": 1.0, "afrr_down": 1.0}
# Above any heat pump's COP, so that nothing limits the change from one block to the next.
MAX_PER_MW = 20


class Held(NamedTuple):
    """The reserve of one step."""

    mw: Mapping[str, Linear]
    """By product."""
    revenue_eur_h: Linear

    def total_mw(self, products: tuple[str, ...]) -> Linear:
        return sum((self.mw.get(product, Linear()) for product in products), Linear())

    def energy_mwh(self, products: tuple[str, ...]) -> Linear:
        """What a battery must be able to give, or to take."""
        parts = (ENDURANCE_H[product] * self.mw.get(product, Linear()) for product in products)
        return sum(parts, Linear())


NOTHING_HELD = Held({}, Linear())


class Reserve(Section):
    products: Annotated[list[ReserveProduct], Field(min_length=1)]
    """The products that it may sell."""
    most_mw: Positive
    """The most that it may hold in each direction. FCR counts in both."""

    def state(self, step: Step, available: Numbers, per_mw: Numbers = 1.0) -> Held:
        """up = fcr + afrr_up <= most,  down = fcr + afrr_down <= most

        What is held changes only where a block begins. The variables count `per_mw` for each MW,
        so that a heat pump can state them as heat."""
        most, opens = self.most_mw * per_mw, step.market["opens_block"]
        held, revenue_eur_h = {}, Linear()
        for product in dict.fromkeys(self.products):
            now = step.variable(product, 0, most * available, opening=0, is_committed=True)
            change, room = now - step.previous(now), MAX_PER_MW * self.most_mw * opens
            step.at_most(f"{product} rises by the block", change, room)
            step.at_most(f"{product} falls by the block", -change, room)
            held[str(product)] = now
            revenue_eur_h += now * (step.market[RESERVE_COLUMNS[product]] / per_mw)
        for direction, products in (("upward", UPWARD), ("downward", DOWNWARD)):
            if set(products) <= held.keys():
                step.at_most(f"{direction} reserve", held[products[0]] + held[products[1]], most)
        return Held(held, revenue_eur_h)
