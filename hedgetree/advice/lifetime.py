"""An offer over its whole life: a contract that outlasts the horizon, or an asset.

Inside the horizon, its result is that of its plan less that of the plan without it. The later
years come from `later_years.py`, and are not hedged. Its score then counts

    its present value - its expected result inside the horizon

on top of the horizon's, so its lead is its present value plus what it does to the horizon's risk.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from hedgetree.advice.assessment import Assessment
from hedgetree.advice.case import Case
from hedgetree.advice.figures import with_later_years
from hedgetree.advice.later_years import MOVES_PER_PATH, PATHS, LaterYears, Sensitivity, later_years
from hedgetree.arrays import Floats
from hedgetree.executor import Executor, Job
from hedgetree.lp.risk import cvar
from hedgetree.market.calendar import HOURS_PER_YEAR, month_number, month_start
from hedgetree.portfolio.kind import Contract, within
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.portfolio.offers import legs_of, outlasts
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.timeline import calendar_columns

BAND = (0.05, 0.95)
RATES_OF_RETURN = (-0.9, 10.0)


def long_legs(params: PortfolioParams, name: str) -> dict[str, Contract]:
    """The parts of an offer that are judged over their life."""
    return {
        key: leg
        for key, leg in legs_of(name, params.contracts[name]).items()
        if isinstance(leg, Investment) or (outlasts(leg, params.end_day) and leg.repeats_yearly)
    }


def row_without(params: PortfolioParams, name: str) -> str | None:
    """The row that has an offer's other parts, or else the one that signs nothing."""
    others = legs_of(name, params.contracts[name]).keys() - long_legs(params, name).keys()
    alike = [k for k, offer in params.contracts.items() if legs_of(k, offer).keys() == others]
    return next(iter(alike + [k for k, c in params.contracts.items() if c.kind == "none"]), None)


def with_lifetimes(
    case: Case,
    assessments: Mapping[str, Assessment],
    unsigned: Assessment | None,
    executor: Executor,
) -> dict[str, Assessment]:
    """`unsigned` stands in where no row is without an offer."""
    params = case.params
    terms = {name: _by_term(long_legs(params, name), params.end_day) for name in params.contracts}
    done, judged = iter(_later_years_of_each(case, terms, executor)), dict(assessments)
    for name in (name for name in params.contracts if long_legs(params, name)):
        without = assessments.get(row_without(params, name) or "", unsigned)
        assert without
        life = Life(params, name, assessments[name], without, [next(done) for _ in terms[name]])
        judged[name] = life.assessment()
    return judged


def _later_years_of_each(
    case: Case, terms: Mapping[str, Sequence[Mapping[str, Contract]]], executor: Executor
) -> list[LaterYears]:
    """`terms` has each offer's groups of legs. Each group is a job, but a lone one is worked out
    here, so that its own parts can be jobs."""
    params, cache = case.params, executor.cache
    named = [(name, legs) for name in terms for legs in terms[name]]

    def work(legs: Mapping[str, Contract], means: Executor) -> Callable[[], LaterYears]:
        given = case.reference_year, legs, params.end_day, params.long_term
        return partial(cache.call, later_years, *given, executor=means)

    if len(named) == 1:
        return [work(legs, executor)() for _, legs in named]
    alone = Executor(cache=cache)
    return executor.map_or_raise(
        [Job(f"{case.study}: later years, {name}", work(legs, alone)) for name, legs in named]
    )


def _by_term(legs: Mapping[str, Contract], end_day: date) -> list[dict[str, Contract]]:
    """Those that outlast the horizon, in groups that run and age together."""
    groups = defaultdict[object, dict[str, Contract]](dict)
    for name, leg in legs.items():
        if outlasts(leg, end_day):
            groups[leg.begin, leg.end, getattr(leg, "degradation_per_year", 0)][name] = leg
    return list(groups.values())


