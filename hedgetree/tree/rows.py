"""One contract's rows of the table `results`: a solve for each risk setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np
import pandas as pd

from hedgetree import files
from hedgetree.errors import HedgetreeError, InfeasibleError, RiskLimitError, UnboundedError
from hedgetree.executor import PROGRESS, describe_failure
from hedgetree.lp.highs import Status
from hedgetree.lp.risk import misses_limit, var
from hedgetree.params.base import RiskSetting
from hedgetree.tree.indifference import indifference_price
from hedgetree.tree.session import Outcome, Session
from hedgetree.tree.setup import Setup
from hedgetree.tree.summary import scenario_table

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


def solve_contract(
    setup: Setup, contract: str, risks: Sequence[str], unsigned_eur: Figures
) -> list[Solve]:
    """`unsigned_eur` is by risk setting. Where it is given, the break-even price is sought."""
    session, solves = setup.session(contract), []
    for risk in risks:
        try:
            solve = _solve(setup, session, contract, risk, unsigned_eur.get(risk))
        except InfeasibleError as error:
            explain = setup.model.why_infeasible
            cause = explain and explain(setup.tree, setup.subject, setup.solver)
            solve = failed(contract, risk, InfeasibleError(cause) if cause else error)
        except Exception as error:  # One failed solve must not take the others' rows with it.
            solve = failed(contract, risk, error)
        seconds = sum(solve.seconds_by_phase.values())
        PROGRESS.info(f"{setup.study}: {contract}, {risk}: {solve.status}, {seconds:.0f} s")
        solves.append(solve)
    return solves


def _solve(
    setup: Setup, session: Session, contract: str, risk: str, unsigned_eur: float | None
) -> Solve:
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
    return Solve(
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


def _beyond_limit(setting: RiskSetting, outcome: Outcome) -> HedgetreeError:
    if outcome.status is not Status.OPTIMAL:
        return HedgetreeError("No plan within limit_eur was found. Raise solver.time_limit_s.")
    return RiskLimitError(
        f"No plan keeps the risk within limit_eur, {setting.limit_eur:,.0f} EUR. The least is "
        f"{ceil(outcome.score.risk_eur or 0):,} EUR; raise the limit to that."
    )


def failed(contract: str, risk: str, error: Exception) -> Solve:
    statuses: dict[type, Status] = {
        InfeasibleError: Status.INFEASIBLE,
        RiskLimitError: Status.INFEASIBLE,
        UnboundedError: Status.UNBOUNDED,
    }
    return Solve(contract, risk, statuses.get(type(error), Status.ERROR), describe_failure(error))
