"""What is expected of each kind of series.

Great Expectations has nothing on runs of one value, pauses or steps between files. For those the
rows get the columns `stuck`, `pause_days` and `step`, whose range it checks.
"""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from hedgetree.ingest.expectations import Expectation
from hedgetree.ingest.history import Need
from hedgetree.ingest.series import series_of
from hedgetree.params.settings import CheckSettings

MAX_DAYS_BETWEEN_QUOTES = 15
MAX_STUCK_QUOTES = 30
# Mistaking a quarter hour's energy for power gives a factor of 4, ct/kWh for EUR/MWh one of 10.
MAX_STEP_BETWEEN_FILES = {"MW": 3.0, "EUR/MWh": 7.0, "EUR/MW/h": 7.0}
MAX_ERRATIC_STEP = 30.0
TYPICAL_SPOT_EUR_MWH = (12, 1_000)
BETWEEN = "expect_column_values_to_be_between"


def _at_most(name: str, column: str, most: float, advice: str) -> Expectation:
    return Expectation(name, BETWEEN, {"column": column, "max_value": most}, advice)


def plausible_range(series: str) -> Expectation:
    low, high = series_of(series).plausible
    return Expectation(
        "plausible range",
        BETWEEN,
        {"column": "value", "min_value": low, "max_value": high},
        f"Values must lie between {low:g} and {high:g}. Correct them, or check unit and scale.",
    )


def of_all_rows(series: str) -> Iterator[Expectation]:
    """Of everything that a study sees of the series."""
    definition, twice = series_of(series), "A time occurs twice. Remove one."
    yield plausible_range(series)
    if not definition.product_columns:
        yield Expectation(
            "unique times", "expect_column_values_to_be_unique", {"column": "time"}, twice
        )
        return
    yield Expectation(
        "delivery periods",
        "expect_column_pair_values_a_to_be_greater_than_b",
        {"column_A": "end", "column_B": "begin"},
        "A delivery ends before it begins. Correct it.",
    )
    yield Expectation(
        "known shapes",
        "expect_column_values_to_be_in_set",
        {"column": "shape", "value_set": ["base", "peak", "off-peak"]},
        "Only base, peak and off-peak products are understood. Remove the others.",
    )
    if definition.commodity:
        key = {"column_list": ["time", "begin", "end", "shape"]}
        yield Expectation("unique times", "expect_compound_columns_to_be_unique", key, twice)


def enough_history(need: Need, first: date, latest: pd.Timestamp) -> Expectation:
    return Expectation(
        "enough history",
        "expect_column_min_to_be_between",
        {"column": "time", "max_value": latest.tz_localize(None).to_pydatetime()},
        f"The study needs {need.days} days, from {first}. Add older files.",
    )


def of_required_hours(series: str, unit: str, settings: CheckSettings) -> Iterator[Expectation]:
    """Short gaps have been filled by now."""
    yield Expectation(
        "complete hours",
        "expect_column_values_to_not_be_null",
        {"column": "value"},
        f"Gaps of up to checks.max_gap_hours ({settings.max_gap_hours}) are filled. Add the "
        "missing hours.",
    )
    yield _at_most(
        "no stuck values",
        "stuck",
        settings.max_stuck_hours,
        "One value repeats. Correct the data, or raise checks.max_stuck_hours.",
    )
    yield _at_most(
        "one unit in all files",
        "step",
        MAX_ERRATIC_STEP if series_of(series).erratic else MAX_STEP_BETWEEN_FILES[unit],
        "The level jumps from one file to the next. Check their units.",
    )
    if unit == "EUR/MWh":
        low, high = TYPICAL_SPOT_EUR_MWH
        yield Expectation(
            "plausible unit",
            "expect_column_median_to_be_between",
            {"column": "value", "min_value": low, "max_value": high},
            f"The median should lie between {low} and {high} EUR/MWh. Check unit and scale.",
        )


def of_required_days() -> Iterator[Expectation]:
    yield _at_most(
        "no long pauses",
        "pause_days",
        MAX_DAYS_BETWEEN_QUOTES,
        f"More than {MAX_DAYS_BETWEEN_QUOTES} days before it have no value. Add them.",
    )
    yield _at_most(
        "no stuck values", "stuck", MAX_STUCK_QUOTES, "One value repeats. Correct the data."
    )
