"""Changes to single parameters, as a user types them into a form: `a.b.c: value`, one to a line."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from hedgetree.errors import HedgetreeError
from hedgetree.params.load import COLLECTIONS, REPLACED_WHOLE, parse_yaml

EXAMPLE = "utility.contracts.fixed.price_eur_mwh: 112"


def overrides_of(text: str, current: Mapping[str, Any]) -> dict[str, Any]:
    """What must be merged over the `current` parameters. A collection such as `contracts` is
    replaced whole by a merge, so it is copied with its other entries. `null` removes an entry."""
    if lines := [line for line in text.splitlines() if line.strip() and ":" not in line]:
        raise HedgetreeError(f"changes: {lines[0]!r} has no colon. Write it like {EXAMPLE}")
    overrides: dict[str, Any] = {}
    for dotted, value in parse_yaml(text, "changes").items():
        *path, last = (int(key) if key.isdecimal() else key for key in str(dotted).split("."))
        section: Any = overrides
        before: Any = current
        for key in path:
            before = before.get(key) if isinstance(before, Mapping) else None
            if not isinstance(section.get(key), dict):
                is_copied = key in REPLACED_WHOLE and isinstance(before, dict)
                section[key] = deepcopy(before) if is_copied else {}
            section = section[key]
        if value is None and path and path[-1] in COLLECTIONS:
            if section.pop(last, None) is None:
                raise HedgetreeError(f"changes: there is no {dotted} to remove. Check its name.")
        else:
            section[last] = value
    return overrides
