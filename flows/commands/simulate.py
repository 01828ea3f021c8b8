"""hedgetree simulate"""

from pathlib import Path

from hedgetree import files
from hedgetree.studies.fitting import fit_folder
from tasks.project import Project, progress


def main(study: str, paths: int, out: Path, inputs: Path | None, params: Path | None) -> None:
    project = Project.open([study], inputs, params)
    section = project.params.of_study(study)
    project.study(study).require_memory_for_paths(section, paths, "--paths")
    fitted, notes, _ = fit_folder(project.study(study), project.params, project.folder)
    for note in notes:
        progress(note)
    files.write_parquet(out, project.study(study).simulator(fitted, section)(paths).to_frame())
    source = "the synthetic sample" if project.synthetic else project.inputs
    progress(f"Wrote {paths:,} paths of {section.price_model}, fitted to {source}, to {out}.")
