"""The whole load: a schedule at the mean of several days' forward prices, and the rest at spot."""

from datetime import date, timedelta
from typing import Annotated, Literal

from pydantic import Field

from hedgetree.market.products import Product
from hedgetree.params.base import Count, Number
from hedgetree.portfolio.kinds.fixed import Scheduled
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Step, Terms

BUYING_DAYS = 365
# Years stop trading a few days before their delivery.
LAST_DAYS_BEFORE = 10


class Tranches(Scheduled):
    price_key = "fee_eur_mwh"

    kind: Literal["tranches"]
    fee_eur_mwh: Number
    """Paid on each MWh of the load, besides its market price."""
    tranches: Annotated[Count, Field(le=52)] = 4
    """Equal parts in which each calendar year's schedule is priced, evenly over the year before."""

    def state(self, step: Step) -> Terms:
        """At today's forward prices. `fixings` adds how these move until each tranche's day."""
        volume, schedule_mw = linear(step.market["load_mw"]), self.schedule_mw(step.market)
        return Terms(
            power_mw=volume,
            cost_eur_h=self.fee_eur_mwh * volume + schedule_mw * step.market["forward_eur_mwh"],
            bought={"power": volume - schedule_mw},
        )

    def fixings(self, month: Product, today: date, start: date) -> list[tuple[date, float]]:
        mw = self.base_mw if month.shape == "base" else self.peak_mw
        if month.commodity != "power" or not mw:
            return []
        delivery = max(date(month.begin.year, 1, 1), start)
        first = max(today, delivery - timedelta(days=BUYING_DAYS))
        span_days = max((delivery - first).days - LAST_DAYS_BEFORE, 0)
        apart = timedelta(days=span_days) / max(self.tranches - 1, 1)
        return [(first + number * apart, mw / self.tranches) for number in range(self.tranches)]
