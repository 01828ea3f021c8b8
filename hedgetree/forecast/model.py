"""What every price model is: readable data that can simulate, and a function that fits it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from hedgetree.arrays import Floats
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History, Need
from hedgetree.params.hourly import Horizon

Array = Annotated[
    Floats,
    PlainValidator(lambda values: np.array(values, dtype=float, order="C")),
    PlainSerializer(lambda values: values.tolist()),
]
Row = dict[str, str | int | float | None]


class Record(BaseModel):
    """Plain data that survives JSON unchanged."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Diagnostic(Record):
    """A table for the report."""

    title: str
    rows: list[Row]
    remark: str = ""


class Fitted(Record):
    diagnostics: list[Diagnostic]
    warnings: list[str] = []

    def tables(self) -> dict[str, pd.DataFrame]:
        """Further tables for the store, by name."""
        return {}


Batch = Callable[[], Paths]
"""Gives the same paths wherever and whenever it is called."""
Batches = Callable[[Any, Horizon, list[int], Sequence[slice]], list[Batch]]
"""From the fitted model, the horizon, a seed, and the parts of all paths."""


def batch_draws(seed: list[int], part: slice) -> Draws:
    return Draws(
        np.random.default_rng([*seed, 1 + part.start]), part.stop - part.start, is_steady=True
    )


def path_seeds(seed: list[int], part: slice) -> list[list[int]]:
    return [[*seed, path] for path in range(part.start, part.stop)]


@dataclass(frozen=True)
class PriceModel:
    """The arguments typed Any are the study's own parameters, and the model's own `fitted` type."""

    fitted: type[Fitted]
    needs: Callable[[Any], Sequence[Need]]
    """The series of the study's power price comes first."""
    fit: Callable[[History, Any], Fitted]
    simulate: Callable[[Any, Any, Draws], Paths]
    hourly: Batches | None = None
    """The paths that plans are tested on, if it has any."""
