"""The futures that are liquid on a given day, and what traders call them."""

from calendar import month_abbr
from datetime import date, timedelta

from hedgetree.market.calendar import is_trading_day, month_start
from hedgetree.market.products import Product

# EEX lists more, but beyond these only a handful of lots trade in a day.
LIQUID_AHEAD = {1: 4, 3: 4, 12: 3}
# Quarters and years cascade into shorter products this many trading days before delivery.
CASCADE_DAYS = 3
GAS_MONTH_EXPIRY_DAYS = 2
ALLOWANCE_LOT_T = 1_000
COAL_LOT_T_MONTH = 1_000


def listed(day: date, commodity: str, shape: str) -> list[Product]:
    """Months, quarters and years, in that order."""
    products = []
    for months, count in LIQUID_AHEAD.items():
        current = month_start(day, -((day.month - 1) % months))
        begins = (month_start(current, months * ahead) for ahead in range(count + 2))
        every = [Product(commodity, begin, month_start(begin, months), shape) for begin in begins]
        reach = every[: count + 1] if months == 1 else every
        alive = [product for product in reach if day <= last_trading_day(product)]
        products += alive if months == 1 else alive[:count]
    return products


def last_trading_day(product: Product) -> date:
    """Power's and coal's months trade on in their delivery, but are not ordered after its first
    day. December's allowances expire on the last Monday that is clear of the holidays."""
    if product.commodity == "co2":
        twentieth = product.begin.replace(day=20)
        return twentieth - timedelta(days=twentieth.weekday())
    if product.months == 1 and product.commodity != "gas":
        return product.begin
    before = (product.begin - timedelta(days=back) for back in range(1, 15))
    days = GAS_MONTH_EXPIRY_DAYS if product.months == 1 else CASCADE_DAYS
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
