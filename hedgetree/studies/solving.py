"""Solve a study for each contract and risk setting."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from hedgetree import files
from hedgetree.arrays import Floats
from hedgetree.errors import HedgetreeError, InfeasibleError, RiskLimitError, UnboundedError
from hedgetree.lp.highs import Status
from hedgetree.lp.risk import misses_limit, var
from hedgetree.params.base import RiskSetting
from hedgetree.studies import load_study, memory
from hedgetree.studies.jobs import Job, Runner, Watch, all_of
from hedgetree.studies.memo import NO_MEMO, Memo, digest
from hedgetree.studies.setup import Setup
from hedgetree.tree.indifference import indifference_price
from hedgetree.tree.session import Outcome, Session
from hedgetree.tree.solvers.blocks import Block
from hedgetree.tree.solvers.sharing import Start, solve_blocks
from hedgetree.tree.summary import scenario_table

BLOCK_GROUPS = 16
# Stored decisions are exact to the kW.
DECIMALS = 3
Figures = Mapping[str, float | None]


@dataclass(frozen=True)
class Solve:
    contract: str
    risk: str
    status: Status
    message: str = ""
    figures: Figures = field(default_factory=dict)
    seconds_by_phase: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    is_beyond_limit: bool = False
    decisions: bytes = b""
    """Parquet, which is small enough to send even for a million nodes."""


def solve_all(
    setup: Setup, contracts: Sequence[str], risks: Sequence[str], run: Runner, memo: Memo = NO_MEMO
) -> list[Solve]:
    """Not signing is solved first, since each offer's indifference price is measured against it.
    Meanwhile the offers' solvers are prepared, which is half of their work."""
    study = load_study(setup.study, setup.params)
    start = cache(partial(_shared_start, setup, run, memo))
    solve = partial(_solve_side_by_side, risks=risks, run=run, memo=memo, start=start)
    offers = [name for name in contracts if study.is_offer(setup.params, name)]
    if not (offers and setup.solver.indifference_prices):
        return solve(setup, contracts, {})
    others = [name for name in contracts if name not in offers]
    alone = setup if others else setup.with_params(contracts={"no contract": study.unsigned})
    prepare = partial(_preparing_jobs, setup, offers, memo, start)
    unsigned = solve(alone, others or ["no contract"], {}, beside=prepare)
    unsigned_eur = {
        s.risk: s.figures["objective_eur"]
        for s in unsigned
        if s.status is Status.OPTIMAL and not s.is_beyond_limit
    }
    solves = solve(setup, offers, unsigned_eur)
    if others:
        solves += unsigned
    return sorted(solves, key=lambda solve: contracts.index(solve.contract))


def _shared_start(setup: Setup, run: Runner, memo: Memo) -> Start | None:
    """Its blocks are solved in groups, side by side. Where it fails, each solve says why."""

    def solved() -> Start | None:
        dispatch = load_study(setup.study, setup.params).dispatch(setup.tree, setup.params)
        if dispatch is None:
            return None
        size = ceil(len(dispatch.blocks) / BLOCK_GROUPS)
        jobs = [
            Job(
                f"{setup.study}: dispatch, group {first // size + 1}",
                partial(_solve_group, dispatch.blocks[first : first + size], dispatch.prices),
            )
            for first in range(0, len(dispatch.blocks), size)
        ]
        return dispatch.start([own for group in all_of(run(jobs)) for own in group])

    if setup.solver.method != "auto":
        return None
    try:
        return memo.recall(digest("start", setup.key("contracts", "risk", "futures")), solved)
    except InfeasibleError:
        return None


def _solve_group(blocks: Sequence[Block], prices: Floats, watch: Watch) -> list[Start]:
    return solve_blocks(blocks, prices)


def _solve_side_by_side(
    setup: Setup,
    contracts: Sequence[str],
    unsigned_eur: Figures,
    risks: Sequence[str],
    run: Runner,
    memo: Memo,
    start: Callable[[], Start | None],
    beside: Callable[[], list[Job[Any]]] = list,
) -> list[Solve]:
    """If anything is to be solved, the jobs `beside` run with it. Their outcomes are dropped."""
    # The fast solvers carry their work over from one risk setting to the next; direct does not.
    batches = [tuple(risks)] if setup.solver.method == "auto" else [(risk,) for risk in risks]
    # A study that can leave an offer unsigned solves each on its own. The others solve all at once.
    study, offers = load_study(setup.study, setup.params), dict(setup.params)["contracts"]
    shared = setup.key("contracts") if study.unsigned else setup.key()
    # Offers are listed from plain to involved, and the longest job should start first.
    keys = {
        (name, batch): digest(shared, name, offers.get(name), batch, unsigned_eur)
        for name in reversed(contracts)
        for batch in batches
    }
    found = {work: memo.get(key) for work, key in keys.items()}
    missing = [work for work, own in found.items() if own is None]
    started = replace(setup, start=start()) if missing else setup
    solve_contract = partial(_solve_contract, started, unsigned_eur, memo)
    jobs = [
        Job(f"{setup.study}: {name}", partial(solve_contract, name, batch))
        for name, batch in missing
    ]
    jobs += beside() if jobs else []
    sizes = study.memory(setup.params)
    count = memory.jobs_at_once(0 if setup.solver.dask_address else sizes.get("tree.scenarios", 0))
    results = [own for at in range(0, len(jobs), count) for own in run(jobs[at : at + count])]
    for (name, batch), result in zip(missing, results[: len(missing)], strict=True):
        if isinstance(result, Exception):
            result = [_failed(name, risk, result) for risk in batch]
        found[name, batch] = result
        if all(own.status is Status.OPTIMAL for own in result):
            memo.put(keys[name, batch], result)
    solves = [solve for own in found.values() for solve in own]
    return sorted(solves, key=lambda solve: contracts.index(solve.contract))


