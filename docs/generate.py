"""Write the files that follow from the code: `python -m docs.generate`."""

import json
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from flows.commands.init import TEMPLATES
from hedgetree.params.load import DEFAULTS_FILE, merge, read_yaml, yaml_text
from hedgetree.params.profiles import ByMonth, FromDates
from hedgetree.portfolio.buyer_params import BuyerParams
from hedgetree.portfolio.formulas import Formula
from hedgetree.portfolio.kind import ASSETS, CONTRACTS, Asset, Contract
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.portfolio.kinds.option import Option
from hedgetree.studies.params import BUYER_DEFAULTS_FILE, Params
from tasks.stages import dvc_yaml

EXAMPLES = ("town", "factory", "producer")
DEMO_HEADER = (
    "# For `make run`: the three examples at small sizes. docs/generate.py writes this file.\n"
)
FEW_PATHS = {"evaluation": {"paths": 200, "training_paths": 200}}
DEMO_SIZES = {
    "utility": {"months": 3, "tree": {"paths": 200, "scenarios": 8}, **FEW_PATHS},
    "consumer": {"months": 3, "tree": {"paths": 200, "scenarios": 8}, **FEW_PATHS},
    "thermal": {
        "weeks": 13,
        "tree": {"paths": 1000, "big_scenarios": 200, "scenarios": 40},
        **FEW_PATHS,
    },
}
BUYER = "consumer with `months` (assets, contracts and risk as for the utility)"
INTRODUCTION = """\
# Parameters

`params.yaml` is merged over the defaults below, and `--params FILE` over that. The named
collections `assets`, `contracts`, `signed`, `sales`, `risk`, `units`, `fuels` and `blocks` are
replaced whole, and so is every list. `NAME` stands for a name of your own. A key marked * may be a
profile, and one marked † also a formula: see [values that change](portfolio.md#values-that-change).
Keep quotes around dates: DVC cannot read a bare one.

`python -m docs.generate` writes this page from the code.
"""


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


def _rows(model: type[BaseModel], prefix: str, defaults: Any) -> Iterator[tuple[str, str, str]]:
    for name, field in model.model_fields.items():
        if field.exclude:
            continue
        parts = list(_parts(field.annotation))
        nested = [part for part in parts if isinstance(part, type) and issubclass(part, BaseModel)]
        nested = [part for part in nested if part not in (ByMonth, FromDates, Formula)]
        for base, kinds in ((Asset, ASSETS), (Contract, CONTRACTS)):
            nested = list(dict.fromkeys(kinds.values())) if base in nested else nested
        nested += [Investment] if name == "contracts" and Option in nested else []
        nested = [] if name == "signed" else nested
        origin = next(
            (get_origin(part) for part in parts if get_origin(part) in (dict, list)), None
        )
        example = defaults.get(name) if isinstance(defaults, dict) else None
        meaning = " ".join((field.description or "").split())
        meaning += " †" if Formula in parts else " *" if ByMonth in parts else ""
        if nested:
            if meaning:
                yield prefix + name, "", meaning
            inner = {dict: ".NAME.", list: "[]."}.get(origin, ".")
            for section in nested:
                if section is not BuyerParams:
                    yield from _rows(
                        section, prefix + name + inner, example if inner == "." else None
                    )
            continue
        choices = [
            f"`{c}`" for part in parts if get_origin(part) is Literal for c in get_args(part)
        ]
        kind = model.model_fields.get("kind")
        required = (
            f"required for {'/'.join(f'`{word}`' for word in get_args(kind.annotation))}"
            if kind and name != "kind"
            else "required"
        )
        default = required if field.is_required() else f"`{json.dumps(field.default)}`"
        if isinstance(defaults, dict) and name in defaults:
            default = (
                f"`{json.dumps(example)}`" if len(json.dumps(example)) < 60 else "see `params.yaml`"
            )
        yield (
            prefix + name,
            default,
            meaning + (f" One of {', '.join(choices)}." if choices and origin is not dict else ""),
        )


def parameters_page() -> str:
    tables: dict[str, dict[str, tuple[str, str]]] = {}
    buyer = _rows(BuyerParams, f"{BUYER}.", read_yaml(BUYER_DEFAULTS_FILE)["consumer"])
    differing = (row for row in buyer if row[0].count(".") < 3 and "NAME" not in row[0])
    for key, default, meaning in [*_rows(Params, "", read_yaml(DEFAULTS_FILE)), *differing]:
        section, _, rest = key.partition(".")
        table = tables.setdefault(section, {})
        if rest.endswith("kind") and rest in table:
            meaning = table[rest][1].removesuffix(".") + meaning.replace(" One of", ",")
        if rest in table and default.startswith("required for"):
            default = f"{table[rest][0]}, {default.split()[-1]}"
        table[rest] = default, meaning
    lines = [INTRODUCTION]
    for section, table in tables.items():
        lines += [f"## {section}\n", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [
            f"| `{key}` | {default} | {meaning.strip()} |"
            for key, (default, meaning) in table.items()
            if key
        ]
        lines.append("")
    return "\n".join(lines)


def demo_yaml() -> str:
    """The three examples, small enough for `make run`."""
    examples = [read_yaml(TEMPLATES / f"examples/{name}.yaml") for name in EXAMPLES]
    return DEMO_HEADER + yaml_text(reduce(merge, [*examples, DEMO_SIZES]))


if __name__ == "__main__":
    Path("docs/parameters.md").write_text(parameters_page(), encoding="utf-8")
    Path("dvc.yaml").write_text(dvc_yaml(watch_sources=True), encoding="utf-8")
    Path("docs/demo.yaml").write_text(demo_yaml(), encoding="utf-8")
