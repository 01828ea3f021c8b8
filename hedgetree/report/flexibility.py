"""What flexible assets, contracts and options are worth, and clean spark spreads."""

from collections.abc import Iterator

import pandas as pd

from hedgetree.report import charts
from hedgetree.report.content import Grid, Section, View


def sections(view: View) -> Iterator[Section]:
    if "flexibility_values" in view.tables:
        yield _flexibility(view)
    if "option_values" in view.tables:
        yield _options(view.tables["option_values"])
    if "spark_spreads" in view.tables:
        yield _spark_spreads(view.tables["spark_spreads"].query("contract == @view.best_contract"))


def _flexibility(view: View) -> Section:
    rows = view.tables["flexibility_values"]
    rows = rows.sort_values(
        "contract", key=lambda names: names != view.best_contract, kind="stable"
    )
    rows = rows.drop_duplicates("name")
    table = {"asset or contract": rows["name"]} | {
        f"{name}, EUR": rows[f"{name}_eur"].round(-3)
        for name in ("intrinsic", "extrinsic", "expected")
    }
    text = (
        "The intrinsic value is what an asset or contract earns over the horizon if prices follow "
        "today's curves. The extrinsic value is what it is expected to add by answering to the "
        "prices as they come, and by selling reserve. Together they are its expected earnings."
    )
    return Section("What flexibility is worth", text, grids=[Grid("Values", pd.DataFrame(table))])


def _options(rows: pd.DataFrame) -> Section:
    table = {
        "option": rows["option"].str.partition(".")[2],
        "product": rows["commodity"] + " " + rows["product"] + " " + rows["right"],
        "bought, MW": rows["mw"],
        "expiry": rows["expiry"],
        **{
            name: rows[f"{name}_eur_mwh"].round(2)
            for name in ("strike", "forward", "premium", "value")
        },
        "volatility, %": (100 * rows["volatility"]).round(1),
        "delta": rows["delta"].round(2),
    }
    text = (
        "Each is valued by Black-76, at your own volatility or else at the model's. Its MW "
        "times its delta count in the position. Prices are in EUR/MWh."
    )
    return Section("Options", text, grids=[Grid("Held and offered", pd.DataFrame(table))])


def _spark_spreads(rows: pd.DataFrame) -> Section:
    figures = [
        charts.chart(
            str(asset),
            [
                charts.bars(shape, own["month"], own[f"{shape}_eur_mwh"])
                for shape in ("base", "peak")
            ],
            "EUR/MWh",
            categories=True,
        )
        for asset, own in rows.groupby("asset", sort=False)
    ]
    text = (
        "For each unit, the price of power on today's curve less the fuel and the CO2 for one more "
        "MWh. Other running costs, heat and bonuses do not count."
    )
    return Section("Clean spark spreads", text if figures else "", figures)
