"""Fast forward selection against the package scenarioreducer, and the consumer's solves.

Needs `pip install -e ".[benchmarks]"`.
"""

import timeit

import numpy as np
from ScenarioReducer import Fast_forward
from scipy.spatial.distance import cdist

from benchmarks.common import metered, parser, setup_of
from hedgetree.forecast.parts.draws import branching_lineage
from hedgetree.params.base import RiskSetting
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.tree.build.reduction import reduce_scenarios
from tasks.project import Project

KEPT = 200


def main() -> None:
    arguments = parser(__doc__).parse_args()
    changes = {"consumer": {"price_model": "sarima"}, "solver": {"gap": 1e-4}}
    project = Project.open([], arguments.inputs, arguments.params, changes)
    study = load_study("consumer")
    simulate = study.simulator(
        fit_folder(study, project.params, project.folder)[0], project.params.consumer
    )
    paths = simulate(2401, branching_lineage([7] * 4)).values["spot_eur_mwh"]
    probability = np.full(len(paths), 1 / len(paths))
    contenders = {
        "hedgetree": lambda: paths[reduce_scenarios(paths, probability, KEPT, "cityblock").kept],
        "scenarioreducer": lambda: Fast_forward(paths.T.copy(), probability).reduce(1, KEPT)[0].T,
    }
    seconds = {}
    for name, reduce in contenders.items():
        distance = (
            cdist(paths, reduce(), "cityblock").min(axis=1).mean()
        )  # Also lets numba compile.
        seconds[name] = min(timeit.repeat(reduce, number=1, repeat=3))
        print(f"{name}: {seconds[name]:.2f} s, distance {distance:.6f}")
    print(f"Ratio: {seconds['scenarioreducer'] / seconds['hedgetree']:.1f}")

    many = simulate(20_000).values["spot_eur_mwh"]
    with metered() as usage:
        reduce_scenarios(many, np.full(len(many), 1 / len(many)), KEPT, "cityblock")
    print(f"20,000 paths: {usage.seconds:.0f} s, peak {usage.peak_gb:.1f} GB")

    setup = setup_of("consumer", arguments, changes)
    for weight in project.params.consumer.analyses.frontier_weights:
        with metered() as usage:
            outcome = setup.session("portfolio").solve(RiskSetting(measure="cvar", weight=weight))
        print(
            f"{setup.tree.scenarios} scenarios, weight {weight}: {usage.seconds:.1f} s, gap "
            f"{outcome.gap:.0e}"
        )


if __name__ == "__main__":
    main()
