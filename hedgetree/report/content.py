"""What a report is made of, and the part of a run that one study's pages are drawn from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.report.picture import Histogram

# Offers that the first page has room for.
MAX_RANKED = 7


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Mapping[str, Any]
    """Plotly's `data` and `layout`."""


@dataclass(frozen=True)
class Grid:
    title: str
    frame: pd.DataFrame
    remark: str = ""


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    grids: Sequence[Grid] = ()


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    note: str = ""
    is_alarming: bool = False


@dataclass(frozen=True)
class Decision:
    """A study's first page."""

    headline: str
    basis: str = ""
    figures: Sequence[Figure] = ()
    trades: Sequence[str] = ()
    points: Sequence[str] = ()
    changes: Sequence[str] = ()
    left_out: Sequence[str] = ()
    ranking: Grid | None = None
    picture: Histogram | None = None

    @property
    def lists(self) -> dict[str, Sequence[str]]:
        """By title, those that have anything to say."""
        lists = {
            "What to trade": self.trades,
            "Before you sign": self.points,
            "Since the last run": self.changes,
            "Assumed or left out": self.left_out,
        }
        return {title: own for title, own in lists.items() if own}


def beyond_limits(tables: Mapping[str, pd.DataFrame], risk: str) -> set[str]:
    """The contracts whose plan cannot meet the limits."""
    if (checks := tables.get("limit_checks")) is None:
        return set()
    return set(checks["contract"][(checks["risk"] == risk) & ~checks["met"].astype(bool)])


def ranked_plans(tables: Mapping[str, pd.DataFrame], risk: str) -> pd.DataFrame:
    """The plans' rows of `out_of_sample`, best first. Those beyond the limits rank last."""
    rows = tables["out_of_sample"]
    plans = rows[(rows["risk"] == risk) & (rows["rule"] == "plan")]
    is_beyond = plans["contract"].isin(beyond_limits(tables, risk))
    return plans.iloc[np.lexsort([plans["objective_eur"], is_beyond])].reset_index(drop=True)


@dataclass(frozen=True)
class View:
    """One study's rows of a run's tables."""

    tables: Mapping[str, pd.DataFrame]
    params: Mapping[str, Any]
    """The study's parameters as stored with the run."""

    @classmethod
    def of(cls, run: Mapping[str, pd.DataFrame], study: str, params: Mapping[str, Any]) -> "View":
        rows = {name: t[t["study"] == study] for name, t in run.items() if "study" in t}
        return cls({name: frame for name, frame in rows.items() if len(frame)}, params)

    @cached_property
    def solved(self) -> pd.DataFrame:
        return self.tables["results"].dropna(subset="objective_eur")

    @cached_property
    def lead_risk(self) -> str:
        """The risk setting that the advice follows: the first that weighs risk at all."""
        solved = {k: own for k, own in self.params["risk"].items() if k in set(self.solved["risk"])}
        averse = [
            k for k, own in solved.items() if own["weight"] or own.get("limit_eur") is not None
        ]
        return str((averse or list(solved))[0])

    @cached_property
    def ranking(self) -> pd.DataFrame:
        """The contracts under the lead risk setting, best first: on fresh paths, if tested
        there."""
        rows = self.solved[self.solved["risk"] == self.lead_risk].sort_values(
            "objective_eur", kind="stable"
        )
        if "out_of_sample" not in self.tables:
            return rows
        order = [name for name in self.plans["contract"] if name in set(rows["contract"])]
        return rows.set_index("contract").loc[order].reset_index()

    @cached_property
    def plans(self) -> pd.DataFrame:
        """The plans on fresh paths of the contracts that have a solve, best first."""
        solved = self.solved["contract"][self.solved["risk"] == self.lead_risk]
        plans = ranked_plans(self.tables, self.lead_risk)
        return plans[plans["contract"].isin(solved)]

    @property
    def beyond_limits(self) -> set[str]:
        return beyond_limits(self.tables, self.lead_risk)

    @property
    def unsigned_contract(self) -> str | None:
        """A contract that the parameters lack is the one that stands for not signing."""
        kinds = {name: own.get("kind") for name, own in self.params["contracts"].items()}
        names = self.solved["contract"].unique()
        return next((name for name in names if kinds.get(name, "none") == "none"), None)

    @property
    def signs(self) -> bool:
        own = self.params["contracts"].get(self.best_contract, {"kind": "none"})
        return bool(own["kind"] != "none")

    @property
    def best_contract(self) -> str:
        return str(self.ranking["contract"].iloc[0])

    def rows(
        self, table: str, contract: str | None = None, risk: str | None = None
    ) -> pd.DataFrame:
        """One solve's rows; by default those of the recommended plan."""
        frame = self.tables[table]
        wanted = frame["contract"] == (self.best_contract if contract is None else contract)
        return frame[wanted & (frame["risk"] == (self.lead_risk if risk is None else risk))]


@dataclass(frozen=True)
class StudyReport:
    title: str
    cash_name: str
    """What the study calls the money that its objective measures."""
    headline: Callable[[View], str]
    left_out: Callable[[View], Iterable[str]]
    sections: Callable[[View], Iterable[Section]]
    """For the analyst."""
    to_do: Callable[[View], Iterable[str]] = lambda view: ()
    """Today, besides trading futures."""
    trader_sections: Callable[[View], Iterable[Section]] = lambda view: ()
    tree_title: str = "The tree's bound"
    tree_text: str = (
        "A tree has few branches, on which a plan knows much of the future and hedges almost "
        "perfectly. So it shows the least risk that could be hoped for, not what to expect."
    )
    tree_liquidity_eur: Callable[[View], float] | None = None
    """The need of a plan that was not tested on fresh paths."""
