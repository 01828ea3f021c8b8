"""What to trade today and what is open then, as tables."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from hedgetree.advice.quotes import Quotes
from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.listing import Listing
from hedgetree.hedge.needs import SOURCES
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.strategy import ratios, targets_mw
from hedgetree.hedge.tranches import tranches
from hedgetree.market.listing import name_of
from hedgetree.market.products import Product
from hedgetree.portfolio.instruments import describe
from hedgetree.words import some

ORDER_COLUMNS = {
    "commodity": str,
    "product": str,
    "begin": "datetime64[us]",
    "end": "datetime64[us]",
    "shape": str,
    "lots": int,
    "price_eur": float,
    "quoted": bool,
    "day": "datetime64[us]",
    "note": str,
    **dict.fromkeys(["need_lots", "delta_lots", "held_lots", "target_lots"], float),
    **dict.fromkeys(["ratio_before", "ratio_after", "ratio_target", "mw"], float),
}
EXPLAINING_COLUMNS = ["delta_mw", *list(ORDER_COLUMNS)[list(ORDER_COLUMNS).index("day") :]]
# A hedge ratio has no meaning for a smaller delta, in MW or lots.
SMALLEST_DELTA = 0.005


def order_tables(
    policy: Policy, risk: str, quotes: Quotes, most_lots: int | None
) -> dict[str, pd.DataFrame]:
    """Positions and ratios are those after the last tranche."""
    desk, hedge = policy.desk, policy.hedges[risk]
    listed, strategy = desk.listed_today, hedge.plan.rule.strategy
    after_mw = desk.held_mw + listed.mw_of(hedge.lots)
    delta_mw = policy.position.as_products("delta_mwh", desk.products)
    need_weights = np.broadcast_to(policy.open_position.need_weights, delta_mw.shape)
    basis_mw = delta_mw - need_weights * (policy.open_mw + delta_mw)
    amounts_mw = {
        "need": 0 - policy.open_mw,
        "delta": delta_mw,
        "held": desk.held_mw,
        "target": targets_mw(strategy, listed, 0 - basis_mw) if strategy.ladders else desk.held_mw,
        "after": after_mw,
        "basis": basis_mw,
    }
    by_day = tranches(hedge.lots, listed.day, most_lots)
    orders = [
        _order_list(desk, quotes, amounts_mw, need_weights, day, lots)
        for day, lots in by_day.items()
    ]
    names = describe(desk.instruments)
    commodity = names.pop("commodity")
    by_month = {
        **names,
        "price_eur_mwh": desk.price_eur_mwh,
        "open_mw": policy.open_mw,
        "held_mw": desk.held_mw,
        "target_mw": after_mw,
        "trade_mw": after_mw - desk.held_mw,
        "commodity": commodity,
        "delta_mw": delta_mw,
        "ratio_before": _ratio(desk.held_mw, basis_mw),
        "ratio_after": _ratio(after_mw, basis_mw),
        "ratio_target": ratios(strategy, listed) if strategy.ladders else np.nan,
    }
    return {
        # The lots, which become orders.csv; and the same as MW by month.
        "order_list": orders[0],
        "tranches": pd.concat(orders) if len(orders) > 1 else orders[0][:0],
        "orders": pd.DataFrame(by_month),
        "open_positions": pd.DataFrame(list(_by_year(policy, after_mw))),
    }


def _ratio(held: Floats, delta: Floats) -> Floats:
    """hedge ratio = - held / delta, since long is positive in both"""
    return 0 - held / np.where(np.abs(delta) < SMALLEST_DELTA, np.nan, delta)


def _by_year(policy: Policy, after_mw: Floats) -> Iterator[dict[str, object]]:
    desk = policy.desk
    worth_eur = np.array(
        [i.worth_eur(price) for i, price in zip(desk.instruments, desk.price_eur_mwh, strict=True)]
    )
    for commodity, year in desk.years:
        in_year, share = desk.of_year(commodity, year), policy.shares.get((commodity, year))
        needed, held, after = (
            float(desk.hours[in_year] @ mw[in_year])
            for mw in (policy.open_mw, desk.held_mw, after_mw)
        )
        yield {
            "commodity": commodity,
            "year": year,
            "needed": needed,
            "held": held,
            "open": needed - held,
            "ordered": after - held,
            "open_after": needed - after,
            "unit": "t" if commodity == "co2" else "MWh",
            "mark_to_market_eur": float(worth_eur[in_year].sum()),
            "held_share": share.at(desk.held_mw) if share else np.nan,
            "hedged_share": share.at(after_mw) if share else np.nan,
        }


def _order_list(
    desk: Desk,
    quotes: Quotes,
    amounts_mw: Mapping[str, Floats],
    need_weights: Floats,
    day: date,
    lots: Mapping[Product, int],
) -> pd.DataFrame:
    listed = desk.listed_today
    in_lots = {name: mw @ listed.lots_per_mw for name, mw in amounts_mw.items()}
    reasons = {f"{name}_lots": in_lots[name] for name in ("need", "delta", "held", "target")}
    for ratio, amount in {"before": "held", "after": "after", "target": "target"}.items():
        reasons[f"ratio_{ratio}"] = _ratio(in_lots[amount], in_lots["basis"])
    orders = [
        _order(desk, quotes, product, need_weights)
        | {"lots": lots[product], "day": day}
        | {"mw": _mw(listed, product, lots[product])}
        | {name: values[listed.products.index(product)] for name, values in reasons.items()}
        for product in sorted(lots, key=partial(reading_order, desk))
    ]
    return pd.DataFrame(orders, columns=list(ORDER_COLUMNS)).astype(ORDER_COLUMNS)


def _mw(listed: Listing, product: Product, lots: int) -> float:
    """Allowances and coal are ordered in tonnes, and have none."""
    if product.commodity not in ("power", "gas"):
        return np.nan
    return round(lots * float(listed.mw_of({product: 1}).max()), 6)


def reading_order(desk: Desk, product: Product) -> tuple[int, str, date, int]:
    """A year stands before its quarters, and a quarter before its months."""
    return desk.commodities.index(product.commodity), product.shape, product.begin, -product.months


def _order(desk: Desk, quotes: Quotes, product: Product, need_weights: Floats) -> dict[str, object]:
    """At its last settlement, or else the curve's price. Coal's and CO2's are per tonne."""
    listed = desk.listed_today
    volume = listed.mw_of({product: 1}) * desk.hours
    on_the_curve = float(np.average(desk.price_eur_mwh, weights=volume))
    month, notes = desk.instruments[int(volume.argmax())], [quotes.gap(product)]
    if others := listed.stands_in_for(listed.products.index(product)):
        names = some([name_of(other) for other in others])
        notes.append(f"It also stands in for {names}, which cannot be traded today.")
    if weight := need_weights[volume > 0].max():
        notes.append(
            f"The delta does not reach the corridor, so its ratio applies to a mix of "
            f"{100 * weight:.0f} % of the need and {100 * (1 - weight):.0f} % of the delta."
        )
    return {
        **asdict(product),
        "product": name_of(product),
        "price_eur": quotes.price_eur_mwh.get(product, on_the_curve) * month.mwh_per_quoted_unit,
        "quoted": product in quotes.price_eur_mwh,
        "note": " ".join(filter(None, notes)),
    }


def deltas_mw(policy: Policy) -> dict[str, Floats]:
    """By the column of each source, and then by instrument."""
    return {
        f"{source}_mw": policy.position.as_products(f"{source}_delta_mwh", policy.desk.products)
        for source in SOURCES
    }


def exposure_table(policy: Policy) -> pd.DataFrame:
    """The position's delta in MW of the months' products. Long is positive."""
    columns = deltas_mw(policy) | {"book_mw": policy.desk.held_mw}
    total_mw = np.sum(list(columns.values()), axis=0)
    return pd.DataFrame(describe(policy.desk.instruments) | columns | {"total_mw": total_mw})
