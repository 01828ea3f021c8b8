"""The part of the utility's model that spans the year: futures, demand charge and cash."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hedgetree.arrays import Floats, Ints
from hedgetree.lp import pyo
from hedgetree.lp.program import Part, new_part, rows
from hedgetree.portfolio.instruments import Instrument, final_prices
from hedgetree.portfolio.statement import Total
from hedgetree.tree.utility.case import PortfolioCase

# Per ledger node, the terms that add up to the cash earned since the previous one.
Flows = defaultdict[int, list[Any]]
# Per trade and product, in EUR per hour of delivery.
Unpaid = defaultdict[tuple[int, int], Any]
Bounds = tuple[float, float]
# No plan gains this much by missing a total. With it, the decomposition always has a plan.
MISS_EUR_MWH = 5_000


@dataclass(frozen=True)
class TradingNodes:
    """Those at which futures trade. A trade is known by its position in `nodes`."""

    nodes: Ints
    latest: Ints
    """Scenarios by steps: the latest trade at or before the step."""
    price_eur_mwh: Floats
    """Trades by products: the conditional expectation of the product's mean spot price."""
    final_eur_mwh: Floats
    """Scenarios by products."""


def trading_nodes(case: PortfolioCase) -> TradingNodes:
    tree = case.tree
    nodes = np.flatnonzero(case.layout.trades)
    trade_of_node = np.where(case.layout.trades, np.cumsum(case.layout.trades) - 1, 0)
    final = final_prices(case.instruments, case.scenario_market)
    prices = np.empty((len(nodes), final.shape[1]))
    for step in np.unique(tree.step[nodes]):
        here = tree.step[nodes] == step
        prices[here] = tree.conditional_mean(final, step)[tree.scenario_through[nodes[here]]]
    latest = np.maximum.accumulate(trade_of_node[tree.scenario_nodes], axis=1)
    return TradingNodes(nodes, latest, prices, final)


def finance_part(case: PortfolioCase, trading: TradingNodes) -> Part:
    part = new_part()
    flows: Flows = defaultdict(list)
    unpaid = add_futures_trades(part, case, trading, flows)
    add_futures_expiry(part, case, trading, flows, unpaid)
    if case.charged:
        add_demand_charge(part, case, case.charged.demand_charge_eur_mw, flows)
    if case.supply.total.volume_mw.factors:
        add_delivered_energy(part, case)
    else:
        add_price_shift(part, case, flows)
    add_true_ups(part, case, flows)
    for total in case.totals:
        add_total(part, case, total, flows)
    add_cash(part, case, flows)
    return part


def _position(part: Part, trade: int, instrument: int) -> tuple[Any, Any]:
    """The position x, beside the forwards that are held, and its size |x|."""
    long, short = part.futures_long[trade, instrument], part.futures_short[trade, instrument]
    return long - short, long + short


def _sides_mw(instrument: Instrument) -> tuple[Bounds, Bounds]:
    """The bounds on the long and the short side, from  |x + forwards held| <= limit"""
    limit_mw, forward_mw = instrument.terms.limit_mw, instrument.forwards.held_mw
    low, high = -limit_mw - forward_mw, limit_mw - forward_mw
    return (max(low, 0), max(high, 0)), (max(-high, 0), max(-low, 0))


