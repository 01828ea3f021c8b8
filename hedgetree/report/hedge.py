"""Today's orders, the book, the limits and the stress tests."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.report.content import Grid, View
from hedgetree.report.words import euros

LIQUIDITY = "liquidity_eur"
UNSTRESSED = "no stress"


def _value(limit: str, value: float) -> str:
    return euros(value) if limit.endswith("_eur") else f"{value:.0%}"


def conflict(checks: pd.DataFrame) -> str:
    """From one plan's rows of `limit_checks`."""
    rows = checks.dropna(subset="nearest")
    names = " and ".join(rows["limit"])
    nearest = [f"{row.limit} at {_value(row.limit, row.nearest)}" for row in rows.itertuples()]
    if len(rows) == 1:
        return f"{names} cannot be met. With any other limits kept, the nearest is {nearest[0]}."
    forced = [text for text, met in zip(nearest, rows["met"], strict=True) if not met]
    instead = [text for text in nearest if text not in forced]
    choices = ", or else ".join(" with ".join(own) for own in (forced, instead) if own)
    return f"{names} cannot be met together. The nearest that can is {choices}."


def limit_points(view: View) -> Iterator[str]:
    yield from _unheld_limits(view)
    if "limit_checks" not in view.tables:
        return
    checks = view.tables["limit_checks"]
    for contract, own in checks[checks["risk"] == view.lead_risk].groupby("contract", sort=False):
        if not own["met"].all():
            yield f"With the contract {contract}, {conflict(own)}"
    for row in view.rows("limit_checks").query("cost_eur > 0").itertuples():
        yield f"The limit {row.limit} binds. It costs {euros(row.cost_eur)} of the objective."


def _unheld_limits(view: View) -> Iterator[str]:
    limits = view.params.get("limits", {})
    checked = set(view.rows("limit_checks")["limit"]) if "limit_checks" in view.tables else set()
    for year in limits.get("hedged_share", {}):
        for commodity in view.rows("open_positions")["commodity"].unique():
            if (name := f"hedged_share.{year} of {commodity}") not in checked:
                yield (
                    f"The limit {name} is not applied: that year has nearly nothing open in the "
                    "horizon, or nothing listed yet."
                )
    need_eur = view.rows("out_of_sample").set_index("rule")["liquidity_need_eur"]["plan"]
    if limits.get(LIQUIDITY) is not None and need_eur > limits[LIQUIDITY]:
        yield (
            f"On the fresh paths the liquidity need is {euros(need_eur - limits[LIQUIDITY])} "
            "above its limit."
        )


def trade_points(view: View) -> Iterator[str]:
    """What the plan does, and only that."""
    positions, weights = view.rows("open_positions"), view.rows("hedge_weights")["weight"]
    orders = view.rows("order_list") if "order_list" in view.tables else positions[:0]
    adjusts = bool((weights > 0).any())
    if orders.empty:
        yield "The plan trades no futures today" + (", but may later." if adjusts else " or later.")
        return
    held = []
    for commodity, own in positions.groupby("commodity", sort=False):
        needed, after = own["needed"].sum(), (own["held"] + own["ordered"]).sum()
        if abs(needed) > 1 and 0 <= after / needed <= 2:
            held.append(f"{after / needed:.0%} of the open {commodity}".replace("co2", "CO2"))
    if held:
        yield f"After today's orders you hold {', '.join(held)}."
    yield "The plan adjusts the positions once a month; run it again then."
    if not orders["quoted"].all():
        yield "Some orders have no quote, and their prices are the model's."


def stress_points(view: View) -> Iterator[str]:
    if "stress_tests" in view.tables:
        rows = view.rows("stress_tests").query("rule == 'plan' and stress != @UNSTRESSED")
        if len(rows):
            worst, deepest = (
                rows.loc[rows[name].idxmin()] for name in ("result_eur", "lowest_cash_eur")
            )
            yield (
                f"The worst stress test is '{worst['stress']}', with a result of "
                f"{euros(worst['result_eur'])}. Cash falls furthest in '{deepest['stress']}', "
                f"by {euros(-deepest['lowest_cash_eur'])}."
            )


def grids(view: View) -> Iterator[Grid]:
    if "order_list" in view.tables and len(orders := view.rows("order_list")):
        table = pd.DataFrame(
            {
                "commodity": orders["commodity"],
                "product": orders["product"],
                "lots": orders["lots"],
                "price": orders["price_eur"].round(2),
                "from": orders["quoted"].map({True: "settlement", False: "model"}),
            }
        )
        yield Grid(
            "Orders (+ buy, - sell)",
            table,
            "A lot is 1 MW, or 1,000 t of CO2. Prices are per MWh or tonne.",
        )
    positions = view.rows("open_positions")
    amounts = ["needed", "held", "open", "ordered", "open_after"]
    table = positions[["commodity", "year", "unit"]].join(positions[amounts].round(-1) + 0)
    table["mark-to-market, EUR"] = positions["mark_to_market_eur"].round(-2)
    yield Grid(
        "Open position",
        table.rename(columns={"open_after": "open after"}),
        "Needed is the expected purchase; a sale is negative.",
    )
    if "stress_tests" in view.tables:
        rows = view.rows("stress_tests")
        wide = rows.pivot_table(
            ["result_eur", "lowest_cash_eur"], "stress", "rule", sort=False
        ).round(-3)
        columns = {
            "result, EUR": wide["result_eur", "plan"],
            "without new futures, EUR": wide["result_eur", "no_hedge"],
            "lowest cash, EUR": wide["lowest_cash_eur", "plan"],
        }
        remark = "Price swings are replayed as far as your history holds them."
        yield Grid("Stress tests", pd.DataFrame(columns).reset_index(), remark)
