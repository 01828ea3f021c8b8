"""Run assets day by day: bid a schedule at the auction, then meet what really comes, hour by hour.

A day's schedule knows that day's prices, as bids can depend on them. Of load, weather and later
prices it knows only forecasts, and of the stores only what they held at the auction.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.operate import lookahead
from hedgetree.operate.form import Form, Window
from hedgetree.operate.lookahead import Group, Guide
from hedgetree.operate.steering import Stiffness, steer
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.plant import HEAT_BALANCE, Plant
from hedgetree.portfolio.statement import Hour, Market, Terms
from hedgetree.portfolio.timeline import Timeline

WHEN_BIDDING = Stiffness(level=1, switch=20)
# Once power is sold, a state that strays makes later hours pay this share of the imbalance penalty,
# and a unit changes its plan only to serve heat.
PENALTY_SHARE, SWITCH_EUR = 2 / 3, 1000


class UnservedHeat(Asset):
    """A path can be colder than the assets can serve, or turn cold faster than they ramp."""

    kind: Literal["unserved"] = "unserved"
    cost_eur_mwh: float = 2_000

    def state(self, hour: Hour) -> Terms:
        heat = hour.variable("heat_mw", 0, hour.market["heat_mw"])
        return Terms(heat_mw=heat, cost_eur=self.cost_eur_mwh * heat)


@dataclass(frozen=True)
class Views:
    """The market's columns as they come, and as they were expected. Arrays are paths by hours."""

    actual: Market
    today: Market
    """At the auction for the hour's day."""
    tomorrow: Market
    """At the auction for the day before."""


@dataclass(frozen=True)
class Operation:
    """Arrays are paths by hours."""

    decisions: Mapping[str, Floats]
    scheduled_mw: Floats
    """The net power that was bid."""
    heat_eur_mwh: Floats
    """The marginal cost of heat in the schedule."""


@dataclass(frozen=True)
class Operator:
    state: Callable[[Market], Plant]
    timeline: Timeline
    penalty_eur_mwh: float
    form: Form
    groups: list[Group]
    heat_row: int | None

    @classmethod
    def of(
        cls,
        state: Callable[[Market], Plant],
        timeline: Timeline,
        penalty_eur_mwh: float,
        sample: Market,
    ) -> "Operator":
        plant = state(sample)
        form, rows = Form.of(plant), [row.name for row in plant.hour.rows]
        heat_row = rows.index(HEAT_BALANCE) if HEAT_BALANCE in rows else None
        groups = lookahead.groups_with_states(form)
        return cls(state, timeline, penalty_eur_mwh, form, groups, heat_row)

    def run(self, views: Views) -> Operation:
        form, hours = self.form, self.timeline.hours
        paths, starts = len(views.actual["spot_eur_mwh"]), np.r_[hours.day_starts, len(hours)]
        x = np.empty((len(form.names), paths, len(hours)))
        scheduled_mw, heat_eur_mwh = np.zeros((2, paths, len(hours)))
        firmly = Stiffness(
            max(PENALTY_SHARE * self.penalty_eur_mwh, WHEN_BIDDING.level), SWITCH_EUR
        )
        real = expected = None
        for begin, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
            ahead = Window.of(self.state(self._expected(views, begin, end)), form, begin == 0)
            if real is None or expected is None:
                real = expected = np.where(
                    np.isnan(form.anchor[:, None]), ahead.lower[:, 0], form.anchor[:, None]
                )
            guide = lookahead.look_ahead(form, self.groups, ahead, expected, end - begin)
            plan, multipliers = steer(form, ahead, guide, expected, WHEN_BIDDING)
            sold_mw = ahead.power_mw(form, plan)

            market = {name: own[..., begin:end].T for name, own in views.actual.items()}
            today = Window.of(self.state(market), form, begin == 0)
            # Power that the load takes beyond its forecast is missing like power not made.
            wanted_mw = sold_mw + self._load_surprise_mw(views, begin, end)
            guide = Guide(plan[form.states], guide.cost)
            done, _ = steer(form, today, guide, real, firmly, wanted_mw, self.penalty_eur_mwh)

            real, expected = done[:, -1], self._expected_end(ahead, plan, done, begin, end)
            x[..., begin:end], scheduled_mw[:, begin:end] = done.mT, sold_mw.T
            if self.heat_row is not None:
                heat_eur_mwh[:, begin:end] = multipliers[self.heat_row].T
        return Operation(dict(zip(form.names, x, strict=True)), scheduled_mw, heat_eur_mwh)

    def _expected(self, views: Views, begin: int, end: int) -> Market:
        """Hours by paths. Beyond the horizon, its last day comes again."""
        later = np.arange(end, begin + lookahead.HOURS)
        if end == len(self.timeline.hours):
            source, later = views.today, begin + (later - end) % (end - begin)
        else:
            source, later = views.tomorrow, later.clip(max=len(self.timeline.hours) - 1)
        return {
            name: np.concatenate([own[:, begin:end].T, source[name][:, later].T])
            for name, own in views.today.items()
        }

    def _load_surprise_mw(self, views: Views, begin: int, end: int) -> Floats | float:
        if "load_mw" not in views.actual:
            return 0.0
        return (views.actual["load_mw"][:, begin:end] - views.today["load_mw"][:, begin:end]).T

    def _expected_end(
        self, ahead: Window, plan: Floats, done: Floats, begin: int, end: int
    ) -> Floats:
        """The day's last hour as the next day's auction sees it: as planned, but with the stores
        as far from their plan as they are at that auction."""
        expected, steps = plan[:, -1].copy(), self.timeline.auction_step
        if end + 1 < len(steps) and (known := steps[end + 1] - 1 - begin) >= 0:
            stores = np.isfinite(self.form.anchor)
            expected[stores] += (done[:, known] - plan[:, known])[stores]
        last = end - begin - 1
        return expected.clip(ahead.lower[:, last], ahead.upper[:, last])
