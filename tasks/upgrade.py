"""Bring the dvc.yaml of an older release up to date. What the user added to it stays."""

import io
from typing import Any

from ruamel.yaml import YAML

from hedgetree import files
from hedgetree.params.load import read_yaml
from tasks.project import DVC_FILE, progress
from tasks.stages import pipeline


def upgrade_project() -> None:
    if not DVC_FILE.exists() or not isinstance(read_yaml(DVC_FILE).get("stages"), dict):
        return
    editor = YAML()
    editor.preserve_quotes = True
    content = editor.load(DVC_FILE.read_bytes())
    stages, wanted = content["stages"], pipeline(watch_sources=False)["stages"]
    if not stages.keys() & wanted.keys():
        return
    changed = "needs" not in stages
    if changed:
        stages.insert(0, "needs", wanted["needs"])
    for name in stages.keys() & wanted.keys():
        own, new = stages[name], wanted[name]
        if isinstance(own, dict) and ("do" in own) == ("do" in new):
            changed |= _watch_more(own.get("do", own), new.get("do", new))
    if changed:
        text = io.StringIO()
        editor.dump(content, text)
        files.write_text(DVC_FILE, text.getvalue())
        progress(f"{DVC_FILE} was upgraded to watch what this release reads. Commit it.")


def _watch_more(stage: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Returns whether anything was missing. A stage with another command is the user's own."""
    if wanted["cmd"] not in str(stage.get("cmd")):
        return False
    changed = False
    for key in ("deps", "params"):
        if missing := [entry for entry in wanted[key] if entry not in (stage.get(key) or [])]:
            stage[key] = stage.get(key) or []
            stage[key].extend(missing)
            changed = True
    return changed
