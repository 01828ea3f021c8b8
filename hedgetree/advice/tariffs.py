"""What each group of customers costs in each year, for the days that are still to be delivered:

    cost = the hedged part + the open part + fees and imbalance + the premiums for risk

A month's deals and contracts belong to those whose need they offset, in proportion to it. The
assets' net cost belongs to the heat customers, so that all groups add up to the portfolio.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from hedgetree.advice.figures import controls
from hedgetree.advice.sources import bad_case_weights
from hedgetree.arrays import Floats
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.simulation import Simulation
from hedgetree.market.calendar import month_start
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.sales import Customers

ASSETS = "(assets)"


@dataclass(frozen=True)
class _Account:
    """Of one group. Months are on the last axis."""

    result_eur: Floats
    """By path, with its share of the hedges and of the fees."""
    mwh: Floats
    revenue_eur: Floats
    fees_eur: Floats
    hedged_mwh: Floats
    """Of its own commodity."""
    hedged_eur: Floats
    """What its share of the hedges costs, at their own prices."""

    def with_share_of(self, other: "_Account", share: Floats) -> "_Account":
        names = [field.name for field in fields(self)]
        return _Account(*(getattr(self, k) + share * getattr(other, k) for k in names))


def tariff_costs(
    customers: Mapping[str, Customers],
    fresh: Simulation,
    position_mw: Floats,
    results_eur: Floats,
    setting: RiskSetting,
) -> pd.DataFrame:
    """`results_eur` is the plan's, paths by months."""
    start, months = fresh.exchange.desk.schedule.start, results_eur.shape[1]
    years = np.array([month_start(start, later).year for later in range(months)])
    accounts = dict(_accounts(customers, fresh, position_mw, results_eur))
    heated = [name for name, group in customers.items() if group.commodity == "heat"]
    same_year = years[:, None] == years
    heat_mwh = sum((accounts[name].mwh for name in heated), np.zeros(months)) @ same_year
    assets = accounts[ASSETS]
    for name in heated:
        share = accounts[name].mwh @ same_year / np.maximum(heat_mwh, 1e-9)
        accounts[name] = accounts[name].with_share_of(assets, share)
    accounts[ASSETS] = assets.with_share_of(assets, -1.0 * (heat_mwh > 0))
    tail = bad_case_weights(results_eur.sum(axis=1), setting.tail)
    prices = controls(fresh.scenarios.prices.final_eur_mwh)
    rows = [
        {"group": name, "commodity": getattr(customers.get(name), "commodity", ""), "year": year}
        | _row(account, years == year, setting.weight * tail / tail.sum(), prices)
        for name, account in accounts.items()
        for year in np.unique(years).tolist()
        if account.mwh[years == year].any()
        or np.abs(account.result_eur[:, years == year]).max() > 1
    ]
    if (table := pd.DataFrame(rows)).empty:
        return table
    return table.assign(hedged_share=table["hedged_share"].mask(table["commodity"] == "heat"))


