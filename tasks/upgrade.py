"""Keep a project's files fit for DVC. What the user added to them stays."""

import codecs
import io
import re
from dataclasses import replace
from typing import Any

from ruamel.yaml import YAML

from hedgetree import files
from hedgetree.decoding import decode
from hedgetree.params.load import read_yaml
from tasks.project import DVC_FILE, PARAMS, Project, current_params_text, progress
from tasks.stages import pipeline

# A key, value or list item that YAML takes for a date.
_BARE_DATE = re.compile(
    r"(?m)^([ \t]*(?:- +)*|[^#\n]*?(?::[ \t]+|[\[{,][ \t]*))"
    r"(\d{4}-\d\d-\d\d)(?=[ \t\r]*(?:$|[,}\]#]|:\s))"
)


def upgraded(project: Project) -> Project:
    """DVC reads only UTF-8, and crashes on a bare date. Neither change alters a parameter."""
    upgrade_dvc_file()
    if not DVC_FILE.exists() or project.params_text != current_params_text():
        return project
    text, count = decode(project.params_text), 1
    while count:
        text, count = _BARE_DATE.subn(r'\1"\2"', text)
    if text.encode() == project.params_text.removeprefix(codecs.BOM_UTF8):
        return project
    files.write_text(PARAMS, text)
    progress(f"{PARAMS} was saved as UTF-8 and with quotes around its dates, as DVC needs it.")
    return replace(project, params_text=text.encode())


def upgrade_dvc_file() -> None:
    """An older release's stages do not watch all that this one reads."""
    if not DVC_FILE.exists() or not isinstance(read_yaml(DVC_FILE).get("stages"), dict):
        return
    editor = YAML()
    editor.preserve_quotes = True
    content = editor.load(DVC_FILE.read_bytes())
    stages, wanted = content["stages"], pipeline(watch_sources=False)["stages"]
    if not stages.keys() & wanted.keys():
        return
    changed = False
    for name, following in {"needs": "ingest", "advise": "tree"}.items():
        if name not in stages:
            place = list(stages).index(following) if following in stages else 0
            stages.insert(place, name, wanted[name])
            changed = True
    for name in stages.keys() & wanted.keys():
        present, new = stages[name], wanted[name]
        if isinstance(present, dict) and ("do" in present) == ("do" in new):
            changed |= _watch_more(present.get("do", present), new.get("do", new))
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
