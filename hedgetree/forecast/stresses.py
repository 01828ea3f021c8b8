"""Stress tests: a few paths of weather each, with one thing forced and all else as expected.

Every month's forward price moves with the level, so that margin calls come when the level moves.
Only the jump of a single day is smaller for far months.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.forecast.hourly_paths import calm_values
from hedgetree.forecast.outlook import DAY_YEARS, Factor, Outlook
from hedgetree.forecast.parts.climate import OUTPUTS
from hedgetree.forecast.parts.daily import daily_means, level_around, within_days
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.drifts import SPREAD
from hedgetree.forecast.parts.replays import SPREAD_DAYS, Extremes
from hedgetree.forecast.paths import Paths
from hedgetree.forecast.utility_market import UtilityMarket
from hedgetree.market.calendar import Hours
from hedgetree.market.products import AUCTION_LIMITS_EUR_MWH
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.params.hourly import COLUMNS, Horizon, column_of

PATHS = 8
UNSTRESSED = "no stress"
DOUBLING_DAYS = 30
WINTER_MONTHS = (11, 12, 1, 2)
COLD_AND_DARK = {"heat": 1.2, "gas_load": 1.2, "solar": 0.7, "wind": 0.7}
CUSTOMERS_LEAVE = {"a tenth of the customers leave": 0.9}
BUYERS_DEMAND = {"demand falls by a fifth": 0.8, "demand rises by a fifth": 1.2}
POWER_LEFT = 0.75
CAPTURE_LOST = 0.1
RESERVE_PRICE_LEFT = 1 / 3
# Those that the history sizes come in pairs, since either may be the one that hurts.
PAIRS = {
    "fill": (
        "prices jump before the orders are filled",
        "prices drop before the orders are filled",
    ),
    "gas": ("gas rises against power", "gas falls against power"),
    "demand": ("demand is higher than expected", "demand is lower than expected"),
    "output": ("there is more sun and wind", "there is less sun and wind"),
    "shape": ("hourly prices spread wider", "hourly prices spread less"),
}

# The mean years to delivery of the products whose move on the wildest day is known. The moves of
# other commodities, which can be stored, do not fade.
LEAD_YEARS = {"spot": 0.25, "gas": 1 / 12}

Values = Mapping[str, Floats]
Jumps = Mapping[str, float]


def stresses(
    model: UtilityMarket,
    horizon: Horizon,
    rng: np.random.Generator,
    demand_changes: Mapping[str, float] = CUSTOMERS_LEAVE,
) -> Iterator[tuple[str, Paths]]:
    """Those that the portfolio and the history allow."""
    hours = Hours(horizon.start, horizon.end_day)
    calm = calm_values(model, horizon, hours, Draws(rng, PATHS, is_steady=True))
    days = horizon.lead_days + len(hours.days)
    fading = model.extremes.day_fading if model.extremes else 0

    def paths(values: Values, levels: Values | None = None, jumps: Jumps | None = None) -> Paths:
        """`levels` are by day from the day of planning, and their last value stays. `jumps` come on
        that day, and fade with the time to delivery."""
        moved, outlook = dict(values), {}
        for name in ("spot", *model.fuels):
            lasting = np.log(np.pad((levels or {}).get(name, np.ones(1)), (0, days), "edge")[:days])
            faded = (jumps or {}).get(name, 0) * np.exp(-fading * DAY_YEARS * np.arange(days))
            moved[name] = values[name] * np.exp(lasting + faded)[horizon.lead_days + hours.day]
            parts = (lasting, 0), (faded, fading)
            factors = [Factor(np.tile(logs, (PATHS, 1)), reversion) for logs, reversion in parts]
            outlook[COLUMNS[name]] = Outlook.given(factors, hours)
        moved["spot"] = moved["spot"].clip(*AUCTION_LIMITS_EUR_MWH)
        return Paths(hours.utc, {column_of(name): moved[name] for name in moved}, outlook)

    yield UNSTRESSED, paths(calm)
    for name, replay in model.replays.items():
        yield name, paths(calm, replay.levels)
    if "gas" in calm:
        yield "gas doubles, power stays", paths(calm, {"gas": np.linspace(1, 2, DOUBLING_DAYS)})
    if model.climate and hours.local.month.isin(WINTER_MONTHS).any():
        yield "a cold, dark winter", paths(_cold_and_dark(model, hours, calm))
    if demands := [name for name in calm if column_of(name).partition("/")[0].endswith("_mw")]:
        for name, factor in demand_changes.items():
            yield name, paths({**calm, **{demand: factor * calm[demand] for demand in demands}})
    else:
        falling = np.linspace(1, POWER_LEFT, DOUBLING_DAYS)
        yield "power falls by a quarter, fuels stay", paths(calm, {"spot": falling})
    if "solar" in calm:
        yield "solar captures ten points less", paths({**calm, "spot": _cheaper_sun(hours, calm)})
    if products := [name for name in RESERVE_COLUMNS if name in calm]:
        fallen = {name: RESERVE_PRICE_LEFT * calm[name] for name in products}
        yield "reserve prices fall by two thirds", paths({**calm, **fallen})
    if model.extremes:
        for name, swing in model.extremes.swings.items():
            yield name, paths(calm, swing.levels)
        for side, sign in enumerate((1, -1)):
            yield PAIRS["fill"][side], paths(calm, *_wildest_day(model.extremes, sign))
            if "gas" in calm:
                logs = np.linspace(0, sign * model.extremes.gas_against_power, SPREAD_DAYS)
                yield PAIRS["gas"][side], paths(calm, {"gas": np.exp(logs)})
            for kind, values in _drift_shocks(model, hours, calm, sign):
                yield PAIRS[kind][side], paths({**calm, **values})


def _wildest_day(extremes: Extremes, sign: int) -> tuple[Values, Jumps]:
    """The levels that last, and the log moves at delivery of those that fade."""
    moves = {name: sign * move for name, move in extremes.day.items()}
    lasting = {name: np.exp([move]) for name, move in moves.items() if name not in LEAD_YEARS}
    fading = moves.keys() - lasting.keys()
    return lasting, {k: moves[k] * np.exp(extremes.day_fading * LEAD_YEARS[k]) for k in fading}


def _drift_shocks(
    model: UtilityMarket, hours: Hours, calm: Values, sign: int
) -> Iterator[tuple[str, Values]]:
    """The largest surprise of a quarter, for the whole horizon."""
    factors = {name: np.exp(sign * drift.largest) for name, drift in model.drifts.items()}
    volumes = {name: factors[name] * calm[name] for name in factors if name in calm}
    for kind, is_output in (("demand", False), ("output", True)):
        if chosen := {k: mw for k, mw in volumes.items() if (k in OUTPUTS) == is_output}:
            yield kind, chosen
    of_day = hours.each_hour(daily_means(hours, calm["spot"]))
    yield "shape", {"spot": of_day + factors[SPREAD] * (calm["spot"] - of_day)}


def together(parts: Sequence[Paths]) -> Paths:
    """The stresses' paths as one batch, which runs several times faster."""
    values = {
        name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values
    }
    outlook = {}
    for name, first in parts[0].outlook.items():
        alike = zip(*(part.outlook[name].factors for part in parts), strict=True)
        factors = [Factor(np.concatenate([f.values for f in fs]), fs[0].reversion) for fs in alike]
        outlook[name] = replace(first, factors=factors)
    # Every stress has the same outages.
    seeds = [[path] for part in parts for path in range(len(part))]
    return Paths(parts[0].time, values, outlook, seeds)


def _cold_and_dark(model: UtilityMarket, hours: Hours, calm: Values) -> Values:
    """Price and load answer as they do to any weather."""
    values, winter = dict(calm), hours.local.month.isin(WINTER_MONTHS)
    size = {"spot": level_around(model.curve.over(hours), 24), "load": np.ones(1)}
    for cause in (name for name in COLD_AND_DARK if name in calm):
        change = np.where(winter, (COLD_AND_DARK[cause] - 1) * calm[cause], 0)
        values[cause] = calm[cause] + change
        for name, effects in model.effects.items():
            values[name] = values[name] + effects.get(cause, 0) * size[name] * change
    return values


def _cheaper_sun(hours: Hours, calm: Values) -> Floats:
    """price - depth * (sun - its daily mean), which keeps each day's mean price."""
    spot, sun = calm["spot"], calm["solar"]
    dent = within_days(hours, sun)
    depth = CAPTURE_LOST * spot.mean() * sun.sum() / (dent * sun).sum()
    return spot - depth * dent
