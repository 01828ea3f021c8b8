"""What changed since a study's previous run."""

import textwrap
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from hedgetree.advice import change
from hedgetree.report import deals
from hedgetree.report.content import Grid, Section, View
from hedgetree.words import COMMODITIES, euros, some

SMALLEST_EUR, SMALLEST_SHARE = 100, 0.005
MAX_VALUE_CHARACTERS = 60
# What is needed of the previous run.
TABLES = (
    "runs",
    "results",
    "ranking",
    "run_inputs",
    "out_of_sample",
    "limit_checks",
    "orders",
    "order_list",
    "open_positions",
    "monthly_results",
    "valuation",
    "deals",
)
CAUSES = {
    **{name: f"{name if name != 'co2' else title} prices" for name, title in COMMODITIES.items()},
    "volume": "volumes",
    "operation": "the assets' operation",
    "trades": "new trades and contracts",
    "amendments": "corrected or cancelled deals",
    "parameters": "parameters",
    "time": "time",
    "rest": "the rest",
}


def explained(view: View, previous: View, amendments_eur: float) -> pd.DataFrame | None:
    """For the table `result_explained`. A new day or horizon is no new parameter."""
    if not all(name in run.tables for run in (view, previous) for name in change.NEEDED):
        return None
    keys = set(edits(view, previous)["key"]) - {"start", "months", "weeks"}
    # Other offers, limits and held deals change no month's result of this one.
    others = {*view.params["contracts"], *previous.params["contracts"]}
    apart = [f"contracts.{name}." for name in others - {previous.best_contract}]
    is_edited = any(
        not f"{key}.".startswith((*apart, "limits.", "risk.", "futures.", "tree.")) for key in keys
    )
    given = view.planning_day, is_edited, amendments_eur
    return change.explained(view.tables, previous.tables, *given)


def reasons(view: View, previous: View | None) -> Iterator[str]:
    """For the first page. Advice is compared with advice."""
    if previous is None or not previous.has_advice:
        yield "There is no earlier run of this study on this kind of data."
        return
    if _was_signed(view, previous):
        yield f"{previous.best_contract} is now signed."
    elif view.best_contract != previous.best_contract:
        yield f"The best choice was {previous.best_contract}, and is now {view.best_contract}."
    if view.is_on_paths == previous.is_on_paths:
        yield _result_change(view, previous)
    if all("open_positions" in run.tables for run in (view, previous)):
        yield from _commodity_moves(view, previous)
    yield from deals.changes(view)
    if len(edited := edits(view, previous)):
        shortened = edited.replace("", "nothing").map(
            partial(textwrap.shorten, width=MAX_VALUE_CHARACTERS)
        )
        named = [f"{row.key} from {row.before} to {row.now}" for row in shortened.itertuples()]
        yield f"Parameters changed: {some(named)}."


def _was_signed(view: View, previous: View) -> bool:
    now, before = (run.params.get("signed") or {} for run in (view, previous))
    return previous.best_contract in now.keys() - before.keys()


def _result_change(view: View, previous: View) -> str:
    now_eur, then_eur = (run.plans["expected_cash_eur"].iloc[0] for run in (view, previous))
    moved = f"{'rose' if now_eur > then_eur else 'fell'} by {euros(abs(now_eur - then_eur))}"
    has_moved = abs(now_eur - then_eur) >= SMALLEST_EUR
    summary = f"The expected result {moved if has_moved else 'is the same'}."
    if "result_explained" not in view.tables:
        return summary
    parts_eur = view.tables["result_explained"].set_index("source")["eur"]
    parts_eur = parts_eur[parts_eur.abs() >= SMALLEST_EUR].sort_values(key=abs, ascending=False)
    named = [f"{CAUSES[str(source)]} {euros(eur)}" for source, eur in parts_eur.items()]
    return summary + (f" From {'; '.join(named)}." if named else "")


def _commodity_moves(view: View, previous: View) -> Iterator[str]:
    """Over the months that lie ahead in both runs."""
    keys = ["delivery_month", "product", "hours"]
    alike = previous if _was_signed(view, previous) and not view.signs else view
    months = view.rows("orders").merge(
        previous.rows("orders", alike.best_contract), on=keys, suffixes=("", "_then")
    )
    for commodity, rows in months.groupby("commodity", sort=False):
        if moves := list(_moves(rows, "t" if commodity == "co2" else "MWh")):
            yield f"{COMMODITIES[commodity]}: {', '.join(moves)}."


def _moves(months: pd.DataFrame, unit: str) -> Iterator[str]:
    """Of one commodity, over the months that both runs have."""
    base, hours = months[months["product"] != "peak"], months["hours"]
    price, price_then = (
        base[name] @ base["hours"] / base["hours"].sum()
        for name in ("price_eur_mwh", "price_eur_mwh_then")
    )
    if abs(price - price_then) >= 0.005:
        yield f"price {price - price_then:+.2f} EUR/{unit}"
    volume = (months["open_mw"] - months["open_mw_then"]) @ hours
    if abs(volume) > SMALLEST_SHARE * months["open_mw_then"].abs() @ hours:
        yield f"expected purchase {volume:+,.0f} {unit}"


def edits(view: View, previous: View) -> pd.DataFrame:
    rows = [row for row in _differences(previous.params, view.params) if row[0] != "as_of"]
    return pd.DataFrame(rows, columns=["key", "before", "now"], dtype=str)


def details(view: View, previous: View | None) -> Section:
    title = "Since the last run"
    if previous is None:
        return Section(title)
    inputs = _input_changes(view.tables["run_inputs"], previous.tables["run_inputs"])
    edited = edits(view, previous)
    return Section(
        title,
        f"Compared with run {previous.tables['run_inputs']['run_id'].iloc[0]}. {inputs}",
        grids=[Grid("Parameters", edited)] if len(edited) else [],
    )


def _input_changes(now: pd.DataFrame, before: pd.DataFrame) -> str:
    new, old = (
        {(r[0], r[1]): r[2] for r in t[["series", "file", "sha256"]].to_numpy()}
        for t in (now, before)
    )
    if new == old:
        return "The input files are the same."
    changed = sum(old[key] != new[key] for key in new.keys() & old.keys())
    return (
        f"Input files: {len(new.keys() - old.keys())} added, {changed} changed, "
        f"{len(old.keys() - new.keys())} removed."
    )


def _differences(before: Any, now: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Each key, with both values. A whole entry that came or went, such as an offer, is one."""
    if isinstance(before, Mapping) and isinstance(now, Mapping):
        for key in {**before, **now}:
            yield from _differences(before.get(key, ""), now.get(key, ""), (*path, str(key)))
    elif str(before) != str(now):
        values = (v.get("kind", "given") if isinstance(v, Mapping) else v for v in (before, now))
        yield ".".join(path), *map(str, values)
