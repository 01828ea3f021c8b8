"""What the limits do to a plan."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.hedge.limits import HEAT, LOT_SLACK
from hedgetree.params.base import Limits
from hedgetree.report.content import View
from hedgetree.report.words import euros

LIQUIDITY = "liquidity_eur"
PLAIN = {
    LIQUIDITY: "liquidity",
    "risk.limit_eur": "risk",
    "at_risk_eur": "the result at risk",
    "var_10d_eur": "the ten-day VaR",
}
COUNTERPARTY = "counterparty_eur."


def _value(limit: str, value: float) -> str:
    return euros(value) if limit.endswith("_eur") else f"{value:.0%}"


def _breach(limit: str, asked: float, found: float) -> str:
    if limit == HEAT:
        return f"the assets cannot serve {found:.1%} of the heat demand. Add heat capacity."
    if limit.startswith(COUNTERPARTY):
        name = limit.removeprefix(COUNTERPARTY)
        return f"{name} may come to owe {euros(found)}, above its limit of {euros(asked)}."
    return f"a position of {found:,.0f} stays beyond {limit} of {asked:,.0f}. Check the deals."


def conflict(checks: pd.DataFrame) -> str:
    """From one plan's rows of `limit_checks`."""
    is_a_breach = checks["limit"].eq(HEAT) | checks["limit"].str.startswith(
        ("futures.", COUNTERPARTY)
    )
    breaches = [
        _breach(r.limit, r.asked_high, r.nearest)
        for r in checks[is_a_breach & ~checks["met"]].itertuples()
    ]
    others = checks[~is_a_breach].dropna(subset="nearest")
    return " Also, ".join([*breaches, *([_nearest(others)] if len(others) else [])])


def _nearest(rows: pd.DataFrame) -> str:
    names = " and ".join(rows["limit"])
    nearest = [f"{row.limit} at {_value(row.limit, row.nearest)}" for row in rows.itertuples()]
    if len(rows) == 1:
        return f"{names} cannot be met. With any other limits kept, the nearest is {nearest[0]}."
    forced = [text for text, met in zip(nearest, rows["met"], strict=True) if not met]
    instead = [text for text in nearest if text not in forced]
    choices = ", or else ".join(" with ".join(texts) for texts in (forced, instead) if texts)
    return f"{names} cannot be met together. The nearest that can is {choices}."


def sentences(view: View) -> Iterator[str]:
    yield from _unheld_limits(view)
    if "limit_checks" not in view.tables:
        return
    checks = view.tables["limit_checks"]
    for contract, rows in checks[checks["risk"] == view.lead_risk].groupby("contract", sort=False):
        if not rows["met"].all():
            yield f"With the contract {contract}, {conflict(rows)}"
    for row in view.rows("limit_checks").query("cost_eur > 0").itertuples():
        name = PLAIN.get(row.limit, row.limit)
        yield f"The limit on {name} holds the plan back by {euros(row.cost_eur)}."


def breaches(view: View) -> Iterator[str]:
    """What the advised plan cannot meet, and what the book misses until its orders are filled."""
    if "limit_checks" not in view.tables:
        return
    if not (checks := view.rows("limit_checks"))["met"].all():
        yield conflict(checks)
    positions = view.rows("open_positions").dropna(subset="held_share")
    names = "hedged_share." + positions["year"].astype(str) + " of " + positions["commodity"]
    for row in checks.merge(positions.assign(limit=names), on="limit").itertuples():
        if not row.asked_low - LOT_SLACK <= row.held_share <= row.asked_high + LOT_SLACK:
            yield f"Until the orders are filled, {row.limit} is outside, at {row.held_share:.0%}."


def _unheld_limits(view: View) -> Iterator[str]:
    limits = Limits.model_validate(view.params.get("limits", {}))
    checked = set(view.rows("limit_checks")["limit"]) if "limit_checks" in view.tables else set()
    is_limited = limits.hedged_share and "open_positions" in view.tables
    for commodity in view.rows("open_positions")["commodity"].unique() if is_limited else ():
        for year in limits.corridors(commodity):
            if (name := f"hedged_share.{year} of {commodity}") not in checked:
                yield (
                    f"The limit {name} is not applied: that year has nearly nothing open in the "
                    "horizon, or nothing that is listed."
                )
    for party in (name for name in limits.counterparty_eur if COUNTERPARTY + name not in checked):
        yield f"The limit on {party} is not applied: no forward or signed contract has that name."


def liquidity_limit_eur(view: View) -> float | None:
    if "limit_checks" not in view.tables:
        return None
    rows = view.rows("limit_checks").query("limit == @LIQUIDITY")
    return float(rows["asked_high"].iloc[0]) if len(rows) else None
