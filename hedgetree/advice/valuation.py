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
from hedgetree.portfolio.ledger.connection import total_of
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


def results_by_month(policy: Policy, fresh: Simulation, position_mw: Floats) -> Floats:
    """Paths by months of delivery, whenever their futures are margined. A month before the horizon
    hedges a formula, and counts in the first."""
    results_eur = np.sum(list(fresh.scenarios.by_month_eur.values()), axis=0)
    months = np.array([max(instrument.month, 0) for instrument in policy.desk.instruments])
    for month in np.unique(months).tolist():
        results_eur[:, month] += fresh.exchange.result_eur(position_mw, months == month)
        results_eur[:, month] += fresh.exchange.fixings_eur(policy.supply, months == month)[:, -1]
    return np.asarray(results_eur)


def yearly_results(
    policy: Policy, fresh: Simulation, by_month_eur: Floats, tail: float, realised: Realised
) -> pd.DataFrame:
    """From `results_by_month`. A buyer's bad case is at its expected load."""
    start, paths = policy.desk.schedule.start, len(by_month_eur)
    if fresh.scenarios.usage:
        load_mwh = total_of(fresh.scenarios.usage, "load_mwh")
        by_month_eur = by_month_eur + policy.budget_eur_mwh * (load_mwh - load_mwh.mean(axis=0))
    results_eur = defaultdict[int, Floats](lambda: np.zeros(paths))
    for later, eur in enumerate(by_month_eur.T):
        results_eur[month_start(start, later).year] += eur
    first_year, realised_eur = (
        int(min(realised.results_eur, default=str(start))[:4]),
        defaultdict[int, float](float),
    )
    for month, month_eur in realised.by_month_eur.items():
        realised_eur[max(int(month[:4]), first_year)] += month_eur
    equal, rows = np.full(paths, 1 / paths), []
    for year in sorted({*results_eur, *realised_eur}):
        eur = results_eur[year] + realised_eur[year]
        rows.append((year, eur.mean(), -cvar(eur, equal, tail), realised_eur[year]))
    return pd.DataFrame(rows, columns=["year", "expected_eur", "bad_case_eur", "realised_eur"])
