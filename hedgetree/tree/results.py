"""A study's solves as result tables, and the failures among their rows."""

from collections.abc import Sequence

import pandas as pd

from hedgetree.lp.highs import Status
from hedgetree.tree.rows import Solve
from hedgetree.tree.setup import Setup

FIGURES = ("objective_eur", "expected_cash_eur", "risk_eur", "gap", "indifference_eur_mwh")


def result_tables(setup: Setup, solves: Sequence[Solve], tree_hash: str) -> dict[str, pd.DataFrame]:
    rows = [
        {
            "contract": solve.contract,
            "risk": solve.risk,
            **setup.params.risk[solve.risk].model_dump(exclude={"limit_eur"}),
            "status": str(solve.status),
            **{name: solve.figures.get(name) for name in FIGURES},
            "scenarios": setup.tree.scenarios,
            "nodes": len(setup.tree),
            "seconds": float(sum(solve.seconds_by_phase.values())),
            "tree_hash": tree_hash,
            "message": solve.message,
            "var_eur": solve.figures.get("var_eur"),
            "limit_eur": setup.params.risk[solve.risk].limit_eur,
        }
        for solve in solves
    ]
    tables = {
        "results": pd.DataFrame(rows).astype(
            dict.fromkeys([*FIGURES, "weight", "var_eur", "limit_eur"], float)
        )
    }
    for name in dict.fromkeys(name for solve in solves for name in solve.tables):
        parts = {(s.contract, s.risk): s.tables[name] for s in solves if name in s.tables}
        joined = pd.concat(parts, names=["contract", "risk"]).reset_index(["contract", "risk"])
        tables[name] = joined.reset_index(drop=True)
    return _with_realised(tables, setup.snapshot.realised.total_eur) if setup.snapshot else tables


def _with_realised(tables: dict[str, pd.DataFrame], realised_eur: float) -> dict[str, pd.DataFrame]:
    """A certain amount moves every measure by itself."""
    results = tables["results"]
    results["expected_cash_eur"] += realised_eur
    results[["objective_eur", "var_eur"]] -= realised_eur
    results.loc[results["measure"] != "expectation", "risk_eur"] -= realised_eur
    if "cash_paths" in tables:
        tables["cash_paths"]["cash_eur"] += realised_eur
    return tables


def failures(results: pd.DataFrame) -> list[str]:
    """One line per distinct cause. A contract that misses a limit on the risk, which another one
    meets, has only lost."""
    has_plan = results["objective_eur"].notna()
    lost = (
        results["limit_eur"].notna()
        & (results["status"] == Status.INFEASIBLE)
        & has_plan.groupby(results["risk"]).transform("any")
        & results["message"].str.contains("limit_eur")
    )
    failed = results[(results["message"] != "") & ~lost]
    return [
        f"{study}: failed for {', '.join(rows['contract'].unique())} "
        f"({', '.join(rows['risk'].unique())}). {message}"
        for (study, message), rows in failed.groupby(["study", "message"], sort=False)
    ]
