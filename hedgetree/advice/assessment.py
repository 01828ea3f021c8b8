"""One contract's policy on fresh paths, beside plain rules, with its sampling errors."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from hedgetree.advice import valuation
from hedgetree.advice.budget import budget_tables
from hedgetree.advice.case import Case
from hedgetree.advice.figures import Figures, figures, forced_prices, objective_eur
from hedgetree.advice.handbook import handbook_tables
from hedgetree.advice.liquidity import margin_tables
from hedgetree.advice.orders import EXPLAINING_COLUMNS, exposure_table, order_tables
from hedgetree.advice.position import allowance_table, whole_position
from hedgetree.advice.sources import sources_table
from hedgetree.advice.strategy import strategy_tables
from hedgetree.advice.stress_tests import stress_table
from hedgetree.advice.tariffs import tariff_costs
from hedgetree.advice.tranche_orders import tranche_orders
from hedgetree.arrays import Floats, Ints
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.rules import Rule, share_of_the_volume
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.hedge.schedule import from_today
from hedgetree.hedge.simulation import Cash, Simulation
from hedgetree.operate.dispatch import AssetSummary
from hedgetree.params.base import RiskSetting
from hedgetree.portfolio.supply import Offer

HEDGED_SHARES = (0, 0.25, 0.5, 0.75, 1, 1.25)
# They follow the columns of earlier releases.
LATER_COLUMNS = {
    *("used", "used_before", "state", "miss", "description", "held_share", "hedged_share"),
    *("today_eur", "unpaid_eur", "we_owe_eur", "we_may_owe_eur", "mtm_eur", "at_risk_as_held_eur"),
    *EXPLAINING_COLUMNS,
}
QUANTILES = np.arange(0.5, 100) / 100


@dataclass(frozen=True)
class Assessment:
    policy: Policy
    fresh: Scenarios
    scores: Mapping[tuple[str, str], Figures]
    """By risk setting and rule."""
    plans_eur: Mapping[str, Floats]
    """By risk setting: paths by risk dates."""
    offer: Offer | None
    assets: AssetSummary
    tables: Mapping[str, pd.DataFrame]
    by_month_eur: Floats
    """Of the plan under the lead risk setting: paths by months of delivery."""
    later_eur: float = 0.0
    """What its life adds to the horizon's result, as a present value. Its scores include that."""
    later_mwh: float = 0.0
    """The same for the energy that its price is paid on."""

    @property
    def risk_steps(self) -> Ints:
        """Those of the risk dates in the delivery."""
        schedule = self.policy.desk.schedule
        return schedule.steps[schedule.risk_moments][-self.fresh.priced_mwh.shape[1] :]

    @property
    def last_years_price_eur_mwh(self) -> Floats:
        """By fresh path, the mean price of base power in the horizon's last twelve months."""
        is_base = [(p.commodity, p.shape) == ("power", "base") for p in self.policy.desk.products]
        return np.asarray(self.fresh.prices.final_eur_mwh[:, is_base][:, -12:].mean(axis=1))

    def repriced_eur(self, risk: str, shift_eur_mwh: float) -> Floats:
        """Paths by risk dates, at a higher price, with its volumes and its hedge as they are."""
        plan_eur = self.plans_eur[risk]
        return plan_eur - shift_eur_mwh * from_today(self.fresh.priced_mwh, plan_eur.shape[1])

    def objective_eur(self, risk: str, setting: RiskSetting, shift_eur_mwh: float = 0.0) -> float:
        """Of that plan, with its later years. Less is better."""
        inside_eur = objective_eur(setting, self.repriced_eur(risk, shift_eur_mwh))
        return inside_eur - self.later_eur + shift_eur_mwh * self.later_mwh


