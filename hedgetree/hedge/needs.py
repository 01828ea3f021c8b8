"""Today's need and delta, from the exposure on the training paths."""

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.book.position import Label, Position, blocks_of, labels_of
from hedgetree.hedge.desk import Desk
from hedgetree.hedge.scenarios import Scenarios
from hedgetree.market.calendar import Hours
from hedgetree.portfolio.supply import Supply

SOURCES = ("sales", "assets", "contracts")


def unpriced_tranches_mw(desk: Desk, supply: Supply) -> Floats:
    """Trades by instruments, as means over each instrument's block: what the contracts will price
    on a later day. A tranche gets the last settlement before its day."""
    schedule = desk.schedule
    known = np.array([day.toordinal() for day in schedule.known_days])
    by_product = {
        product: sum(
            mw * (day.toordinal() - 1 > known)
            for day, mw in supply.fixings(product, schedule.today, schedule.start)
        )
        + np.zeros(len(known))
        for product in desk.products
    }
    bases = {(p.commodity, p.begin): mw for p, mw in by_product.items() if p.shape == "base"}
    return np.column_stack(
        [mw + (p.shape == "peak") * bases[p.commodity, p.begin] for p, mw in by_product.items()]
    )


def expected_position(desk: Desk, training: Scenarios, unpriced_mw: Floats) -> Position:
    """need  = E[MW]
    delta = E[MW * price] / E[price]

    A price moves in proportion on all paths, so the delta weighs each hour and path by its price.
    A plant that runs when power is dear has a delta above its expected output.
    """
    price_eur_mwh = np.maximum(training.prices.block_eur_mwh.mean(axis=0), 1)
    columns_mw = {"need_mwh": training.exposure.expected_mw - unpriced_mw[0]}
    columns_mw["assets_need_mwh"] = training.exposures["assets"].expected_mw
    for source in SOURCES:
        exposure = training.exposures[source]
        delta_mw = exposure.worth_eur_h.mean(axis=0) / price_eur_mwh + exposure.unfixed_mw[0]
        delta_mw += exposure.tranches_mw[0]
        columns_mw[f"{source}_delta_mwh"] = delta_mw - (source == "contracts") * unpriced_mw[0]
    columns_mw["delta_mwh"] = np.sum([columns_mw[f"{s}_delta_mwh"] for s in SOURCES], axis=0)
    rows = [
        (number, *block) for number in range(len(desk.products)) for block in _blocks(desk, number)
    ]
    numbers, labels, hours = (list(column) for column in zip(*rows, strict=True))
    return Position.of(
        labels, hours=hours, **{k: mw[numbers] * hours for k, mw in columns_mw.items()}
    )


def _blocks(desk: Desk, number: int) -> list[tuple[Label, int]]:
    """An instrument's blocks with their hours. A month before the horizon has only a base product,
    which stands for all of its blocks."""
    instrument, product = desk.instruments[number], desk.products[number]
    if instrument.month >= 0:
        block = blocks_of(product.commodity)[product.shape == "peak"]
        return [((product.commodity, f"{product.begin:%Y-%m}", block), int(instrument.block.sum()))]
    hours = Hours(max(product.begin, desk.schedule.today), product.end)
    labels = labels_of(product.commodity, hours)
    return [(label, labels.count(label)) for label in sorted(set(labels))]
