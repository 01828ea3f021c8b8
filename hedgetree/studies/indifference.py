"""What is an offer worth? The energy price at which signing equals not signing."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from hedgetree.optimize.highs import Status
from hedgetree.studies import load_study
from hedgetree.studies.analyses import with_params
from hedgetree.studies.jobs import Job, Runner, Watch
from hedgetree.studies.setup import Setup
from hedgetree.studies.solving import Solve, describe_failure, solve_all


def with_indifference_prices(setup: Setup, solves: Sequence[Solve], run: Runner) -> list[Solve]:
    """Not signing is solved here too, if it is not among the solves."""
    study = load_study(setup.study)
    if study.unsigned is None:
        return list(solves)
    contracts = getattr(setup.params, "contracts")  # noqa: B009 - each study types its own
    optimal = [solve for solve in solves if solve.status is Status.OPTIMAL]
    offers = [solve for solve in optimal if contracts[solve.contract] != study.unsigned]
    unsigned = {s.risk: s for s in solves if contracts[s.contract] == study.unsigned}
    if missing := list(dict.fromkeys(s.risk for s in offers if s.risk not in unsigned)):
        alone = with_params(setup, contracts={"no contract": study.unsigned})
        unsigned |= {s.risk: s for s in solve_all(alone, ["no contract"], missing, run)}

    targets: dict[str, dict[str, float]] = {}
    for solve in reversed(offers):
        if unsigned[solve.risk].status is Status.OPTIMAL:
            own = targets.setdefault(solve.contract, {})
            targets[solve.contract] = {
                solve.risk: unsigned[solve.risk].figures["objective_eur"] or 0,
                **own,
            }
    jobs = [
        Job(f"{setup.study}: {name}, break-even", partial(_prices, setup, name, own))
        for name, own in targets.items()
    ]
    found = dict(zip(targets, run(jobs), strict=True))

    def completed(solve: Solve) -> Solve:
        prices = found.get(solve.contract, {})
        if isinstance(prices, Exception):
            return replace(solve, message=f"No indifference price. {describe_failure(prices)}")
        return replace(
            solve, figures={**solve.figures, "indifference_eur_mwh": prices.get(solve.risk)}
        )

    return list(map(completed, solves))


def _prices(
    setup: Setup, contract: str, unsigned_eur: Mapping[str, float], watch: Watch
) -> dict[str, float]:
    session = setup.session(contract)

    def price(risk: str) -> tuple[float, str]:
        found = session.indifference_price(setup.params.risk[risk], unsigned_eur[risk])
        return found, f"{found:.2f} EUR/MWh"

    return {
        risk: watch(f"{setup.study}: {contract}, {risk}, break-even", partial(price, risk))
        for risk in unsigned_eur
    }
