"""What changed since a study's previous run."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hedgetree.report.content import Grid, Section, View

TITLE = "Since the previous run"


def changes(view: View, previous: View | None) -> Section:
    if previous is None:
        return Section(TITLE, "No earlier run of this study on this kind of data was found.")
    sentences = [f"Compared with run {previous.tables['results']['run_id'].iloc[0]}."]
    if len(view.solved) and len(previous.solved):
        now, then = view.best_contract, previous.best_contract
        sentences.append(
            f"The best contract is still {now}."
            if now == then
            else f"The best contract was {then} and is now {now}."
        )
    sentences.append(_input_changes(view.tables["run_inputs"], previous.tables["run_inputs"]))

    both = view.solved.merge(previous.solved, on=["contract", "risk"], suffixes=("", "_before"))
    objectives = both[["contract", "risk"]].assign(
        **{
            "objective before, EUR": both["objective_eur_before"],
            "now, EUR": both["objective_eur"],
            "change, EUR": both["objective_eur"] - both["objective_eur_before"],
        }
    )
    now_params, old_params = dict(_flat(view.params)), dict(_flat(previous.params))
    edits = [
        (key, old_params.get(key, ""), now_params.get(key, ""))
        for key in {**old_params, **now_params}
        if old_params.get(key) != now_params.get(key)
    ]
    grids = [
        Grid("Parameters", pd.DataFrame(edits, columns=["key", "before", "now"])),
        Grid("Objectives", objectives[objectives["change, EUR"].abs() >= 0.5]),
    ]
    grids = [grid for grid in grids if len(grid.frame)]
    return Section(
        TITLE,
        " ".join(sentences + ["Parameters and objectives are the same."] * (not grids)),
        grids=grids,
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
