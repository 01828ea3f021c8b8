"""The utility papers' model of price, load and heat.

`seasonal_arma` has one ARMA for all three. `seasonal_arma_split` has one for price and load, and
one for heat in each of three seasons.
"""

from hedgetree.forecast.draws import Draws
from hedgetree.forecast.model import Fitted, PriceModel
from hedgetree.forecast.seasonal import ALL_YEAR, Seasonal, fit_seasonal, simulate_seasonal
from hedgetree.ingest.history import History, Need
from hedgetree.market.calendar import Hours
from hedgetree.params.utility import UtilityParams
from hedgetree.trees.tree import Paths

COLUMNS = {"spot": "spot_eur_mwh", "load": "load_mw", "heat": "heat_mw"}
HEAT_SEASONS = ([1, 2, 3, 4], [5, 6, 7, 8, 9], [10, 11, 12])


class SeasonalArma(Fitted):
    seasonal: Seasonal


def needs(params: UtilityParams) -> list[Need]:
    return [Need(series, params.fit.history_days) for series in COLUMNS]


def fit(history: History, params: UtilityParams) -> SeasonalArma:
    past = {series: history.last_days(series, params.fit.history_days) for series in COLUMNS}
    groups = [(list(COLUMNS), ALL_YEAR)]
    if params.price_model == "seasonal_arma_split":
        groups = [(["spot", "load"], ALL_YEAR), *((["heat"], months) for months in HEAT_SEASONS)]
    values = {series: own for series, (_, own) in past.items()}
    seasonal, diagnostics = fit_seasonal(past["spot"][0], values, groups, params.fit)
    return SeasonalArma(seasonal=seasonal, diagnostics=diagnostics)


def simulate(model: SeasonalArma, params: UtilityParams, draws: Draws) -> Paths:
    hours = Hours.of_months(params.start, params.months)
    paths = simulate_seasonal(model.seasonal, hours, draws)
    return Paths(hours.utc, {COLUMNS[series]: values for series, values in paths.items()})


MODEL = PriceModel(SeasonalArma, needs, fit, simulate)
