"""What each counterparty owes us, today and later on paths. It is negative if we owe them.

owed = the worth of what it has yet to deliver - the price of all that we have not yet paid for
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from hedgetree.arrays import Floats, Ints
from hedgetree.book.curves import Curves
from hedgetree.book.flows import Flows
from hedgetree.market.calendar import first_unpaid_day, month_start

Levels = Callable[[str, date], Floats | float]
"""For a commodity and a month: paths by moments, its price over today's."""
TYPES = {"counterparty": str} | dict.fromkeys(
    ["today_eur", "mtm_eur", "unpaid_eur", "owes_eur", "we_owe_eur"], float
)


@dataclass(frozen=True)
class Account:
    """With one counterparty in one commodity. Arrays are by day, at today's curve."""

    counterparty: str
    commodity: str
    fixed_worth_eur: Floats
    indexed_worth_eur: Floats
    cost_eur: Floats


@dataclass(frozen=True)
class Credit:
    first_day: date
    today: date
    accounts: Sequence[Account] = ()

    @classmethod
    def of(cls, curves: Curves, flows: Iterable[tuple[tuple[str, str], Flows]]) -> "Credit":
        """`flows` are by counterparty and commodity, over all hours of the curves. Capitals make no
        other counterparty. What has no price counts as worth its cost."""
        names, accounts = dict[str, str](), []
        for (party, commodity), part in flows:
            price_eur = curves.prices(commodity)
            hourly_eur = (
                np.where(np.isnan(price_eur), part.cost_eur_h, part.fixed_mw * price_eur),
                np.nan_to_num(part.indexed_mw * price_eur),
                part.cost_eur_h,
            )
            daily_eur = np.add.reduceat(hourly_eur, curves.hours.day_starts, axis=1)
            name = names.setdefault(party.casefold(), party)
            accounts.append(Account(name, commodity, *daily_eur))
        return cls(curves.hours.first_day, curves.today, accounts)

    def table(self) -> pd.DataFrame:
        """Today, in both directions."""
        now, first_unpaid = self._days_before([self.today])
        sums = defaultdict[str, Floats](lambda: np.zeros(2))
        for account in self.accounts:
            mtm_eur = (account.fixed_worth_eur - account.cost_eur)[now[0] :].sum()
            bills_eur = (account.indexed_worth_eur + account.cost_eur)[first_unpaid[0] : now[0]]
            sums[account.counterparty] += [mtm_eur, -bills_eur.sum()]
        rows = [
            (name, eur.sum(), *eur, max(eur.sum(), 0), max(0 - eur.sum(), 0))
            for name, eur in sorted(sums.items())
        ]
        return pd.DataFrame(rows, columns=list(TYPES)).astype(TYPES)

    def on_paths(self, mornings: Sequence[date], levels: Levels) -> Mapping[str, Floats]:
        """By counterparty: paths by moments. At each moment, the days before its morning have been
        delivered."""
        delivered, paid = self._days_before(mornings)
        owed_eur = defaultdict[str, Floats](lambda: np.zeros((1, len(mornings))))
        for account in self.accounts:
            cost_eur = _running_sum(account.cost_eur)
            owed_eur[account.counterparty] = owed_eur[account.counterparty] - (
                cost_eur[-1] - cost_eur[paid]
            )
            fixed, indexed = map(_running_sum, (account.fixed_worth_eur, account.indexed_worth_eur))
            for month, first, end in self._months(len(account.cost_eur)):
                done, settled = delivered.clip(first, end), paid.clip(first, end)
                worth_eur = (fixed[end] - fixed[done]) - (indexed[done] - indexed[settled])
                if worth_eur.any():
                    moved_eur = worth_eur * levels(account.commodity, month)
                    owed_eur[account.counterparty] = owed_eur[account.counterparty] + moved_eur
        return dict(sorted(owed_eur.items()))

    def _days_before(self, mornings: Sequence[date]) -> tuple[Ints, Ints]:
        """By morning, how many of the accounts' days are delivered, and how many paid for."""
        days = np.array([[day.toordinal(), first_unpaid_day(day).toordinal()] for day in mornings])
        count = len(self.accounts[0].cost_eur) if self.accounts else 0
        delivered, paid = (days - self.first_day.toordinal()).clip(0, count).T
        return delivered, paid

    def _months(self, days: int) -> Iterable[tuple[date, int, int]]:
        """Each with the numbers of its first day and of the day after its last."""
        month = month_start(self.first_day)
        while (first := (month - self.first_day).days) < days:
            following = month_start(month, 1)
            yield month, max(first, 0), min((following - self.first_day).days, days)
            month = following


def _running_sum(by_day: Floats) -> Floats:
    return np.r_[0, np.cumsum(by_day)]
