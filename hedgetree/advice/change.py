"""Why the advised plan's expected result differs from an earlier run's.

Both runs have each month's result by source, and each source's delta. For the contract that was
advised then, over the months that both have:

    a commodity = sum of delta * the move of the month's prices. The book counts as it was, with
                  that day's orders as far as they were booked. The other deltas are the mean of
                  then and now, which allows for their curvature
    volume      = what the sales and contracts changed by besides: demand, output and their hours
    operation   = the same for the assets: the hourly shape, volatility, and the heat to be made
    trades      = the same for the book, and the cost of the trades to come
    choice      = the lead of a newly advised contract over the one that was advised then
    amendments  = the part of that which corrected, cancelled and missing deals account for
    time        = months that only one run has; and fees and imbalance of the months that have begun
    parameters  = volume, operation and the rest instead, if a parameter has changed
    rest        = the later months' fees and imbalance
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import pandas as pd

from hedgetree.advice.valuation import KEYS

SOURCE_OF = {"sales": "volume", "contracts": "volume", "assets": "operation", "book": "trades"}
NEEDED = ("ranking", "out_of_sample", "monthly_results", "valuation", "orders")
Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Plan:
    """One contract's, under the advised risk setting."""

    expected_eur: float
    months: pd.DataFrame
    prices: pd.DataFrame

    @classmethod
    def of(cls, tables: Tables, contract: str) -> "Plan":
        risk = advised(tables)["risk"]
        plans, months, prices, orders = (
            t[t["contract"] == contract] for t in map(tables.__getitem__, NEEDED[1:])
        )
        expected_eur = plans.loc[
            plans["rule"].eq("plan") & plans["risk"].eq(risk), "expected_cash_eur"
        ]
        by_source = months.set_index("delivery_month")[[f"{k}_eur" for k in (*SOURCE_OF, "market")]]
        ordered_mw = orders[orders["risk"] == risk].set_index(KEYS)["trade_mw"]
        prices = prices.set_index(KEYS).assign(ordered_mw=ordered_mw).fillna({"ordered_mw": 0})
        return cls(expected_eur.item(), by_source, prices)

    @property
    def trades_to_come_eur(self) -> float:
        return self.expected_eur - float(self.months.to_numpy().sum())


def advised(tables: Tables) -> pd.Series:
    return tables["ranking"].query("advised").iloc[0]


def explained(
    now: Tables, then: Tables, today: date, has_new_parameters: bool, amendments_eur: float = 0
) -> pd.DataFrame:
    """`source` and `eur`, which add up to the change."""
    chosen, contract = advised(now)["contract"], advised(then)["contract"]
    before = Plan.of(then, contract)
    after = Plan.of(now, contract if contract in set(now["ranking"]["contract"]) else chosen)
    parts = defaultdict[str, float](float)
    shared = before.months.index.intersection(after.months.index)
    moved = after.months.loc[shared] - before.months.loc[shared]
    for source, by_commodity in _through_prices(before, after).items():
        for commodity, eur in by_commodity.items():
            parts[str(commodity)] += eur
        parts[SOURCE_OF[source]] += moved[f"{source}_eur"].sum() - by_commodity.sum()
    parts["trades"] += after.trades_to_come_eur - before.trades_to_come_eur
    if chosen != contract:
        parts["choice"] = Plan.of(now, chosen).expected_eur - after.expected_eur
    if amendments_eur:
        parts["trades"], parts["amendments"] = parts["trades"] - amendments_eur, amendments_eur
    parts["time"] = moved["market_eur"][moved.index <= f"{today:%Y-%m}"].sum()
    parts["time"] += after.months.drop(shared).sum().sum() - before.months.drop(shared).sum().sum()
    parts["rest"] = Plan.of(now, chosen).expected_eur - before.expected_eur - sum(parts.values())
    if has_new_parameters:
        parts["parameters"] = sum(parts.pop(name) for name in ("volume", "operation", "rest"))
    return pd.DataFrame(parts.items(), columns=["source", "eur"])


def _through_prices(before: Plan, after: Plan) -> dict[str, pd.Series]:
    """By source and commodity. A month that is partly delivered has the delta of then."""
    shared = before.prices.index.intersection(after.prices.index)
    then, now = before.prices.loc[shared], after.prices.loc[shared]
    move_eur_mw, is_whole = (
        now["price_sum_eur_mw"] - then["price_sum_eur_mw"],
        now["hours"] == then["hours"],
    )
    booked_mw, ordered_mwh = now["book_mw"] - then["book_mw"], then["ordered_mw"] * now["hours"]
    booked, ordered = (
        (mw * ordered_mwh).groupby("commodity").transform("sum")
        for mw in (booked_mw, then["ordered_mw"])
    )
    book_mw = then["book_mw"] + then["ordered_mw"] * (booked / ordered).clip(0, 1).fillna(0)
    effects = {}
    for source in SOURCE_OF:
        mw, mw_now = then[f"{source}_mw"], now[f"{source}_mw"]
        mw = book_mw if source == "book" else mw.mask(is_whole, (mw + mw_now) / 2)
        effects[source] = (mw * move_eur_mw).groupby("commodity", sort=False).sum()
    return effects
