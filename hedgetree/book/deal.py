"""What every kind of deal is, and the register in which a deal's `kind` is looked up."""

from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar

from hedgetree.arrays import Floats
from hedgetree.book.curves import Curves
from hedgetree.book.flows import Flows, Values
from hedgetree.market.products import Product


@dataclass(frozen=True)
class Deal:
    """One line of the deal list. A kind of deal states its `flows`; its values, its position, its
    bills and its cash on paths all follow from these."""

    is_stock: ClassVar[bool] = False
    """Whether what it buys stays ours after its delivery, as allowances do."""
    is_prepaid: ClassVar[bool] = False
    """Whether its price was paid when it was traded, so that it has no bills."""

    deal_id: str
    """The legs of one deal share it."""
    product: Product
    amount: float
    """Bought if positive. MW, or for a stock tonnes."""
    price_eur: float
    """Per MWh or tonne. With an `index`, it is the premium on that index."""
    index: str = ""
    """`spot`, or empty for a fixed price."""
    is_forward: bool = False
    """Traded over the counter and not cleared, so it is billed after delivery, without margins."""
    counterparty: str = ""
    sub_book: str = ""
    traded: date | None = None
    schedule_mw: Floats | None = None
    """By the hours of its period, in place of a flat amount."""
    origin: str = field(default="", compare=False)
    """Where the user wrote it, such as `trades/deals.csv, line 7`."""

    @property
    def debtor(self) -> str:
        """Who could fail to honour it. A cleared deal is settled daily, so nobody can."""
        return self.counterparty if self.is_forward else ""

    def flows(self, curves: Curves) -> Flows:
        raise NotImplementedError

    def owed_flows(self, curves: Curves) -> Flows:
        """What its counterparty's default would take away."""
        return self.flows(curves)

    def values(self, curves: Curves) -> Values:
        values = self.flows(curves).values(curves, self.product.commodity)
        return values if self.debtor else values._replace(unpaid_eur=0.0)


KINDS: dict[str, type[Deal]] = {}
"""By the name that the reader gives a line of the deal list."""
