"""hedgetree simulate"""

from pathlib import Path

from hedgetree import files
from hedgetree.studies.fitting import fit_folder
from tasks.project import Project, progress


def main(study: str, paths: int, out: Path, inputs: Path | None, params: Path | None) -> None:
    project = Project.open([study], inputs, params)
    own = project.params.of_study(study)
    project.study(study).require_memory_for_paths(own, paths, "--paths")
    fitted, notes, _ = fit_folder(project.study(study), project.params, project.folder)
    for note in notes:
        progress(note)
    files.write_parquet(out, project.study(study).simulator(fitted, own)(paths).to_frame())
    source = "the synthetic sample" if project.synthetic else project.inputs
    progress(f"Wrote {paths:,} paths of {own.price_model}, fitted to {source}, to {out}.")
