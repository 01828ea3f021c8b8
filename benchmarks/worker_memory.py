"""The peak memory of a worker while the utility is planned on paths, and on ten times as many."""

from benchmarks.common import metered, parser
from hedgetree.advice.advise import advise
from hedgetree.executor import Executor
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from tasks.cluster import dask_runner
from tasks.project import Project

FACTOR = 10


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--training", action="store_true", help="also more training paths")
    arguments = command.parse_args()
    project = Project.open(["utility"], arguments.inputs, arguments.params)
    study, params = load_study("utility"), project.params.utility
    fitted, _, history = fit_folder(study, project.params, project.folder)
    grown = ["paths", "training_paths"] if arguments.training else ["paths"]
    more = {name: FACTOR * getattr(params.evaluation, name) for name in grown}
    for counts in (params.evaluation, params.evaluation.model_copy(update=more)):
        sized = params.model_copy(update={"evaluation": counts})
        with dask_runner(project.params.solver) as runner, metered() as usage:
            advise(study.case(sized, fitted, history), Executor(runner))
        print(
            f"{counts.training_paths:,} training and {counts.paths:,} fresh paths: "
            f"{usage.seconds:.0f} s, {usage.worker_gb:.2f} GB in a worker, "
            f"{usage.peak_gb:.1f} GB in all",
            flush=True,
        )


if __name__ == "__main__":
    main()
