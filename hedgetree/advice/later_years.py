"""What an offer earns after the horizon. One year is simulated with it and without it. Each later
year repeats that year's operation at its own prices:

    price = the simulated price * (that month's level / the simulated one) * a lasting random move

The offer's own terms, such as floors and steps of its price, are worked out anew for each year.
All else that it changes, such as the fuel that other assets save, moves with the prices.
"""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hedgetree.advice.case import LATER_STREAM, Case, ReferenceYear
from hedgetree.advice.long_levels import Levels, lasting_moves
from hedgetree.advice.operating import dispatch_on
from hedgetree.arrays import Floats
from hedgetree.executor import Cache, Executor
from hedgetree.forecast.model import Batch
from hedgetree.forecast.parts.climate import OUTPUTS
from hedgetree.forecast.parts.drifts import RESERVE
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.market.calendar import Hours, month_start
from hedgetree.market.products import PRICE_COLUMNS
from hedgetree.market.quarter_hours import by_hour
from hedgetree.operate.dispatch import Dispatch
from hedgetree.operate.on_demand import OnDemand
from hedgetree.operate.settlement import Settler
from hedgetree.params.hourly import COLUMNS
from hedgetree.params.long_term import LongTerm
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.kinds.bundle import Bundle
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.ledger.delivery import Booking, book_plant
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.statement import Decisions
from hedgetree.portfolio.supply import Offer, Supply

WITH, WITHOUT = "with the offer", "without it"
# Each simulated path meets this many lasting moves.
PATHS, MOVES_PER_PATH = 64, 4
# The long-term price and the capture rate are varied by these factors.
FACTORS = (0.25, 0.6, 1.0, 1.5, 2.5)
SPOT = COLUMNS["spot"]


class Sensitivity(NamedTuple):
    values: Floats
    """Of the long-term price of power, or of the capture rate."""
    changes_eur: Floats
    """By value and month: what that does to the expected result."""


@dataclass(frozen=True)
class LaterYears:
    months: list[date]
    cash_eur: Floats
    """Paths by months. The paths are in the order of the simulated year's mean power price."""
    priced_mwh: Floats
    """By month."""
    levels: Levels
    offer: Offer | None
    by_price: Sensitivity | None
    by_capture_rate: Sensitivity | None


