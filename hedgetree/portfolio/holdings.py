"""The book as a plan sees it: MW of each month's products, and what the deals deliver beyond that.

Within a month's block of hours, with m(h) the deals' MW and x its mean,

    sum of m * spot = x * the sum of spot + sum of (m - x) * spot

The first part is a position in the month's product, which new orders add to. The second part is
the deals' shape, such as that of a single week. It is settled hour by hour on each path, so the two
together give each deal's exact result.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.book.book import Book
from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.flows import Flows
from hedgetree.errors import HedgetreeError
from hedgetree.market.calendar import HOURS_PER_YEAR, month_start
from hedgetree.market.options import PricedOption
from hedgetree.market.products import PRICE_COLUMNS, Product
from hedgetree.params.hourly import NATIONAL_CO2_SURPRISE
from hedgetree.portfolio.allowances import Parcel, certificates_of
from hedgetree.portfolio.book import NATIONAL_CO2
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.instruments import Holding
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.words import some

# A flat deal differs from its own mean by no more than this.
FLAT_MW = 1e-9


class Shape(NamedTuple):
    """Of one commodity, by the hours of the horizon that are still to come."""

    mw: Floats
    """m - x"""
    block_eur_mwh: Floats
    """Today's price of the hour's block. Over the block it cancels, as m - x adds up to 0."""


@dataclass(frozen=True)
class Holdings:
    by_month: Mapping[Product, Sequence[Holding]] = field(default_factory=dict)
    shapes: Mapping[str, Shape] = field(default_factory=dict)
    certificates_t_h: Floats | None = None
    """By hour, the national certificates, each spread over its year."""

    @classmethod
    def of(cls, params: PortfolioParams, book: Book, stock: Sequence[Parcel]) -> "Holdings":
        _require_traded(params, book)
        traded, curves = params.futures.by_commodity(), book.curves
        by_month = defaultdict[Product, list[Holding]](list)
        shape_mw = defaultdict[str, Floats](lambda: np.zeros(len(params.open_hours)))
        block_eur_mwh = defaultdict[str, Floats](lambda: np.zeros(len(params.open_hours)))

        def account(deal: Deal) -> tuple[str, bool] | None:
            is_planned = deal.product.commodity in traded and not deal.is_stock
            is_billed = deal.is_forward and not deal.is_prepaid
            return (deal.product.commodity, is_billed) if is_planned else None

        for (commodity, is_forward), flows in book.flows_by(account).items():
            price_eur = np.nan_to_num(curves.prices(commodity))
            for month, hours in _months_before_the_horizon(params, curves, commodity):
                by_month[month].append(_as_base(flows, price_eur, hours, is_forward))
            # The curves end with the last deal, which may be sooner than the horizon does.
            fixed_mw, indexed_mw, cost_eur_h, price_eur = (
                _over_the_horizon(params, curves, by_hour)
                for by_hour in (flows.fixed_mw, flows.indexed_mw, flows.cost_eur_h, price_eur)
            )
            rates, base = np.array([fixed_mw, cost_eur_h, indexed_mw * price_eur]), np.zeros(3)
            for month, block in _blocks(params, commodity):
                means = rates[:, block].mean(axis=1)
                base = means if month.shape == "base" else base
                mw, cost, indexed = (means if month.shape == "base" else means - base).tolist()
                by_month[month].append(Holding(mw, cost, indexed, is_forward))
                shape_mw[commodity][block] += fixed_mw[block] - means[0]
                block_eur_mwh[commodity][block] = price_eur[block].mean()
        for month, holding in _of_allowances(params, stock) if "co2" in traded else ():
            by_month[month].append(holding)
        return cls(
            {month: [h for h in held if not h.is_empty] for month, held in by_month.items()},
            {
                commodity: Shape(mw, block_eur_mwh[commodity])
                for commodity, mw in shape_mw.items()
                if np.abs(mw).max() > FLAT_MW
            },
            _certificates_t_h(params, book),
        )

    def with_options(self, options: Iterable[PricedOption]) -> "Holdings":
        """For a tree, which holds each as a forward with its delta and its value."""
        by_month = {month: list(held) for month, held in self.by_month.items()}
        for option in options:
            cost_eur_mwh = option.delta * option.forward_eur_mwh - option.value_eur_mwh
            held = Holding(option.mw * option.delta, option.mw * cost_eur_mwh, is_forward=True)
            for month in option.terms.product.by_month:
                by_month.setdefault(month, []).append(held)
        return replace(self, by_month=by_month)

    def shape_eur(self, market: Market, hour: Ints | slice = slice(None)) -> Floats:
        """What the deals' shape and the certificates gain in each hour. `hour` tells the hour of
        each price, if the market's last axis is not that of the hours."""
        gains_eur = (
            shape.mw[hour] * (market[PRICE_COLUMNS[commodity]] - shape.block_eur_mwh[hour])
            for commodity, shape in self.shapes.items()
        )
        total_eur = sum(gains_eur, np.zeros(market["spot_eur_mwh"].shape))
        if self.certificates_t_h is not None and NATIONAL_CO2_SURPRISE in market:
            total_eur += self.certificates_t_h[hour] * market[NATIONAL_CO2_SURPRISE]
        return total_eur


