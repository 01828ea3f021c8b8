"""The JSON replies of data services, turned into rows."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from hedgetree.ingest.read.source import MAX_CELLS, MAX_NESTING, Cell, Rows, Sheet, Source

# SMARD's replies state no unit. Its loads are energy per interval.
_SMARD_UNIT = {"spot": "EUR/MWh", "load": "MWh", "solar": "MWh", "wind": "MWh"}
_PRODUCTION_TYPES = {"load": "Load", "solar": "Solar", "wind": "Wind onshore"}


def json_sheet(text: str, source: Source) -> Sheet:
    """The longest table in the document: parallel lists, a list of records or of rows."""
    try:
        document = json.loads(text)
    except RecursionError:
        raise source.too_large("levels of nesting", MAX_NESTING) from None
    except ValueError as error:
        raise source.error(f"not valid JSON ({error}). Download it again.") from error
    if isinstance(document, dict) and isinstance(kinds := document.get("production_types"), list):
        # Energy-Charts lists the load among the kinds of production.
        loads = [
            kind.get("data")
            for kind in kinds
            if isinstance(kind, dict)
            and str(kind.get("name")).startswith(_PRODUCTION_TYPES.get(source.series.name, "Load"))
        ]
        document = {
            "unix_seconds": document.get("unix_seconds"),
            "value [MW]": next(iter(loads), None),
        }
        if len(kinds) > 1:
            source.note("Its other kinds of production were not read.")
    if isinstance(document, dict) and isinstance(entries := document.get("multiAreaEntries"), list):
        document = {
            "market": document.get("market"),
            "rows": _nord_pool(entries, document.get("currency")),
        }
    rows = max(_json_tables(document, source, 0), key=len, default=[])
    if isinstance(document, dict) and rows:
        if "series" in document and not isinstance(rows[0][0], str):
            rows.insert(0, ["time", f"value [{_SMARD_UNIT.get(source.series.name, '')}]"])
        rows.insert(0, [" ".join(v for v in document.values() if isinstance(v, str))])
    return Sheet(rows)


def _nord_pool(entries: list[Any], currency: Any) -> list[dict[str, Any]]:
    return [
        {"start": entry.get("deliveryStart"), "end": entry.get("deliveryEnd")}
        | {f"{area} [{currency}/MWh]": price for area, price in entry["entryPerArea"].items()}
        for entry in entries
        if isinstance(entry, dict) and isinstance(entry.get("entryPerArea"), dict)
    ]


def _json_tables(node: Any, source: Source, depth: int) -> Iterator[Rows]:
    if depth > MAX_NESTING:
        raise source.too_large("levels of nesting", MAX_NESTING)
    if isinstance(node, dict):
        flat = {k: v for k, v in node.items() if isinstance(v, list) and v and _is_scalar(v[0])}
        if len(flat) > 1:
            longest = max(map(len, flat.values()))
            flat = {key: values for key, values in flat.items() if 2 * len(values) >= longest}
            if any(len(values) != longest for values in flat.values()):
                raise source.error(
                    f"the lists {', '.join(flat)} differ in length. Download it again."
                )
            yield [list(flat), *(list(map(_cell, row)) for row in zip(*flat.values(), strict=True))]
        for child in node.values():
            yield from _json_tables(child, source, depth + 1)
    elif isinstance(node, list) and node and not _is_scalar(node[0]):
        first = node[0]
        if all(isinstance(record, dict) for record in node):
            node = list(map(_flat, node))
            keys = list(dict.fromkeys(key for record in node for key in record))
            if len(keys) * len(node) > MAX_CELLS:
                raise source.too_large("cells", MAX_CELLS)
            yield [keys, *([_cell(record.get(key)) for key in keys] for record in node)]
        elif all(isinstance(row, list) and row for row in node):
            yield [list(map(_cell, row)) for row in node]
        yield from _json_tables(first, source, depth + 1)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """The fields of a record within the record count as its own. A name that two have keeps that of
    its parent in front."""
    parents = {key: value for key, value in record.items() if isinstance(value, dict)}
    inner = [(key, name, v) for key, fields in parents.items() for name, v in fields.items()]
    names = Counter([*record, *(name for _, name, _ in inner)])
    own = {name: value for name, value in record.items() if name not in parents}
    return own | {name if names[name] == 1 else f"{key} {name}": v for key, name, v in inner}


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    return value.strip() if isinstance(value, str) else ""
