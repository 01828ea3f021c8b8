"""What a hedge needs to know of some paths: the cash flows and exposure before it, and the prices
of the instruments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.schedule import Schedule
from hedgetree.operate.settlement import Settled
from hedgetree.portfolio.exposure import Exposure, Meter
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.instruments import Instrument, LeadInstrument
from hedgetree.portfolio.ledger.connection import Usage, by_month, total_of
from hedgetree.portfolio.timeline import Timeline


@dataclass(frozen=True)
class Prices:
    """Of the instruments, on some paths."""

    marks_eur_mwh: Sequence[Floats]
    """By instrument: paths by moments, up to its expiry."""
    block_eur_mwh: Floats
    """Paths by instruments: the mean price of its block of hours."""

    @property
    def final_eur_mwh(self) -> Floats:
        """Paths by instruments."""
        return np.column_stack([marks[:, -1] for marks in self.marks_eur_mwh])

    @classmethod
    def on(
        cls, paths: Paths, mean: Market, instruments: Sequence[Instrument], schedule: Schedule
    ) -> "Prices":
        """`mean` is what was expected today."""
        marks = [
            _lead_marks(instrument, schedule, paths)
            if isinstance(instrument, LeadInstrument)
            else _marks(instrument, schedule, mean, paths)
            for instrument in instruments
        ]
        return cls.of(marks, paths, instruments)

    @classmethod
    def of(
        cls, marks: Sequence[Floats], paths: Paths, instruments: Sequence[Instrument]
    ) -> "Prices":
        blocks = [
            prices[:, -1]
            if isinstance(instrument, LeadInstrument)
            else paths.values[instrument.column][:, instrument.block].mean(axis=1)
            for instrument, prices in zip(instruments, marks, strict=True)
        ]
        return cls(marks, np.column_stack(blocks))

    @classmethod
    def joined(cls, batches: Sequence["Prices"]) -> "Prices":
        by_instrument = zip(*(batch.marks_eur_mwh for batch in batches), strict=True)
        blocks = np.concatenate([batch.block_eur_mwh for batch in batches])
        return cls([np.concatenate(marks) for marks in by_instrument], blocks)


def _marks(instrument: Instrument, schedule: Schedule, mean: Market, paths: Paths) -> Floats:
    """The mean of its hours so far as they were, and of the rest as expected."""
    steps, column = np.flatnonzero(instrument.delivers), instrument.column
    alive = slice(schedule.at_step(instrument.expiry_step) + 1)
    done = np.searchsorted(steps, schedule.steps[alive])
    delivered = np.pad(
        np.cumsum(paths.values[column].take(steps, axis=1), axis=1), ((0, 0), (1, 0))
    )
    remaining = np.r_[np.cumsum(mean[column][steps][::-1])[::-1], 0][done]
    if column in paths.outlook:
        level = paths.outlook[column].level(schedule.days_from_start[alive], instrument.month)
        remaining = remaining * level
    return np.ascontiguousarray((delivered[:, done] + remaining) / instrument.hours)


def _lead_marks(instrument: LeadInstrument, schedule: Schedule, paths: Paths) -> Floats:
    """The same, by days."""
    known = schedule.days_from_start[: schedule.expiry_of(instrument) + 1]
    expected = instrument.price_eur * instrument.day_hours / instrument.hours
    if (outlook := paths.outlook.get(instrument.column)) is None:
        return np.full((len(paths), len(known)), expected.sum())
    is_done = instrument.days_from_start[:, None] <= known
    delivered = (expected * outlook.spot_level(instrument.days_from_start)) @ is_done
    return np.ascontiguousarray(
        delivered + expected @ ~is_done * outlook.level(known, instrument.month)
    )


class Group(NamedTuple):
    """Of customers, without any hedge. Arrays are paths by months."""

    mwh: Floats
    revenue_eur: Floats
    cash_eur: Floats
    exposure_mw: Floats
    """By instrument, as it is expected."""

    @classmethod
    def joined(cls, batches: Sequence["Group"]) -> "Group":
        *by_path, exposures = zip(*batches, strict=True)
        exposure_mw = np.average(exposures, 0, [len(batch.mwh) for batch in batches])
        mwh, revenue_eur, cash_eur = map(np.concatenate, by_path)
        return cls(mwh, revenue_eur, cash_eur, exposure_mw)


@dataclass(frozen=True)
class Scenarios:
    """With one contract. The first axis is over the paths, and time begins with delivery."""

    at_dates_eur: Floats
    """The result so far, at the risk dates."""
    lowest_eur: Floats
    """The lowest cash from each moment to the next, as bills are paid."""
    priced_mwh: Floats
    """The energy at the contract's price, up to each risk date."""
    exposures: Mapping[str, Exposure]
    """By source."""
    prices: Prices
    by_month_eur: Mapping[str, Floats]
    """By source, each month's result. That of the `book` is only its deals' shape."""
    imbalance_mw: Floats
    """Its mean size."""
    usage: Usage
    """A buyer's, by month."""
    load_mwh: Floats
    """A buyer's, up to each risk date."""
    flexible_eur: Mapping[str, Floats]
    """As `Settled.flexible_eur`."""
    groups: Mapping[str, Group] = field(default_factory=dict)
    """A supplier's, where its tariffs are costed."""

    @classmethod
    def of(cls, settled: Settled, timeline: Timeline, meter: Meter, prices: Prices) -> "Scenarios":
        result_eur = np.cumsum(
            np.pad(settled.cash_eur + settled.deals_shape_eur, ((0, 0), (1, 0))), axis=1
        )
        cash_eur = result_eur + np.pad(settled.unpaid_eur, ((0, 0), (1, 0)))
        by_source_eur = settled.by_source_eur | {"book": settled.deals_shape_eur}
        steps, load_mwh = 1, np.zeros((len(result_eur), len(timeline.risk_steps)))
        if settled.usage:
            by_step_mwh = total_of(settled.usage, "load_mwh")
            steps = by_step_mwh.shape[1] // len(timeline.hours)
            load_mwh = _sums_up_to(steps * timeline.risk_steps, by_step_mwh)
        return cls(
            result_eur[:, timeline.risk_steps],
            np.minimum.reduceat(cash_eur, timeline.futures_steps, axis=1),
            _sums_up_to(timeline.risk_steps, settled.priced_mwh),
            {source: meter.exposure(booking) for source, booking in settled.bookings.items()},
            prices,
            {
                source: np.add.reduceat(eur, np.r_[0, timeline.month_end_steps[:-1]], axis=1)
                for source, eur in by_source_eur.items()
            },
            np.abs(sum((b.power_mw for b in settled.bookings.values()), -settled.sold_mw)).mean(
                axis=1
            ),
            by_month(settled.usage, timeline.hours, steps),
            load_mwh,
            settled.flexible_eur,
        )

    @classmethod
    def joined(cls, batches: Sequence["Scenarios"]) -> "Scenarios":
        return cls(
            np.concatenate([batch.at_dates_eur for batch in batches]),
            np.concatenate([batch.lowest_eur for batch in batches]),
            np.concatenate([batch.priced_mwh for batch in batches]),
            {k: Exposure.joined([b.exposures[k] for b in batches]) for k in batches[0].exposures},
            Prices.joined([batch.prices for batch in batches]),
            {
                k: np.concatenate([b.by_month_eur[k] for b in batches])
                for k in batches[0].by_month_eur
            },
            np.concatenate([batch.imbalance_mw for batch in batches]),
            {k: np.concatenate([b.usage[k] for b in batches]) for k in batches[0].usage},
            np.concatenate([batch.load_mwh for batch in batches]),
            {
                k: np.concatenate([b.flexible_eur[k] for b in batches])
                for k in batches[0].flexible_eur
            },
            {k: Group.joined([b.groups[k] for b in batches]) for k in batches[0].groups},
        )

    def __len__(self) -> int:
        return len(self.at_dates_eur)

    @cached_property
    def exposure(self) -> Exposure:
        return reduce(add, self.exposures.values())


def _sums_up_to(ends: Ints, values: Floats) -> Floats:
    """Paths by `ends`: the sum over so many first steps. The last end is the horizon's."""
    return np.cumsum(np.add.reduceat(values, np.r_[0, ends[:-1]], axis=1), axis=1)
