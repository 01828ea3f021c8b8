"""The `market` model of a portfolio, and the history that it needs. `utility_fit.py` fits it."""

import pandas as pd
from pydantic import Field

from hedgetree.forecast.model import Array, Record
from hedgetree.forecast.parts import (
    fuels,
    imbalance,
    own_forecasts,
    reserve,
)
from hedgetree.forecast.parts.climate import OUTPUTS
from hedgetree.forecast.parts.drifts import Drift
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.imbalance import Imbalance
from hedgetree.forecast.parts.replays import Extremes, Replay
from hedgetree.forecast.parts.volatility import Volatility
from hedgetree.forecast.parts.within_hour import WithinHour
from hedgetree.forecast.price_risk import FUELS, PriceRisk
from hedgetree.forecast.weather import DRIFT_DAYS, WeatherMarket
from hedgetree.ingest.history import Need
from hedgetree.market.reserve import RESERVE_COLUMNS
from hedgetree.params.hourly import HourlyParams

WEATHER = ("heat", *OUTPUTS)
ALL_DAYS = 30 * 365
FUEL_DAYS, QUOTE_DAYS = 180, 2 * 365


class Fuel(Record):
    curve_eur: Array
    """By day, per MWh of gas or tonne of CO2."""
    moves: list[fuels.Move]


class UtilityMarket(WeatherMarket):
    """Power with its weather and demand, and the other prices that move with it. A field's default
    means that the model has no such part."""

    fuels: dict[str, Fuel] = Field(default={})
    replays: dict[str, Replay] = Field(default={})
    """Past episodes of prices, for the stress tests."""
    volatility: Volatility | None = None
    month_share: float = 0
    """As in `PriceRisk`."""
    unquoted_days: int = 0
    """Trading days between the last settlement and the day of planning."""
    drifts: dict[str, Drift] = Field(default={})
    """Lasting changes of volumes and of price patterns, by name."""
    imbalance: Imbalance | None = None
    extremes: Extremes | None = None
    """The history's largest shocks, for the stress tests."""
    forecasts: dict[str, own_forecasts.OwnForecast] = Field(default={})
    """The user's own forecasts of demands, by series."""
    quarters: dict[str, WithinHour] = Field(default={})
    """How quarter hours differ from their hour, by series."""
    reserve_prices: reserve.ReservePrices | None = None

    @property
    def price_risk(self) -> PriceRisk:
        moves = {name: fuel.moves for name, fuel in self.fuels.items()}
        return PriceRisk(self.level, moves, self.volatility, self.month_share, self.unquoted_days)

    def tables(self) -> dict[str, pd.DataFrame]:
        curves = [
            pd.DataFrame({"commodity": name, "price_eur": fuel.curve_eur}).assign(
                day=pd.date_range(self.curve.first_day, periods=len(fuel.curve_eur), unit="us")
            )
            for name, fuel in self.fuels.items()
        ]
        return super().tables() | ({"fuel_curves": pd.concat(curves)} if curves else {})


def follows_weather(series: str) -> bool:
    """Gas demand and customers' own series replay the same past days as heat, sun and wind."""
    return series in (*WEATHER, "gas_load") or "/" in series


def needs(params: HourlyParams) -> list[Need]:
    days = params.fit.history_days + params.delivered_days
    wanted = curve_needs("spot", days, ALL_DAYS)
    wanted.append(Need(imbalance.SERIES, 0, QUOTE_DAYS, optional=True))
    for name, use in params.series.items():
        if name in own_forecasts.SERIES:
            wanted.append(Need(own_forecasts.SERIES[name], 0, optional=True))
        if name in FUELS:
            wanted.append(Need(name, FUEL_DAYS + params.delivered_days, ALL_DAYS, used_by=use.by))
            wanted.append(Need(f"{name}_futures", 0, QUOTE_DAYS, optional=True))
        elif follows_weather(name):
            wanted.append(Need(name, days, ALL_DAYS, used_by=use.by))
        elif name in RESERVE_COLUMNS:
            least_days = reserve.MIN_DAYS + params.delivered_days
            wanted.append(Need(name, least_days, reserve.MOST_DAYS, used_by=use.by))
        elif name == "load":
            wanted.append(Need(name, days, DRIFT_DAYS, may_lack=use.may_lack))
    return wanted