def _accounts(
    customers: Mapping[str, Customers], fresh: Simulation, position_mw: Floats, results_eur: Floats
) -> Iterator[tuple[str, _Account]]:
    """The assets' comes last, and has all that the groups leave."""
    scenarios, desk, months = fresh.scenarios, fresh.exchange.desk, results_eur.shape[1]
    groups, cells = scenarios.groups, _cells(desk, months)
    block_h = np.array([month.block.sum() or month.hours for month in desk.instruments])
    needs_mw = [
        *(groups[k].exposure_mw for k in customers),
        scenarios.exposures["assets"].expected_mw,
    ]
    need_mwh = np.einsum("gi,cmi->gcm", block_h * np.array(needs_mw), cells)
    contracts_mwh = block_h * scenarios.exposures["contracts"].expected_mw
    block_eur_mwh = scenarios.prices.block_eur_mwh.mean(axis=0)
    held_mwh = cells @ (desk.hours * desk.held_mw + contracts_mwh)
    held_eur = cells @ (
        desk.hours * desk.held_mw * desk.price_eur_mwh + contracts_mwh * block_eur_mwh
    )
    gains_eur = _gains_eur(fresh, position_mw, cells, np.abs(cells @ contracts_mwh))

    # What is bought belongs to those who are short, and what is sold to those who are long.
    side = np.where(np.abs(held_mwh) > 1, -np.sign(held_mwh), np.sign(need_mwh.sum(axis=0)))
    claims = (side * need_mwh).clip(0)
    claims[-1] += claims.sum(axis=0) < 1
    shares = claims / claims.sum(axis=0)
    power_mwh = {
        k: groups[k].mwh.mean(axis=0) * (g.commodity == "power") for k, g in customers.items()
    }
    all_power_mwh, rest_eur = (
        np.maximum(sum(power_mwh.values(), np.zeros(months)), 1e-9),
        results_eur,
    )
    hedged_eur = np.sum(shares * (held_eur - gains_eur.mean(axis=0)), axis=1)
    for number, (name, group) in enumerate(customers.items()):
        own, share = groups[name], shares[number]
        fees_eur = -scenarios.by_month_eur["market"] * power_mwh[name] / all_power_mwh
        result_eur = own.cash_eur + np.sum(share * gains_eur, axis=1) - fees_eur
        rest_eur = rest_eur - result_eur
        is_own = np.array(desk.commodities) == group.commodity
        means = (values.mean(axis=0) for values in (own.mwh, own.revenue_eur, fees_eur))
        yield name, _Account(result_eur, *means, is_own @ (share * held_mwh), hedged_eur[number])  # type: ignore[call-arg]
    nothing = np.zeros(months)
    yield ASSETS, _Account(rest_eur, nothing, nothing, nothing, nothing, hedged_eur[-1])


def _cells(desk: Desk, months: int) -> np.ndarray:
    """Commodities by months by instruments: which belong together. Months before the horizon
    count in its first."""
    month = np.array([max(instrument.month, 0) for instrument in desk.instruments])
    of_month = np.arange(months)[:, None] == month
    return np.array([of_month & desk.of_commodity(name) for name in desk.commodities])


def _gains_eur(
    fresh: Simulation, position_mw: Floats, cells: np.ndarray, contracts_mwh: Floats
) -> Floats:
    """Paths by commodities by months: those of the deals, the later trades and the contracts."""
    gains_eur = np.zeros((len(position_mw), *cells.shape[:2]))
    for commodity, month in zip(*np.nonzero(cells.any(axis=2)), strict=True):
        chosen = cells[commodity, month]
        gains_eur[:, commodity, month] = fresh.exchange.result_eur(position_mw, chosen)
    contracts_mwh[0] += 1e-9  # One that follows the market wholly counts as power.
    by_month_eur = fresh.scenarios.by_month_eur
    gains_eur += by_month_eur["contracts"][:, None] * contracts_mwh / contracts_mwh.sum(axis=0)
    gains_eur[:, 0] += by_month_eur["book"]
    return gains_eur


def _row(account: _Account, months: np.ndarray, tail: Floats, prices: Floats) -> dict[str, float]:
    """A premium is the risk's weight times what the group loses on the portfolio's worst paths. The
    part of that loss which the months' prices explain is the price risk."""
    result_eur = account.result_eur[:, months].sum(axis=1)
    surprise_eur, mwh = result_eur - result_eur.mean(), account.mwh[months].sum() or np.nan
    of_prices_eur = prices @ (prices.T @ surprise_eur)
    revenue_eur, fees_eur, hedged_mwh, hedged_eur = (
        values[months].sum()
        for values in (
            account.revenue_eur,
            account.fees_eur,
            account.hedged_mwh,
            account.hedged_eur,
        )
    )
    parts_eur = {
        "hedged": hedged_eur,
        "open": revenue_eur - result_eur.mean() - hedged_eur - fees_eur,
        "fees": fees_eur,
        "price_risk": -tail @ of_prices_eur,
        "volume_risk": -tail @ (surprise_eur - of_prices_eur),
    }
    cost_eur = sum(parts_eur.values())
    parts_eur |= {"cost": cost_eur, "price": revenue_eur, "margin": revenue_eur - cost_eur}
    return {
        "mwh": mwh,
        "hedged_share": hedged_mwh / mwh,
        **{f"{name}_eur_mwh": eur / mwh for name, eur in parts_eur.items()},
        "expected_eur": result_eur.mean(),
    }
