"""A buyer's connections to the grid. Its assets lie behind them, and its contracts in front:

    draw - feed = load - the assets' net power

The statement here tells the assets what a MWh is worth behind the meter. `ledger/connection.py`
books what is then drawn and fed in.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
from pydantic import Field

from hedgetree.arrays import Floats, Ints
from hedgetree.market.calendar import Hours
from hedgetree.params.base import NonNegative, Positive, Section
from hedgetree.params.profiles import Capacity
from hedgetree.portfolio.formulas import Market, Price, value_of
from hedgetree.portfolio.kind import WholeLoad, within
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.sales import Demand
from hedgetree.portfolio.statement import Step, Terms

KW_PER_MW = 1000
# On paths a load can exceed the connection whatever the assets do. They then do all that they can.
BEYOND_THE_LIMIT_EUR_MWH = 5_000.0
# A peak often lasts, so a battery can shave it only by what it can give for this long.
STANDBY_H = 2.0


class Grid(Section):
    fee_eur_mwh: Capacity = 0
    """Grid fees, levies and tax on each MWh that is drawn."""
    demand_charge_eur_kw: NonNegative = 0
    """Paid for each calendar year on its highest draw. Part of a year pays its share by hours."""
    peak_so_far_kw: NonNegative = 0
    """The highest draw before `start`, in the year of `start`."""
    max_draw_mw: Positive | None = None
    """The most that the connection can draw."""
    max_feed_mw: NonNegative | None = None
    """The most that it can feed in."""
    feed_in_eur_mwh: Price | None = None
    """What a MWh that is fed in earns under a supply contract, by default the spot price. It never
    earns more than a MWh that is drawn costs, with the fee."""


class OwnSite(Section):
    grid: Grid | None = None
    """Its own tariff, with the keys of `grid`. By default it has that one."""
    assets: list[str] = Field(default=[])
    """The names of the assets behind its meter."""


class MeterState(NamedTuple):
    """What the files tell of one meter."""

    highest_mw: float = 0
    """Its highest draw since `start`, in the year of the day of planning."""
    above_hour_mw: float = 0
    """How far its highest quarter hour lay above its highest hour."""


class PeakRule(NamedTuple):
    """How the operation on paths guards the year's peak. `operate/peaks.py` learns it."""

    floor_mw: Mapping[int, float]
    """By year, a peak that will be reached whatever the assets do, and is not worth defending."""
    most_mw: float
    """No draw comes near this."""
    chance: Floats
    """By hour, that it sets its year's peak."""


