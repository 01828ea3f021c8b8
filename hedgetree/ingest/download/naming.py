"""Downloads are known by their names, so that they never mix with the user's own meter."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from hedgetree.market.zones import DEFAULT_ZONE

_NAME = re.compile(
    r"(smard|energy-charts|entsoe)(?:_([A-Z]{2}\d?))?_\d{4}-\d\d-\d\d(_\d+)?(_later)?\.(json|xml)"
)


def stem(service: str, zone: str, first: date) -> str:
    return f"{service}_{first}" if zone == DEFAULT_ZONE else f"{service}_{zone}_{first}"


def zone_of(name: str) -> str | None:
    """None for a file of the user's."""
    found = _NAME.fullmatch(name)
    return (found[2] or DEFAULT_ZONE) if found else None


def is_users_own(series: str, files: Mapping[str, Path]) -> bool:
    """A zone has one price, whoever reports it. But its load is not the user's."""
    return series != "spot" and any(zone_of(name) is None for name in files)


def usable(series: str, files: Mapping[str, Path], zone: str) -> dict[str, Path]:
    allowed = [None] if is_users_own(series, files) else [None, zone]
    return {name: path for name, path in files.items() if zone_of(name) in allowed}
