"""Run assets day by day: bid a schedule at the auction, then meet what really comes, step by step.

A day's schedule knows that day's prices, as bids can depend on them. Of load, weather and later
prices it knows only forecasts, and of the stores only what they held at the auction.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain, islice, pairwise, starmap
from typing import Literal

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.errors import InfeasibleError
from hedgetree.operate import commitment, lookahead
from hedgetree.operate.form import STEPS_AT_A_TIME, Form, Stated, Window
from hedgetree.operate.later import LongStore, Quota, signals_of
from hedgetree.operate.lookahead import Group, Guide
from hedgetree.operate.on_demand import OnDemand
from hedgetree.operate.steering import Stiffness, steer
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.plant import HEAT_BALANCE, Plant
from hedgetree.portfolio.statement import Step, Terms
from hedgetree.portfolio.timeline import Timeline

SPOT = "spot_eur_mwh"
WHEN_BIDDING = Stiffness(level=1, switch=20)
# Once power is sold, a state that strays makes later hours pay this share of the imbalance penalty,
# and a unit changes its plan only to serve heat.
PENALTY_SHARE, SWITCH_EUR = 2 / 3, 1000


class UnservedHeat(Asset):
    """A path can be colder than the assets can serve, or turn cold faster than they ramp."""

    kind: Literal["unserved"] = "unserved"
    cost_eur_mwh: float = 2_000

    def state(self, step: Step) -> Terms:
        heat = step.variable("heat_mw", 0, step.market["heat_mw"])
        return Terms(heat_mw=heat, cost_eur_h=self.cost_eur_mwh * heat)


@dataclass(frozen=True)
class Views:
    """The market's columns as they come, and as they were expected. Arrays are paths by steps."""

    actual: Market
    today: Market
    """At the auction for the hour's day."""
    tomorrow: Market
    """At the auction for the day before."""


