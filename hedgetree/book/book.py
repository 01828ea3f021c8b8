"""All deals together, on the curves of one day."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from hedgetree.book.curves import Curves
from hedgetree.book.deal import Deal
from hedgetree.book.flows import Flows, Values
from hedgetree.words import some

Key = TypeVar("Key", bound=Hashable)
VALUES = list(Values._fields)


@dataclass(frozen=True)
class Book:
    deals: Sequence[Deal]
    curves: Curves

    def flows_by(
        self, key: Callable[[Deal], Key | None], as_owed: bool = False
    ) -> dict[Key, Flows]:
        """The sum of each group of deals. A deal whose key is None is in no group."""
        groups = defaultdict[Key, list[Deal]](list)
        for deal in self.deals:
            if (group := key(deal)) is not None:
                groups[group].append(deal)

        def flows(deal: Deal) -> Flows:
            return deal.owed_flows(self.curves) if as_owed else deal.flows(self.curves)

        return {k: Flows.total(map(flows, deals), self.curves) for k, deals in groups.items()}

    def value_tables(self) -> dict[str, pd.DataFrame]:
        """The values by deal and by sub-book, and remarks on those that lack a price."""
        names = ["deal_id", "sub_book", "commodity", "origin"]
        rows = [
            (d.deal_id, d.sub_book, d.product.commodity, d.origin, *d.values(self.curves))
            for d in self.deals
        ]
        legs = pd.DataFrame(rows, columns=[*names, *VALUES])
        legs = legs.astype(dict.fromkeys(names, str) | dict.fromkeys(VALUES, float))

        def sums(*keys: str) -> pd.DataFrame:
            return legs.groupby(list(keys))[VALUES].sum(skipna=False).reset_index()

        return {
            "deal_values": sums("deal_id"),
            "sub_books": sums("sub_book", "commodity"),
            "book_remarks": pd.DataFrame({"remark": list(_lacking_prices(legs))}, dtype=str),
        }


def _lacking_prices(legs: pd.DataFrame) -> Iterator[str]:
    for commodity, rows in legs[legs[["mtm_eur", "unpaid_eur"]].isna().any(axis=1)].groupby(
        "commodity"
    ):
        yield (
            f"There are no {commodity} prices to value {some(rows['origin'].tolist())}. So what "
            "their counterparties owe is understated. Add the prices."
        )
