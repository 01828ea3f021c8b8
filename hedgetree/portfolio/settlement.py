"""The cash that given decisions earn, in plain NumPy and without the solver's shortcuts.

Arrays are paths by hours. The same code settles a tree's scenarios and fresh paths.
"""

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.params.trading import SpotMarket
from hedgetree.portfolio.kind import Contract
from hedgetree.portfolio.linear import Numbers
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import Plant
from hedgetree.portfolio.statement import Decisions, Market
from hedgetree.portfolio.timeline import Timeline


def retail_eur(params: PortfolioParams, market: Market) -> Numbers:
    power_eur = (params.revenue.power_eur_mwh or 0) * market.get("load_mw", 0.0)
    return power_eur + params.revenue.heat_eur_mwh * market.get("heat_mw", 0.0)


def power_bill_eur(
    terms: SpotMarket, spot_eur_mwh: Floats, bought_mw: Floats, imbalance_mw: Floats
) -> Floats:
    """The imbalance is a shortfall if positive, a surplus if negative."""
    auction_eur = spot_eur_mwh * bought_mw + terms.fee_eur_mwh * np.abs(bought_mw)
    if (penalty := terms.imbalance_penalty_eur_mwh) is None:
        return auction_eur + np.minimum(spot_eur_mwh, 0) * imbalance_mw
    return auction_eur + spot_eur_mwh * imbalance_mw + penalty * np.abs(imbalance_mw)


def contract_bill_eur(
    timeline: Timeline, contract: Contract, supply: Plant, decisions: Decisions
) -> Floats:
    """Its energy, and by the end of month k of K, demand charge * k / K * the highest volume."""
    bill_eur = supply.value(supply.total.cost_eur, decisions).copy()
    for step, own in contract.true_ups(timeline.hours, supply.hour.market).items():
        bill_eur[:, step - 1] += own.bill_eur
    if charge_eur_mw := supply.total.demand_charge_eur_mw:
        volume_mw = supply.value(supply.total.power_mw, decisions)
        last_hours = timeline.month_end_steps - 1
        highest_mw = np.maximum.accumulate(volume_mw, axis=1)[:, last_hours]
        elapsed = np.arange(1, len(last_hours) + 1) / len(last_hours)
        bill_eur[:, last_hours] += np.diff(charge_eur_mw * elapsed * highest_mw, axis=1, prepend=0)
    return bill_eur


def futures_flows_eur(
    timeline: Timeline, position_mw: Floats, price_eur_mwh: Floats, final_eur_mwh: Floats
) -> Floats:
    """Paths by `futures_steps`. Positions and prices are paths by trades by futures.

    cash changes by H * (x' * (F - F') - margin * (|x| - |x'|) - fee * |x - x'|)

    Forwards have no margin, and their gains come at expiry.
    """
    flows = np.zeros((len(position_mw), len(timeline.futures_steps)))
    for index, future in enumerate(timeline.futures):
        terms, trades = future.terms, int(np.sum(timeline.trading_steps < future.expiry_step))
        position = np.pad(position_mw[:, :trades, index], ((0, 0), (0, 1)))
        held = np.pad(position[:, :-1], ((0, 0), (1, 0)))
        price = np.column_stack([price_eur_mwh[:, :trades, index], final_eur_mwh[:, index]])
        fee = terms.fee_eur_mwh * np.abs(position - held)
        fee[:, 0] = terms.fee_eur_mwh * np.abs(position[:, 0] - future.held_mw)
        fee[:, -1] = 0
        gain = held * np.diff(price, axis=1, prepend=price[:, :1])
        gain[:, 0] = future.worth_eur(price[:, 0]) / future.hours
        margin = terms.initial_margin_eur_mwh * (np.abs(position) - np.abs(held))
        if future.margins == "none":
            gain = np.pad(gain.sum(axis=1, keepdims=True), ((0, 0), (trades, 0)))
            margin = np.zeros_like(margin)
        steps = np.r_[timeline.trading_steps[:trades], future.expiry_step]
        columns = np.searchsorted(timeline.futures_steps, steps)
        flows[:, columns] += future.hours * (gain - margin - fee)
    return flows


def accumulate_eur(timeline: Timeline, operating_eur: Floats, futures_eur: Floats) -> Floats:
    """Cash by step, the root included."""
    flows = np.pad(operating_eur, ((0, 0), (1, 0)))
    flows[:, timeline.futures_steps] += futures_eur
    return np.cumsum(flows, axis=1)
