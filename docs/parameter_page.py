"""The text of docs/parameters.md, from the parameters' classes and their defaults."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from hedgetree.params.load import DEFAULTS_FILE, read_yaml
from hedgetree.params.profiles import ByMonth, FromDates
from hedgetree.portfolio.buyer_params import BuyerParams
from hedgetree.portfolio.formulas import Formula
from hedgetree.portfolio.kind import ASSETS, CONTRACTS, Asset, Contract
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.studies.params import BUYER_DEFAULTS_FILE, Params

INTRODUCTION = """\
# Parameters

This page lists every key of `params.yaml`, with its default and its meaning, for you to look up.
[A portfolio](portfolio.md) explains how to describe your own case. For example, this file plans
the year 2028 for a utility with one battery, and keeps the defaults of all other keys:

```yaml
utility:
  start: "2028-01-01"
  months: 12
  assets:
    store: {kind: battery, mw: 10, mwh: 20, efficiency: 0.88}
```

The tables write nested keys with dots, and `NAME` stands for a name of your own. The keys of an
asset or a contract depend on its `kind`, so they stand under [Assets](#assets-by-kind) and
[Contracts](#contracts-by-kind). A key marked * may also change over time, and one marked † may also
follow market prices: see [values that change](portfolio.md#values-that-change).

`params.yaml` is merged over the defaults, and a file that you name with `--params` is merged over
both. The collections `assets`, `contracts`, `signed`, `sales`, `risk`, `units`, `fuels` and
`blocks` are replaced whole, and so is every list. Keep quotes around dates, since DVC cannot read a
bare one.

`python -m docs.generate` writes this page from the code.
"""
BUYER = "consumer with `months`"
BUYER_TEXT = (
    "A buyer with a meter file has these keys. Its `risk` and the others are the utility's."
)
# A key that its class has for another of its kinds, or for its other role.
NOT_FOR = {("heat_store", "reserve")}
ONLY_FOR_CONTRACTS = {"counterparty", "side"}


class Row(NamedTuple):
    key: str
    default: str
    meaning: str


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _rows(model: type[BaseModel], prefix: str = "", defaults: Any = None) -> Iterator[Row]:
    """Its keys, and those of the sections inside it. `defaults` are those of defaults.yaml."""
    defaults = defaults if isinstance(defaults, dict) else {}
    for name, field in model.model_fields.items():
        if field.exclude:
            continue
        parts = list(_parts(field.annotation))
        classes = [part for part in parts if isinstance(part, type) and issubclass(part, BaseModel)]
        sections = [part for part in classes if part not in (ByMonth, FromDates, Formula)]
        origin = next((get_origin(p) for p in parts if get_origin(p) in (dict, list)), None)
        meaning = " ".join((field.description or "").split())
        meaning += " †" if Formula in parts else " *" if ByMonth in parts else ""
        if Asset in sections or Contract in sections:
            page = "Assets" if Asset in sections else "Contracts"
            yield Row(prefix + name, "", f"{meaning} See [{page}](#{page.lower()}-by-kind).")
        elif sections:
            if meaning:
                yield Row(prefix + name, "", meaning)
            inner = {dict: ".NAME.", list: "[]."}.get(origin, ".")
            own = defaults.get(name) if inner == "." else None
            for section in (section for section in sections if section is not BuyerParams):
                yield from _rows(section, prefix + name + inner, own)
        else:
            choices = [f"`{c}`" for p in parts if get_origin(p) is Literal for c in get_args(p)]
            meaning += f" One of {', '.join(choices)}." if choices and origin is not dict else ""
            yield Row(prefix + name, _default(model, name, defaults), meaning.strip())


def _default(model: type[BaseModel], name: str, defaults: Mapping[str, Any]) -> str:
    field, kind = model.model_fields[name], model.model_fields.get("kind")
    if name in defaults:
        text = json.dumps(defaults[name])
        return f"`{text}`" if len(text) < 60 else "see `params.yaml`"
    if not field.is_required():
        return f"`{json.dumps(field.default)}`"
    if kind and name != "kind" and not issubclass(model, Asset | Contract):
        return f"required for {'/'.join(f'`{word}`' for word in get_args(kind.annotation))}"
    return "required"


def _table(rows: Collection[Row]) -> str:
    lines = [f"| `{row.key}` | {row.default} | {row.meaning} |" for row in rows]
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *lines, ""])


def _sections() -> Iterator[str]:
    buyer = _rows(BuyerParams, f"{BUYER}.", read_yaml(BUYER_DEFAULTS_FILE)["consumer"])
    differing = (row for row in buyer if row.key.count(".") < 3 and "NAME" not in row.key)
    tables: dict[str, dict[str, Row]] = {}
    for row in [*_rows(Params, "", read_yaml(DEFAULTS_FILE)), *differing]:
        section, _, key = row.key.partition(".")
        table = tables.setdefault(section, {})
        if key.endswith("kind") and key in table:  # The producer's contracts have two classes.
            choices = table[key].meaning.removesuffix(".") + row.meaning.replace("One of", ",")
            row = row._replace(meaning=choices)
        if key:
            table[key] = row._replace(key=key)
    for section, table in tables.items():
        yield from (f"## {section}\n", *[f"{BUYER_TEXT}\n"] * (section == BUYER))
        yield _table(table.values())


def keys_by_kind(kinds: Mapping[str, type[BaseModel]]) -> dict[str, list[Row]]:
    """The required keys stand first."""
    left_out = {"kind"} | (ONLY_FOR_CONTRACTS if kinds is ASSETS else set())
    return {
        kind: sorted(
            (
                row
                for row in _rows(model)
                if (top := row.key.partition(".")[0]) not in left_out and (kind, top) not in NOT_FOR
            ),
            key=lambda row: row.default != "required" or "." in row.key,
        )
        for kind, model in kinds.items()
        if model is not Investment
    }


def _kinds(title: str, noun: str, kinds: Mapping[str, type[BaseModel]]) -> Iterator[str]:
    by_kind = keys_by_kind(kinds)
    shared = [
        row for row in next(iter(by_kind.values())) if all(row in k for k in by_kind.values())
    ]
    yield f"## {title} by kind\n"
    yield (
        f"Each {noun} needs a `kind`, which is one of {', '.join(f'`{k}`' for k in by_kind)}. "
        "A key with a dot is required only if you give the key before the dot. Every kind has "
        "these keys:\n"
    )
    yield _table(shared)
    for kind, rows in by_kind.items():
        own = [row for row in rows if row not in shared]
        yield f"### The {noun} `{kind}`\n"
        yield _table(own) if own else "It has no further keys.\n"


def _investments() -> Iterator[str]:
    yield "### An asset as an offer\n"
    yield "Any kind of asset may stand under `contracts`. It then has these keys besides its own.\n"
    own = Investment.model_fields.keys() - Contract.model_fields.keys() - {"asset"}
    yield _table([row for row in _rows(Investment) if row.key in own])


def parameters_page() -> str:
    kinds = [*_kinds("Assets", "asset", ASSETS), *_kinds("Contracts", "contract", CONTRACTS)]
    return "\n".join([INTRODUCTION, *_sections(), *kinds, *_investments()])
