"""The user's own hourly expectations, which replace the model's means where they reach."""

from datetime import date

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts.forward_curve import ForwardCurve
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours
from hedgetree.market.products import Product

SERIES = {"spot": "forward_curve", "load": "load_forecast", "heat": "heat_forecast"}
# About what a quote moves in half a day.
MAX_SHARE_OFF = 0.01
MAX_QUOTES_NAMED = 3


class OwnForecast(Record):
    hours: list[int]
    """Counted from the horizon's first."""
    values: Array

    def as_mean_of(self, paths: Floats) -> None:
        """Scales them in place."""
        mean = paths[:, self.hours].mean(axis=0)
        shares = np.divide(
            paths[:, self.hours], mean, np.ones((len(paths), len(mean))), where=mean > 0
        )
        paths[:, self.hours] = self.values * shares


def own_forecast(history: History, series: str, hours: Hours) -> tuple[OwnForecast | None, str]:
    """Of `spot`, `load` or `heat`, with a sentence on what was used."""
    if (name := SERIES[series]) not in history:
        return None, ""
    values = history.series(name).reindex(hours.utc).to_numpy(dtype=float)
    if not len(given := np.flatnonzero(np.isfinite(values))):
        return None, f"Your {name} has no hour of the horizon, and is not used."
    first, last = (hours.days[hours.day[hour]] for hour in given[[0, -1]])
    rest = "" if len(given) == len(hours) else f", in {len(given) / len(hours):.0%} of the hours"
    said = f"Your {name} is what is expected from {first} to {last}{rest}."
    return OwnForecast(hours=given.tolist(), values=values[given]), said


def with_own_curve(curve: ForwardCurve, forecast: OwnForecast) -> tuple[ForwardCurve, str]:
    """With a sentence on how it fits the quotes."""
    hours, prices, rows, off = (
        Hours(curve.first_day, curve.end_day),
        curve.price_eur_mwh.copy(),
        [],
        [],
    )
    prices[forecast.hours] = forecast.values
    for row in curve.repricing:
        begin, end = (date.fromisoformat(str(row[key])) for key in ("begin", "end"))
        delivers = Product("power", begin, end, str(row["product"])).delivers(hours)
        quote, modelled = (float(str(row[f"{key}, EUR/MWh"])) for key in ("quote", "curve"))
        change = (prices - curve.price_eur_mwh)[delivers].mean() if delivers.any() else 0
        rows.append(row | {"curve, EUR/MWh": round(modelled + change, 4)})
        if abs(change) > MAX_SHARE_OFF * abs(quote):
            off.append((abs(change), f"{change:+.2f} EUR/MWh for {row['product']} from {begin}"))
    said = "It agrees with the quotes." if rows else "There are no quotes to check it against."
    if off:
        named = ", ".join(text for _, text in sorted(off, reverse=True)[:MAX_QUOTES_NAMED])
        said = (
            f"It is off {len(off)} quotes, most by {named}. The plan takes it that futures trade "
            "at your curve, so bring it up to date."
        )
    warning = curve.warning if len(forecast.hours) < len(prices) else ""
    changes = {"price_eur_mwh": prices, "repricing": rows, "warning": warning}
    return curve.model_copy(update=changes), said
