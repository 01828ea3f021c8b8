"""hedgetree init"""

import re
import shutil
import subprocess
import sys
from contextlib import chdir
from datetime import date, timedelta
from pathlib import Path

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.series import SERIES
from hedgetree.params.load import DEFAULTS_FILE, parse_yaml
from hedgetree.studies import NAMES
from tasks.project import DVC_FILE, PARAMS, RAW, RUN_FILE, Project
from tasks.stages import dvc_yaml

TEMPLATES = Path(__file__).parent.with_name("templates")
DAYS_TO_TRADE_A_YEAR = 14


def _example(name: str) -> tuple[str, str]:
    """Its study, and that section of params.yaml."""
    section = (TEMPLATES / f"examples/{name}.yaml").read_text(encoding="utf-8")
    (study,) = parse_yaml(section, name)
    return study, section


def params_text(example: str | None, today: date) -> str:
    """The defaults, in which an example replaces its study's section and the comment above it."""
    text = DEFAULTS_FILE.read_text(encoding="utf-8")
    text = re.sub(r'(?m)^  start: ".*', "  start: next           # or a date in quotes", text)
    if example is None:
        return text
    study, section = _example(example)
    section = _for_next_year(section, today)
    text = text.replace("studies: [utility]", f"studies: [{study}]")
    return re.sub(rf"(?m)(^#.*\n)*^{study}:\n(^ .*\n)+", lambda _: section, text)


def _for_next_year(section: str, today: date) -> str:
    """An example plans today, for the next year whose contracts can still be traded."""
    (written,) = re.findall(r'(?m)^  start: "(\d{4})', section)
    later = (today + timedelta(days=DAYS_TO_TRADE_A_YEAR)).year + 1 - int(written)
    # The dates of a profile, which a colon follows, are those of the law.
    section = re.sub(
        r"\b20\d\d(?=-\d\d-\d\d\"(?!:)|: \[)", lambda year: str(int(year[0]) + later), section
    )
    return re.sub(r"(?m)^  as_of: .*", "  as_of: today          # or a date in quotes", section)


def main(folder: Path, example: str | None) -> None:
    """Add what is missing, and leave every file that exists as it is."""
    if not shutil.which("git"):
        raise HedgetreeError("git was not found, and DVC needs it. Install git.")
    if example and (folder / PARAMS).exists():
        raise HedgetreeError(
            f"{folder / PARAMS} exists, and was left as it is. Choose a new folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with chdir(folder):
        contents = {
            PARAMS: params_text(example, date.today()),
            DVC_FILE: dvc_yaml(watch_sources=False),
            Path("data/.gitignore"): (TEMPLATES / "data.gitignore").read_text(encoding="utf-8"),
            Path("reports/.gitignore"): (TEMPLATES / "reports.gitignore").read_text(
                encoding="utf-8"
            ),
            RAW / "README.md": (TEMPLATES / "raw.md").read_text(encoding="utf-8"),
        }
        for path, text in contents.items():
            if not path.exists():
                files.write_text(path, text)
        for series in SERIES:
            (RAW / series).mkdir(exist_ok=True)
        if not RUN_FILE.exists():
            Project.open(NAMES).record()
        is_new = not Path(".git").exists()
        if is_new:
            _run("git", "init", "--quiet")
        if not Path(".dvc").exists():
            dvc = (sys.executable, "-m", "dvc")
            _run(*dvc, "init", "--quiet")
            _run(*dvc, "config", "core.analytics", "false")
            _run(*dvc, "config", "core.check_update", "false")
        if is_new:
            _first_commit([*map(str, contents), str(RUN_FILE), ".dvc", ".dvcignore"])
    print(
        f"The project, with git and DVC, is in {folder.resolve()}. Put your files in {RAW}, "
        f"then use `hedgetree run {_example(example)[0] if example else 'STUDY'}`."
    )


def _first_commit(paths: list[str]) -> None:
    """DVC's experiments need a commit to start from, and an author."""
    for key, value in {"user.name": "hedgetree", "user.email": "hedgetree@localhost"}.items():
        if subprocess.run(["git", "config", key], capture_output=True, check=False).returncode:
            _run("git", "config", key, value)
            print(f"git had no {key}, so this project uses {value}. Change it with `git config`.")
    _run("git", "add", *paths)
    _run("git", "commit", "--quiet", "--message", "Start a hedgetree project")


def _run(*command: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise HedgetreeError(
            f"`{' '.join(command)}` failed: {done.stderr.strip()} Mend that and repeat "
            "`hedgetree init`."
        )
