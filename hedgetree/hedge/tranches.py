"""Orders that are larger than a day's cap, spread over the next trading days."""

from collections import Counter
from collections.abc import Mapping
from datetime import date, timedelta
from itertools import count, islice
from math import ceil

from hedgetree.market.calendar import is_trading_day
from hedgetree.market.listing import last_trading_day
from hedgetree.market.products import Product

Lots = dict[Product, int]


def tranches(lots: Mapping[Product, int], today: date, most: int | None) -> dict[date, Lots]:
    """Each day takes a like share of each order, so that the hedged shares go straight from where
    they are to where they belong. What expires sooner is done by then, also beyond the cap."""
    if most is None:
        return {today: dict(lots)}
    by_day: dict[date, Counter[Product]] = {}
    for commodity in dict.fromkeys(product.commodity for product in lots):
        sizes = {p: abs(number) for p, number in lots.items() if p.commodity == commodity}
        later = (today + timedelta(days=ahead) for ahead in count(1))
        days = [today, *islice(filter(is_trading_day, later), ceil(sum(sizes.values()) / most) - 1)]
        alive = {p: [day for day in days if day <= max(last_trading_day(p), today)] for p in sizes}
        turns = [
            ((lot + 0.5) / size * len(alive[product]), product)
            for product, size in sizes.items()
            for lot in range(size)
        ]
        for turn, (_, product) in enumerate(sorted(turns, key=lambda each: each[0])):
            day = min(days[turn // most], alive[product][-1])
            by_day.setdefault(day, Counter())[product] += 1 if lots[product] > 0 else -1
    return {day: dict(by_day[day]) for day in sorted(by_day)} or {today: {}}


def mean_delay_days(by_day: Mapping[date, Lots]) -> int:
    """A single fill this many trading days after the first has about the same risk: each day adds
    the square of the share that is still to be traded."""
    sizes = [sum(map(abs, lots.values())) for lots in by_day.values()]
    return round(sum((sum(sizes[day:]) / sum(sizes)) ** 2 for day in range(1, len(sizes))))
