"""Check a study's history, and keep the part that it may see."""

from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.ingest import checks
from tasks.project import INGESTED, VALIDATED, Project, write_step_tables


def validate(project: Project, study: str) -> str:
    params = project.params.of_study(study)
    merged = files.read_tables(Path(INGESTED.format(study)))
    history, findings = checks.validate(
        merged, project.study(study).needs(params), params.planning_day, project.params
    )
    files.write_tables(Path(VALIDATED.format(study)), history.frames)
    outcomes = [{"series": f.series, **f.outcome.as_row()} for f in findings if f.outcome]
    tables = {
        "data_checks": pd.DataFrame(map(vars, findings)).drop(columns="outcome"),
        "expectation_results": pd.DataFrame(outcomes),
    }
    if "trades" in merged:
        deals = merged["trades"].rename(columns={"value": "price_eur"}).drop(columns="unit")
        tables["deals"] = deals.assign(day=deals.pop("time").dt.tz_localize(None))
    write_step_tables(study, "validate", tables)
    passed = sum(finding.result == "passed" for finding in findings)
    remarks = [
        f"{f.series}: {f.detail}" for f in findings if f.result != "passed" and f.check != "present"
    ]
    return "\n  ".join([f"{passed} checks passed", *remarks])
