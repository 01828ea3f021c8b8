"""What a portfolio's plan assumes or leaves out."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from hedgetree.forecast.parts import within_hour
from hedgetree.portfolio.kind import has_constant_fuel_cost, supplies_the_load
from hedgetree.report.content import View

FLAT_HOURS = (
    "The plan is by the quarter hour, but the last year's spot prices have no whole day whose "
    "quarter hours differ. So prices stay flat within each hour. Add prices from October 2025 on."
)
PLANT_RULES = {
    "outages": "outages",
    "start_cost_eur": "start costs",
    "min_mw": "minimum loads",
    "ramp_mw_h": "ramps",
    "min_up_h": "minimum run times",
    "min_down_h": "minimum standstills",
    "maintenance": "maintenance",
}
Stored = Mapping[str, Any]


def of_portfolio(view: View) -> Iterator[str]:
    params, assets = view.params, view.params.get("assets")
    offers = {**params["contracts"], **params.get("signed", {})}
    yield from _fixed_prices(params)
    for name, offer in offers.items():
        if offer.get("demand_charge_eur_mw"):
            yield (
                f"The demand charge of {name}, {offer['demand_charge_eur_mw']:,.0f} EUR/MW, is "
                f"taken to be for the whole horizon of {params['months']} months, not for a year."
            )
    yield from _fuel(params)
    is_behind_a_meter = "grid" in params
    if assets and not is_behind_a_meter and any(map(supplies_the_load, offers.values())):
        yield "Offers for the whole load cover it as metered; your assets trade at spot prices."
    if view.is_on_paths and (hours := view.plans["unserved_heat_hours"].iloc[0]) >= 0.01:
        yield f"Heat demand exceeds the plant in {hours:.2g} hours on an average path."
    if view.is_on_paths and params.get("step_minutes") == 15:
        fits = view.tables["fit_diagnostics"]
        shaped = fits["rows"][fits["title"] == within_hour.TITLE]
        if not any(row["series"] == "spot" for rows in shaped for row in json.loads(rows)):
            yield FLAT_HOURS
    if "results" in view.tables:
        yield from left_out_of_the_tree(assets or {}, ("min_up_h", "min_down_h", "outages"))
    fails = view.is_on_paths and any(asset.get("outages") for asset in (assets or {}).values())
    grids = [
        params.get("grid") or {},
        *(site["grid"] or {} for site in params.get("sites", {}).values()),
    ]
    has_a_tariff = any(
        grid.get("fee_eur_mwh") or grid.get("demand_charge_eur_kw") for grid in grids
    )
    rest = "outages, " * (not fails) + "grid fees, taxes, " * (not has_a_tariff)
    plants = [*(assets or {}).values(), *params["contracts"].values()]
    sells_reserve = any(plant.get("reserve") for plant in plants)
    markets = "the activation of reserve" if sells_reserve else "balancing markets"
    yield f"Not included: {rest}{markets}, intraday trading, and a counterparty's default."
    if any(plant["kind"] == "gas_store" for plant in plants) and not params["futures"].get("gas"):
        yield "The gas store is not hedged, since the parameters have no gas futures."


def _fixed_prices(params: Stored) -> Iterator[str]:
    """Few heat prices are fixed, and a hedge of what a clause passes on is a bet."""
    if params.get("sales") is None and "retail" in params:
        yield (
            "All customers pay fixed retail prices, and none takes gas. If some prices follow the "
            "market, as in a heat clause, describe them as sales groups, or the orders hedge "
            "them twice."
        )
    sales = params.get("sales") or {}
    if "grid" in params:  # A buyer's demands are no sales.
        return
    prices = {
        name: group["price_eur_mwh"] for name, group in sales.items() if not group.get("reset")
    }
    if fixed := [name for name, price in prices.items() if not _follows_the_market(price)]:
        yield f"The sales prices of {', '.join(fixed)} stay fixed, whatever the market does."


def _follows_the_market(price: Any) -> bool:
    return isinstance(price, dict) and any(
        price.get(name) for name in ("spot", "peak", "gas", "co2")
    )


def _fuel(params: Stored) -> Iterator[str]:
    if (assets := params.get("assets")) is None:
        yield "The plant burns its fuel at a constant cost here, so fuel risk is left out."
        return
    if constant := [name for name, asset in assets.items() if has_constant_fuel_cost(asset)]:
        yield f"The fuel cost of {' and '.join(constant)} is constant, so fuel risk is left out."


def left_out_of_the_tree(plants: Mapping[str, Stored], keys: tuple[str, ...]) -> Iterator[str]:
    if given := [key for key in keys if any(plant.get(key) for plant in plants.values())]:
        rules = ", ".join(dict.fromkeys(PLANT_RULES[key] for key in given))
        yield f"The scenario tree simplifies the plants. It has no {rules}."