@dataclass(frozen=True)
class Connection:
    name: str
    """Empty for a buyer's only one."""
    grid: Grid
    demands: Sequence[Demand]
    assets: Sequence[str]
    legs: Sequence[WholeLoad]
    """The contracts that supply its power."""
    start: date
    open_from: date
    end_day: date
    meter: MeterState = field(default_factory=MeterState)
    peak_rule: PeakRule | None = None
    """Only on paths. Without it the limits are strict, since the future is known."""

    @property
    def owner(self) -> str:
        return f"grid.{self.name}".rstrip(".")

    @property
    def chance_column(self) -> str:
        return f"{self.owner} sets the peak"

    @property
    def years(self) -> range:
        return range(self.open_from.year, date.fromordinal(self.end_day.toordinal() - 1).year + 1)

    def load_mw(self, market: Market) -> Floats:
        return np.zeros(market["spot_eur_mwh"].shape) + sum(d.mw(market) for d in self.demands)

    def is_supplied(self, market: Market) -> Numbers:
        """1 on the days of a supply contract, and 0 on those on which it trades at the auction."""
        return sum(within(leg.begin, leg.end, market) for leg in self.legs)

    def prices_eur_mwh(self, market: Market) -> tuple[Floats, Floats]:
        """What a MWh that is drawn costs without the grid fee, and what one fed in earns."""
        spot, is_supplied = market["spot_eur_mwh"], self.is_supplied(market)
        drawn = (1 - is_supplied) * spot + sum(leg.marginal_eur_mwh(market) for leg in self.legs)
        agreed = self.grid.feed_in_eur_mwh
        fed = spot if agreed is None else np.where(is_supplied, value_of(agreed, market), spot)
        return drawn, np.minimum(fed, drawn + value_of(self.grid.fee_eur_mwh, market))

    def highest_so_far_mw(self, year: int) -> float:
        before_start_mw = (year == self.start.year) * self.grid.peak_so_far_kw / KW_PER_MW
        return max(before_start_mw, (year == self.open_from.year) * self.meter.highest_mw)

    def above_step_mw(self, step_h: float) -> float:
        """What the demand charge, which is on quarter hours, adds to a step's draw."""
        return self.meter.above_hour_mw if step_h == 1 else 0.0

    def charge_eur_mw(self, year: int, until: date | None = None) -> float:
        """For that year's days in the horizon, or for those of them before `until`."""
        share = _share_of_the_year(year, self.start, until or self.end_day)
        return KW_PER_MW * self.grid.demand_charge_eur_kw * share

    def state(self, step: Step, assets: Sequence[Terms]) -> Terms:
        """It gives the power of the supply contracts. Its cost is theirs and the grid's."""
        market = step.market
        taken = self.load_mw(market) - sum((terms.power_mw for terms in assets), Linear())
        least_mw, most_mw = step.extremes(taken)
        draw, of_draw = self._flow(step, "draw_mw", most_mw, self.grid.max_draw_mw)
        feed, of_feed = self._flow(step, "feed_mw", -least_mw, self.grid.max_feed_mw)
        step.equal("balance", draw - feed, taken)
        is_supplied, (drawn, fed) = self.is_supplied(market), self.prices_eur_mwh(market)
        cost_eur_h = step.cost(self.grid.fee_eur_mwh, draw) + of_draw + of_feed
        cost_eur_h += is_supplied * (drawn * draw - fed * feed)
        if self.grid.demand_charge_eur_kw:
            cost_eur_h += self._demand_charge_eur_h(step, draw, float(np.max(most_mw)))
            cost_eur_h -= self._standby_worth_eur_h(step, assets)
        return Terms(power_mw=is_supplied * (draw - feed), cost_eur_h=cost_eur_h)

    def _flow(
        self, step: Step, name: str, most_mw: Numbers, limit_mw: float | None
    ) -> tuple[Linear, Linear]:
        """The draw or the feed, and the cost of exceeding its limit."""
        most_mw = np.maximum(most_mw, 0)
        if limit_mw is None:
            return step.variable(name, 0, most_mw), Linear()
        if self.peak_rule is None:
            return step.variable(name, 0, np.minimum(most_mw, limit_mw)), Linear()
        flow, beyond = (step.variable(key, 0, most_mw) for key in (name, f"beyond_{name}"))
        step.at_most(f"limit of {name}", flow - beyond, limit_mw)
        return flow, BEYOND_THE_LIMIT_EUR_MWH * beyond

    def _demand_charge_eur_h(self, step: Step, draw: Linear, most_draw_mw: float) -> Linear:
        """highest = previous highest + rise - drop,  highest >= draw

        Each rise pays the charge. Only a new year lets it drop, and it then must, to its floor."""
        rule, year = self.peak_rule, step.market["month"] // 12
        floors_mw = {
            y: max(self.highest_so_far_mw(y), rule.floor_mw[y] if rule else 0) for y in self.years
        }
        above_mw, first = self.above_step_mw(step.length_h), self.years[0]
        most_mw = max(rule.most_mw if rule else most_draw_mw + above_mw, *floors_mw.values())
        new_years = [date(later, 1, 1).toordinal() for later in self.years[1:]]
        is_new_year = step.market["opens_day"] * np.isin(step.market["day"], new_years)
        floor_mw = _by_year(floors_mw, year)
        highest = step.variable(
            "highest_mw", floor_mw, most_mw, opening=floors_mw[first], is_record=True
        )
        rise = step.variable("rise_mw", 0, most_mw)
        drop = step.variable("drop_mw", 0, most_mw * is_new_year) if new_years else Linear()
        step.equal("highest", highest, step.previous(highest) + rise - drop)
        step.at_most("peak", draw + above_mw, highest)
        if new_years:
            step.at_most("new year", highest - rise, np.where(is_new_year, floor_mw, most_mw))
        year_h = _hours_between(date(first, 1, 1), date(first + 1, 1, 1))
        so_far_eur = KW_PER_MW * self.grid.demand_charge_eur_kw * self.highest_so_far_mw(first)
        return self._charges_eur_mw(year) / step.length_h * rise + (year == first) * (
            so_far_eur / year_h
        )

    def _standby_worth_eur_h(self, step: Step, assets: Sequence[Terms]) -> Linear:
        """A peak comes unannounced, so what batteries could give at once is worth

        the charge * the chance that this hour sets the peak
        """
        if self.peak_rule is None or not (stores := [t for t in assets if t.stored_mwh]):
            return Linear()
        most_mw = sum(step.extremes(terms.power_mw)[1] for terms in stores)
        standby = step.variable("standby_mw", 0, most_mw)
        step.at_most("standby", STANDBY_H * standby, sum((t.stored_mwh for t in stores), Linear()))
        charge_eur_mw = self._charges_eur_mw(step.market["month"] // 12)
        return charge_eur_mw * step.market[self.chance_column] * standby

    def _charges_eur_mw(self, year: Ints) -> Floats:
        return _by_year({each: self.charge_eur_mw(each) for each in self.years}, year)


@cache
def _hours_between(first: date, end: date) -> int:
    return len(Hours(first, end)) if first < end else 0


def _share_of_the_year(year: int, first: date, end: date) -> float:
    new_year, next_year = date(year, 1, 1), date(year + 1, 1, 1)
    inside_h = _hours_between(max(first, new_year), min(end, next_year))
    return inside_h / _hours_between(new_year, next_year)


def _by_year(values: Mapping[int, float], year: Ints) -> Floats:
    return np.array(list(values.values()))[year - min(values)]


@dataclass(frozen=True)
class Connections:
    """All of a buyer's, under one row's contracts."""

    power: Sequence[Connection]
    gas_legs: Sequence[WholeLoad]
    """The contracts that supply all its gas."""
    gas_demands: Sequence[Demand]

    @property
    def legs(self) -> list[WholeLoad]:
        return [*(leg for connection in self.power for leg in connection.legs), *self.gas_legs]

    def gas_premium_eur_h(self, market: Market, burnt_mw: Linear) -> Linear:
        """What the gas of the assets and the works costs beyond its market price."""
        premium_eur_mwh = sum(
            leg.marginal_eur_mwh(market)
            - within(leg.begin, leg.end, market) * market["gas_eur_mwh"]
            for leg in self.gas_legs
        )
        return premium_eur_mwh * (burnt_mw + sum(d.mw(market) for d in self.gas_demands))
