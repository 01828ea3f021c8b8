"""Today's orders: in a few sentences, as a table and as CSV."""

from collections.abc import Iterator, Mapping

import pandas as pd

from hedgetree.report.content import MAX_RANKED, Grid, View
from hedgetree.words import COMMODITIES, euros, in_a_sentence, some

SMALLEST_ORDER_MW = 0.05
MAX_NAMED = 9
CSV_COLUMNS = [
    "study",
    "contract",
    "commodity",
    "product",
    "begin",
    "end",
    "shape",
    "lots",
    "price_eur",
    "quoted",
]
REASON_COLUMNS = ["need_lots", "delta_lots", "held_lots", "target_lots"]
RATIO_COLUMNS = ["ratio_before", "ratio_after", "ratio_target"]
LOTS = {"co2": "1,000 t of CO2", "coal": "1,000 t of coal a month"}
WHY = (
    "Need, delta, held and target are in lots, as means over the product's period. The need is the "
    "expected volume, and is negative if you must buy it. The delta is the volume whose price "
    "moves your result, once plants and price clauses have responded. The target is the "
    "strategy's hedge ratio times the delta, with the opposite sign. A month's order comes on "
    "top of its quarter's and its year's, and together they reach the target."
)
FAILED = "This run failed. Read why at the top of the report before you send any order."


def order_list(view: View) -> pd.DataFrame:
    """The recommended plan's."""
    if "order_list" not in view.tables:
        return pd.DataFrame(
            columns=[*CSV_COLUMNS, "day", "note", "mw", *REASON_COLUMNS, *RATIO_COLUMNS]
        )
    return view.rows("order_list")


def csv_text(views: Mapping[str, View]) -> str:
    """A name that a spreadsheet would take for a formula gets an apostrophe."""
    rows = pd.concat(
        order_list(view).assign(
            as_of=view.planning_day, status="run failed" if view.has_failed else "ok"
        )
        for view in views.values()
    )
    rows["contract"] = rows["contract"].astype(str).str.replace(r"^([=+\-@])", r"'\1", regex=True)
    rows["price_eur"] = rows["price_eur"].astype(float).round(2)
    for column in ("begin", "end", "day"):
        rows[column] = pd.to_datetime(rows[column]).dt.date
    # The file of a run that was stored without days stays as that run wrote it.
    added = [] if rows["day"].isna().any() else ["as_of", "day", "status", "note", "mw"]
    return rows[[*CSV_COLUMNS, *added]].to_csv(index=False, lineterminator="\n")


def sentences(view: View, names_them: bool = True) -> Iterator[str]:
    """What the plan does, and only that. `names_them` is false beside a table of the orders."""
    if "open_positions" not in view.tables:
        if by_month(view):
            yield "Trade the futures that are listed by month below."
        return
    orders = order_list(view)
    positions = view.rows("open_positions").groupby("commodity").sum(numeric_only=True)
    adjusts = "hedge_weights" in view.tables and bool(
        len(view.rows("hedge_weights").query("weight > 0 and hedge != 'book given up'"))
    )
    if "strategy" in view.tables:  # Earlier releases stored no later trades.
        adjusts = "expected_trades" in view.tables and len(view.rows("expected_trades")) > 0
    if orders.empty:
        yield "The plan trades no futures today" + (", but may later." if adjusts else " or later.")
        yield from _shares(view, "These shares of the need are hedged")
        return
    if view.has_failed:
        yield FAILED
    for commodity, of_commodity in orders.groupby("commodity", sort=False):
        sides = {"buy": of_commodity.query("lots > 0"), "sell": of_commodity.query("lots < 0")}
        deals = "; ".join(f"{side} {_named(rows)}" for side, rows in sides.items() if len(rows))
        shares = _hedged(view, str(commodity))
        if names_them:
            yield (
                f"{COMMODITIES[commodity]}: {deals}."
                + f" The hedged share is then {shares}." * bool(shares)
            )
    if not names_them:
        yield from _shares(view, "After the orders, these shares of the need are hedged")
    if "tranches" in view.tables and len(days := view.rows("tranches")["day"].unique()):
        yield (
            f"These are the first of {len(days)} daily tranches. The shares and figures are those "
            f"after the last, on {max(days):%Y-%m-%d}."
        )
    day = "" if pd.isna(first := orders["day"].min()) else f" for {first:%A, %Y-%m-%d}"
    later = " The plan expects to adjust the hedge once a month." if adjusts else ""
    yield f"The orders are{day or ' for today'}. {_lot_sizes(view)}{later}"
    yield from _notes(orders)
    if len(early := orders[orders["end"] <= pd.Timestamp(view.params["start"])]):
        yield (
            f"{some(list(_names(early)))}: delivery is before the horizon, but one of your prices "
            "follows the mean of that period."
        )
    costs = [
        f"{'costs' if amount > 0 else 'gains'} you {euros(abs(amount))} in "
        f"{in_a_sentence(str(commodity))}"
        for commodity, amount in positions["ordered"].items()
        if round(amount)
    ]
    if costs:
        yield f"Until the orders are filled, a price rise of 1 EUR {'; '.join(costs)}."


def _lot_mw(view: View) -> float:
    return float(view.params.get("futures", {}).get("lot_mw", 1))


def _lot_sizes(view: View) -> str:
    ordered = set(order_list(view)["commodity"])
    sizes = [f"{_lot_mw(view):g} MW in every hour of its product"] * bool(
        ordered & {"power", "gas"}
    )
    sizes += [size for commodity, size in LOTS.items() if commodity in ordered]
    return f"A lot is {', or '.join(sizes)}."


