"""Run range rules on a frame through Great Expectations."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Rule:
    name: str
    column: str
    low: float | None
    high: float
    advice: str


def failing_rows(frame: pd.DataFrame, rules: Sequence[Rule]) -> list[list[int]]:
    """Per rule, the positions of the rows outside its range. Missing values pass."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # Takes seconds, so only the step that validates pays it.
    from great_expectations.data_context.types.base import ProgressBarsConfig

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("history").add_dataframe_asset("series")
    columns = frame[[rule.column for rule in rules]].astype(float).reset_index(drop=True)
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": columns})
    failing = []
    for rule in rules:
        expectation = gx.expectations.ExpectColumnValuesToBeBetween(
            column=rule.column, min_value=rule.low, max_value=rule.high
        )
        outcome = batch.validate(expectation, result_format="COMPLETE")
        rows = list(outcome.result.get("unexpected_index_list") or [])
        if not outcome.success and not rows:
            # The library reports its own errors as a failed expectation.
            raise RuntimeError(f"The check '{rule.name}' could not run: {outcome.exception_info}")
        failing.append(rows)
    return failing
