"""Small tables that describe a tree and its paths, for the store and the report."""

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats
from hedgetree.market.calendar import HOURS_PER_WEEK
from hedgetree.tree.tree import BuiltTree

PRICE = "spot_eur_mwh"
QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}


def summary_tables(built: BuiltTree) -> dict[str, pd.DataFrame]:
    """Prices are means over weeks, or over days if the horizon is short."""
    tree, time = built.tree, built.paths.time
    elapsed_hours = np.asarray((time - time[0]) / pd.Timedelta(hours=1))
    period_hours = HOURS_PER_WEEK if elapsed_hours[-1] > 70 * 24 else 24
    starts = np.flatnonzero(np.diff((elapsed_hours + 1) // period_hours, prepend=-1))

    def period_means(values: Floats) -> Floats:
        means: Floats = np.add.reduceat(values, starts, axis=1) / np.diff(starts, append=len(time))
        return means

    in_tree, in_paths = tree.values[PRICE][tree.scenario_nodes[:, 1:]], built.paths.values[PRICE]
    probability, fan = tree.scenario_probability, period_means(in_paths)
    level = in_tree.mean(axis=1)
    figures = {
        "paths": len(built.paths),
        "scenarios": tree.scenarios,
        "nodes": len(tree),
        **built.figures,
        "mean price, EUR/MWh": probability @ level,
        "deviation of the horizon's mean price in the tree, EUR/MWh": np.sqrt(
            probability @ (level - probability @ level) ** 2
        ),
        "deviation of the horizon's mean price in the paths, EUR/MWh": in_paths.mean(axis=1).std(),
    }
    return {
        "tree_figures": pd.DataFrame(
            {"figure": list(figures), "value": np.array([*figures.values()], float)}
        ),
        "tree_outline": scenario_table(time[starts], probability, **{PRICE: period_means(in_tree)}),
        "price_fan": pd.DataFrame(
            {
                "time_utc": time[starts],
                "mean_eur_mwh": fan.mean(axis=0),
                **{f"{name}_eur_mwh": np.quantile(fan, q, axis=0) for name, q in QUANTILES.items()},
            }
        ),
    }


def scenario_table(time: pd.DatetimeIndex, probability: Floats, **values: Floats) -> pd.DataFrame:
    """One row per scenario and time, from arrays of scenarios by times."""
    scenario, column = np.indices((len(probability), len(time))).reshape(2, -1)
    keys = {"scenario": scenario, "probability": probability[scenario], "time_utc": time[column]}
    return pd.DataFrame(keys | {name: array.ravel() for name, array in values.items()})
