"""The futures that are liquid on a given day, and what traders call them."""

from calendar import month_abbr
from datetime import date, timedelta

from hedgetree.market.calendar import is_trading_day, month_start
from hedgetree.market.products import Product

# EEX lists more, but beyond these only a handful of lots trade in a day.
LIQUID_AHEAD = {1: 4, 3: 4, 12: 3}
# Quarters and years cascade into shorter products this many trading days before delivery.
CASCADE_DAYS = 3
ALLOWANCE_LOT_T = 1_000
COAL_LOT_T_MONTH = 1_000


def listed(day: date, commodity: str, shape: str) -> list[Product]:
    """Months, quarters and years, in that order. A month in delivery is not traded, but one that
    begins with the day still is."""
    products = []
    for months, count in LIQUID_AHEAD.items():
        current = month_start(day, -((day.month - 1) % months))
        begins = [month_start(current, months * ahead) for ahead in range(count + 2)]
        if months == 1:
            begins = [begin for begin in begins[: count + 1] if begin >= day]
        else:
            begins = [begin for begin in begins if day <= _last_trading_day(begin)][:count]
        products += [
            Product(commodity, begin, month_start(begin, months), shape) for begin in begins
        ]
    return products


def _last_trading_day(begin: date) -> date:
    before = (begin - timedelta(days=back) for back in range(1, 15))
    return [day for day in before if is_trading_day(day)][CASCADE_DAYS - 1]


def december_allowances(year: int) -> Product:
    """The liquid contract, which stands for all of a year's emissions."""
    return Product("co2", date(year, 12, 1), date(year + 1, 1, 1))


def name_of(product: Product) -> str:
    begin = product.begin
    period = {1: month_abbr[begin.month], 3: f"Q{(begin.month + 2) // 3}", 12: "Cal"}[
        product.months
    ]
    shape = "" if product.commodity in ("co2", "coal") else f" {product.shape.capitalize()}"
    return f"{period}-{begin:%y}{shape}"