def _preparing_jobs(
    setup: Setup, offers: Sequence[str], memo: Memo, start: Callable[[], Start | None]
) -> list[Job[None]]:
    """For the offers whose solvers the memo will keep. If one fails, its solve will say why."""
    if not (memo.is_usable and setup.keeps_solvers):
        return []
    started = replace(setup, start=start())
    return [
        Job(f"{setup.study}: {name}, preparing", partial(_prepare, started, name, memo))
        for name in offers
    ]


def _prepare(setup: Setup, contract: str, memo: Memo, watch: Watch) -> None:
    setup.prepare(contract, memo)


def _solve_contract(
    setup: Setup,
    unsigned_eur: Figures,
    memo: Memo,
    contract: str,
    risks: Sequence[str],
    watch: Watch,
) -> list[Solve]:
    session = setup.session(contract, memo)
    solves = []
    for risk in risks:
        piece = partial(_solve, setup, session, contract, risk, unsigned_eur.get(risk))
        try:
            solves.append(watch(f"{setup.study}: {contract}, {risk}", piece))
        except Exception as error:  # One failed solve must not take the others' rows with it.
            solves.append(_failed(contract, risk, error))
    return solves


def _solve(
    setup: Setup, session: Session, contract: str, risk: str, unsigned_eur: float | None
) -> tuple[Solve, str]:
    setting, price = setup.params.risk[risk], None
    outcome = session.solve(setting)
    is_beyond = misses_limit(setting, outcome.score)
    if is_beyond and not setup.is_tested_on_paths:
        raise _beyond_limit(setting, outcome)
    if unsigned_eur is not None and outcome.status is Status.OPTIMAL and not is_beyond:
        price = indifference_price(session, setting, unsigned_eur, outcome)
    problem, probability = session.problem, setup.tree.scenario_probability
    cash_paths = scenario_table(
        problem.step_ends[problem.risk_steps],
        probability,
        step=np.tile(problem.risk_steps, (len(probability), 1)),
        cash_eur=outcome.plan.cash_eur,
    )
    solve = Solve(
        contract,
        risk,
        outcome.status,
        figures={
            **vars(outcome.score),
            "gap": outcome.gap,
            "indifference_eur_mwh": price,
            "var_eur": var(outcome.plan.cash_eur[:, -1], probability, setting.tail),
        },
        is_beyond_limit=is_beyond,
        seconds_by_phase=session.take_timings(),
        tables={"cash_paths": cash_paths, **outcome.plan.tables},
        decisions=files.parquet_bytes(
            outcome.plan.decisions.round(DECIMALS).assign(contract=contract, risk=risk),
            use_dictionary=False,
        ),
    )
    return solve, f"{outcome.status}, {sum(solve.seconds_by_phase.values()):.0f} s"


def _beyond_limit(setting: RiskSetting, outcome: Outcome) -> HedgetreeError:
    if outcome.status is not Status.OPTIMAL:
        return HedgetreeError("No plan within limit_eur was found. Raise solver.time_limit_s.")
    return RiskLimitError(
        f"No plan keeps the risk within limit_eur, {setting.limit_eur:,.0f} EUR. The least is "
        f"{ceil(outcome.score.risk_eur or 0):,} EUR; raise the limit to that."
    )


def describe_failure(error: Exception) -> str:
    if isinstance(error, HedgetreeError):
        return str(error)
    return f"The solve stopped with {type(error).__name__}: {error}"


def _failed(contract: str, risk: str, error: Exception) -> Solve:
    statuses: dict[type, Status] = {
        InfeasibleError: Status.INFEASIBLE,
        RiskLimitError: Status.INFEASIBLE,
        UnboundedError: Status.UNBOUNDED,
    }
    return Solve(contract, risk, statuses.get(type(error), Status.ERROR), describe_failure(error))
