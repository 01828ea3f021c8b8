"""What each asset does and earns, as tables. Arrays are paths by steps."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.market.calendar import HOURS_PER_WEEK, Hours, apart
from hedgetree.market.quarter_hours import by_hour
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.portfolio.linear import Linear
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.statement import Decisions, Terms

SEASON_MIDDLE_DAY = {"winter": 20, "summer": 200}
HALF_A_SEASON_DAYS = 92


def asset_results(
    plant: Plant, decisions: Decisions, probability: Floats, heat_eur_mwh: Floats | None = None
) -> pd.DataFrame:
    """Expected totals. Power counts at the spot price, and heat at its marginal cost, if given."""

    def total(rate: Floats, price: Floats | None = None) -> float:
        by_path = rate.sum(axis=1) if price is None else np.einsum("ps,ps->p", rate, price)
        return plant.step.length_h * float(probability @ by_path)

    rows = []
    for name, terms in plant.parts.items():
        power, heat = (plant.value(mw, decisions) for mw in (terms.power_mw, terms.heat_mw))
        by_product = reserve_eur(plant, [terms], decisions).values()
        earned_eur = sum(float(probability @ eur.sum(axis=1)) for eur in by_product)
        rows.append(
            {
                "asset": name,
                "power_mwh": total(power),
                "heat_mwh": total(heat),
                "gas_mwh": total(plant.value(terms.bought.get("gas", Linear()), decisions)),
                "power_value_eur": total(power, plant.step.market["spot_eur_mwh"]),
                "heat_value_eur": np.nan if heat_eur_mwh is None else total(heat, heat_eur_mwh),
                "cost_eur": total(plant.value(terms.cost_eur_h, decisions)) + earned_eur,
                "reserve_eur": earned_eur,
            }
        )
    return pd.DataFrame(rows)


def reserve_eur(plant: Plant, parts: Iterable[Terms], decisions: Decisions) -> dict[str, Floats]:
    """By product, what these parts earn with it."""
    earned_eur: dict[str, Floats] = {}
    for product, mw in (each for terms in parts for each in terms.reserve_mw.items()):
        price_eur_mw = plant.step.length_h * plant.step.market[RESERVE_COLUMNS[product]]
        earned_eur[product] = earned_eur.get(product, 0) + price_eur_mw * plant.value(mw, decisions)
    return earned_eur


def dispatch_weeks(plant: Plant, decisions: Decisions, hours: Hours, path: int) -> pd.DataFrame:
    """A winter and a summer week of one path, as far as the horizon has them."""
    market, frames = plant.step.market, []
    nothing = np.broadcast_to(0.0, market["spot_eur_mwh"].shape)
    for name, terms in plant.parts.items():
        columns = {
            "power_mw": plant.value(terms.power_mw, decisions),
            "heat_mw": plant.value(terms.heat_mw, decisions),
            "spot_eur_mwh": market["spot_eur_mwh"],
            "load_mw": market.get("load_mw", nothing),
            "heat_demand_mw": market.get("heat_mw", nothing),
        }
        hourly = {c: by_hour(mw[path], round(1 / plant.step.length_h)) for c, mw in columns.items()}
        for season, week in _weeks(hours):
            keys = {"season": season, "asset": name, "time_utc": hours.utc[week]}
            frames.append(pd.DataFrame(keys | {c: mw[week] for c, mw in hourly.items()}))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _weeks(hours: Hours) -> Iterator[tuple[str, slice]]:
    mondays = [index for index, day in enumerate(hours.days[:-6]) if day.weekday() == 0] or [0]
    day_of_year = np.array([hours.days[index].timetuple().tm_yday for index in mondays])
    for season, middle in SEASON_MIDDLE_DAY.items():
        days_apart = apart(day_of_year, middle, 365)
        if days_apart.min() <= HALF_A_SEASON_DAYS:
            first = int(hours.day_starts[mondays[int(days_apart.argmin())]])
            yield season, slice(first, first + HOURS_PER_WEEK)
