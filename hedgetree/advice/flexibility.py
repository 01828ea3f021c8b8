"""What flexibility is worth. The intrinsic value is what an asset or a contract earns if prices
follow today's curves exactly, so it can be locked in. The extrinsic value is what it is expected to
earn on top of that, by answering to the prices as they come, and by selling reserve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedgetree.advice.assessment import Assessment
from hedgetree.executor import NO_CACHE, Cache
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import month_start
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.operate.columns import views_of
from hedgetree.operate.dispatch import AssetSummary, Dispatch, Dispatcher
from hedgetree.operate.forecasts import PRICE, Expectations
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.linear import Key
from hedgetree.portfolio.plant import Site

COLUMNS = ["name", "kind", "expected_eur", "intrinsic_eur", "extrinsic_eur"]


@dataclass(frozen=True)
class OnTheCurve:
    assets_eur: Mapping[str, float]
    contracts_eur: Mapping[str, Mapping[str, float]]
    """By row, and by the owner of each leg that has something to decide."""
    spark_spreads: pd.DataFrame


def has_flexibility(settler: Settler) -> bool:
    return bool(settler.nominations or _flexible_assets(settler.dispatcher.site))


def _flexible_assets(site: Site) -> list[str]:
    """Behind a meter an asset saves grid charges too, which are no part of its own result."""
    return [] if site.connections else [k for k, a in site.assets.items() if a.has_decisions]


def _expected_path(dispatcher: Dispatcher) -> Expectations:
    forecaster = dispatcher.forecaster
    values = {
        name: mean[None] * (name not in RESERVE_COLUMNS.values())
        for name, mean in forecaster.mean.items()
    }
    return forecaster.with_foresight(Paths(forecaster.timeline.hours.utc, values))


def _dispatch_on_the_curve(dispatcher: Dispatcher) -> Dispatch:
    seen = _expected_path(dispatcher)
    return dispatcher.with_nominations(seen).run(seen)


def on_the_curve(settler: Settler, memo: Cache = NO_CACHE) -> OnTheCurve:
    """Demand and weather are the expected ones, and no asset fails."""
    site, seen = settler.dispatcher.site, _expected_path(settler.dispatcher)
    dispatcher = replace(settler.dispatcher, site=replace(site, can_fail=False))
    dispatch = memo.call(_dispatch_on_the_curve, dispatcher)
    settled = settler.with_nominations(seen).settle(dispatch, seen)
    margins_eur = _margins_eur(dispatch.summary)
    outages = {k: asset.outages.share for k, asset in site.assets.items() if asset.outages}
    return OnTheCurve(
        {name: margins_eur[name] * (1 - outages.get(name, 0)) for name in _flexible_assets(site)},
        {
            name: {owner: float(eur[0]) for owner, eur in row.flexible_eur.items()}
            for name, row in zip(settler.params.contracts, settled, strict=True)
        },
        pd.DataFrame(_spark_spreads(dispatcher, seen)),
    )


def _margins_eur(summary: AssetSummary) -> dict[str, float]:
    if summary.asset_results.empty:
        return {}
    results = summary.asset_results.set_index("asset").fillna(0)
    return results.eval("power_value_eur + heat_value_eur + reserve_eur - cost_eur").to_dict()


def with_flexibility(
    assessment: Assessment, settler: Settler, contract: str, curve: OnTheCurve
) -> Assessment:
    """With the tables `flexibility_values` and `spark_spreads`."""
    fresh, legs = assessment.fresh, settler.portfolio.supply(contract).legs
    margins_eur = _margins_eur(assessment.assets)
    rows = [
        (name, settler.dispatcher.site.assets[name].kind, margins_eur[name], eur)
        for name, eur in curve.assets_eur.items()
    ]
    for owner, eur in curve.contracts_eur[contract].items():
        name = owner.partition(".")[2] or contract
        rows.append((name, legs[owner].kind, float(fresh.flexible_eur[owner].mean()), eur))
    values = pd.DataFrame([(*row, row[2] - row[3]) for row in rows], columns=COLUMNS)
    tables = {"flexibility_values": values, "spark_spreads": curve.spark_spreads}
    added = {name: table.assign(contract=contract) for name, table in tables.items() if len(table)}
    return replace(assessment, tables={**assessment.tables, **added})


def _spark_spreads(dispatcher: Dispatcher, seen: Expectations) -> Iterator[dict[str, object]]:
    """clean spark spread = the price of power - the fuel and the CO2 for one more MWh of it"""
    site, hours = (
        replace(dispatcher.site, connections=None, steps_per_hour=1),
        dispatcher.timeline.hours,
    )
    plant = site.state(market := views_of(site, seen, hours).actual)
    for name, terms in plant.parts.items():
        power = Key(f"assets.{name}.power_mw")
        if any(power in mw.factors for mw in terms.bought.values()):
            fuel_eur_mwh = (terms.cost_eur_h - terms.agreed_eur_h).factors[power]
            spread_eur_mwh = (market[PRICE] - fuel_eur_mwh)[0]
            for later in np.unique(hours.month).tolist():
                base, peak = (hours.month == later) & [np.ones_like(hours.peak), hours.peak]
                yield {
                    "asset": name,
                    "month": f"{month_start(hours.first_day, later):%Y-%m}",
                    "base_eur_mwh": spread_eur_mwh[base].mean(),
                    "peak_eur_mwh": spread_eur_mwh[peak].mean() if peak.any() else np.nan,
                }
