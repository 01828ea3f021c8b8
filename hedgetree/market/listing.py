"""The futures that are listed on a given day, and what traders call them."""

from calendar import month_abbr
from datetime import date, timedelta
from functools import cache

from hedgetree.market.calendar import is_trading_day, month_start
from hedgetree.market.products import Product

# By a product's length in months: how many are listed, and how many of those are liquid. Beyond
# these only a handful of lots trade in a day.
LISTED_AHEAD = {1: 9, 3: 11, 12: 3}
LIQUID_AHEAD = {1: 4, 3: 4, 12: 3}
# Quarters and years cascade into shorter products this many trading days before delivery.
CASCADE_DAYS = 3
GAS_MONTH_EXPIRY_DAYS = 2
ALLOWANCE_LOT_T = 1_000
COAL_LOT_T_MONTH = 1_000


def listed(day: date, commodity: str, shape: str) -> list[Product]:
    """Years, quarters and months, in that order. None of them has begun."""
    products = []
    for months, count in reversed(LISTED_AHEAD.items()):
        begins = (month_start(_begin(day, months), months * (1 + later)) for later in range(count))
        products += [Product(commodity, b, month_start(b, months), shape) for b in begins]
    return [product for product in products if day <= last_trading_day(product)]


def is_liquid(product: Product, day: date) -> bool:
    months = product.months
    return product.begin <= month_start(_begin(day, months), months * LIQUID_AHEAD[months])


def _begin(day: date, months: int) -> date:
    """Of the month, quarter or year in which a day lies."""
    return month_start(day, -((day.month - 1) % months))


def lists_peak(region: str) -> bool:
    """EEX has no peak products for Denmark."""
    return not region.startswith("DK")


@cache
def last_trading_day(product: Product) -> date:
    """Power's and coal's months trade on in their delivery, but are not ordered once they have
    begun. December's allowances expire on the last Monday that is clear of the holidays."""
    if product.commodity == "co2":
        twentieth = product.begin.replace(day=20)
        return twentieth - timedelta(days=twentieth.weekday())
    days = CASCADE_DAYS
    if product.months == 1:
        days = GAS_MONTH_EXPIRY_DAYS if product.commodity == "gas" else 1
    before = (product.begin - timedelta(days=back) for back in range(1, 15))
    return [day for day in before if is_trading_day(day)][days - 1]


def december_allowances(year: int) -> Product:
    """The liquid contract, which stands for all of a year's emissions."""
    return Product("co2", date(year, 12, 1), date(year + 1, 1, 1))


def name_of(product: Product) -> str:
    """Such as `Q1-27 Base`. A period that the exchange does not list is named by its days."""
    begin, last_day = product.begin, product.end - timedelta(days=1)
    names = {1: month_abbr[begin.month], 3: f"Q{(begin.month + 2) // 3}", 12: "Cal"}
    is_listed = product.months in names and begin.day == product.end.day == 1
    if is_listed and (begin.month - 1) % product.months == 0:
        period = f"{names[product.months]}-{begin:%y}"
    else:
        period = f"{begin}" if begin == last_day else f"{begin} to {last_day}"
    return f"{period} {product.shape.title()}" if product.commodity in ("power", "gas") else period
