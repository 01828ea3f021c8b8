"""What each step calls, and what makes its outputs out of date.

needs -> ingest -> validate -> fit -+-> advise ------------+-------+-> report
                                    +-> tree -> solve -> analyse --+
"""

from collections.abc import Sequence

from hedgetree.executor import Executor, describe_failure
from tasks import STEPS, advise, analyse, fit, ingest, solve, tree, validate
from tasks.project import Project, StepFailedError, write_step_tables

_PLAIN = {"fit": fit.fit, "tree": tree.tree}
_WITH_JOBS = {
    "ingest": ingest.ingest,
    "validate": validate.validate,
    "advise": advise.advise,
    "solve": solve.solve,
    "analyse": analyse.analyse,
}


def do(step: str, project: Project, study: str, executor: Executor) -> str:
    """Returns a line on the outcome, and perhaps further lines of remarks."""
    if step in _WITH_JOBS:
        return _WITH_JOBS[step](project, study, executor)
    return _PLAIN[step](project, study)


def upstream_of(step: str) -> Sequence[str]:
    """The steps whose outputs it reads, directly or not."""
    earlier = STEPS[: STEPS.index(step)]
    return [name for name in earlier if name != "advise" or step == "analyse"]


def after_failure(study: str, step: str, engine: Sequence[str], error: Exception) -> str:
    """Empties the tables that the engine's steps still hold from an earlier run, so that they do
    not appear in this run's report. Returns the message for the user."""
    for later in engine[engine.index(step) + 1 :]:
        write_step_tables(study, later, {})
    if isinstance(error, StepFailedError):
        return str(error)
    write_step_tables(study, step, {})
    return f"{study}: {step}: no result. {describe_failure(error)}"