@dataclass(frozen=True)
class Life:
    """Arrays are by the months from the horizon's first to the offer's last."""

    params: PortfolioParams
    name: str
    signed: Assessment
    without: Assessment
    later: Sequence[LaterYears]

    @cached_property
    def legs(self) -> list[Contract]:
        return list(long_legs(self.params, self.name).values())

    @cached_property
    def end(self) -> date:
        return max(leg.end or self.params.end_day for leg in self.legs)

    @cached_property
    def months(self) -> list[date]:
        first, last = self.params.open_from, max(self.end, self.params.end_day) - timedelta(days=1)
        return [month_start(first, n) for n in range(month_number(last) - month_number(first) + 1)]

    def _years_until(self, day: date) -> float:
        return max((day - self.params.planning_day).days, 0) / 365

    def _discounts(self, rate: float) -> Floats:
        """To the middle of each month."""
        return (1 + rate) ** -np.array([self._years_until(m.replace(day=15)) for m in self.months])

    def _placed(self, values: Floats, first: date) -> Floats:
        """From months that begin with `first`, on the last axis."""
        shift, count = month_number(first) - month_number(self.months[0]), len(self.months)
        padding = [(0, 0)] * (values.ndim - 1) + [(shift, count)]
        return np.pad(values, padding)[..., :count]

    @cached_property
    def _in_the_horizon_eur(self) -> Floats:
        """Fresh paths by the horizon's months."""
        return self.signed.by_month_eur - self.without.by_month_eur

    @cached_property
    def cash_eur(self) -> Floats:
        """Paths by months, without the capex. A path whose horizon ends with dear power goes on
        with one whose simulated year is dear."""
        inside_eur, count = self._in_the_horizon_eur, PATHS * MOVES_PER_PATH
        order = self.signed.last_years_price_eur_mwh.argsort()
        chosen_eur = inside_eur[order[((np.arange(count) + 0.5) * len(order) / count).astype(int)]]
        chosen_eur += inside_eur.mean(axis=0) - chosen_eur.mean(axis=0)
        cash_eur = self._placed(chosen_eur, self.months[0])
        if len(self.legs) == 1 and isinstance(asset := self.legs[0], Investment):
            hours = self.params.open_hours
            runs = np.ones(len(hours)) * within(asset.begin, asset.end, calendar_columns(hours))
            cost_eur = asset.yearly_cost_eur / HOURS_PER_YEAR * np.bincount(hours.month, runs)
            kept = asset.kept_shares(self.months, self.params.open_from)
            before_costs_eur = cash_eur + self._placed(cost_eur.astype(float), self.months[0])
            cash_eur -= (1 - kept) * before_costs_eur
        return cash_eur + sum(self._placed(part.cash_eur, part.months[0]) for part in self.later)

    @cached_property
    def _capexes(self) -> list[tuple[date, float]]:
        first = self.params.open_from
        return [
            (leg.begin or first, leg.capex_eur) for leg in self.legs if isinstance(leg, Investment)
        ]

    def present_values_eur(self, rate: float) -> Floats:
        """By path."""
        capex_eur = sum(eur * (1 + rate) ** -self._years_until(day) for day, eur in self._capexes)
        return self.cash_eur @ self._discounts(rate) - capex_eur

    def assessment(self) -> Assessment:
        rate, signed = self.params.long_term.discount_rate, self.signed
        later_eur = self.present_values_eur(rate).mean() - self._in_the_horizon_eur.mean(0).sum()
        hours, inside_mwh = self.params.open_hours, signed.fresh.priced_mwh.mean(axis=0)
        ends = np.searchsorted(hours.month, np.arange(hours.month[-1] + 2))
        so_far_mwh = np.interp(ends, np.r_[0, signed.risk_steps], np.r_[0, inside_mwh])
        priced_mwh = self._placed(np.diff(so_far_mwh), self.months[0])
        priced_mwh += sum(self._placed(part.priced_mwh, part.months[0]) for part in self.later)
        scores = {key: with_later_years(found, later_eur) for key, found in signed.scores.items()}
        plan = self.params.lead_risk, "plan"
        lead_eur = self.without.scores[plan]["objective"].value - scores[plan]["objective"].value
        tables = {
            "lifetime_values": self._by_year(rate),
            "lifetimes": self._summary(rate, lead_eur),
        }
        return replace(
            signed,
            scores=scores,
            offer=signed.offer or next((part.offer for part in self.later), None),
            later_eur=float(later_eur),
            later_mwh=float(priced_mwh @ self._discounts(rate) - inside_mwh[-1]),
            tables={
                **signed.tables,
                **{k: t.assign(contract=self.name) for k, t in tables.items()},
            },
        )

    def _by_year(self, rate: float) -> pd.DataFrame:
        years, equal = np.array([m.year for m in self.months]), np.full(len(self.cash_eur), 1.0)
        tail, rows = self.params.risk[self.params.lead_risk].tail, []
        first_year = min((leg.begin or self.params.open_from).year for leg in self.legs)
        for year in range(max(first_year, years[0]), (self.end - timedelta(days=1)).year + 1):
            paid = [(day, eur) for day, eur in self._capexes if max(day.year, years[0]) == year]
            cash_eur = self.cash_eur[:, years == year].sum(axis=1) - sum(eur for _, eur in paid)
            present_eur = self.cash_eur.mean(axis=0) @ ((years == year) * self._discounts(rate))
            present_eur -= sum(eur * (1 + rate) ** -self._years_until(day) for day, eur in paid)
            row = {"year": year, "expected_eur": cash_eur.mean()}
            row |= {"bad_case_eur": -cvar(cash_eur, equal / len(equal), tail)}
            rows.append(
                row | {"present_value_eur": present_eur, "power_eur_mwh": self._level(year)}
            )
        return pd.DataFrame(rows)

    def _level(self, year: int) -> float:
        """Power's base price in a year that lies wholly or partly after the horizon."""
        for part in self.later[:1]:
            inside = [
                m.year == year and month_start(m, 1) > self.params.end_day for m in part.months
            ]
            if any(inside):
                return float(part.levels.prices_eur("power")[inside].mean())
        return np.nan

    def _summary(self, rate: float, lead_eur: float) -> pd.DataFrame:
        present_eur, capex_eur = self.present_values_eur(rate), sum(eur for _, eur in self._capexes)
        low_eur, high_eur = np.quantile(present_eur, BAND)
        begin = min(leg.begin or self.params.open_from for leg in self.legs)
        compounded_eur = present_eur.mean() * (1 + rate) ** self._years_until(begin)
        row = {
            "begin": pd.Timestamp(begin),
            "end": pd.Timestamp(self.end),
            "discount_rate": rate,
            "present_value_eur": present_eur.mean(),
            "low_eur": low_eur,
            "high_eur": high_eur,
            "lead_eur": lead_eur,
            "capex_eur": capex_eur if self._capexes else np.nan,
            "break_even_capex_eur": capex_eur + compounded_eur if self._capexes else np.nan,
            "rate_of_return": self._rate_of_return() if capex_eur else np.nan,
            "turning_power_eur_mwh": self._turning_point(
                [p.by_price for p in self.later], lead_eur
            ),
            "turning_capture_rate": self._turning_point(
                [part.by_capture_rate for part in self.later], lead_eur
            ),
            "assumed": " ".join(self._assumptions()),
        }
        return pd.DataFrame([row])

    def _rate_of_return(self) -> float:
        def present_eur(rate: float) -> float:
            return float(self.present_values_eur(rate).mean())

        low, high = RATES_OF_RETURN
        return (
            brentq(present_eur, low, high) if present_eur(low) > 0 > present_eur(high) else np.nan
        )

    def _turning_point(self, varied: Sequence[Sensitivity | None], lead_eur: float) -> float:
        """The value at which the lead is 0. NaN if it lies outside those that were tried."""
        parts = [(part, each) for part, each in zip(self.later, varied, strict=True) if each]
        if not parts:
            return np.nan
        values, discounts = parts[0][1].values, self._discounts(self.params.long_term.discount_rate)
        leads_eur = np.full(len(values), lead_eur)
        for part, each in parts:
            present_eur = self._placed(each.changes_eur, part.months[0]) @ discounts
            leads_eur += np.interp(values, each.values, present_eur)
        order = np.argsort(leads_eur)
        return float(np.interp(0, leads_eur[order], values[order], left=np.nan, right=np.nan))

    def _assumptions(self) -> Iterator[str]:
        long_term = self.params.long_term
        yield f"It is discounted at {100 * long_term.discount_rate:g} % a year, before taxes."
        for levels in (part.levels for part in self.later[:1]):
            first, counts = (
                levels.months[0],
                np.array([m >= self.params.end_day for m in levels.months]),
            )
            counts &= [month < self.end for month in levels.months]
            yield f"The years after the horizon repeat the twelve months from {first:%B %Y}."
            if (eur_mwh := levels.long_term_eur_mwh(counts * 1.0)) is not None:
                unquoted = levels.months[int((counts & levels.is_long_term).argmax())]
                source = "as you expect" if long_term.power_eur_mwh else "as in the year before"
                yield (
                    f"From {unquoted:%B %Y} power has no quote, and costs {eur_mwh:.0f} EUR/MWh on "
                    f"average, {source}."
                )
            for name, rates in levels.capture_rates.items():
                source = "as you expect" if name in long_term.capture_rate else "as in those months"
                percent = 100 * rates[counts].mean()
                yield f"{name.capitalize()} earns {percent:.0f} % of the base price, {source}."
