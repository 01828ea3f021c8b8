"""Whether the plans' stated risk held over many periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

BAND = (0.05, 0.95)


@dataclass(frozen=True)
class Record:
    periods: int
    independent_periods: float
    """Periods whose times from planning to their end overlap share their luck."""
    inside_band: float
    inside_band_interval: tuple[float, float]
    """Wilson's, at 95 %."""
    kupiec_p: float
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
        kupiec_p=kupiec_p(inside, BAND[1] - BAND[0], count),
        below_bad_case=float((~rows["within_bad_case"]).mean()),
        miss_deviations=float(np.sqrt(np.mean((miss_eur / rows["planned_deviation_eur"]) ** 2))),
        mean_miss_eur=float(miss_eur.abs().mean()),
    )


def kupiec_p(share: float, stated: float, count: float) -> float:
    """The likelihood ratio 2 n (s ln(s / p) + (1 - s) ln((1 - s) / (1 - p))) is chi-squared."""
    ratio = xlogy(share, share / stated) + xlogy(1 - share, (1 - share) / (1 - stated))
    return float(chdtrc(1, max(2 * count * ratio, 0)))


def _independent_periods(rows: pd.DataFrame) -> float:
    """n^2 / the sum of all pairs' correlations, which are taken to be the shares that overlap."""
    ends = [row.start + pd.DateOffset(months=row.months) for row in rows.itertuples()]
    first, end = (np.array([day.toordinal() for day in days]) for days in (rows["as_of"], ends))
    shared = (np.minimum.outer(end, end) - np.maximum.outer(first, first)).clip(0)
    return float(len(rows) ** 2 / np.sum(shared / np.sqrt(np.outer(end - first, end - first))))
