"""Write down what data a study needs, and which release asks. All later steps depend on it."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hedgetree import files
from hedgetree.ingest.inputs import series_files
from tasks.project import NEEDS, Project, release


def needs(project: Project, study: str) -> str:
    project.study(study).require_memory(project.params.of_study(study))
    content = _content(project, study)
    files.write_json(Path(NEEDS.format(study)), content)
    return ", ".join(need["series"] for need in content["needs"])


def is_current(project: Project, study: str) -> bool:
    path = Path(NEEDS.format(study))
    return path.exists() and files.read_json(path) == _content(project, study)


def _content(project: Project, study: str) -> dict[str, Any]:
    params = project.params.of_study(study)
    wanted = project.study(study).needs(params)
    given, early = project.dated_overrides, ("start", "price_model", "fit", "tree", "seed")
    overrides = [
        given.get("series"),
        given.get("checks"),
        *map((given.get(study) or {}).get, early),
    ]
    # Renaming an asset changes no data.
    return {
        "release": release(),
        "market": project.params.market.model_dump(),
        "as_of": str(params.planning_day),
        "horizon": params.model_dump(mode="json", include=set(project.study(study).horizon_keys)),
        "overrides": json.loads(json.dumps(overrides, default=str)),
        "needs": json.loads(json.dumps([asdict(need) | {"used_by": ""} for need in wanted])),
        "linked_files": _linked_files(project.inputs, [need.series for need in wanted]),
    }


def _linked_files(inputs: Path, series: Sequence[str]) -> dict[str, dict[str, str]]:
    """The hashes of the files in linked folders, into which DVC does not look."""
    return {
        folder: {name: files.sha256(path) for name, path in series_files(inputs, folder).items()}
        for folder in series
        if (inputs / folder).is_symlink()
    }
