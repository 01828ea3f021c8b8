"""The utility papers' model of price, load and heat.

`seasonal_arma` has one ARMA for all three. `seasonal_arma_split` has one for price and load, and
one for heat in each of three seasons.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hedgetree.errors import HedgetreeError
from hedgetree.forecast.model import Batch, Fitted, PriceModel, batch_draws, path_seeds
from hedgetree.forecast.parts.demand import lacking_load
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.seasonal import ALL_YEAR, Seasonal, fit_seasonal, simulate_seasonal
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.market.products import within_auction_limits
from hedgetree.params.hourly import COLUMNS, Horizon, HourlyParams

SERIES = ("spot", "load", "heat")
HEAT_SEASONS = ([1, 2, 3, 4], [5, 6, 7, 8, 9], [10, 11, 12])


class SeasonalArma(Fitted):
    seasonal: Seasonal


def needs(params: HourlyParams) -> list[Need]:
    for name, use in params.series.items():
        if name not in SERIES:
            raise HedgetreeError(
                f"{use.by} needs paths of {name}, which the price model {params.price_model} "
                "lacks. Set utility.price_model to market."
            )
    return [
        Need(name, params.fit.history_days, may_lack=use.may_lack, used_by=use.by)
        for name, use in params.series.items()
    ]


def fit(history: History, params: HourlyParams) -> SeasonalArma:
    names = [name for name in params.series if name in history]
    past = {name: history.last_days(name, params.fit.history_days) for name in names}
    groups = [(names, ALL_YEAR)]
    if params.price_model == "seasonal_arma_split" and "heat" in names:
        others = [name for name in names if name != "heat"]
        groups = [(others, ALL_YEAR), *((["heat"], months) for months in HEAT_SEASONS)]
    values = {series: hourly for series, (_, hourly) in past.items()}
    seasonal, diagnostics = fit_seasonal(
        past["spot"][0], values, groups, params.fit, history.region
    )
    return SeasonalArma(
        seasonal=seasonal, diagnostics=diagnostics, warnings=lacking_load(history, params)
    )


def simulate(model: SeasonalArma, params: HourlyParams, draws: Draws) -> Paths:
    return _paths(model, params.horizon, draws)


def _paths(model: SeasonalArma, horizon: Horizon, draws: Draws) -> Paths:
    hours = Hours(horizon.start, horizon.end_day)
    paths = simulate_seasonal(model.seasonal, hours, draws)
    paths["spot"] = within_auction_limits(paths["spot"])
    return Paths(hours.utc, {COLUMNS[series]: values for series, values in paths.items()})


def _batch(model: SeasonalArma, horizon: Horizon, seed: list[int], part: slice) -> Paths:
    return replace(_paths(model, horizon, batch_draws(seed, part)), seeds=path_seeds(seed, part))


def batches(
    model: SeasonalArma, horizon: Horizon, seed: list[int], parts: Sequence[slice]
) -> list[Batch]:
    return [partial(_batch, model, horizon, seed, part) for part in parts]


MODEL = PriceModel(SeasonalArma, needs, fit, simulate, hourly=batches)