def add_futures_trades(
    part: Part, case: PortfolioCase, trading: TradingNodes, flows: Flows
) -> Unpaid:
    """cash changes by H * (x' * (F - F') - margin * (|x| - |x'|) - fee * |x - x'|)

    Forwards pay only the fee now. Returns what they have gained so far.
    """
    unpaid: Unpaid = defaultdict(float)
    tree, instruments = case.tree, case.instruments
    unexpired = [
        (trade, index)
        for trade, step in enumerate(tree.step[trading.nodes].tolist())
        for index, instrument in enumerate(instruments)
        if step < instrument.expiry_step
    ]
    long_mw, short_mw = zip(*map(_sides_mw, instruments), strict=True)
    part.futures_long = pyo.Var(unexpired, bounds={key: long_mw[key[1]] for key in unexpired})
    part.futures_short = pyo.Var(unexpired, bounds={key: short_mw[key[1]] for key in unexpired})
    part.futures_bought = pyo.Var(unexpired, bounds=(0, None))
    part.futures_sold = pyo.Var(unexpired, bounds=(0, None))
    part.linking.position = pyo.ConstraintList()
    previous = trading.latest[
        tree.scenario_through[trading.nodes], tree.step[trading.nodes] - 1
    ].tolist()
    ledgers, prices = case.layout.ledger[trading.nodes].tolist(), trading.price_eur_mwh.tolist()
    for trade, index in unexpired:
        before, instrument = previous[trade], instruments[index].traded
        position, size = _position(part, trade, index)
        if trade:
            held, held_size = _position(part, before, index)
            gain = (prices[trade][index] - prices[before][index]) * held
        else:
            held, held_size = instrument.held_mw, 0
            gain = instrument.worth_eur(prices[0][index]) / instrument.hours
        bought, sold = part.futures_bought[trade, index], part.futures_sold[trade, index]
        part.linking.position.add(position - held == bought - sold)
        margin = instrument.terms.initial_margin_eur_mwh * (size - held_size)
        fee = instrument.terms.fee_eur_mwh * (bought + sold)
        if instrument.is_forward:
            unpaid[trade, index] = gain + (unpaid[before, index] if trade else 0)
            gain = margin = 0
        flows[ledgers[trade]].append(instrument.hours * (gain - margin - fee))
    return unpaid


def add_futures_expiry(
    part: Part, case: PortfolioCase, trading: TradingNodes, flows: Flows, unpaid: Unpaid
) -> None:
    """At the month's last hour, cash changes by H * (x' * (F - F') + margin * |x'|), and by what
    the forwards that were held from the start are then worth."""
    for index, instrument in enumerate(case.instruments):
        step, margin = instrument.expiry_step, instrument.terms.initial_margin_eur_mwh
        nodes, scenarios = np.unique(case.tree.scenario_nodes[:, step], return_index=True)
        for node, scenario in zip(nodes.tolist(), scenarios, strict=True):
            trade, final = (
                int(trading.latest[scenario, step]),
                float(trading.final_eur_mwh[scenario, index]),
            )
            held, held_size = _position(part, trade, index)
            move = final - float(trading.price_eur_mwh[trade, index])
            released = unpaid[trade, index] if instrument.is_forward else margin * held_size
            flows[node].append(instrument.hours * (move * held + released))
            flows[node].append(instrument.forwards.worth_eur(final))


def add_demand_charge(part: Part, case: PortfolioCase, charge_eur_mw: float, flows: Flows) -> None:
    """By the end of month k of K, charge * k / K * highest volume has been paid.

    So month k pays charge / K * (highest + (k - 1) * its rise during the month).
    """
    layout, tree = case.layout, case.tree
    stretches = layout.stretches
    month_starts = stretches[
        np.isin(tree.step[layout.previous_stretch[stretches]], case.timeline.month_end_steps)
    ].tolist()
    part.highest_volume = pyo.Var(stretches.tolist())
    highest = part.highest_volume
    part.opening_rise = pyo.Var(month_starts, bounds=(0, None))
    part.linking.highest_so_far = pyo.ConstraintList()
    for node in month_starts:
        before = int(layout.previous_stretch[node])
        part.linking.highest_so_far.add(highest[node] == highest[before] + part.opening_rise[node])

    rate_eur_mw = charge_eur_mw / len(case.timeline.month_end_steps)
    ends = np.r_[0, case.timeline.month_end_steps]
    for months_before, (opening, end) in enumerate(pairwise(ends)):
        nodes, scenarios = np.unique(tree.scenario_nodes[:, end], return_index=True)
        firsts = layout.stretch[tree.scenario_nodes[scenarios, opening + 1]]
        for node, first in zip(nodes.tolist(), firsts.tolist(), strict=True):
            rise = highest[node] - highest[first] + part.opening_rise[first] if opening else 0
            flows[node].append(-rate_eur_mw * (highest[node] + months_before * rise))