def later_years(
    reference: Callable[..., ReferenceYear],
    legs: Mapping[str, Contract],
    first: date,
    long_term: LongTerm,
    executor: Executor,
) -> LaterYears:
    """The `legs` have one term and age alike. They count from the day `first`."""
    every_day = {k: leg.on_every_day() for k, leg in legs.items()}
    offer = Bundle(kind="bundle", of=list(legs), members=every_day)
    year = reference({WITH: offer, WITHOUT: NoContract(kind="none")}, executor.cache)
    simulated, leg = _Simulated.of(year.case, executor), next(iter(legs.values()))
    assert leg.end and isinstance(year.case.fitted, UtilityMarket)
    kinds = [name for name in OUTPUTS if any(_reads(leg, name) for leg in legs.values())]
    levels = Levels.of(year, simulated.market, kinds, long_term, leg.end)
    shares = _shares_of_the_months(levels.months, max(first, leg.begin or first), leg.end)
    kept = _kept_shares(levels.months, leg, year.case.params.start)
    moves = lasting_moves(year.case, len(levels.months) // 12, PATHS * MOVES_PER_PATH)
    draws = [
        {k: of[:, draw::MOVES_PER_PATH] for k, of in moves.items()}
        for draw in range(MOVES_PER_PATH)
    ]

    def cash_eur(at: Levels, draw: int = 0) -> Floats:
        return shares * simulated.repeated(at, draws[draw], kept)

    by_draw = np.stack([cash_eur(levels, draw) for draw in range(MOVES_PER_PATH)], axis=1)

    def sensitivity(usual: float | None, varied: Callable[[float], Levels]) -> Sensitivity | None:
        if usual is None:
            return None
        values = usual * np.array(FACTORS)
        changes = [(cash_eur(varied(value)) - by_draw[:, 0]).mean(axis=0) for value in values]
        return Sensitivity(values, np.array(changes))

    order = simulated.market[SPOT].mean(axis=1).argsort()
    return LaterYears(
        levels.months,
        by_draw[order].reshape(-1, len(shares)),
        shares * np.tile(simulated.priced_mwh, len(shares) // 12),
        levels,
        simulated.offer,
        sensitivity(levels.long_term_eur_mwh(shares), levels.with_long_term_price),
        sensitivity(levels.mean_capture_rate(shares), levels.with_capture_rate),
    )


def _reads(leg: Contract, output: str) -> bool:
    stated = leg.asset if isinstance(leg, Investment) else leg
    return COLUMNS[output] in stated.sketch()[0].market


def _shares_of_the_months(months: Sequence[date], begin: date, end: date) -> Floats:
    """By month, the share of its days that lie from `begin` to before `end`."""
    inside = [
        (min(month_start(m, 1), end) - max(m, begin)) / (month_start(m, 1) - m) for m in months
    ]
    return np.clip(inside, 0, 1)


def _kept_shares(months: Sequence[date], leg: Contract, start: date) -> Floats:
    """By month, what is left of an asset's earnings at its age."""
    if not isinstance(leg, Investment):
        return np.ones(len(months))
    return leg.kept_shares(months, start)


class _Row(NamedTuple):
    """One row in the simulated year, or the difference of two. Arrays are paths by hours."""

    cash_eur: Floats
    exposure_mw: dict[str, Floats]
    """By commodity, to each hour's price."""
    moving_eur: dict[str, Floats]
    """By commodity or reserve product: the part of the cash that moves with its price."""

    @classmethod
    def of(cls, cash_eur: Floats, bookings: Sequence[Booking], market: Market) -> "_Row":
        exposure_mw, moving_eur = {}, {}
        for name, column in PRICE_COLUMNS.items():
            if column in market:
                exposure_mw[name] = 0 * cash_eur + sum(b.exposure_mw(name) for b in bookings)
                moving_eur[name] = exposure_mw[name] * market[column]
        for index, mw in (each for booking in bookings for each in booking.indexed_mw.items()):
            if index.months:
                moving_eur[index.commodity] -= mw * market[index.column]
        return cls(cash_eur, exposure_mw, moving_eur)

    def less(self, other: "_Row") -> "_Row":
        return _Row(
            self.cash_eur - other.cash_eur,
            {name: mw - other.exposure_mw[name] for name, mw in self.exposure_mw.items()},
            {
                name: np.asarray(self.moving_eur.get(name, 0)) - other.moving_eur.get(name, 0)
                for name in {**self.moving_eur, **other.moving_eur}
            },
        )


def _operated(
    portfolio: Portfolio, sample: Batch, draw: Batch, cache: Cache
) -> tuple[Settler, Dispatch]:
    """The dispatch is kept, so the row without an offer is run once for all offers."""
    settler = Settler.learn(portfolio, sample, cache)
    return settler, dispatch_on(settler.dispatcher, draw, cache)


@dataclass(frozen=True)
class _Simulated:
    """The offer in the simulated year."""

    hours: Hours
    market: Market
    indexes: Mapping[str, str]
    """By the column of each index that a formula reads, its commodity."""
    supply: Supply
    decisions: Decisions
    rest: _Row
    """What the offer changes besides its own terms."""
    priced_mwh: Floats
    """By month."""
    offer: Offer | None

    @classmethod
    def of(cls, case: Case, executor: Executor) -> "_Simulated":
        """If the offer changes how the assets run, both rows are operated side by side."""
        (draw,), sample, rows = case.batches(LATER_STREAM, PATHS), case.forecast_sample(), {}
        calls = [
            partial(_operated, case.portfolio.with_only(alike), sample, draw, executor.cache)
            for alike in case.portfolio.by_operation()
        ]
        operated = executor.map_in_groups(f"{case.study}: later years", calls, [1] * len(calls))
        paths, steps = draw(), case.params.steps_per_hour
        for settler, dispatch in operated:
            seen = settler.dispatcher.forecaster.expectations(paths)
            market, alike = settler.hourly_market_of(seen), settler.params.contracts
            for name, settled in zip(alike, settler.settle(dispatch, seen), strict=True):
                rows[name] = _Row.of(settled.cash_eur, list(settled.bookings.values()), market)
                for product, eur in dispatch.reserve_eur.items():
                    rows[name].moving_eur[product] = steps * by_hour(eur, steps)
                if name == WITH:
                    signed, own_market, offer = settled, dict(market), settler.offers[name]
        supply, hours = case.portfolio.supply(WITH), case.hours
        own = book_plant(supply.state(own_market), signed.decisions)
        return cls(
            hours,
            own_market,
            {index.column: index.commodity for index in case.portfolio.snapshot.fixings},
            supply,
            signed.decisions,
            rows[WITH].less(rows[WITHOUT]).less(_Row.of(own.cash_eur, [own], own_market)),
            np.bincount(hours.month, signed.priced_mwh.mean(axis=0)).astype(float),
            offer,
        )

    def _by_month(self, hourly: Floats) -> Floats:
        return np.add.reduceat(hourly, np.searchsorted(self.hours.month, range(12)), axis=-1)

    @cached_property
    def _rest_eur(self) -> tuple[Floats, dict[str, Floats]]:
        moving_eur = {name: self._by_month(eur) for name, eur in self.rest.moving_eur.items()}
        return self._by_month(self.rest.cash_eur), moving_eur

    def repeated(self, levels: Levels, moves: Mapping[str, Floats], kept: Floats) -> Floats:
        """Paths by the months of `levels`. `moves` are years by paths, and `kept` is the share of
        the rest that is left in each month."""
        years, (rest_eur, moving_eur) = [], self._rest_eur
        for year in range(len(levels.months) // 12):
            months = slice(12 * year, 12 * year + 12)
            factors = {
                name: levels.factors[name][months] * moves.get(name, moves[RESERVE])[year, :, None]
                for name in moving_eur
            }
            dent_eur_mwh = levels.dent_eur_mwh(self.hours, self.market, months)
            market = self._later_market(factors, dent_eur_mwh, year)
            own_eur = book_plant(self.supply.state(market), self.decisions).cash_eur
            others_eur = rest_eur + sum(moving_eur[k] * (factors[k] - 1) for k in factors)
            others_eur -= factors["power"] * self._by_month(
                self.rest.exposure_mw["power"] * dent_eur_mwh
            )
            years.append(self._by_month(own_eur) + kept[months] * others_eur)
        return np.hstack(years)

    def _later_market(
        self, factors: Mapping[str, Floats], dent_eur_mwh: Floats | float, year: int
    ) -> Market:
        """`factors` are paths by months."""
        commodities = {column: name for name, column in PRICE_COLUMNS.items() if name in factors}
        commodities |= {**self.indexes, "forward_eur_mwh": "power"}
        prices = ChainMap({SPOT: self.market[SPOT] - dent_eur_mwh}, dict(self.market))
        later = OnDemand(
            commodities, lambda k: prices[k] * factors[commodities[k]][:, self.hours.month]
        )
        first = self.hours.first_day
        days = [(month_start(first, 12 * year + n) - month_start(first, n)).days for n in range(12)]
        shape, calendar = self.market[SPOT].shape, {}
        for name, shift in (("day", np.array(days)[self.hours.month]), ("month", 12 * year)):
            calendar[name] = np.broadcast_to(self.market[name][0] + shift, shape)
        return ChainMap(calendar, later, self.market)  # type: ignore[arg-type]
