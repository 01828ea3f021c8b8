"""The advice, from first to last. The flow, DVC, the API and the backtest all call `advise`.

1. operate  run the assets on training and fresh paths, and settle each contract on top
2. hedge    learn each contract's strategy on the training paths, which gives today's orders
3. assess   follow it on the fresh paths and under stress
4. extend   judge long contracts and offered assets over their whole life
5. compare  rank the contracts
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from hedgetree.advice.assessment import Assessment, assess
from hedgetree.advice.case import FRESH_STREAM, TRAINING_STREAM, Case
from hedgetree.advice.comparison import asset_tables, compared
from hedgetree.advice.flexibility import has_flexibility, on_the_curve, with_flexibility
from hedgetree.advice.lifetime import long_legs, row_without, with_lifetimes
from hedgetree.advice.operating import PathSet, operate_sets
from hedgetree.advice.position import book_tables
from hedgetree.advice.ranking import ranking_on_paths
from hedgetree.executor import HERE, Executor, Job
from hedgetree.forecast.model import Batch
from hedgetree.forecast.paths import Paths
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.options import with_payoffs
from hedgetree.hedge.policy import Policy
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.hedge.schedule import Schedule
from hedgetree.operate.dispatch import AssetSummary
from hedgetree.operate.forecasts import Forecaster
from hedgetree.operate.settlement import Settler
from hedgetree.portfolio.instruments import final_prices
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.supply import Offer

# On which the worth of forecasts is measured.
YARDSTICK_PATHS = 16


@dataclass(frozen=True)
class Advice:
    assessments: Mapping[str, Assessment]
    """By contract."""
    tables: Mapping[str, pd.DataFrame]

    @property
    def advised(self) -> Assessment:
        return self.assessments[self.tables["ranking"].query("advised")["contract"].item()]


def advise(case: Case, executor: Executor = HERE) -> Advice:
    assessments = assess_contracts(case, executor)
    tables = compared(case.params, assessments)
    tables |= book_tables(case.portfolio)
    tables["ranking"] = ranking_on_paths(tables, case.params.lead_risk)
    advised = Advice(assessments, tables).advised
    return Advice(assessments, tables | asset_tables(advised.assets))


def assess_contracts(case: Case, executor: Executor) -> dict[str, Assessment]:
    params, assessments, unsigned = case.params, _in_the_horizon(case, executor), None
    judged = [name for name in params.contracts if long_legs(params, name)]
    if not (judged and case.reference_year):
        return assessments
    if not all(row_without(params, name) for name in judged):
        nothing = Portfolio(
            params.with_offers({"none": NoContract(kind="none")}), case.portfolio.snapshot
        )
        (unsigned,) = _in_the_horizon(replace(case, portfolio=nothing), executor).values()
    return with_lifetimes(case, assessments, unsigned, executor)


def _in_the_horizon(case: Case, executor: Executor) -> dict[str, Assessment]:
    """A contract's assessment depends on no other contract, so only new ones are worked out."""
    calls = {name: (assess, case.with_only([name])) for name in case.params.contracts}
    assessments = {name: executor.cache.get(call) for name, call in calls.items()}
    if new := [name for name, assessment in assessments.items() if assessment is None]:
        for name, assessment in _assess_anew(case.with_only(new), executor).items():
            assessments[name] = assessment
            executor.cache.put(calls[name], assessment)
    return assessments


def _assess_anew(case: Case, executor: Executor) -> dict[str, Assessment]:
    counts, (stresses, stressed) = case.params.evaluation, case.stresses()

    def batches_of(stream: int, paths: int) -> list[Batch]:
        return executor.cache.held(partial(case.with_only([]).batches, stream, paths))

    # A backtest has them even where a run leaves them out.
    fresh = batches_of(FRESH_STREAM, counts.paths or counts.training_paths)
    few: list[Batch] = [] if case.is_replayed else [partial(_first_paths, fresh[0])]
    sets = {
        "fresh": PathSet(fresh, costs_tariffs=case.costs_tariffs),
        "training": PathSet(batches_of(TRAINING_STREAM, counts.training_paths)),
        "stressed": PathSet(stressed),
        "blind": PathSet(few, foresight="none"),
        "foreseeing": PathSet(few, foresight="perfect"),
    }
    sample, portfolio = case.forecast_sample(), case.portfolio
    learning = [
        partial(Settler.learn, portfolio.with_only(alike), sample, executor.cache)
        for alike in portfolio.by_operation()
    ]
    settlers = executor.map_in_groups(f"{case.study}: forecasts", learning, [1] * len(learning))
    estimated = () if counts.exact_operation else ("fresh", "training")
    all_operated = operate_sets(case.study, settlers, sets, executor, estimated, case.batch_bytes)
    jobs: dict[str, Job[Any]] = {}
    for settler, operated in zip(settlers, all_operated, strict=True):
        assets = AssetSummary.joined([batch.assets for batch in operated["fresh"]])
        for name in settler.params.contracts:
            batches = {k: [batch.scenarios[name] for batch in operated[k]] for k in sets}
            forecaster, offer = settler.dispatcher.forecaster, settler.offers[name]
            given = case.with_only([name]), forecaster, offer, batches, stresses, assets
            jobs[name] = Job(f"{case.study}: hedge, {name}", partial(_hedge_and_assess, *given))
    flexible = [each for each in settlers if has_flexibility(each) and not case.is_replayed]
    of_curves = [
        Job(f"{case.study}: intrinsic values", partial(on_the_curve, s, executor.cache))
        for s in flexible
    ]
    done = executor.map_or_raise([*jobs.values(), *of_curves])
    assessments = dict(zip(jobs, done, strict=False))
    for settler, curve in zip(flexible, done[len(jobs) :], strict=True):
        for name in settler.params.contracts:
            assessments[name] = with_flexibility(assessments[name], settler, name, curve)
    return assessments


def _hedge_and_assess(
    case: Case,
    forecaster: Forecaster,
    offer: Offer | None,
    batches: Mapping[str, Sequence[Scenarios]],
    stresses: Sequence[str],
    assets: AssetSummary,
) -> Assessment:
    """The case has one contract, and `batches` are its scenarios by the name of their set."""
    params, (contract,) = case.params, case.params.contracts
    scenarios = {name: Scenarios.joined(parts) for name, parts in batches.items() if parts}
    instruments = case.portfolio.instruments
    desk = Desk.of(
        instruments,
        Schedule.of(params, forecaster.timeline),
        price_eur_mwh=final_prices(instruments, forecaster.mean),
        bought_mw=-scenarios["training"].exposure.expected_mw,
        market=params.futures,
        has_peak=case.quotes.has_peak,
    )
    if case.needs_real_prices:
        desk = desk.with_power_only_inside(list(case.quotes.price_eur_mwh))
    options, timeline = case.portfolio.snapshot.options, forecaster.timeline
    scenarios = {k: with_payoffs(paths, options, desk, timeline) for k, paths in scenarios.items()}
    training = scenarios.pop("training")
    policy = Policy.learn(
        case.portfolio, contract, desk, training, scenarios["fresh"], case.is_replayed
    )
    return assess(case, policy, offer, scenarios, stresses, assets)


def _first_paths(batch: Batch) -> Paths:
    return batch().take(slice(YARDSTICK_PATHS))
