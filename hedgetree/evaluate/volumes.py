"""A rule for a contract's volumes on any path: take more where the market looks dearer."""

from dataclasses import dataclass, replace

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.market.calendar import Hours
from hedgetree.optimize.utility.settlement import Dispatch
from hedgetree.optimize.utility.timeline import energy_price_eur_mwh, schedule_mw
from hedgetree.params.utility import Contract, FlexibleContract

CAPS_TRIED = 5


@dataclass(frozen=True)
class VolumeRule:
    contract: Contract
    hours: Hours
    cap_mw: float = np.inf
    """The rule takes no more in any hour, which limits the demand charge."""

    @classmethod
    def learn(
        cls, contract: Contract, hours: Hours, month_ahead: Floats, day_ahead: Floats, spot: Floats
    ) -> "VolumeRule":
        """The cap that earns most on these paths. The arrays are prices."""
        if not isinstance(contract, FlexibleContract):
            return cls(contract, hours)
        top_mw = schedule_mw(contract, hours).max()
        saving = spot - energy_price_eur_mwh(contract, hours)
        least, most = (
            top_mw * (1 + s * contract.monthly_band) * (1 + s * contract.daily_band)
            for s in (-1, 1)
        )

        def earnings(rule: VolumeRule) -> float:
            taken = rule.volumes(month_ahead, day_ahead)[1]
            return float(
                np.mean(
                    (taken * saving).sum(axis=1) - contract.demand_charge_eur_mw * taken.max(axis=1)
                )
            )

        return max(
            (cls(contract, hours, cap) for cap in np.linspace(least, most, CAPS_TRIED)),
            key=earnings,
        )

    def volumes(self, month_ahead: Floats, day_ahead: Floats) -> tuple[Floats, Floats]:
        """Declared and taken, from the prices expected at the declaration and at the auction."""
        contract, schedule = self.contract, schedule_mw(self.contract, self.hours)[None]
        if not isinstance(contract, FlexibleContract):
            return schedule, schedule
        price = energy_price_eur_mwh(contract, self.hours)
        monthly = contract.monthly_band
        daily = contract.daily_band
        low = schedule * (1 - monthly)
        declared = np.where(
            month_ahead > price,
            np.clip(self.cap_mw / (1 + daily), low, schedule * (1 + monthly)),
            low,
        )
        return declared, np.minimum(
            declared * np.where(day_ahead > price, 1 + daily, 1 - daily), self.cap_mw
        )

    def added_to(self, dispatch: Dispatch, month_ahead: Floats, day_ahead: Floats) -> Dispatch:
        """The contract replaces purchases at the auction."""
        declared, taken = self.volumes(month_ahead, day_ahead)
        return replace(
            dispatch, spot_mw=dispatch.spot_mw - taken, contract_mw=taken, declared_mw=declared
        )
