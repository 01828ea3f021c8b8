"""The expected result by month and year, and what it rests on. Both include what is realised."""

from collections import defaultdict

import numpy as np
import pandas as pd

from hedgetree.advice.orders import deltas_mw
from hedgetree.arrays import Floats
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.simulation import Simulation
from hedgetree.lp.risk import cvar
from hedgetree.market.calendar import month_start
from hedgetree.portfolio.instruments import describe
from hedgetree.portfolio.realised import Realised

KEYS = ["delivery_month", "product", "commodity"]


def monthly_results(policy: Policy, fresh: Simulation, realised: Realised) -> pd.DataFrame:
    """By source, before any new trade."""
    by_source = {k: eur.mean(axis=0) for k, eur in fresh.scenarios.by_month_eur.items()}
    start = policy.desk.schedule.start
    months = [f"{month_start(start, later):%Y-%m}" for later in range(len(by_source["sales"]))]
    book_eur = valuation(policy, fresh, realised).groupby("delivery_month")["book_eur"].sum()
    parts = [
        pd.DataFrame(by_source, months),
        pd.DataFrame.from_dict(dict(realised.results_eur), "index"),
        book_eur.to_frame("book"),
        pd.Series(realised.by_month_eur, dtype=float).to_frame("realised"),
    ]
    table = pd.concat(parts).groupby(level=0).sum().add_suffix("_eur")
    return table.reset_index(names="delivery_month")


def valuation(policy: Policy, fresh: Simulation, realised: Realised) -> pd.DataFrame:
    """By month and product: the sum of its hours' prices, real or expected; what each source gains
    per euro of that sum; and the result of the deals in it."""
    desk = policy.desk
    worth_eur = [
        i.worth_eur(eur) for i, eur in zip(desk.instruments, desk.price_eur_mwh, strict=True)
    ]
    ahead = pd.DataFrame(describe(desk.instruments)).assign(
        price_sum_eur_mw=desk.hours * desk.price_eur_mwh,
        **deltas_mw(policy),
        book_mw=desk.held_mw,
        book_eur=worth_eur,
    )
    passed = pd.DataFrame(realised.settled, columns=[*KEYS, "price_sum_eur_mw", "book_eur"])
    rows = pd.concat([ahead, passed]) if len(passed) else ahead
    return rows.groupby(KEYS, sort=False, as_index=False).sum().astype({"hours": int})


def yearly_results(
    policy: Policy, fresh: Simulation, position_mw: Floats, tail: float, realised: Realised
) -> pd.DataFrame:
    """By the year of delivery, whenever its futures are margined."""
    desk, start = policy.desk, policy.desk.schedule.start
    results_eur = defaultdict[int, Floats](lambda: np.zeros(len(position_mw)))
    for later, eur in enumerate(np.sum(list(fresh.scenarios.by_month_eur.values()), axis=0).T):
        results_eur[month_start(start, later).year] += eur
    # A month before the horizon hedges its first year's formulas.
    years = np.array([max(product.begin.year, start.year) for product in desk.products])
    for year in np.unique(years).tolist():
        results_eur[year] += fresh.exchange.result_eur(position_mw, years == year)
        results_eur[year] += fresh.exchange.fixings_eur(policy.supply, year)[:, -1]
    first_year, realised_eur = (
        int(min(realised.results_eur, default=str(start))[:4]),
        defaultdict[int, float](float),
    )
    for month, month_eur in realised.by_month_eur.items():
        realised_eur[max(int(month[:4]), first_year)] += month_eur
    equal, rows = np.full(len(position_mw), 1 / len(position_mw)), []
    for year in sorted({*results_eur, *realised_eur}):
        eur = results_eur[year] + realised_eur[year]
        rows.append((year, eur.mean(), -cvar(eur, equal, tail), realised_eur[year]))
    return pd.DataFrame(rows, columns=["year", "expected_eur", "bad_case_eur", "realised_eur"])
