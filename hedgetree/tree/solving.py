"""Solve a study's tree for each contract and risk setting, as jobs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from math import ceil

from hedgetree.errors import InfeasibleError
from hedgetree.executor import HERE, Executor, Job
from hedgetree.lp.highs import Status
from hedgetree.tree.rows import Figures, Solve, failed, solve_contract
from hedgetree.tree.setup import Setup
from hedgetree.tree.solvers.sharing import Start, solve_blocks

BLOCK_GROUPS = 16
UNSIGNED_NAME = "no contract"


def solve_all(
    setup: Setup, contracts: Sequence[str], risks: Sequence[str], executor: Executor = HERE
) -> list[Solve]:
    """Not signing is solved first, since each offer's indifference price is measured against it."""
    if setup.solver.method == "auto" and setup.model.dispatch:
        assets_alone = replace(
            setup,
            params=setup.params.without("contracts", "risk", "futures"),
            snapshot=setup.snapshot and setup.snapshot.without_money(),
        )
        start = executor.cache.call(_shared_start, assets_alone, executor=executor)
        setup = replace(setup, start=start)
    offers = [name for name in contracts if setup.is_offer(name)]
    if not (offers and setup.solver.indifference_prices):
        return _solve_each(setup, contracts, risks, {}, executor)
    if others := [name for name in contracts if name not in offers]:
        unsigned = _solve_each(setup, others, risks, {}, executor)
    else:
        alone = setup.with_params(contracts={UNSIGNED_NAME: setup.model.unsigned})
        unsigned = _solve_each(alone, [UNSIGNED_NAME], risks, {}, executor)
    unsigned_eur = {
        solve.risk: solve.figures["objective_eur"]
        for solve in unsigned
        if solve.status is Status.OPTIMAL and not solve.is_beyond_limit
    }
    solves = _solve_each(setup, offers, risks, unsigned_eur, executor) + (
        unsigned if others else []
    )
    return sorted(solves, key=lambda solve: contracts.index(solve.contract))


def _shared_start(setup: Setup, executor: Executor) -> Start | None:
    """Its blocks are solved in groups, side by side. Where it fails, each solve says why."""
    assert setup.model.dispatch
    try:
        if (dispatch := setup.model.dispatch(setup.tree, setup.subject)) is None:
            return None
        size = ceil(len(dispatch.blocks) / BLOCK_GROUPS)
        jobs = [
            Job(
                f"{setup.study}: dispatch, group {first // size + 1}",
                partial(solve_blocks, dispatch.blocks[first : first + size], dispatch.prices),
            )
            for first in range(0, len(dispatch.blocks), size)
        ]
        return dispatch.start([block for group in executor.map_or_raise(jobs) for block in group])
    except InfeasibleError:
        return None


def _solve_each(
    setup: Setup,
    contracts: Sequence[str],
    risks: Sequence[str],
    unsigned_eur: Figures,
    executor: Executor,
) -> list[Solve]:
    # The fast solvers carry their work over from one risk setting to the next; direct does not.
    groups = [list(risks)] if setup.solver.method == "auto" else [[risk] for risk in risks]
    # Offers are listed from plain to involved, and the longest job should start first.
    wanted = list(product(reversed(contracts), groups))
    jobs = [
        Job(
            f"{setup.study}: solve, {name}",
            partial(solve_contract, setup.with_only(name), name, group, unsigned_eur),
            keep_if=_all_optimal,
            memory_bytes=setup.model_bytes,
        )
        for name, group in wanted
    ]
    solves = []
    for (name, group), result in zip(wanted, executor.map(jobs), strict=True):
        solves += (
            [failed(name, risk, result) for risk in group]
            if isinstance(result, Exception)
            else result
        )
    return sorted(solves, key=lambda solve: contracts.index(solve.contract))


def _all_optimal(solves: Sequence[Solve]) -> bool:
    return all(solve.status is Status.OPTIMAL for solve in solves)
