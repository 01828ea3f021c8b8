"""Run a series' suite through Great Expectations."""

import json
import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

import pandas as pd

from hedgetree.errors import HedgetreeError


@dataclass(frozen=True)
class Expectation:
    name: str
    type: str
    """As the library calls it."""
    arguments: Mapping[str, Any]
    advice: str
    key: str = ""
    """Where it stands in params.yaml, if it is the user's."""

    @property
    def stops_the_run(self) -> bool:
        return bool(self.arguments.get("severity", "critical") == "critical")


@dataclass(frozen=True)
class Outcome:
    expectation: Expectation
    success: bool
    rows: int
    unexpected: list[int]
    """Positions, if it is about single rows."""
    observed: str
    """If it is about a whole column."""

    def as_row(self) -> dict[str, object]:
        return {
            "check": self.expectation.name,
            "expectation": self.expectation.type,
            "arguments": json.dumps(self.expectation.arguments, default=str),
            "success": self.success,
            "element_count": self.rows,
            "unexpected_count": len(self.unexpected),
            "observed": self.observed,
        }


def of_user(series: str, given: Sequence[Mapping[str, Any]]) -> Iterator[Expectation]:
    for number, definition in enumerate(given):
        key, arguments = f"checks.expectations.{series}.{number}", dict(definition)
        name = str(arguments.pop("type", ""))
        yield Expectation(name, name, arguments, f"Correct the data, or change {key}.", key)


@cache
def _batches() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # Takes seconds, so only the step that validates pays it.
    from great_expectations.data_context.types.base import ProgressBarsConfig

    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("history").add_dataframe_asset("series")
    return asset.add_batch_definition_whole_dataframe("all")


def run_suite(frame: pd.DataFrame, expectations: Sequence[Expectation]) -> list[Outcome]:
    """Times are given to it as UTC without a zone, so that plain dates compare with them."""
    rows = frame.assign(time=frame["time"].dt.tz_localize(None)).reset_index(drop=True)
    batch = _batches().get_batch({"dataframe": rows})
    import great_expectations as gx

    built = [_built(expectation, number) for number, expectation in enumerate(expectations)]
    found = batch.validate(gx.ExpectationSuite("suite", built), result_format="COMPLETE").results
    by_number = {validation.expectation_config.meta["number"]: validation for validation in found}
    outcomes = []
    for number, expectation in enumerate(expectations):
        # The library drops an expectation that stands twice.
        found = by_number.get(number) or batch.validate(built[number], result_format="COMPLETE")
        if not (found.success or found.result):
            # It also reports its own errors, such as a missing column, as a failed expectation.
            raise HedgetreeError(
                f"{expectation.key or expectation.name}: the expectation could not run. "
                f"The columns are {', '.join(rows)}; check its column and the type of its values."
            )
        unexpected = list(found.result.get("unexpected_index_list") or [])
        observed = str(found.result.get("observed_value", ""))
        outcomes.append(Outcome(expectation, bool(found.success), len(rows), unexpected, observed))
    return outcomes


def _built(expectation: Expectation, number: int) -> Any:
    from great_expectations.expectations import registry

    known = [
        k for k in registry.list_registered_expectation_implementations() if k.startswith("expect_")
    ]
    if expectation.type not in known:
        close = get_close_matches(expectation.type, known, n=1) or [
            "expect_column_values_to_be_between"
        ]
        raise HedgetreeError(
            f"{expectation.key}: Great Expectations has no type {expectation.type!r}. "
            f"Give one such as {close[0]}."
        )
    kind = registry.get_expectation_impl(expectation.type)
    usual = {"column": "value"} if "column" in kind.__fields__ else {}
    try:
        return kind(**{**usual, **expectation.arguments, "meta": {"number": number}})
    except (ValueError, TypeError) as error:
        cause = " ".join(str(error).split("\n")[1:3]).split(" (type=")[0] or error
        raise HedgetreeError(
            f"{expectation.key}: {' '.join(str(cause).split())}. Correct it."
        ) from error
