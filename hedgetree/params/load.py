"""Read parameter files, merge them over the defaults, and explain what is wrong with them."""

import difflib
import io
import re
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import YAMLError

from hedgetree.decoding import decode
from hedgetree.errors import HedgetreeError

DEFAULTS_FILE = Path(__file__).with_name("defaults.yaml")
COLLECTIONS = {"contracts", "signed", "sales", "risk", "units", "fuels", "blocks", "assets"}
# Two profiles, formulas or strategies do not merge either.
REPLACED_WHOLE = COLLECTIONS | {
    "strategy",
    "markup_eur_mwh",
    "national_co2_eur_t",
    "surplus_heat_cost_eur_mwh",
}
# An empty section changes nothing, but null turns these off.
SWITCHES = frozenset({("futures", "gas"), ("futures", "co2"), ("futures", "coal")})

MAX_VALUES = 200_000
_UNIT_ENDING = re.compile(r"(_(eur|mwh?|t|h|s|days))+$")

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class Layer:
    """One source of parameters. Later layers win."""

    origin: str
    content: Mapping[str, Any]

    @classmethod
    def of_file(cls, path: Path) -> "Layer":
        return cls(str(path), read_yaml(path))


def read_yaml(path: Path) -> dict[str, Any]:
    if not path.exists():
        raise HedgetreeError(f"{path} does not exist. Check the path.")
    return parse_yaml(decode(path.read_bytes()), str(path))


class _DatesAsText(SafeConstructor):
    """What is written back from them is then quoted, as DVC needs it."""


_DatesAsText.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


@lru_cache(maxsize=16)
def _parsed(text: str | bytes) -> Any:
    """Parsing is slow, and a run reads the same files many times."""
    reader = YAML(typ="safe", pure=True)
    reader.Constructor = _DatesAsText
    if (
        _expanded_size(YAML(typ="safe", pure=True).compose(text) if "*" in str(text) else None, {})
        > MAX_VALUES
    ):
        raise ValueError(f"with its aliases written out, it has more than {MAX_VALUES:,} values")
    return reader.load(text)


def _expanded_size(node: Any, known: dict[int, int]) -> int:
    """Of a node or a pair of them, counted without expanding anything."""
    children = node if isinstance(node, tuple) else getattr(node, "value", None)
    if not isinstance(children, list | tuple):
        return 1
    if id(node) not in known:
        known[id(node)] = 1 + sum(_expanded_size(child, known) for child in children)
    return known[id(node)]


def parse_yaml(text: str | bytes, path: str) -> dict[str, Any]:
    try:
        content = deepcopy(_parsed(text))
    except (YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise HedgetreeError(
            f"{place}: not valid YAML ({problem}). Indent with spaces, "
            "write dates as YYYY-MM-DD and give each key once."
        ) from error
    if not isinstance(content, dict | None):
        raise HedgetreeError(f"{path}: expected keys such as `utility:` at the top level.")
    return content or {}


def yaml_text(content: Mapping[str, Any]) -> str:
    writer = YAML(typ="safe", pure=True)
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    # ruamel would break a line inside a key with a space, and then could not read it back.
    writer.width = sys.maxsize
    writer.representer.ignore_aliases = lambda _: True
    text = io.StringIO()
    writer.dump(dict(content), text)
    return text.getvalue()


def merge(base: Mapping[str, Any], over: Mapping[str, Any], section: str = "") -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        is_section = isinstance(base.get(key), dict) and key not in REPLACED_WHOLE
        if is_section and (
            isinstance(value, dict) or (value is None and (section, key) not in SWITCHES)
        ):
            merged[key] = merge(base[key], value or {}, key)
        else:
            merged[key] = value
    return merged


def over_defaults(layers: Sequence[Layer]) -> dict[str, Any]:
    content = read_yaml(DEFAULTS_FILE)
    for layer in layers:
        content = merge(content, layer.content)
    return content


def validated(
    model: type[Model], content: Mapping[str, Any], layers: Sequence[Layer], known: Collection[str]
) -> Model:
    """`layers` are what `content` was merged from, and `known` the keys to suggest for a typo."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        lines = [
            f"{_place(problem, content, layers)}: {_advice(problem, known)}"
            for problem in error.errors()
        ]
        raise HedgetreeError("\n".join(dict.fromkeys(lines))) from error


def _place(problem: ErrorDetails, content: Mapping[str, Any], layers: Sequence[Layer]) -> str:
    keys = list(_keys_present(content, problem["loc"]))
    if problem["type"] == "missing":
        keys.append(problem["loc"][-1])
    # The layer that spells out most of the key is the one that set it; the later one on a tie.
    origin = max(
        reversed(layers), key=lambda layer: len(list(_keys_present(layer.content, keys)))
    ).origin
    return f"{origin}: {'.'.join(map(str, keys))}"


def _keys_present(content: Any, location: Sequence[int | str]) -> Iterator[int | str]:
    """The location without pydantic's own labels, such as a contract's kind."""
    for key in location:
        in_list = isinstance(content, list) and isinstance(key, int) and key < len(content)
        if in_list or (isinstance(content, dict) and key in content):
            content = content[key]
            yield key


def _close_keys(key: str, known: Sequence[str]) -> list[str]:
    """A shared unit does not make two keys alike."""
    name = _UNIT_ENDING.sub("", key)
    alike = [
        k
        for k in known
        if (name == key or _UNIT_ENDING.search(k))
        and difflib.SequenceMatcher(None, name, _UNIT_ENDING.sub("", k)).ratio() >= 0.75
    ]
    return difflib.get_close_matches(key, alike, n=1, cutoff=0) or difflib.get_close_matches(
        key, known, n=1, cutoff=0.9
    )


def _advice(problem: ErrorDetails, known: Collection[str]) -> str:
    # Inside braces, YAML reads 99,5 as the value 99 and a key 5.
    is_split = problem["type"] == "invalid_key" and isinstance(problem["input"], int)
    if is_split or re.fullmatch(r"-?\d+,\d+", str(problem["input"])):
        return "a number here has a comma. Write decimals with a point, and no thousands: 1099.5."
    if problem["type"] == "extra_forbidden":
        key = str(problem["loc"][-1])
        close = _close_keys(key, sorted(set(known) - {key}))
        advice = f"Did you mean `{close[0]}`?" if close else "Remove it."
        return "unknown key here. " + ("Check its indentation. " if key in known else "") + advice
    if problem["type"] == "missing":
        return "this key is missing. Add it."
    if problem["type"].startswith("date_"):
        return f"write the date as YYYY-MM-DD (found {problem['input']!r})."
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    found = "" if isinstance(problem["input"], dict) else f" (found {problem['input']!r})"
    return f"{message}{found}."
