"""hedgetree position"""

import json
from pathlib import Path

from hedgetree.report.terminal import position_text
from hedgetree.store import earlier
from hedgetree.store.history import known_files
from hedgetree.studies import position
from tasks.project import RUN_FILE, STORE, Project, progress


def main(study: str | None, inputs: Path | None, params: Path | None, **flags: bool) -> None:
    follows_the_last_run = inputs is None and params is None and RUN_FILE.exists()
    project = (
        Project.of_last_run(is_today=True)
        if follows_the_last_run
        else Project.open([], inputs, params)
    )
    chosen = project.study(name := study or next(iter(project.studies), "utility"))
    known = known_files(
        STORE, position.needs(chosen, project.params.of_study(name)), project.synthetic
    )
    last_run = earlier.last_position(STORE, name, project.data)
    with earlier.offering_past_emissions(STORE, name, project.data):
        tables = position.position_tables(chosen, project.params, project.folder, known, last_run)
    for remark in tables["book_remarks"]["remark"]:
        progress(f"warning: {remark}")
    if not flags["json"]:
        print(position_text(tables))
        return
    records = {k: t.to_json(orient="records", date_format="iso") for k, t in tables.items()}
    print(json.dumps({name: json.loads(text) for name, text in records.items()}))
