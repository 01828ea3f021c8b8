"""The utility's whole table with its break-even prices: `auto` against `direct`."""

import _thread
import threading
from collections import Counter
from dataclasses import replace

from benchmarks.common import Usage, metered, parser, setup_of
from hedgetree.executor import Executor
from hedgetree.tree.setup import Setup
from hedgetree.tree.solving import solve_all
from tasks.cluster import dask_runner
from tasks.project import Project


def solve_table(setup: Setup, cap_s: float | None = None, **solver: object) -> tuple[Usage, bool]:
    """Model building and the workers' start count. Also returns whether it finished."""
    setup = replace(setup, solver=setup.solver.model_copy(update=solver))
    contracts = list(setup.params.contracts)
    alarm = threading.Timer(cap_s or 1e6, _thread.interrupt_main)
    solves = None
    with dask_runner(Project.open([]).params.solver) as runner, metered() as usage:
        alarm.start()
        try:
            solves = solve_all(setup, contracts, list(setup.params.risk), Executor(runner))
        except KeyboardInterrupt:
            print(f"Stopped at the cap of {cap_s:.0f} s.")
        alarm.cancel()
    size = f"{setup.tree.scenarios} scenarios, {len(setup.tree):,} nodes"
    print(
        f"{solver}, {size}: {usage.seconds:.0f} s, {usage.cpu_seconds:.0f} CPU s, peak "
        f"{usage.peak_gb:.1f} GB"
    )
    for contract in contracts if solves else ():
        solved = [solve for solve in solves or () if solve.contract == contract]
        phases: Counter[str] = Counter()
        for solve in solved:
            phases.update(solve.seconds_by_phase)
        timings = ", ".join(f"{phase} {seconds:.1f} s" for phase, seconds in phases.items())
        largest_gap = max(solve.figures["gap"] or 0 for solve in solved)
        print(f"  {contract}: {timings}; largest gap {largest_gap:.1e}", flush=True)
    return usage, solves is not None


def main() -> None:
    command = parser(__doc__)
    command.add_argument(
        "--cap", type=float, default=50, help="stop direct at this multiple of auto's time"
    )
    command.add_argument("--scenarios", type=int, help="only auto, on this many, at a gap of 1e-4")
    command.add_argument("--without", help="with --scenarios, a contract to leave out")
    arguments = command.parse_args()
    if arguments.scenarios:
        larger = {"utility": {"tree": {"scenarios": arguments.scenarios}}}
        setup = setup_of("utility", arguments, larger)
        kept = {k: v for k, v in setup.params.contracts.items() if k != arguments.without}
        solve_table(setup.with_params(contracts=kept), gap=1e-4, indifference_prices=False)
        return
    setup = setup_of("utility", arguments, {})
    fast, _ = solve_table(setup, method="auto")
    slow, finished = solve_table(setup, arguments.cap * fast.seconds, method="direct")
    ratios = (
        f"{slow.seconds / fast.seconds:.1f} in time, {slow.cpu_seconds / fast.cpu_seconds:.1f} in "
        "CPU time"
    )
    print(f"Ratio: {'' if finished else 'at least '}{ratios}")


if __name__ == "__main__":
    main()
