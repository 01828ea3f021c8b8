"""What to trade today and what is open then, as tables."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.limits import share_per_mw
from hedgetree.hedge.lots import position_after
from hedgetree.hedge.needs import SOURCES
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.tranches import tranches
from hedgetree.market.listing import name_of
from hedgetree.market.products import Product
from hedgetree.portfolio.instruments import describe

ORDER_COLUMNS = {
    "commodity": str,
    "product": str,
    "begin": "datetime64[us]",
    "end": "datetime64[us]",
    "shape": str,
    "lots": int,
    "price_eur": float,
    "quoted": bool,
}


def order_tables(
    policy: Policy, risk: str, quotes: Mapping[Product, float], most_lots: int | None
) -> dict[str, pd.DataFrame]:
    """Positions are those after the last tranche."""
    desk, hedge, open_mw = policy.desk, policy.hedges[risk], policy.open_mw
    target_mw, by_day = (
        position_after(desk, hedge.lots),
        tranches(hedge.lots, desk.schedule.today, most_lots),
    )
    orders = {day: _order_list(desk, quotes, lots) for day, lots in by_day.items()}
    names = describe(desk.instruments)
    commodity = names.pop("commodity")
    by_month = {
        **names,
        "price_eur_mwh": desk.price_eur_mwh,
        "open_mw": open_mw,
        "held_mw": desk.held_mw,
        "target_mw": target_mw,
        "trade_mw": target_mw - desk.held_mw,
        "commodity": commodity,
    }
    worth_eur = np.array(
        [i.worth_eur(price) for i, price in zip(desk.instruments, desk.price_eur_mwh, strict=True)]
    )
    by_year = []
    for name, year in desk.years:
        in_year = desk.of_year(name, year)
        needed, held, after = (
            float(desk.hours[in_year] @ mw[in_year]) for mw in (open_mw, desk.held_mw, target_mw)
        )
        per_mw = share_per_mw(desk, open_mw, name, year)
        by_year.append(
            {
                "commodity": name,
                "year": year,
                "needed": needed,
                "held": held,
                "open": needed - held,
                "ordered": after - held,
                "open_after": needed - after,
                "unit": "t" if name == "co2" else "MWh",
                "mark_to_market_eur": float(worth_eur[in_year].sum()),
                "held_share": np.nan if per_mw is None else per_mw @ desk.held_mw,
                "hedged_share": np.nan if per_mw is None else per_mw @ target_mw,
            }
        )
    dated = [rows.assign(day=pd.Timestamp(day).as_unit("us")) for day, rows in orders.items()]
    return {
        # The lots, which become orders.csv; and the same as MW by month.
        "order_list": orders[desk.schedule.today],
        "tranches": pd.concat(dated) if len(dated) > 1 else dated[0][:0],
        "orders": pd.DataFrame(by_month),
        "open_positions": pd.DataFrame(by_year),
        "hedge_weights": pd.DataFrame(hedge.weights.items(), columns=["hedge", "weight"]),
    }


def _order_list(
    desk: Desk, quotes: Mapping[Product, float], lots: Mapping[Product, int]
) -> pd.DataFrame:
    commodities = [commodity for commodity, _ in desk.years]
    products = sorted(
        lots, key=lambda p: (commodities.index(p.commodity), p.shape, p.begin, -p.end.toordinal())
    )
    orders = [_order(desk, quotes, product, lots[product]) for product in products]
    return pd.DataFrame(orders, columns=list(ORDER_COLUMNS)).astype(ORDER_COLUMNS)


def _order(
    desk: Desk, quotes: Mapping[Product, float], product: Product, lots: int
) -> dict[str, object]:
    """At its last settlement, or else the model's price. Coal's and CO2's are per tonne."""
    volume = desk.listed_today.products[product] * desk.hours
    modelled = float(np.average(desk.price_eur_mwh, weights=volume))
    month = desk.instruments[int(volume.argmax())]
    return {
        **asdict(product),
        "product": name_of(product),
        "lots": lots,
        "price_eur": quotes.get(product, modelled) * month.mwh_per_quoted_unit,
        "quoted": product in quotes,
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
