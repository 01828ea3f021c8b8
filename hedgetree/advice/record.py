"""Whether the plans' stated risk held over many periods."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np
import pandas as pd
from scipy.stats import binomtest

BAND = (0.05, 0.95)
ROUNDING = 1e-9


@dataclass(frozen=True)
class Record:
    periods: int
    independent_periods: float
    """Periods whose times from planning to their end overlap share their luck."""
    inside_band: float
    inside_band_interval: tuple[float, float]
    """Wilson's, at 95 %."""
    binomial_p: float
    """The chance of a share at least this far from the band's, if the band is right."""
    below_bad_case: float
    miss_deviations: float
    """Root mean square. It should be 1."""
    mean_miss_eur: float
    """Whatever its sign."""


def record_of(rows: pd.DataFrame) -> Record:
    """From one rule's rows of `backtests`."""
    from statsmodels.stats.proportion import proportion_confint  # It is slow to import.

    inside, count = float(rows["rank"].between(*BAND).mean()), _independent_periods(rows)
    miss_eur = rows["final_cash_eur"] - rows["planned_eur"]
    return Record(
        periods=len(rows),
        independent_periods=count,
        inside_band=inside,
        inside_band_interval=proportion_confint(inside * count, count, method="wilson"),
        binomial_p=binomial_p(inside, BAND[1] - BAND[0], count),
        below_bad_case=float((~rows["within_bad_case"]).mean()),
        miss_deviations=float(np.sqrt(np.mean((miss_eur / rows["planned_deviation_eur"]) ** 2))),
        mean_miss_eur=float(miss_eur.abs().mean()),
    )


def binomial_p(share: float, stated: float, count: float) -> float:
    """The exact, two-sided binomial test. Periods that overlap count as a fraction of one each, so
    their number is rounded down, and the hits among them towards the stated share."""
    trials = max(floor(count + ROUNDING), 1)
    hits = share * trials
    whole_hits = ceil(hits - ROUNDING) if share < stated else floor(hits + ROUNDING)
    return float(binomtest(whole_hits, trials, stated).pvalue)


def _independent_periods(rows: pd.DataFrame) -> float:
    """n^2 / the sum of all pairs' correlations, which are taken to be the shares that overlap."""
    ends = [row.start + pd.DateOffset(months=row.months) for row in rows.itertuples()]
    first, end = (np.array([day.toordinal() for day in days]) for days in (rows["as_of"], ends))
    shared = (np.minimum.outer(end, end) - np.maximum.outer(first, first)).clip(0)
    return float(len(rows) ** 2 / np.sum(shared / np.sqrt(np.outer(end - first, end - first))))
