"""Keep a project from growing with what no later run, commit or experiment can use.

Only what `hedgetree run` itself put into DVC's cache is removed, and never a result table.
"""

import json
import re
import subprocess
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from pathlib import Path

from hedgetree import files
from hedgetree.params.load import read_yaml
from tasks.project import MEMO, TABLES, Project

MEMO_BYTES = 3e9
KEPT_DAYS = 7
CACHE, LOCK_FILE = Path(".dvc/cache/files/md5"), Path("dvc.lock")
LAST_USED = MEMO / "last_used.json"
_HASH = re.compile(r"\b[0-9a-f]{32}(?:\.dir)?")


def prune(project: Project, stages: Collection[str]) -> None:
    """`stages` are ours, as dvc.lock names them."""
    project.memo().prune(MEMO_BYTES)
    if CACHE.is_dir() and not CACHE.parents[1].is_symlink() and LOCK_FILE.exists():
        prune_cache(stages, date.today())


def prune_cache(stages: Collection[str], today: date) -> None:
    last_used = files.read_json(LAST_USED) if LAST_USED.exists() else {}
    results = TABLES.partition("{")[0]
    for name, stage in read_yaml(LOCK_FILE).get("stages", {}).items():
        for out in stage.get("outs", []) if name in stages else ():
            if "md5" in out and not out["path"].startswith(results):
                last_used[out["md5"]] = today.isoformat()
    oldest = (today - timedelta(days=KEPT_DAYS)).isoformat()
    old = {name for name, day in last_used.items() if day < oldest}
    if old and (named := _named_anywhere()) is not None:
        needed = _with_contents(named | (last_used.keys() - old))
        for name in _with_contents(old) - needed:
            _path(name).unlink(missing_ok=True)
        last_used = {name: day for name, day in last_used.items() if name not in old}
    files.write_json(LAST_USED, last_used)


def _path(name: str) -> Path:
    return CACHE / name[:2] / name[2:]


def _with_contents(names: Iterable[str]) -> set[str]:
    found = set(names)
    for name in [own for own in found if own.endswith(".dir") and _path(own).exists()]:
        found |= {entry["md5"] for entry in json.loads(_path(name).read_bytes())}
    return found


def _named_anywhere() -> set[str] | None:
    """In the workspace, or in any commit, stash or experiment. None if git cannot tell."""
    patterns = ("*dvc.lock", "*.dvc")
    commands = [
        [*command.split(), "--", *patterns]
        for command in (
            "git log --all --reflog -m --patch --text --format=",
            "git grep --untracked -h md5",
        )
    ]
    try:
        found = [subprocess.run(own, capture_output=True, check=True).stdout for own in commands]
    except (OSError, subprocess.CalledProcessError):
        return None
    return set(_HASH.findall(b"\n".join([*found, LOCK_FILE.read_bytes()]).decode(errors="replace")))
