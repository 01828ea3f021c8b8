"""Check a study's history, and keep the part that it may see."""

from pathlib import Path

import pandas as pd

from hedgetree import files
from hedgetree.ingest import checks
from hedgetree.studies import load_study
from tasks.project import INGESTED, TABLES, VALIDATED, Project


def validate(project: Project, study: str) -> str:
    params = project.params.of_study(study)
    merged = files.read_tables(Path(INGESTED.format(study)))
    history, findings = checks.validate(
        merged, load_study(study).needs(params), params.planning_day, project.params
    )
    files.write_tables(Path(VALIDATED.format(study)), history.frames)
    files.write_tables(
        Path(TABLES.format(study, "validate")), {"data_checks": pd.DataFrame(findings)}
    )
    remarks = [f"{f.series}: {f.detail}" for f in findings if f.result != "passed"]
    return "\n  ".join([f"{len(findings) - len(remarks)} checks passed", *remarks])
