"""A European call or put on a listed product."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hedgetree.book.kinds.option import OptionDeal
from hedgetree.ingest.read.products.names import understand
from hedgetree.ingest.read.products.periods import period_of
from hedgetree.market.listing import last_trading_day
from hedgetree.market.options import MAX_VOLATILITY, OptionTerms, Right
from hedgetree.market.products import Product
from hedgetree.params.base import Day, NonNegative, Number, Positive
from hedgetree.portfolio.kind import TwoSided
from hedgetree.portfolio.linear import linear
from hedgetree.portfolio.statement import Step, Terms


class Option(TwoSided):
    price_key = "premium_eur_mwh"
    needs_paths = True

    kind: Literal["option"]
    product: str
    """Whole months of power or gas, such as `Cal-28 Base`, `Q1-28 Peak` or `Gas Q4-27`."""
    right: Right
    """Whether its holder may buy or sell."""
    strike_eur_mwh: Positive
    """The price at which its holder may do that."""
    mw: Positive
    """Capacity."""
    premium_eur_mwh: NonNegative
    """Paid today, on each MWh of the product."""
    expiry: Day | None = None
    """The day on which it is exercised. By default it is the product's last trading day."""
    volatility: Annotated[Number, Field(gt=0, le=MAX_VOLATILITY)] | None = None
    """Yearly, such as 0.4. By default it is the price model's."""

    @model_validator(mode="before")
    @classmethod
    def _runs_with_its_product(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(given.get("product"), str)):
            return given
        product = _product_named(given["product"])
        days = {"begin": product.begin, "end": product.end}
        if any(str(given.get(key) or day) != str(day) for key, day in days.items()):
            raise ValueError("an option's days are those of its product; remove begin and end")
        return given | days

    @model_validator(mode="after")
    def _expires_before_delivery(self) -> Self:
        if self.terms.expiry >= self.terms.product.begin:
            raise ValueError("expiry must come before the product's delivery; correct it")
        return self

    @property
    def terms(self) -> OptionTerms:
        product = _product_named(self.product)
        expiry = self.expiry or last_trading_day(product)
        return OptionTerms(product, self.right, self.strike_eur_mwh, expiry)

    @property
    def repeats_yearly(self) -> bool:
        return False

    def as_deal(self) -> OptionDeal:
        given = self.terms.product, self.sign * self.mw, self.premium_eur_mwh
        return OptionDeal("", *given, terms=self.terms, volatility=self.volatility or 0)

    def state(self, step: Step) -> Terms:
        """Only the premium. What it pays off depends on the forward price at its expiry, and is in
        `hedge/options.py`."""
        delivers = self.runs(step) * self.terms.product.in_shape(step.market["peak"] > 0)
        volume = linear(self.sign * self.mw * delivers)
        return Terms(cost_eur_h=self.premium_eur_mwh * volume, priced_mw=volume)


def _product_named(text: str) -> Product:
    name = understand(text)
    commodities, shapes = name.facts["commodity"] or {"power"}, name.facts["shape"] or {"base"}
    try:
        # A name like `M+1` would mean another product each month, so it is given no today.
        begin, end = period_of(name.rest, min(name.facts["tenor"], default=None), date.min)
        ((commodity,), (shape,)) = commodities, shapes
        is_listed = (commodity, shape) in (("power", "base"), ("power", "peak"), ("gas", "base"))
        if is_listed and begin.day == end.day == 1 and begin.year >= 2000:
            return Product(commodity, begin, end, shape)
    except ValueError:
        pass
    raise ValueError(
        f"the product {text!r} is no whole months of power or gas; write it like Cal-28 Base, "
        "Q1-28 Peak or Gas Q4-27"
    )
