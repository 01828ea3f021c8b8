"""The `market` model by the blocks of the consumer's day."""

from hedgetree.arrays import Floats
from hedgetree.forecast import market
from hedgetree.forecast.market import Market, fit_market
from hedgetree.forecast.model import PriceModel
from hedgetree.forecast.parts import demand
from hedgetree.forecast.parts.draws import Draws, evenly_branching
from hedgetree.forecast.parts.forward_curve import curve_needs
from hedgetree.forecast.parts.level import daily_level, factor_paths
from hedgetree.forecast.parts.seasonal import PRICE, simulate_seasonal
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.params.consumer import ConsumerParams


def _hourly_prices(model: Market, hours: Hours, lead_days: int, draws: Draws) -> Floats:
    normal = draws.normal(lead_days + len(hours.days), 2)
    if draws.lineage is not None:
        normal = evenly_branching(normal, draws.lineage, model.level.loadings(0))
    factors = factor_paths(model.level, normal)
    weather = simulate_seasonal(model.weather, hours, draws)[PRICE]
    level = hours.each_hour(daily_level(factors, hours))
    return market.prices_around(model.curve.over(hours), level, weather)


class ConsumerMarket(Market):
    weekly_demand_mw: list[float]


def _consumer_needs(params: ConsumerParams) -> list[Need]:
    return [*curve_needs(params.fit.prices, params.fit.history_days), *demand.demand_needs(params)]


def _fit_consumer(history: History, params: ConsumerParams) -> ConsumerMarket:
    fitted = fit_market(
        history, params.fit.prices, demand.periods_of(params).hours, params.fit.history_days
    )
    return ConsumerMarket(**dict(fitted), weekly_demand_mw=demand.weekly_demand_mw(history, params))


def _simulate_consumer(model: ConsumerMarket, params: ConsumerParams, draws: Draws) -> Paths:
    periods = demand.periods_of(params)
    prices = periods.means(
        _hourly_prices(model, periods.hours, params.lead_days, market.crowded(draws))[: draws.paths]
    )
    load = demand.demand_column(model.weekly_demand_mw, params, draws.paths)
    return Paths(periods.step_ends[:-1], {"spot_eur_mwh": prices, **load})


MODEL = PriceModel(ConsumerMarket, _consumer_needs, _fit_consumer, _simulate_consumer)
