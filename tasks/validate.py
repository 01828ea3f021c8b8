"""Check a study's history, and keep the part that it may see."""

from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.book.damage import damage_findings
from hedgetree.book.deal_list import deal_tables
from hedgetree.executor import HERE, Executor
from hedgetree.ingest import checks
from hedgetree.ingest.history import History
from hedgetree.ingest.read.products.trades import no_deals
from hedgetree.portfolio.allowances import stock_of
from hedgetree.portfolio.book import book_of
from hedgetree.store.earlier import last_deals, offering_past_emissions
from hedgetree.studies.study import PathStudy
from tasks.project import INGESTED, STORE, VALIDATED, Project, write_step_tables


def validate(project: Project, study: str, executor: Executor = HERE) -> str:
    params = project.params.of_study(study)
    merged = files.read_tables(Path(INGESTED.format(study)))
    needs = project.study(study).needs(params)
    history, findings = checks.validate(
        merged, needs, params.planning_day, project.params, executor=executor
    )
    if isinstance(chosen := project.study(study), PathStudy):
        # A book that cannot be understood stops the run here, before either engine has begun.
        portfolio = chosen.portfolio_params(params)
        listed = History({k: f for k, f in history.frames.items() if k in ("trades", "schedules")})
        with offering_past_emissions(STORE, study, project.data):
            stock_of(portfolio, book_of(portfolio, listed), listed)
    deals = deal_tables(history.frames.get("trades", no_deals().assign(file="")))
    before = last_deals(STORE, study, project.data, project.recorded_inputs)
    if before is not None and not project.what_if:
        accepted = project.params.checks.accept
        findings += damage_findings(before, deals, params.planning_day, accepted)
        checks.raise_failures(findings)
    files.write_tables(Path(VALIDATED.format(study)), history.frames)
    outcomes = [{"series": f.series, **f.outcome.as_row()} for f in findings if f.outcome]
    tables = {
        "data_checks": pd.DataFrame(map(vars, findings)).drop(columns="outcome"),
        "expectation_results": pd.DataFrame(outcomes),
    }
    write_step_tables(study, "validate", tables | (deals if "trades" in history else {}))
    passed = sum(finding.result == "passed" for finding in findings)
    remarks = [
        f"{f.series}: {f.detail}" for f in findings if f.result != "passed" and f.check != "present"
    ]
    return "\n  ".join([f"{passed} checks passed", *remarks])