def add_true_ups(part: Part, case: PortfolioCase, flows: Flows) -> None:
    for owner, leg in case.contracts.legs.items():
        is_shifted = owner in case.contracts.offered and not case.supply.total.volume_mw.factors
        for step, true_up in leg.true_ups(case.site.contracts_market(case.scenario_market)).items():
            nodes, scenarios = np.unique(case.tree.scenario_nodes[:, step], return_index=True)
            for node, scenario in zip(nodes.tolist(), scenarios, strict=True):
                spared = (
                    float(true_up.unpriced_mwh[scenario]) * part.price_shift if is_shifted else 0
                )
                flows[node].append(spared - float(true_up.bill_eur[scenario]))


def add_total(part: Part, case: PortfolioCase, total: Total, flows: Flows) -> None:
    """On each scenario:  low <= the sum over its stretches + lacking - excess <= high"""
    in_stretch, rules = pyo.Var(case.layout.stretches.tolist()), pyo.ConstraintList()
    lacking, excess = (pyo.Var(case.layout.stretches.tolist(), bounds=(0, None)) for _ in range(2))
    for name, variable in {"": in_stretch, ", lacking": lacking, ", excess": excess}.items():
        part.add_component(total.name + name, variable)
    part.linking.add_component(total.name, rules)
    for steps, low, high in total.spans(case.timeline.columns["month"]):
        stretches = case.layout.stretch[case.tree.scenario_nodes[:, 1:][:, steps]]
        for last, scenario in zip(*np.unique(stretches[:, -1], return_index=True), strict=True):
            mwh = pyo.quicksum(in_stretch[n] for n in np.unique(stretches[scenario]).tolist())
            rules.add((low, mwh + lacking[last] - excess[last], high))
            flows[int(last)].append(-MISS_EUR_MWH * (lacking[last] + excess[last]))


def add_price_shift(part: Part, case: PortfolioCase, flows: Flows) -> None:
    """`price_shift` moves the contract's price to where it breaks even. Otherwise it is 0."""
    part.price_shift = pyo.Var()
    volume_mw = case.supply.value(case.supply.total.volume_mw, {})
    energy_mwh = np.bincount(case.layout.ledger[1:], volume_mw)
    for node in case.layout.ledger_nodes[1:].tolist():
        flows[node].append(-float(energy_mwh[node]) * part.price_shift)


def add_delivered_energy(part: Part, case: PortfolioCase) -> None:
    """delivered = previously delivered + the contract's energy since then"""
    ledgers = case.layout.ledger_nodes[1:].tolist()
    previous = case.layout.previous_ledger[ledgers].tolist()
    part.delivered, part.taken = pyo.Var(ledgers), pyo.Var(ledgers)
    part.linking.delivery = rows(
        part.delivered[node] == (part.delivered[before] if before else 0) + part.taken[node]
        for node, before in zip(ledgers, previous, strict=True)
    )


def add_cash(part: Part, case: PortfolioCase, flows: Flows) -> None:
    """cash = previous cash + operating cash + futures and demand charge since then"""
    ledgers = case.layout.ledger_nodes.tolist()
    part.cash = pyo.Var(ledgers)
    part.operating_cash = pyo.Var(ledgers[1:])
    part.linking.accounts = pyo.ConstraintList()
    for node in ledgers:
        before = int(case.layout.previous_ledger[node])
        carried = part.cash[before] + part.operating_cash[node] if node else 0
        part.linking.accounts.add(part.cash[node] == carried + pyo.quicksum(flows[node]))