def _certificates_t_h(params: PortfolioParams, book: Book) -> Floats | None:
    if not (deals := certificates_of(params, book)):
        return None
    years = np.asarray(params.open_hours.local.year)
    tonnes = [deal.amount * (years == deal.product.begin.year) for deal in deals]
    return np.asarray(np.sum(tonnes, axis=0) / HOURS_PER_YEAR)


def _over_the_horizon(params: PortfolioParams, curves: Curves, by_hour: Floats) -> Floats:
    inside = by_hour[curves.span(params.open_from, params.end_day)]
    return np.pad(inside, (0, len(params.open_hours) - len(inside)))


def _blocks(params: PortfolioParams, commodity: str) -> Iterator[tuple[Product, Ints]]:
    """Each month's products, base before peak, with the hours that set their size. For base power
    these are the off-peak hours."""
    hours = params.open_hours
    for later in range(hours.month[-1] + 1):
        begin, end = month_start(hours.first_day, later), month_start(hours.first_day, later + 1)
        blocks = {"base": hours.month == later}
        if commodity == "power":
            blocks = {"base": blocks["base"] & ~hours.peak, "peak": blocks["base"] & hours.peak}
        for shape, block in blocks.items():
            if block.any():
                yield Product(commodity, begin, end, shape), np.flatnonzero(block)


def _months_before_the_horizon(
    params: PortfolioParams, curves: Curves, commodity: str
) -> Iterator[tuple[Product, slice]]:
    """With their hours from today on. A plan has such a month only if a price formula reads it."""
    month = month_start(params.planning_day)
    while (end := month_start(month, 1)) <= min(params.open_from, curves.hours.end_day):
        yield Product(commodity, month, end), curves.span(max(month, params.planning_day), end)
        month = end


def _as_base(flows: Flows, price_eur: Floats, hours: slice, is_forward: bool) -> Holding:
    """Such a month is simulated only as a whole. So the deals count as base of the same volume and
    the same mark-to-market."""
    mw, mtm_eur_h = flows.fixed_mw[hours].mean(), flows.gain_eur_h(price_eur)[hours].mean()
    return Holding(float(mw), float(mw * price_eur[hours].mean() - mtm_eur_h), 0.0, is_forward)


def _of_allowances(
    params: PortfolioParams, stock: Sequence[Parcel]
) -> Iterator[tuple[Product, Holding]]:
    """A parcel is spread evenly over the open hours of the horizon's year that is nearest to its
    own. So none is lost when its month has passed, or lies beyond the horizon."""
    months = {month: len(hours) for month, hours in _blocks(params, "co2")}
    years = [month.begin.year for month in months]
    sums = defaultdict[tuple[Product, bool], Floats](lambda: np.zeros(2))
    for parcel in stock:
        covered = [month for month in months if month.begin == parcel.month]
        if not covered:
            year = min(max(parcel.year, years[0]), years[-1])
            covered = [month for month in months if month.begin.year == year]
        tonnes_h = parcel.tonnes / sum(months[month] for month in covered)
        for month in covered:
            sums[month, parcel.is_forward] += [tonnes_h, tonnes_h * parcel.price_eur_t]
    for (month, is_forward), (tonnes_h, cost_eur_h) in sums.items():
        yield month, Holding(float(tonnes_h), float(cost_eur_h), 0.0, is_forward)


def _untraded(params: PortfolioParams, book: Book, first: date) -> dict[str, list[str]]:
    """By commodity, the origins of deals in the horizon for which the study has no futures."""
    origins = defaultdict[str, list[str]](list)
    for deal in book.deals:
        commodity, begin, end = deal.product.commodity, deal.product.begin, deal.product.end
        is_inside = begin < params.end_day and end > first
        if deal.is_stock:
            is_inside = first.year <= begin.year and date(begin.year, 1, 1) < params.end_day
        if is_inside and commodity not in (*params.futures.by_commodity(), NATIONAL_CO2):
            origins[commodity].append(deal.origin)
    return origins


def _require_traded(params: PortfolioParams, book: Book) -> None:
    for commodity, origins in _untraded(params, book, params.start).items():
        if PRICE_COLUMNS[commodity] in params.uses:
            raise HedgetreeError(
                f"{origins[0]}: there are deals in {commodity}, which this study does not trade. "
                f"Add {params.section}.futures.{commodity}, or remove them."
            )


def outside_the_plan(params: PortfolioParams, book: Book) -> Iterator[str]:
    """Remarks on the deals in a commodity with which the study has nothing to do."""
    for commodity, origins in _untraded(params, book, params.start).items():
        yield (
            f"This study has no {commodity}, so its result and its risk leave out the deals in "
            f"{some(origins)}. They count in the position and for their counterparties."
        )
