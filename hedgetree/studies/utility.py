"""A municipal utility with its own plant, or a consumer with a meter file: which supply contract,
and which futures?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar

import pandas as pd

from hedgetree.executor import Cache, Job
from hedgetree.forecast import hourly_paths, seasonal_arma
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.ingest.history import History, Need
from hedgetree.portfolio.buyer_params import BuyerParams
from hedgetree.portfolio.formulas import scaled
from hedgetree.portfolio.kind import Asset
from hedgetree.portfolio.kinds.chp import Chp
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.snapshot import Portfolio, Snapshot
from hedgetree.portfolio.utility_params import UtilityParams
from hedgetree.studies import memory
from hedgetree.studies.analyses import analysis
from hedgetree.studies.known_path import why_infeasible
from hedgetree.studies.study import PathStudy, Simulator, Tables
from hedgetree.tree.build.hourly import hourly_tree
from hedgetree.tree.setup import Model, Setup
from hedgetree.tree.storage import TreeShape
from hedgetree.tree.tree import BuiltTree
from hedgetree.tree.utility.problem import shared_dispatch, utility_problem

UNSIGNED = NoContract(kind="none")


class PortfolioStudy(PathStudy[PortfolioParams]):
    price_models: ClassVar[Mapping[str, PriceModel]] = {
        "market": hourly_paths.MODEL,
        "seasonal_arma": seasonal_arma.MODEL,
        "seasonal_arma_split": seasonal_arma.MODEL,
    }
    horizon_keys = ("months",)
    model = Model(
        utility_problem, UNSIGNED, dispatch=shared_dispatch, why_infeasible=why_infeasible
    )

    def tree_shape(self, params: PortfolioParams) -> TreeShape:
        uses = params.uses
        required = [column for column, use in uses.items() if not use.may_lack]
        return TreeShape(required, len(params.open_hours), [c for c in uses if c not in required])

    def build_tree(self, fitted: Fitted, params: PortfolioParams, simulate: Simulator) -> BuiltTree:
        return hourly_tree(simulate(params.tree.paths), params.open_hours, params.tree)

    def memory(self, params: PortfolioParams) -> dict[str, float]:
        hours, columns = len(params.open_hours), len(params.uses)
        variables = sum(len(asset.sketch()[0].variables) for asset in params.portfolio.values())
        return {
            "tree.paths": memory.of_paths(params.tree.paths, hours, columns)
            + memory.of_distances(params.tree.paths),
            "tree.scenarios": memory.of_model(params.tree.scenarios * hours / 2, variables + 4),
            **memory.of_evaluation(params.evaluation, hours),
        }

    def portfolio_params(self, params: PortfolioParams, fitted: Any = None) -> PortfolioParams:
        return params

    def tree_snapshot(
        self, params: PortfolioParams, history: History | None, cache: Cache
    ) -> Snapshot:
        snapshot = (
            self.snapshot(params, history, cache) if history else Portfolio.of(params).snapshot
        )
        holdings = snapshot.holdings.with_options(snapshot.options.values())
        return replace(snapshot, holdings=holdings)

    def without_a_past(
        self, params: PortfolioParams, start: date, months: int
    ) -> dict[str, object]:
        fit = params.fit.model_copy(update={"capture_rate": {}})
        changes: dict[str, object] = {"months": months, "fit": fit, "opening": {}, "signed": {}}
        if params.assets:
            unused = {"bonus_hours_used": 0}
            changes["assets"] = {
                name: asset.model_copy(update=unused) if isinstance(asset, Chp) else asset
                for name, asset in params.assets.items()
            }
        if params.sales:
            fixed = {"reset": None}
            changes["sales"] = {
                k: group.model_copy(update=fixed) for k, group in params.sales.items()
            }
        return changes


class Buyer(PortfolioStudy):
    name = "consumer"

    def needs(self, params: PortfolioParams) -> Sequence[Need]:
        assert isinstance(params, BuyerParams)
        return [
            replace(need, sample_annual_mwh=params.sample_annual_mwh)
            if need.series == "load"
            else need
            for need in super().needs(params)
        ]

    def with_not_signing(self, params: PortfolioParams) -> PortfolioParams:
        assert isinstance(params, BuyerParams)
        return super().with_not_signing(params) if params.buys_at_auction else params

    def without_a_past(
        self, params: PortfolioParams, start: date, months: int
    ) -> dict[str, object]:
        assert isinstance(params, BuyerParams)
        grids = {
            k: grid.model_copy(update={"peak_so_far_kw": 0}) for k, grid in params.grids.items()
        }
        sites = {k: site.model_copy(update={"grid": grids[k]}) for k, site in params.sites.items()}
        changes = {"grid": grids.get("", params.grid), "sites": sites}
        return super().without_a_past(params, start, months) | changes


class Utility(PortfolioStudy):
    name = "utility"

    def analyses(
        self, params: PortfolioParams, setup: Setup, fitted: Fitted, results: pd.DataFrame
    ) -> Iterator[Job[Tables]]:
        assert isinstance(params, UtilityParams)
        unsigned = setup.with_params(contracts={"none": UNSIGNED})
        for rise in params.analyses.fuel_rises:
            yield analysis(f"fuel {100 * rise:+g}%", with_dearer_fuel, unsigned, rise)


def with_dearer_fuel(setup: Setup, rise: float) -> Tables:
    """Gas rises, and so do the costs of assets that burn fuel at a constant cost."""

    def dearer(asset: Asset) -> Asset:
        costs = {k: scaled(v, 1 + rise) for k, v in asset if k.endswith("cost_eur_mwh")}
        return asset.model_copy(update=costs) if asset.has_constant_fuel_cost else asset

    values = dict(setup.tree.values)
    if "gas_eur_mwh" in values:
        values["gas_eur_mwh"] = values["gas_eur_mwh"] * (1 + rise)
    changed = setup.with_params(
        assets={name: dearer(asset) for name, asset in setup.params.portfolio.items()},
        contracts={"none": UNSIGNED},
    )
    session, rows = replace(changed, tree=replace(setup.tree, values=values)).session("none"), []
    for name, setting in setup.params.risk.items():
        outcome = session.solve(setting)
        today = outcome.plan.tables["futures_positions"].query("node == 0 and commodity == 'power'")
        amounts = {
            "chp_power_mwh": outcome.plan.tables["utility_dispatch"]["chp_power_mw"].sum(),
            "futures_mwh": today["position_mw"] @ today["hours"],
        }
        rows.append({"fuel_rise": rise, "risk": name, **vars(outcome.score), **amounts})
    return {"fuel_sensitivity": pd.DataFrame(rows).astype({"risk_eur": float})}


STUDY, BUYER = Utility(), Buyer()
