"""The advice: each contract with its best hedge on simulated paths, and today's orders."""

from hedgetree.advice import advise as library
from hedgetree.advice.case import Case
from hedgetree.executor import HERE, Executor
from hedgetree.hedge.limits import UnservedHeat
from hedgetree.params.base import StudyParams
from hedgetree.report.limits import conflict
from hedgetree.studies.study import PathStudy, Tables
from tasks.fit import load_fitted, load_history
from tasks.project import Project, StepFailedError, write_step_tables


def advise(project: Project, study: str, executor: Executor = HERE) -> str:
    if (case := load_case(project, study)) is None:
        write_step_tables(study, "advise", {})
        return "no paths, so the tree decides"
    tables = library.advise(case, executor).tables
    write_step_tables(study, "advise", tables)
    if problems := unmet_limits(study, project.params.of_study(study), tables):
        raise StepFailedError("\n".join(problems))
    return f"{tables['ranking'].query('advised')['contract'].item()} ranks first"


def load_case(project: Project, study: str) -> Case | None:
    chosen, params = project.study(study), project.params.of_study(study)
    if not (isinstance(chosen, PathStudy) and params.has_paths):
        return None
    fitted, history = load_fitted(project, study), load_history(project, study)
    return chosen.case(chosen.with_not_signing(params), fitted, history, project.memo())


def unmet_limits(study: str, params: StudyParams, tables: Tables) -> list[str]:
    """If no contract's plan meets them under the leading risk setting. Heat that goes unserved
    is no limit of the user's, so it fails only a run that has others."""
    if tables["ranking"].query("advised")["meets_limits"].item():
        return []
    checks = tables["limit_checks"].query("risk == @params.lead_risk")
    if not params.has_limits and checks.query("~met")["limit"].eq(UnservedHeat.key).all():
        return []
    return [
        f"{study}.limits, with the contract {name}: {conflict(rows)}"
        for name, rows in checks.groupby("contract", sort=False)
        if conflict(rows)
    ]