@dataclass(frozen=True)
class Operation:
    """Arrays are paths by steps."""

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
    quotas: Sequence[Quota]
    long_stores: Sequence[LongStore] = ()

    @classmethod
    def of(
        cls,
        state: Callable[[Market], Plant],
        timeline: Timeline,
        penalty_eur_mwh: float,
        sample: Market,
    ) -> "Operator":
        plant = state(sample)
        form, rows = Form.of(plant), [row.name for row in plant.step.rows]
        heat_row = rows.index(HEAT_BALANCE) if HEAT_BALANCE in rows else None
        groups = lookahead.groups_with_states(form)
        return cls(
            state, timeline, penalty_eur_mwh, form, groups, heat_row, list(Quota.all_of(plant))
        )

    def with_later_worth(self, quotas: Sequence[Quota], stores: Sequence[LongStore]) -> "Operator":
        groups = lookahead.groups_with_states(self.form, [store.variable for store in stores])
        return replace(self, groups=groups, quotas=quotas, long_stores=stores)

    def with_worth_of(self, other: "Operator") -> "Operator":
        """What `other` has learnt, at another length of step."""

        def here(variable: int) -> int:
            return self.form.names.index(other.form.names[variable])

        return self.with_later_worth(
            [replace(quota, variable=here(quota.variable)) for quota in other.quotas],
            [replace(store, variable=here(store.variable)) for store in other.long_stores],
        )

    def run(self, views: Views) -> Operation:
        form, hours = self.form, self.timeline.hours
        # Each day reads the same columns, so even a single meter's must be computed only once.
        views = Views(*(OnDemand(view, view.__getitem__) for view in vars(views).values()))
        paths, steps = views.actual[SPOT].shape
        starts = np.r_[hours.day_starts * form.steps_per_hour, steps]
        x = np.empty((len(form.names), paths, steps))
        scheduled_mw, heat_eur_mwh = np.zeros((2, paths, steps))
        # The past as it was, and as the auction expects it to be.
        real = expected = form.opening(self.state(self._expected(views, 0, starts[1])))
        signals = signals_of(views.today) if self.quotas or self.long_stores else None
        left_mwh, sells_reserve = np.zeros((len(self.quotas), paths)), form.is_committed.any()
        days = list(pairwise(starts.tolist()))
        for day, (stated, parts) in enumerate(self._stated(views, days)):
            begin, end = days[day]
            windows = [
                stated.window(form, part, past, begin)
                for part, past in zip(parts, (expected, real, expected), strict=False)
            ]
            ahead, now = windows[:2]
            worth: lookahead.Worth = {}
            if signals is not None:
                worth = self._add_later_worth(day, signals[:, day], left_mwh, windows)
            try:
                if sells_reserve:
                    committed = commitment.commit(form, self.groups, windows[2], end - begin, worth)
                    commitment.hold(form, ahead, committed)
                    commitment.hold(form, now, committed)
                guide = lookahead.look_ahead(form, self.groups, ahead, end - begin, worth)
                plan, multipliers = steer(form, ahead, guide, WHEN_BIDDING)
                sold_mw = ahead.power_mw(plan)
                owed_mw = sold_mw + _load_surprise_mw(views, slice(begin, end))
                # A peak that the plan expects may never come, so each real one counts in full.
                later_cost = guide.cost * ~form.is_record[form.states, None, None]
                done = self._deliver(now, Guide(plan[form.states], later_cost), owed_mw)
            except InfeasibleError as error:
                advice = "Check the assets' limits."
                raise InfeasibleError(f"{hours.days[day]}: {error}. {advice}") from error
            for quota, left in zip(self.quotas, left_mwh, strict=True):
                so_far = np.minimum(
                    np.cumsum(done[quota.variable], axis=0), left * form.steps_per_hour
                )
                done[quota.variable] = np.diff(so_far, axis=0, prepend=0)
                left -= so_far[-1] / form.steps_per_hour
            real = form.after(real, done)
            expected = self._expected_past(ahead, plan, done, begin)
            x[..., begin:end], scheduled_mw[:, begin:end] = done.mT, sold_mw.T
            if self.heat_row is not None:
                heat_eur_mwh[:, begin:end] = multipliers[self.heat_row].T
        return Operation(dict(zip(form.names, x, strict=True)), scheduled_mw, heat_eur_mwh)

    def _stated(
        self, views: Views, days: Sequence[tuple[int, int]]
    ) -> Iterator[tuple[Stated, list[slice]]]:
        """For each day, numbers that hold its `_markets`, and the steps that each takes in them.

        Stating a plant takes about as long for a few numbers as for thousands. No step's numbers
        depend on another step, so the markets of several days are stated as one.
        """
        per_day = 2 * lookahead.HOURS * self.form.steps_per_hour * len(views.actual[SPOT])
        at_a_time = max(STEPS_AT_A_TIME // per_day, 1)
        for first in range(0, len(days), at_a_time):
            by_day = [self._markets(views, *day) for day in days[first : first + at_a_time]]
            markets = list(chain.from_iterable(by_day))
            joined = OnDemand(views.today, partial(_one_after_the_other, markets))
            stated = Stated.of(self.state(joined), self.form)
            parts = starmap(slice, pairwise(accumulate((len(m[SPOT]) for m in markets), initial=0)))
            for own in by_day:
                yield stated, list(islice(parts, len(own)))

    def _markets(self, views: Views, begin: int, end: int) -> list[Market]:
        """Steps by paths: a day as its auction expects it, and as it comes. If reserve is sold, a
        third has it as that earlier sale expects it."""
        real = OnDemand(views.actual, lambda name: views.actual[name][..., begin:end].T)
        markets = [self._expected(views, begin, end), real]
        if not self.form.is_committed.any():
            return markets
        markets = [commitment.without_blocks(market, end - begin) for market in markets]
        return [*markets, self._before_the_auction(views, begin, end)]

    def _add_later_worth(
        self, day: int, signals: Floats, left_mwh: Floats, windows: Sequence[Window]
    ) -> lookahead.Worth:
        """Charges each quota's use with its later worth. Returns the long stores'."""
        for quota, left in zip(self.quotas, left_mwh, strict=True):
            left[:] = quota.left_on(day, left)
            price_eur_mwh = quota.price_eur_mwh(day, signals, left)
            for window in windows:
                window.cost[quota.variable] += np.where(left > 0, price_eur_mwh, quota.most_eur_mwh)
        stores = (store for store in self.long_stores if day < len(store.worth))
        return {store.variable: store.worth[day].at(signals).T for store in stores}

    def _deliver(self, window: Window, guide: Guide, owed_mw: Floats) -> Floats:
        """Follow a day's schedule through what really comes."""
        level_eur = max(PENALTY_SHARE * self.penalty_eur_mwh, WHEN_BIDDING.level)
        firmly = Stiffness(level_eur, SWITCH_EUR)
        return steer(self.form, window, guide, firmly, owed_mw, self.penalty_eur_mwh)[0]

    def _expected(self, views: Views, begin: int, end: int) -> Market:
        """Steps by paths. Beyond the horizon, its last day comes again."""
        steps = len(self.timeline.hours) * self.form.steps_per_hour
        later = np.arange(end, begin + lookahead.HOURS * self.form.steps_per_hour)
        if end == steps:
            source, later = views.today, begin + (later - end) % (end - begin)
        else:
            source, later = views.tomorrow, later.clip(max=steps - 1)

        def column(name: str) -> Floats:
            return np.concatenate([views.today[name][:, begin:end].T, source[name][:, later].T])

        return OnDemand(views.today, column)

    def _before_the_auction(self, views: Views, begin: int, end: int) -> Market:
        """Steps by paths: the day as the auction before its own expected it, and then once more."""
        steps = begin + np.arange(lookahead.HOURS * self.form.steps_per_hour) % (end - begin)
        return OnDemand(views.tomorrow, lambda name: views.tomorrow[name][:, steps].T)

    def _expected_past(self, ahead: Window, plan: Floats, done: Floats, begin: int) -> Floats:
        """The next day's past as its auction sees it: as planned, but with the stores and the
        records as far from their plan as they are at that auction."""
        expected, steps = plan.copy(), plan.shape[1]
        auctions = self.timeline.auction_step * self.form.steps_per_hour
        next_hour = (begin + steps) // self.form.steps_per_hour + 1
        if next_hour < len(auctions) and (known := auctions[next_hour] - 1 - begin) >= 0:
            stores = np.isfinite(self.form.anchor) | self.form.is_record
            expected[stores] += (done[stores, known] - plan[stores, known])[:, None]
        within_bounds = expected.clip(ahead.lower[:, :steps], ahead.upper[:, :steps])
        return self.form.after(ahead.past, within_bounds)


def _one_after_the_other(markets: Sequence[Market], name: str) -> Floats:
    return np.ascontiguousarray(np.concatenate([market[name] for market in markets]))


def _load_surprise_mw(views: Views, day: slice) -> Floats | float:
    """Power that the load takes beyond its forecast is missing like power not made."""
    if "load_mw" not in views.actual:
        return 0.0
    return (views.actual["load_mw"][:, day] - views.today["load_mw"][:, day]).T
