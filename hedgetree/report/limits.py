"""What the limits do to a plan. Each verdict, and its sentence, stands in `limit_checks`."""

import re
from collections.abc import Iterator

import pandas as pd

from hedgetree.hedge.limits import AtRisk, Liquidity, RiskOfTheSetting, TenDayVar, UnservedHeat
from hedgetree.params.base import Limits
from hedgetree.report.content import Grid, View
from hedgetree.report.words import capital, counted
from hedgetree.words import euros, in_a_sentence

SUBJECTS = {kind.key: kind.words for kind in (AtRisk, Liquidity, RiskOfTheSetting, TenDayVar)}
SUBJECTS[UnservedHeat.key] = "the heat demand that is not served"
# The worst first.
STATES = {
    "breached": "BREACHED",
    "breached_until_filled": "breached until filled",
    "within": "holds",
}


def checks_of(view: View, contract: str | None = None) -> pd.DataFrame:
    """By default those of the advised plan."""
    if "limit_checks" not in view.tables:
        return pd.DataFrame(columns=["limit", "met", "state", "cost_eur", "description"])
    return view.rows("limit_checks", contract)


def subject(limit: str) -> str:
    """What a key of `limit_checks` limits, in words."""
    if corridor := re.fullmatch(r"hedged_share\.(\d+)(?: of (\w+))?", limit):
        return f"the hedged share of {in_a_sentence(corridor[2] or 'power')} in {corridor[1]}"
    if position := re.fullmatch(r"futures\.(?:(\w+)\.)?limit_\w+", limit):
        return f"the largest monthly position in {in_a_sentence(position[1] or 'power')}"
    if limit.startswith("counterparty_eur."):
        return f"what {limit.partition('.')[2]} may come to owe"
    return SUBJECTS.get(limit, limit)


def title(limit: str) -> str:
    return capital(
        subject(limit).removeprefix("the ").replace("the margin already posted", "posted margin")
    )


def shown(limit: str, value: float) -> str:
    if pd.isna(value):
        return ""
    if limit.startswith("hedged_share") or limit == UnservedHeat.key:
        return f"{100 * value:.1f} %".replace(".0 ", " ")
    if "_eur" in limit:
        return euros(value)
    return f"{value:,.1f} {'t/h' if limit.endswith('_t_h') else 'MW'}"


def allowed(limit: str, low: float, high: float) -> str:
    return f"{'at most' if pd.isna(low) else f'{shown(limit, low)} to'} {shown(limit, high)}"


def grid(view: View) -> Grid | None:
    if not len(checks := checks_of(view)):
        return None
    checks = checks.sort_values(
        "state", key=lambda states: states.map(list(STATES).index), kind="stable"
    )
    names = checks["limit"]
    table = {
        "limit": list(map(title, names)),
        "allowed": list(map(allowed, names, checks["asked_low"], checks["asked_high"])),
        "without today's orders": list(map(shown, names, checks["used_before"])),
        "with them": list(map(shown, names, checks["used"])),
        "verdict": list(checks["state"].map(STATES)),
    }
    remarks = {
        "Figures in EUR include the strategy's later trades.": names.str.contains("_eur").any(),
        "A limit that is breached until filled will hold once today's orders are traded.": (
            checks["state"].eq("breached_until_filled").any()
        ),
    }
    remark = " ".join(text for text, applies in remarks.items() if applies)
    return Grid("Limits", pd.DataFrame(table), remark)


def verdict(view: View) -> str:
    """On all limits, in one sentence."""
    states = checks_of(view)["state"]
    if count := int(states.eq("breached").sum()):
        return f"{counted(count, 'limit')} cannot be met."
    if count := int(states.eq("breached_until_filled").sum()):
        verb = "is" if count == 1 else "are"
        return f"{counted(count, 'limit')} {verb} breached until the orders are filled."
    return "Every limit holds." if len(states) else "No risk limit applies."


def conflict(checks: pd.DataFrame) -> str:
    """What one plan cannot meet, from its rows of `limit_checks`."""
    return " ".join(checks.query("state == 'breached'")["description"])


def in_brief(checks: pd.DataFrame) -> str:
    """The same, to follow the words `the limit on`."""
    return ", and on ".join(
        f"{subject(row.limit)} ({shown(row.limit, row.nearest)}, against "
        f"{allowed(row.limit, row.asked_low, row.asked_high)})"
        for row in checks.query("state == 'breached'").itertuples()
    )


def breaches(view: View) -> list[str]:
    """What the advised plan cannot meet, and what the book misses until its orders are filled."""
    return list(checks_of(view).query("state != 'within'")["description"])


def remarks(view: View) -> Iterator[str]:
    yield from _limits_not_applied(view)
    for row in checks_of(view).query("cost_eur > 0").itertuples():
        yield (
            f"Without the limit on {subject(row.limit)}, this plan's score would be better "
            f"by about {euros(row.cost_eur)}."
        )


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
