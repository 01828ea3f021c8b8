"""Which contract to sign. The table `ranking` says it, and reports only show that."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

Tables = Mapping[str, pd.DataFrame]
# Plans that miss the limits by the same tenth of a per cent are ranked by their objective.
MISS_DECIMALS = 3


def ranking_on_paths(tables: Tables, lead_risk: str) -> pd.DataFrame:
    """A plan that cannot meet the limits comes after all that can, in the order of its miss."""
    plans = tables["out_of_sample"].query("rule == 'plan'")
    checks = tables.get("limit_checks", pd.DataFrame(columns=["contract", "risk", "met", "miss"]))
    missed = set(checks.loc[~checks["met"].astype(bool), ["contract", "risk"]].itertuples(False))
    meets = [key not in missed for key in plans[["contract", "risk"]].itertuples(False)]
    misses = checks.groupby(["contract", "risk"])["miss"].sum().astype(float).round(MISS_DECIMALS)
    miss = [misses.get(key, 0.0) for key in plans[["contract", "risk"]].itertuples(False)]
    return _ranked(plans.assign(meets_limits=meets, miss=miss, basis="fresh paths"), lead_risk)


def with_ranking(tables: Tables, settings: Mapping[str, Mapping[str, Any]]) -> Tables:
    """Where there are no paths, the tree decides. The
    advice follows the first of the risk `settings` that weighs risk at all, and has a plan."""
    plans = tables.get("out_of_sample", tables.get("results"))
    if (
        "ranking" in tables
        or plans is None
        or not len(plans := plans.dropna(subset="objective_eur"))
    ):
        return tables
    solved = [name for name in settings if name in set(plans["risk"])]
    averse = [
        k for k in solved if settings[k]["weight"] or settings[k].get("limit_eur") is not None
    ]
    lead_risk = (averse or solved)[0]
    if "out_of_sample" in tables:
        return {**tables, "ranking": ranking_on_paths(tables, lead_risk)}
    on_the_tree = plans.assign(meets_limits=True, miss=0.0, basis="tree")
    return {**tables, "ranking": _ranked(on_the_tree, lead_risk)}


def _ranked(plans: pd.DataFrame, lead_risk: str) -> pd.DataFrame:
    risks = pd.factorize(plans["risk"])[0]
    plans = plans.iloc[
        np.lexsort([plans["objective_eur"], plans["miss"], ~plans["meets_limits"], risks])
    ]
    place = plans.groupby("risk").cumcount() + 1
    ranking = plans.assign(place=place, advised=(place == 1) & (plans["risk"] == lead_risk))
    columns = ["contract", "risk", "place", "advised", "meets_limits", "basis"]
    return ranking[columns].reset_index(drop=True)
