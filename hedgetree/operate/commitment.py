"""Reserve on paths. It is sold on the morning before its day, when neither that day's spot prices
nor its capacity prices are known. The auction and the delivery must then leave room for it."""

from collections.abc import Sequence

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.operate import lookahead
from hedgetree.operate.form import Form, Window
from hedgetree.operate.on_demand import OnDemand
from hedgetree.portfolio.formulas import Market

# What is sold is held whenever that is possible: this is above any gain from trading, and below the
# price of unserved heat. It only steers. An asset that fails loses its pay for those steps.
HOLDING_EUR_MW_H = 1000.0
# Bids are rounded to this, which also removes the solver's last digits.
STEP_MW = 0.01


def commit(
    form: Form,
    groups: Sequence[lookahead.Group],
    forecast: Window,
    steps: int,
    worth: lookahead.Worth,
) -> Floats:
    """The committed variables by the day's `steps` by paths: the best plan on the forecast."""
    x = np.zeros_like(forecast.cost)
    for group in groups:
        if form.is_committed[group.variables].any():
            x[group.variables] = group.solve(form, forecast, worth)[0]
    return np.round(x[form.is_committed, :steps].clip(0) / STEP_MW) * STEP_MW


def without_blocks(market: Market, steps: int) -> Market:
    """In the first `steps` of a market that is steps by paths, what is held may change at any time.
    So an asset can fail within a block."""
    opens = market["opens_block"].copy()
    opens[:steps] = True
    return OnDemand(market, lambda name: opens if name == "opens_block" else market[name])


def hold(form: Form, window: Window, committed: Floats) -> None:
    """Changes the window, so that its first steps hold what was committed, and no more."""
    place = form.is_committed, slice(committed.shape[1])
    window.upper[place] = np.minimum(window.upper[place], committed)
    window.cost[place] = -HOLDING_EUR_MW_H
