"""What changed since a study's previous run."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hedgetree.advice import change
from hedgetree.report import deals, offers, parameter_words
from hedgetree.report.content import Grid, Section, View
from hedgetree.words import COMMODITIES, euros, in_a_sentence

SMALLEST_EUR, SMALLEST_SHARE = 100, 0.005
MAX_EDITS = 4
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
    "break_even",
)
CAUSES = {
    **{name: f"{in_a_sentence(name)} prices" for name in COMMODITIES},
    "volume": "volumes",
    "operation": "the assets' operation",
    "trades": "the cost of the trades to come",
    "choice": "the change of the advised contract",
    "amendments": "corrected or cancelled deals",
    "parameters": "changed parameters or offers",
    "time": "months that have begun, or are new in the horizon",
    "rest": "fees and imbalance",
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
        yield "There is no earlier run to compare with."
        return
    if _was_signed(view, previous):
        yield f"{previous.best_contract} is now signed."
    elif view.best_contract != previous.best_contract:
        was, now = (
            f"to sign {run.best_contract}" if run.signs else "not to sign"
            for run in (previous, view)
        )
        yield " ".join(
            [f"The advice was {was}, and is now {now}.", *_why_it_turned(view, previous)]
        )
    if view.is_on_paths == previous.is_on_paths:
        yield _result_change(view, previous)
    yield from _edited(view, previous)
    if all("open_positions" in run.tables for run in (view, previous)):
        yield from _commodity_moves(view, previous)
    yield from deals.changes(view)


def _edited(view: View, previous: View) -> list[str]:
    """Those of the two advised contracts come first, since they can explain a change of advice."""
    rivals = tuple(f"contracts.{run.best_contract}." for run in (view, previous))
    rows = sorted(edits(view, previous).to_numpy(), key=lambda row: not row[0].startswith(rivals))
    sentences = [parameter_words.sentence(*row) for row in rows]
    if len(sentences) > MAX_EDITS:
        sentences[MAX_EDITS:] = [f"{len(sentences) - MAX_EDITS} more parameters have changed."]
    return [" ".join(sentences)] if sentences else []


def _why_it_turned(view: View, previous: View) -> Iterator[str]:
    old, new = previous.best_contract, view.best_contract
    now_eur, then_eur = (
        -run.plans.set_index("contract")["objective_eur"] for run in (view, previous)
    )
    if old not in now_eur:
        yield f"{previous.subject(old)} is no longer on the list."
        if previous.signs:
            yield "If you have signed it, list it among your signed contracts before you trade."
    elif old in view.beyond_limits and new not in view.beyond_limits:
        yield f"{view.subject(old)} now breaches a limit."
    elif new in previous.beyond_limits and new not in view.beyond_limits:
        yield f"{view.subject(new)} now keeps the limits."
    elif now_eur[new] < now_eur[old]:
        yield f"{view.subject(new)} comes nearer to the limits."
    elif new not in then_eur:
        lead = euros(now_eur[new] - now_eur[old])
        yield f"{view.subject(new)} is new, and its score is better by {lead}."
    elif then_eur[old] < then_eur[new]:
        yield f"{previous.subject(old)} was advised only because of the limits."
    else:
        lead, lag = euros(then_eur[old] - then_eur[new]), euros(now_eur[new] - now_eur[old])
        yield f"{view.subject(old)} led the score by {lead}, and is now {lag} behind."
        yield from _against_the_break_even(view, previous)


def _against_the_break_even(view: View, previous: View) -> Iterator[str]:
    now, then = offers.break_evens(view), offers.break_evens(previous)
    for name in (previous.best_contract, view.best_contract):
        if name in now.index and name in then.index:
            new, old = (t.loc[name][["price_eur_mwh", "break_even_eur_mwh"]] for t in (now, then))
            if new.notna().all() and old.notna().all():
                yield (
                    f"The price of {name} was {old.iloc[0]:,.2f} EUR/MWh against a break-even of "
                    f"{old.iloc[1]:,.2f}, and is now {new.iloc[0]:,.2f} against {new.iloc[1]:,.2f}."
                )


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
    causes = CAUSES | ({"trades": "your new deals"} if "deal_changes" in view.tables else {})
    named = [
        f"{'+' * (eur > 0)}{euros(eur)} from {causes[str(source)]}"
        for source, eur in parts_eur.items()
    ]
    return summary + (f" The parts are {'; '.join(named)}." if named else "")


def _commodity_moves(view: View, previous: View) -> Iterator[str]:
    """Over the months that lie ahead in both runs."""
    keys = ["delivery_month", "product", "hours"]
    alike = previous if _was_signed(view, previous) and not view.signs else view
    months = view.rows("orders").merge(
        previous.rows("orders", alike.best_contract), on=keys, suffixes=("", "_then")
    )
    for commodity, rows in months.groupby("commodity", sort=False):
        if moves := list(_moves(rows, "t" if commodity == "co2" else "MWh")):
            yield f"{COMMODITIES[commodity]}: {', and '.join(moves)}."


def _moves(months: pd.DataFrame, unit: str) -> Iterator[str]:
    """Of one commodity, over the months that both runs have."""
    base, hours = months[months["product"] != "peak"], months["hours"]
    price, price_then = (
        base[name] @ base["hours"] / base["hours"].sum()
        for name in ("price_eur_mwh", "price_eur_mwh_then")
    )
    if abs(price - price_then) >= 0.005:
        yield f"the mean price went from {price_then:,.2f} to {price:,.2f} EUR/{unit}"
    volume = (months["open_mw"] - months["open_mw_then"]) @ hours
    if abs(volume) > SMALLEST_SHARE * months["open_mw_then"].abs() @ hours:
        yield f"the need to buy {'rose' if volume > 0 else 'fell'} by {abs(volume):,.0f} {unit}"


def edits(view: View, previous: View) -> pd.DataFrame:
    rows = [row for row in _differences(previous.params, view.params) if row[0] != "as_of"]
    return pd.DataFrame(rows, columns=["key", "before", "now"], dtype=str)


def details(view: View, previous: View | None) -> Section:
    title = "Changed inputs and parameters"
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
