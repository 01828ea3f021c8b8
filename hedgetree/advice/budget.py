"""A buyer's budget under the plan, and what each of its sites draws. Both include the months that
have passed."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.market.calendar import month_number, month_start
from hedgetree.portfolio.connection import KW_PER_MW
from hedgetree.portfolio.ledger.connection import HIGHEST, Usage, total_of
from hedgetree.portfolio.realised import Realised

BAND = (0.05, 0.95)
GRID_COSTS = ("grid_fees_eur", "demand_charge_eur")


def budget_tables(
    start: date, results_eur: Floats, usage: Usage, realised: Realised, open_from: date
) -> dict[str, pd.DataFrame]:
    """`results_eur` and `usage` are paths by the months from `open_from`."""
    passed = month_number(open_from) - month_number(start)
    months = [month_start(start, later) for later in range(passed + results_eur.shape[1])]
    cost_eur = -np.pad(results_eur, ((0, 0), (passed, 0)))
    for month, eur in realised.by_month_eur.items():
        cost_eur[
            :, max(month_number(date.fromisoformat(f"{month}-01")) - month_number(start), 0)
        ] -= eur
    usage = dict(_with_the_past(usage, realised.usage, passed))
    amounts = {"mwh": total_of(usage, "load_mwh"), "cost_eur": cost_eur}
    amounts |= {name: total_of(usage, name) for name in GRID_COSTS}
    years = np.array([month.year for month in months])
    by_year = {year: years == year for year in np.unique(years).tolist()}
    by_month = {f"{month:%Y-%m}": np.array(months) == month for month in months}
    return {
        "budget": pd.DataFrame({"month": k} | _row(amounts, of) for k, of in by_month.items()),
        "yearly_budget": pd.DataFrame({"year": k} | _row(amounts, of) for k, of in by_year.items()),
        "site_results": pd.DataFrame(
            {"site": site, "year": year} | _site_row(usage, site, inside)
            for site in dict.fromkeys(site for site, _ in usage)
            for year, inside in by_year.items()
        ),
    }


def _with_the_past(
    usage: Usage, past: Usage, passed: int
) -> Iterator[tuple[tuple[str, str], Floats]]:
    """The month of the day of planning has days in both."""
    for key, values in usage.items():
        whole = np.pad(values, ((0, 0), (passed, 0)))
        if key in past:
            join, months = np.maximum if key[1] == HIGHEST else np.add, slice(past[key].shape[1])
            whole[:, months] = join(whole[:, months], past[key])
        yield key, whole


def _row(amounts: Mapping[str, Floats], months: np.ndarray) -> dict[str, float]:
    by_path = {name: values[:, months].sum(axis=1) for name, values in amounts.items()}
    mean = {name: float(values.mean()) for name, values in by_path.items()}
    mwh = np.where(by_path["mwh"] > 0, by_path["mwh"], np.nan)
    low_eur_mwh, high_eur_mwh = np.quantile(by_path["cost_eur"] / mwh, BAND)
    low_eur, high_eur = np.quantile(by_path["cost_eur"], BAND)
    return {
        "mwh": mean["mwh"],
        "cost_eur": mean["cost_eur"],
        "eur_mwh": mean["cost_eur"] / mwh.mean(),
        "low_eur_mwh": low_eur_mwh,
        "high_eur_mwh": high_eur_mwh,
        "low_eur": low_eur,
        "high_eur": high_eur,
        "energy_eur": mean["cost_eur"] - sum(mean[name] for name in GRID_COSTS),
        **{name: mean[name] for name in GRID_COSTS},
    }


def _site_row(usage: Usage, site: str, months: np.ndarray) -> dict[str, float]:
    """full-load hours = the energy drawn / the highest draw"""
    own = {name: values[:, months] for (of, name), values in usage.items() if of == site}
    peak_mw, draw_mwh = own.pop(HIGHEST).max(axis=1), own["draw_mwh"].sum(axis=1)
    full_load_h = draw_mwh / np.maximum(peak_mw, 1e-9)
    low_h, high_h = np.quantile(full_load_h, BAND)
    return {
        **{name: float(values.sum(axis=1).mean()) for name, values in own.items()},
        "peak_kw": KW_PER_MW * peak_mw.mean(),
        "high_peak_kw": KW_PER_MW * np.quantile(peak_mw, BAND[1]),
        "full_load_hours": full_load_h.mean(),
        "low_full_load_hours": low_h,
        "high_full_load_hours": high_h,
    }
