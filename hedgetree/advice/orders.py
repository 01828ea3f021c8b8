"""What to trade today and what is open then, as tables."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from hedgetree.advice.planner import Planner
from hedgetree.hedge.plan import Hedge
from hedgetree.market.listing import name_of
from hedgetree.portfolio.futures import describe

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
LIMIT_COLUMNS = {
    "limit": str,
    "asked_low": float,
    "asked_high": float,
    "nearest": float,
    "met": bool,
    "cost_eur": float,
}


def order_tables(planner: Planner, hedge: Hedge) -> dict[str, pd.DataFrame]:
    desk, target_mw = planner.desk, hedge.plan.today_mw
    open_mw = planner.policy.open_mw
    assert target_mw is not None
    commodities = [commodity for commodity, _ in desk.years]
    products = sorted(
        hedge.lots,
        key=lambda p: (commodities.index(p.commodity), p.shape, p.begin, -p.end.toordinal()),
    )
    orders = [
        (
            p.commodity,
            name_of(p),
            p.begin,
            p.end,
            p.shape,
            hedge.lots[p],
            planner.price_eur(p),
            p in planner.quotes,
        )
        for p in products
    ]
    names = describe(desk.futures)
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
        [f.worth_eur(price) for f, price in zip(desk.futures, desk.price_eur_mwh, strict=True)]
    )
    by_year = []
    for name, year in desk.years:
        own = desk.of_year(name, year)
        needed, held, after = (
            float(desk.hours[own] @ mw[own]) for mw in (open_mw, desk.held_mw, target_mw)
        )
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
                "mark_to_market_eur": float(worth_eur[own].sum()),
            }
        )
    checks = pd.DataFrame(map(asdict, hedge.checks), columns=list(LIMIT_COLUMNS))
    return {
        "order_list": pd.DataFrame(orders, columns=list(ORDER_COLUMNS)).astype(ORDER_COLUMNS),
        "orders": pd.DataFrame(by_month),
        "open_positions": pd.DataFrame(by_year),
        "hedge_weights": pd.DataFrame(hedge.weights.items(), columns=["hedge", "weight"]),
        "limit_checks": checks.astype(LIMIT_COLUMNS),
    }
