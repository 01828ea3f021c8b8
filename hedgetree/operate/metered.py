"""An operation of the past, corrected by the assets' meters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.operate.dispatch import UNSERVED, Dispatch, Dispatcher
from hedgetree.operate.operator import Operation, Views
from hedgetree.portfolio.kind import metered_column
from hedgetree.portfolio.linear import Key
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.statement import Decisions


def as_metered(
    dispatcher: Dispatcher, views: Views, operation: Operation
) -> tuple[Dispatch, Decisions]:
    """The market has a meter's column for each metered asset, with NaN where it has no reading."""
    market, decisions = views.actual, {**operation.decisions, **dispatcher.nominated(views)}
    plant, ranges_mw = dispatcher.operator.state(market), dict[str, tuple[Floats, Floats]]()
    is_metered = np.zeros(market["spot_eur_mwh"].shape, dtype=bool)
    for name, asset in dispatcher.site.assets.items():
        owner = f"assets.{name}"
        step, own = (
            plant.step.of(owner, dispatcher.site.opening.get(name)),
            own_decisions(decisions, owner),
        )
        meter_mw = market.get(metered_column(owner), np.full(is_metered.shape, np.nan))
        if np.isfinite(meter_mw).any():
            own |= asset.as_metered(step, own, meter_mw)
            decisions |= {f"{owner}.{key}": values for key, values in own.items()}
            is_metered |= np.isfinite(meter_mw)
        if "heat_mw" in own:
            ranges_mw[name] = asset.heat_range_mw(step, own, meter_mw)
    if not is_metered.any():
        return dispatcher.booked(views, operation), decisions
    unserved_mw = decisions.get(f"assets.{UNSERVED}.heat_mw", 0.0)
    if "heat_mw" in market:
        for key, heat_mw in _heat_in_merit_order(plant, decisions, ranges_mw).items():
            decisions[key] = np.where(is_metered, heat_mw, decisions[key])
    site = dispatcher.site
    alone = replace(site, connections=None).state(market)
    net_mw, behind_mw = (
        alone.value(alone.total.power_mw, decisions),
        site.net_mw_by_connection(alone, decisions),
    )
    for connection in site.connections.power if site.connections else ():
        taken_mw = connection.load_mw(market) - behind_mw[connection.name]
        net_mw = net_mw + connection.is_supplied(market) * taken_mw
    scheduled_mw = np.where(is_metered, net_mw, operation.scheduled_mw)
    dispatch = dispatcher.booked(
        views, replace(operation, decisions=decisions, scheduled_mw=scheduled_mw)
    )
    # The customers got their heat, also where the meters do not add up to it.
    return replace(dispatch, unserved_heat_mw=np.where(is_metered, 0, unserved_mw)), decisions


def own_decisions(decisions: Decisions, owner: str) -> dict[str, Floats]:
    """By the names that the owner gave its variables."""
    prefix = f"{owner}."
    return {k.removeprefix(prefix): rows for k, rows in decisions.items() if k.startswith(prefix)}


def _heat_in_merit_order(
    plant: Plant, decisions: Decisions, ranges_mw: Mapping[str, tuple[Floats, Floats]]
) -> dict[str, Floats]:
    """By variable. Each source makes its least heat, and the cheapest ones make what is lacking."""
    market, shape = plant.step.market, plant.step.market["heat_mw"].shape
    ranges_mw = {**ranges_mw, UNSERVED: (np.zeros(shape), market["heat_mw"])}
    keys, costs_eur_mwh = [Key(f"assets.{name}.heat_mw") for name in ranges_mw], []
    for name, key in zip(ranges_mw, keys, strict=True):
        net_cost = (
            plant.parts[name].cost_eur_h - plant.parts[name].power_mw * market["spot_eur_mwh"]
        )
        costs_eur_mwh.append(np.broadcast_to(net_cost.factors.get(key, 0.0), shape))
    least_mw, most_mw = (
        np.array([np.broadcast_to(ends[side], shape) for ends in ranges_mw.values()])
        for side in (0, 1)
    )
    at_least = {**decisions, **{key.name: mw for key, mw in zip(keys, least_mw, strict=True)}}
    lacking_mw = market["heat_mw"] - plant.value(plant.total.heat_mw, at_least)
    order = np.argsort(costs_eur_mwh, axis=0, kind="stable")
    room_mw = np.take_along_axis(most_mw - least_mw, order, axis=0)
    added_mw = np.clip(lacking_mw - (room_mw.cumsum(axis=0) - room_mw), 0, room_mw)
    heat_mw = least_mw + np.take_along_axis(added_mw, order.argsort(axis=0), axis=0)
    return {key.name: mw for key, mw in zip(keys, heat_mw, strict=True)}
