"""The whole load: a schedule at the mean of several days' forward prices, and the rest at spot."""

from datetime import date, timedelta
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product
from hedgetree.params.base import Count
from hedgetree.portfolio.formulas import Price, value_of
from hedgetree.portfolio.kind import WholeLoad, within
from hedgetree.portfolio.kinds.fixed import Scheduled
from hedgetree.portfolio.statement import Step, Terms
from hedgetree.portfolio.timeline import calendar_columns

BUYING_DAYS = 365
# Years stop trading a few days before their delivery.
LAST_DAYS_BEFORE = 10


class Tranches(Scheduled, WholeLoad):
    price_key = "fee_eur_mwh"

    kind: Literal["tranches"]
    fee_eur_mwh: Price
    """Paid on each MWh of the load, besides its market price."""
    tranches: Annotated[Count, Field(le=52)] = 4
    """Equal parts in which each calendar year's schedule is priced, evenly over the year before."""

    def state(self, step: Step) -> Terms:
        """At today's forward prices. `fixings` adds how these move until each tranche's day."""
        volume, schedule_mw = self.load_mw(step), self.schedule_mw(step.market)
        return Terms(
            power_mw=volume,
            cost_eur_h=step.cost(self.fee_eur_mwh, volume)
            + schedule_mw * step.market["forward_eur_mwh"],
            bought={"power": volume - schedule_mw},
        )

    def fixings(self, month: Product, today: date, start: date) -> list[tuple[date, float]]:
        hours = Hours(max(month.begin, start), month.end)
        if month.commodity != "power" or not hours.days:
            return []
        calendar = calendar_columns(hours)
        scheduled = value_of(self.base_mw if month.shape == "base" else self.peak_mw, calendar)
        scheduled_mw = scheduled * within(self.begin, self.end, calendar) * np.ones(len(hours))
        if not scheduled_mw[month.delivers(hours)].any():
            return []
        mw = float(scheduled_mw[month.delivers(hours)].mean())
        delivery = max(date(month.begin.year, 1, 1), start, self.begin or start)
        first = max(today, delivery - timedelta(days=BUYING_DAYS))
        span_days = max((delivery - first).days - LAST_DAYS_BEFORE, 0)
        apart = timedelta(days=span_days) / max(self.tranches - 1, 1)
        return [(first + number * apart, mw / self.tranches) for number in range(self.tranches)]