def _shares(view: View, opening: str) -> Iterator[str]:
    commodities = view.rows("open_positions")["commodity"].unique()
    if named := [
        f"{in_a_sentence(k)} {shares}" for k in commodities if (shares := _hedged(view, k))
    ]:
        yield f"{opening}: {'; '.join(named)}."


def _notes(orders: pd.DataFrame) -> Iterator[str]:
    """The gaps in the quotes, and the orders that stand in for other periods."""
    notes = orders["note"].fillna("No settlement, so the price is the forward curve's.")
    noted = orders[~orders["quoted"] | orders["note"].fillna("").ne("")]
    for note, rows in noted.groupby(notes, sort=False):
        yield f"{some(list(_names(rows)))}: {str(note)[0].lower()}{str(note)[1:]}"


def _names(rows: pd.DataFrame) -> "pd.Series[str]":
    return rows["commodity"].astype(str).map(COMMODITIES) + " " + rows["product"]


def _hedged(view: View, commodity: str) -> str:
    years = view.rows("open_positions").query("commodity == @commodity")
    years = years.dropna(subset="hedged_share")
    # A price clause can have a need in months before the horizon, whose share means little.
    years = years[years["year"] >= int(view.params["start"][:4])]
    shares = [f"{100 * row.hedged_share:z.0f} % in {row.year}" for row in years.itertuples()]
    return " and ".join(shares)


def _named(rows: pd.DataFrame) -> str:
    names = [f"{abs(row.lots):,} × {row.product}" for row in rows.itertuples()]
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more


def first_page_grid(view: View) -> Grid | None:
    """Each order with its reason. None for a run that was stored without reasons."""
    if not len(orders := order_list(view)) or orders["day"].isna().any():
        return None
    table = {
        "side": orders["lots"].gt(0).map({True: "buy", False: "sell"}),
        "lots": orders["lots"].abs(),
        "product": _names(orders),
        "price": orders["price_eur"].round(2),
        **{name.removesuffix("_lots"): orders[name].round(1) for name in REASON_COLUMNS},
    }
    remark = f"Prices are in EUR per MWh or tonne. {WHY}"
    return Grid("What to trade, and why", pd.DataFrame(table), remark)


def grids(view: View) -> list[Grid]:
    if not len(orders := order_list(view)):
        return by_month(view)
    table = pd.DataFrame(
        {
            "commodity": orders["commodity"].map(COMMODITIES),
            "product": orders["product"],
            "side": orders["lots"].gt(0).map({True: "buy", False: "sell"}),
            "lots": orders["lots"].abs(),
            "price": orders["price_eur"].round(2),
            "price from": orders["quoted"].map({True: "settlement", False: "curve"}),
        }
    )
    title = "Order list" + " of a failed run" * view.has_failed
    return [
        Grid(title, table, f"{_lot_sizes(view)} Prices are in EUR per MWh or tonne."),
        *_reasons(orders),
        *_tranches(view),
    ]


def _reasons(orders: pd.DataFrame) -> Iterator[Grid]:
    if orders["day"].notna().all():
        amounts = {name.removesuffix("_lots"): orders[name].round(1) for name in REASON_COLUMNS}
        ratios = {
            f"hedge {name.replace('_', ' ')}, %": 100 * orders[name] for name in RATIO_COLUMNS
        }
        columns = {"product": _names(orders), **amounts, **ratios, "note": orders["note"]}
        table = pd.DataFrame(columns)
        remark = f"{WHY} A hedge ratio is what is held, as a share of the delta that it offsets."
        yield Grid("Why each order", table.round(dict.fromkeys(ratios, 0)), remark)


def _tranches(view: View) -> Iterator[Grid]:
    if "tranches" in view.tables and len(rows := view.rows("tranches")):
        lots = rows.assign(product=_names(rows)).pivot_table("lots", "day", "product", sort=False)
        remark = "Lots to buy, or to sell if negative. Each morning's run plans the rest anew."
        yield Grid("Tranches", lots.sort_index().reset_index(), remark)


def of_other_offers(view: View) -> list[Grid]:
    """For a buyer who ends up signing another offer, or none."""
    if "order_list" not in view.tables:
        return []
    rows, others = view.tables["order_list"], list(view.plans["contract"][1:MAX_RANKED])
    rows = rows[(rows["risk"] == view.lead_risk) & rows["contract"].isin(others)]
    if rows.empty:
        return []
    rows = rows.assign(commodity=pd.Categorical(rows["commodity"], list(COMMODITIES)))
    rows = rows.sort_values(["commodity", "shape", "begin", "end"], ascending=[True] * 3 + [False])
    names = _names(rows)
    lots = rows.assign(product=names).pivot(index="product", columns="contract", values="lots")
    table = lots.reindex(index=names.unique(), columns=others).astype(float)
    table = table.rename(
        columns=lambda name: "not signing" if name == view.unsigned_contract else f"with {name}"
    ).reset_index()
    return [
        Grid("If you sign another offer instead", table, "Lots to buy, or to sell if negative.")
    ]


def by_month(view: View) -> list[Grid]:
    """For a plan on the tree alone, which has no lots."""
    if "open_positions" in view.tables or "futures_positions" not in view.tables:
        return []
    rows = view.rows("futures_positions").query("node == 0")
    if not (rows["position_mw"].abs() >= SMALLEST_ORDER_MW).any():
        return []
    wide = rows.pivot(index="delivery_month", columns="product", values="position_mw").round(1)
    return [
        Grid(
            "Futures to hold", wide.reset_index(names="month"), "In MW, and CO2 in tonnes an hour."
        )
    ]