def assess(
    case: Case,
    policy: Policy,
    offer: Offer | None,
    scenarios: Mapping[str, Scenarios],
    stresses: Sequence[str],
    assets: AssetSummary,
) -> Assessment:
    """The case has one contract. `blind` and `foreseeing` are the first of the `fresh` scenarios,
    run without forecasts and with exact ones."""
    params, snapshot, (contract,) = case.params, case.portfolio.snapshot, case.params.contracts
    fresh, forced = policy.on(scenarios["fresh"]), forced_prices(params, scenarios["fresh"])

    trial_of = cache(fresh.trial)

    def cash_of(rule: Rule) -> Cash:
        return trial_of(rule).cash

    def mean_gain_eur(name: str) -> Floats:
        """By risk date, over the same paths with the usual forecasts."""
        if name not in scenarios:
            return np.zeros(1)
        other_eur = policy.on(scenarios[name]).unhedged.at_dates_eur
        return (other_eur - fresh.unhedged.at_dates_eur[: len(other_eur)]).mean(axis=0)

    blind_eur, foresight_eur = mean_gain_eur("blind"), mean_gain_eur("foreseeing")
    scores: dict[tuple[str, str], Figures] = {}
    plans_eur, parts = {}, defaultdict(list)
    for risk, setting in params.risk.items():
        cash = {name: cash_of(rule) for name, rule in policy.rules(risk).items()}
        scores |= {(risk, name): figures(setting, cash[name], forced) for name in cash}
        plans_eur[risk] = cash["plan"].at_dates_eur
        rigid_eur = min(
            objective_eur(setting, cash[rule].at_dates_eur + blind_eur)
            for rule in ("no_hedge", "volume_hedge")
        )
        information = {
            "stochastic_solution_eur": rigid_eur - scores[risk, "plan"]["objective"].value,
            "perfect_information_eur": foresight_eur[-1],
        }
        quantiles = {
            f"{rule}_eur": np.quantile(cash[rule].at_dates_eur[:, -1], QUANTILES)
            for rule in ("plan", "no_hedge")
        }
        trades = fresh.trades(policy.hedges[risk].plan.rule)
        by_month_eur = valuation.results_by_month(policy, fresh, trades.position_mw)
        if risk == params.lead_risk:
            lead_by_month_eur = by_month_eur
            for table, frame in _cost_tables(case, fresh, trades.position_mw, by_month_eur).items():
                parts[table].append(frame.assign(contract=contract)[["contract", *frame]])
        tables = order_tables(policy, risk, case.quotes, params.futures.max_lots_per_day) | {
            **strategy_tables(policy, risk, trades),
            **handbook_tables(case.portfolio, policy, risk, trial_of, assets),
            "yearly_results": valuation.yearly_results(
                policy, fresh, by_month_eur, setting.tail, snapshot.realised
            ),
            "information_value": pd.DataFrame([information]),
            "result_quantiles": pd.DataFrame({"quantile": QUANTILES, **quantiles}),
            "risk_sources": sources_table(policy, fresh, risk, setting.tail),
            **margin_tables(policy, fresh, risk, setting.tail, params.limits.liquidity_eur),
        }
        for table, frame in tables.items():
            keyed = frame.assign(contract=contract, risk=risk)
            later = LATER_COLUMNS - {"day"} if table == "tranches" else LATER_COLUMNS
            parts[table].append(keyed[sorted(keyed, key=later.__contains__)])
    for share in HEDGED_SHARES:
        estimates = figures(
            params.risk[params.lead_risk], cash_of(share_of_the_volume(float(share))), forced
        )
        row = {f"{name}_eur": estimates[name].value for name in estimates if name != "var"}
        parts["hedge_frontier"].append(
            pd.DataFrame([row | {"hedged_share": share, "contract": contract}])
        )
    position = whole_position(case.portfolio, policy.position)
    parts["position"].append(position.table().assign(contract=contract))
    parts["allowances"].append(allowance_table(position).assign(contract=contract))
    parts["exposure"].append(exposure_table(policy).assign(contract=contract))
    for table_of in (valuation.monthly_results, valuation.valuation):
        frame = table_of(policy, fresh, snapshot.realised)
        parts[table_of.__name__].append(frame.assign(contract=contract))
    if stresses:
        table = stress_table(policy, stresses, policy.on(scenarios["stressed"]), cash_of)
        parts["stress_tests"].append(table.assign(contract=contract)[["contract", *table]])

    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    return Assessment(
        policy, fresh.scenarios, scores, plans_eur, offer, assets, tables, lead_by_month_eur
    )


def _cost_tables(
    case: Case, fresh: Simulation, position_mw: Floats, by_month_eur: Floats
) -> dict[str, pd.DataFrame]:
    """Of the plan under the lead risk setting, as far as the portfolio has them."""
    params, snapshot, scenarios = case.params, case.portfolio.snapshot, fresh.scenarios
    tables = {"tranche_orders": tranche_orders(snapshot.fixings)}
    if scenarios.usage:
        past = snapshot.realised, params.open_from
        tables |= budget_tables(params.start, by_month_eur, scenarios.usage, *past)
    if scenarios.groups:
        given = fresh, position_mw, by_month_eur, params.risk[params.lead_risk]
        tables["tariff_costs"] = tariff_costs(params.customers, *given)
    return {name: frame for name, frame in tables.items() if len(frame)}
