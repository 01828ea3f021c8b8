"""What changed since a study's previous run."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hedgetree.report.content import Grid, Section, View
from hedgetree.report.words import COMMODITIES, euros

SMALLEST_EUR, SMALLEST_SHARE = 100, 0.005
MAX_KEYS_NAMED = 3
# What is needed of the previous run.
TABLES = (
    "runs",
    "results",
    "ranking",
    "run_inputs",
    "out_of_sample",
    "limit_checks",
    "orders",
    "open_positions",
    "break_even",
)


def reasons(view: View, previous: View | None) -> Iterator[str]:
    """For the first page. The recommended contract is compared with itself in the last run."""
    if previous is None or not previous.has_advice:
        yield "There is no earlier run of this study on this kind of data."
        return
    now, then = view.best_contract, previous.best_contract
    if now != then:
        yield f"The best choice was {then}, and is now {now}."
    before = _expected_eur(previous, now)
    is_alike = view.is_on_paths == previous.is_on_paths
    edits = _edits(view, previous)["key"].tolist()
    if before is not None and is_alike:
        yield from _result_change(view, previous, (_expected_eur(view, now) or 0) - before)
    if edits:
        more = f" and {len(edits) - MAX_KEYS_NAMED} more" if len(edits) > MAX_KEYS_NAMED else ""
        yield f"Parameters changed: {', '.join(edits[:MAX_KEYS_NAMED])}{more}."


def _expected_eur(view: View, contract: str) -> float | None:
    expected_eur = view.plans["expected_cash_eur"][view.plans["contract"] == contract]
    return float(expected_eur.iloc[0]) if len(expected_eur) else None


def _result_change(view: View, previous: View, change_eur: float) -> Iterator[str]:
    """prices            = - what was open then * the move of its price
    new trades        = the change of the book's value that those moves do not explain
    the offer's price = - its energy then * the move of that price"""
    moved = f"{'rose' if change_eur > 0 else 'fell'} by {euros(abs(change_eur))}"
    summary = f"The expected result {moved if abs(change_eur) >= SMALLEST_EUR else 'is the same'}."
    if not all("open_positions" in run.tables for run in (view, previous)):
        yield summary
        return
    contract = view.best_contract
    months = view.rows("orders").merge(
        previous.rows("orders", contract), on=["delivery_month", "product"], suffixes=("", "_then")
    )
    move_eur_mw = months["hours"] * (months["price_eur_mwh"] - months["price_eur_mwh_then"])
    worth_eur, worth_then_eur = (
        run.rows("open_positions", contract)["mark_to_market_eur"].sum() for run in (view, previous)
    )
    parts_eur = {"prices": -(months["open_mw_then"] - months["held_mw_then"]) @ move_eur_mw}
    if (months["held_mw"] != months["held_mw_then"]).any():
        parts_eur["new trades"] = worth_eur - worth_then_eur - months["held_mw_then"] @ move_eur_mw
    offer, offer_then = _offer(view, contract), _offer(previous, contract)
    # A mean of several prices also moves with the calendar.
    is_repriced = any(
        key.startswith(f"contracts.{contract}.") and key.endswith("_eur_mwh")
        for key in _edits(view, previous)["key"]
    )
    if is_repriced and offer is not None and offer_then is not None:
        rise_eur_mwh = offer["price_eur_mwh"] - offer_then["price_eur_mwh"]
        parts_eur["the offer's price"] = -offer_then["energy_mwh"] * rise_eur_mwh
    parts_eur["volumes, parameters and the rest"] = change_eur - sum(parts_eur.values())
    named = [f"{name} {euros(eur)}" for name, eur in parts_eur.items() if abs(eur) >= SMALLEST_EUR]
    yield summary + (f" From {'; '.join(named)}." if named else "")
    for commodity, rows in months.groupby("commodity", sort=False):
        if moves := list(_moves(rows, "t" if commodity == "co2" else "MWh")):
            yield f"{COMMODITIES[commodity]}: {', '.join(moves)}."


def _offer(view: View, contract: str) -> "pd.Series[Any] | None":
    if "break_even" not in view.tables:
        return None
    rows = view.rows("break_even", contract)
    return rows.iloc[0] if len(rows) else None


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
    if round(traded := (months["held_mw"] - months["held_mw_then"]) @ hours):
        yield f"newly {'bought' if traded > 0 else 'sold'} {abs(traded):,.0f} {unit}"


def _edits(view: View, previous: View) -> pd.DataFrame:
    now, before = dict(_flat(view.params)), dict(_flat(previous.params))
    rows = [
        (key, before.get(key, ""), now.get(key, ""))
        for key in {**before, **now}
        if before.get(key) != now.get(key)
    ]
    return pd.DataFrame(rows, columns=["key", "before", "now"])


def details(view: View, previous: View | None) -> Section:
    title = "Since the last run"
    if previous is None:
        return Section(title)
    inputs = _input_changes(view.tables["run_inputs"], previous.tables["run_inputs"])
    edits = _edits(view, previous)
    return Section(
        title,
        f"Compared with run {previous.tables['run_inputs']['run_id'].iloc[0]}. {inputs}",
        grids=[Grid("Parameters", edits)] if len(edits) else [],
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


def _flat(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", str(value)
