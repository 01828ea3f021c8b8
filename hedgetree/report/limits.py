"""What the limits do to a plan. Each verdict, and its sentence, stands in `limit_checks`."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.hedge.limits import AtRisk, Liquidity, RiskOfTheSetting, TenDayVar
from hedgetree.params.base import Limits
from hedgetree.report.content import View
from hedgetree.words import euros

PLAIN = {kind.key: kind.words for kind in (AtRisk, Liquidity, RiskOfTheSetting, TenDayVar)}
STATES = {
    "within": "within",
    "breached_until_filled": "breached until the orders are filled",
    "breached": "breached",
}


def checks_of(view: View, contract: str | None = None) -> pd.DataFrame:
    """By default those of the advised plan."""
    if "limit_checks" not in view.tables:
        return pd.DataFrame(columns=["limit", "met", "state", "cost_eur", "description"])
    return view.rows("limit_checks", contract)


def conflict(checks: pd.DataFrame) -> str:
    """What one plan cannot meet, from its rows of `limit_checks`."""
    return " ".join(checks.query("state == 'breached'")["description"])


def sentences(view: View) -> Iterator[str]:
    yield from breaches(view)
    yield from _limits_not_applied(view)
    for contract in view.plans["contract"][1:]:
        if text := conflict(checks_of(view, contract)):
            yield f"The offer {contract} breaks a limit. {text}"
    for row in checks_of(view).query("cost_eur > 0").itertuples():
        name = PLAIN.get(row.limit, row.limit.replace("hedged_share.", "the hedged share in "))
        yield f"The limit on {name} holds the plan back by {euros(row.cost_eur)}."


def breaches(view: View) -> list[str]:
    """What the advised plan cannot meet, and what the book misses until its orders are filled."""
    return list(checks_of(view).query("state != 'within'")["description"])


def _limits_not_applied(view: View) -> Iterator[str]:
    limits = Limits.model_validate(view.params.get("limits", {}))
    checked = set(checks_of(view)["limit"])
    is_limited = limits.hedged_share and "open_positions" in view.tables
    for commodity in view.rows("open_positions")["commodity"].unique() if is_limited else ():
        for year in limits.corridors(commodity):
            if f"hedged_share.{year} of {commodity}" not in checked:
                yield (
                    f"The corridor for {commodity} in {year} is not applied: that year has nearly "
                    "nothing open in the horizon, or nothing that is listed."
                )
    for party in limits.counterparty_eur:
        if f"counterparty_eur.{party}" not in checked:
            yield (
                f"The limit on {party} is not applied: no forward or signed contract has that name."
            )
