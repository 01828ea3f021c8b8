"""hedgetree fetch"""

from dataclasses import replace
from pathlib import Path

from tasks.fetch import fetch
from tasks.project import RAW, Project, exclusive


def main(inputs: Path | None, params: Path | None) -> None:
    project = replace(Project.open([], None, params), inputs=inputs or RAW)
    with exclusive():
        print(fetch(project))
