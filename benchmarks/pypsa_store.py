"""A battery or a heat store as PyPSA states it."""

import numpy as np
import pandas as pd


def add_store(net, name, store, half_full_steps):
    """It begins half full, and is so again after each of `half_full_steps`."""
    level_mwh = pd.Series(np.nan, net.snapshots)
    level_mwh.iloc[half_full_steps] = store.mwh / 2
    net.add(
        "StorageUnit",
        name,
        bus="power" if store.kind == "battery" else "heat",
        p_nom=store.mw,
        max_hours=store.mwh / store.mw,
        efficiency_store=store.efficiency,
        standing_loss=store.loss_per_h,
        marginal_cost=store.cost_eur_mwh,
        state_of_charge_initial=(1 - store.loss_per_h) * store.mwh / 2,
        state_of_charge_set=level_mwh,
    )
