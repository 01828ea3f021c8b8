"""When the utility decides what, as steps of an hourly tree. Step k is the k-th hour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.market.calendar import Hours, is_trading_day, last_steps, month_start
from hedgetree.params.utility import Contract, HeldFuture, NoContract, UtilityParams


@dataclass(frozen=True)
class Product:
    """A month's base or peak future, over its hours inside the horizon."""

    month: str
    shape: str
    delivers: Bools
    expiry_step: int

    @cached_property
    def hours(self) -> int:
        return int(self.delivers.sum())


@dataclass(frozen=True)
class Timeline:
    hours: Hours
    auction_step: Ints
    """Per step: when its spot and contract volumes are decided."""
    declaration_step: Ints
    """Per step: when the volumes of its month are declared."""
    trading_steps: Ints
    month_end_steps: Ints
    risk_steps: Ints
    products: list[Product]

    @cached_property
    def futures_steps(self) -> Ints:
        """When futures move cash: at trading steps and at expiries."""
        return np.union1d(self.trading_steps, self.month_end_steps)

    def mean_prices(self, spot_eur_mwh: Floats) -> Floats:
        """Paths by products: the mean spot price at which each product settles."""
        weights = np.array([product.delivers / product.hours for product in self.products])
        return spot_eur_mwh @ weights.T


def build_timeline(params: UtilityParams) -> Timeline:
    hours = Hours.of_months(params.start, params.months)
    noon_steps = np.flatnonzero(hours.clock_hour == 11) + 1
    trading = np.array([is_trading_day(day) for day in hours.days])
    auction = trading | (params.spot.auction_days == "daily")
    last_auction = np.maximum.accumulate(np.where(auction, noon_steps, 0))
    auction_step = np.r_[0, last_auction[:-1]][hours.day]
    month_ends = last_steps(hours.month)
    first_hour_of_month = np.r_[0, month_ends[:-1]][hours.month]
    week_ends = np.r_[last_steps(hours.day)[6::7][:-1], len(hours)]
    products = [
        Product(f"{month_start(params.start, month):%Y-%m}", shape, delivers, int(expiry))
        for month, expiry in enumerate(month_ends)
        for shape, delivers in (
            ("base", hours.month == month),
            ("peak", (hours.month == month) & hours.peak),
        )
        if delivers.any()
    ]
    return Timeline(
        hours,
        auction_step=np.r_[0, auction_step],
        declaration_step=np.r_[0, auction_step[first_hour_of_month]],
        trading_steps=np.r_[0, noon_steps[trading]],
        month_end_steps=month_ends,
        risk_steps=week_ends if params.risk_dates == "weekly" else month_ends,
        products=products,
    )


def schedule_mw(contract: Contract, hours: Hours) -> Floats:
    if isinstance(contract, NoContract):
        return np.zeros(len(hours))
    return np.where(hours.peak, contract.base_mw + contract.peak_mw, contract.base_mw)


def energy_price_eur_mwh(contract: Contract, hours: Hours) -> Floats:
    if contract.kind == "flexible":
        return np.where(hours.peak, contract.peak_price_eur_mwh, contract.offpeak_price_eur_mwh)
    return np.full(len(hours), contract.price_eur_mwh if contract.kind == "fixed" else 0.0)


def _held(params: UtilityParams, product: Product) -> list[HeldFuture]:
    return [
        own
        for own in params.futures.held
        if (own.month, own.product) == (product.month, product.shape)
    ]


def held_mw(params: UtilityParams, timeline: Timeline) -> Floats:
    """By product."""
    return np.array(
        [sum(own.mw for own in _held(params, p)) for p in timeline.products], dtype=float
    )


def held_cost_eur_h(params: UtilityParams, timeline: Timeline) -> Floats:
    """By product: MW times the price that they were traded at."""
    return np.array(
        [sum(own.mw * own.price_eur_mwh for own in _held(params, p)) for p in timeline.products],
        dtype=float,
    )
