"""The contracts of one row of the comparison: those that already run, and one offer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from hedgetree.errors import HedgetreeError
from hedgetree.market.products import Product
from hedgetree.portfolio.formulas import Market
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.kinds.bundle import Bundle
from hedgetree.portfolio.linear import Linear, Numbers
from hedgetree.portfolio.plant import Gas, Plant, at_market_prices
from hedgetree.portfolio.statement import Openings, Step

CONTRACT = "contract"
# A break-even price is sought this far from the offer's.
MAX_SHIFT_EUR_MWH = 1e5


@dataclass(frozen=True)
class Offer:
    """A contract whose price can be varied, to find where signing is as good as not signing."""

    price_eur_mwh: float
    bought_mwh: float
    """About this much; negative for a sale."""
    fixed_volume: bool = True
    is_optional: bool = False
    """All of it can be refused at no cost. So it is never worse than not signing, and no price
    breaks even."""
    follows_the_wind: bool = False


@dataclass(frozen=True)
class Supply:
    """Its legs are single contracts, by the owner of their variables."""

    signed: Mapping[str, Contract]
    offered: Mapping[str, Contract]
    gas: Gas
    opening: Openings = field(default_factory=dict)
    """By owner: what the signed contracts have taken so far."""

    @classmethod
    def of(
        cls, signed: Mapping[str, Contract], offer: Contract, gas: Gas, opening: Openings
    ) -> "Supply":
        """`signed` and `opening` are by name."""
        offered = {CONTRACT: offer}
        if isinstance(offer, Bundle):
            offered = {f"{CONTRACT}.{name}": member for name, member in offer.members.items()}
        legs = {f"signed.{name}": leg for name, leg in signed.items()}
        return cls(legs, offered, gas, {f"signed.{k}": opening[k] for k in signed if k in opening})

    @property
    def legs(self) -> dict[str, Contract]:
        return {**self.signed, **self.offered}

    def state(self, market: Market) -> Plant:
        """The total's price is paid on the offer's volume alone."""
        step = Step(market)
        parts = {
            k: at_market_prices(leg, step.of(k, self.opening.get(k)), self.gas)
            for k, leg in self.legs.items()
        }
        if heating := [owner for owner, terms in parts.items() if terms.heat_mw]:
            kind = self.legs[heating[0]].kind
            raise HedgetreeError(f"{kind}: a contract cannot bring heat. Make it an asset.")
        plant = Plant.of(step, parts)
        priced_mw = sum((parts[owner].volume_mw for owner in self.offered), Linear())
        return replace(plant, total=replace(plant.total, priced_mw=priced_mw))

    def only(self, owner: str) -> "Supply":
        return Supply({}, {owner: self.legs[owner]}, self.gas, self.opening)

    def fixings(self, month: Product, today: date, start: date) -> list[tuple[date, float]]:
        return [each for leg in self.legs.values() for each in leg.fixings(month, today, start)]

    def offer(self, market: Market, probability: Numbers = 1.0) -> Offer | None:
        """Its mean price and its energy are those at the middle of its variables' ranges. A bundle
        that both buys and sells has no price to vary."""
        plant = replace(self, signed={}).state(market)
        step, terms = plant.step, plant.total
        middle = {name: np.asarray(v.low + v.high) / 2 for name, v in step.variables.items()}

        def total(rate: Linear) -> float:
            return step.length_h * float(
                np.sum(np.multiply(probability, plant.value(rate, middle)))
            )

        sides = {np.sign(total(leg.volume_mw)) for leg in plant.parts.values()} - {0}
        if len(sides) != 1:
            return None
        first, *others = self.offered.values()
        price, energy_mwh = getattr(first, first.price_key, None), total(terms.volume_mw)
        if others or not isinstance(price, int | float):
            price = total(terms.agreed_eur_h) / energy_mwh
        nothing = {name: np.zeros(market["spot_eur_mwh"].shape) for name in step.variables}
        is_optional = (
            all((excess <= 0).all() for _, excess in step.violations(nothing))
            and all(each.low <= 0 for each in step.totals)
            and not any(plant.value(r, nothing).any() for r in (terms.volume_mw, terms.cost_eur_h))
        )
        is_wind = any("wind_index" in leg.sketch()[0].market for leg in self.offered.values())
        return Offer(price, energy_mwh, not terms.volume_mw.factors, is_optional, is_wind)
