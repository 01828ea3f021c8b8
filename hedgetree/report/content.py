"""What a report is made of, and the part of a run that one study's pages are drawn from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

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
class Notes:
    title: str
    sentences: Sequence[str]


@dataclass(frozen=True)
class Picture:
    """Bars in plain SVG, which prints without a script. Places are shares of the plot's width and
    height, from its lower left corner."""

    caption: str
    bar_ends: Mapping[str, Sequence[float]]
    """By series. The bars are equally wide, and all begin at `zero`."""
    zero: float
    x_ticks: Mapping[str, float]
    y_ticks: Mapping[str, float]
    x_label: str = ""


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


Block = Grid | Notes | Sequence[Figure] | Sequence[Picture]


@dataclass(frozen=True)
class Decision:
    """A study's first page."""

    headline: str
    basis: str = ""
    figures: Sequence[Figure] = ()
    trades: Sequence[str] = ()
    points: Sequence[str] = ()
    changes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    left_out: Sequence[str] = ()
    ranking: Grid | None = None
    orders: Grid | None = None
    limits: Grid | None = None
    pictures: Sequence[Picture] = ()
    is_about_offers: bool = True

    @property
    def lists(self) -> dict[str, Notes]:
        """By the name of their field."""
        titles = {
            "trades": "About these orders" if self.orders else "What to trade",
            "points": f"Before you {'sign' if self.is_about_offers else 'trade'}",
            "changes": "Since the last run",
            "warnings": "Warnings about the data",
            "left_out": "Assumed or left out",
        }
        return {name: Notes(title, getattr(self, name)) for name, title in titles.items()}

    @property
    def blocks(self) -> dict[str, Block]:
        """What follows the headline, by name and in the order in which it is read."""
        lists = {name: notes for name, notes in self.lists.items() if notes.sentences}
        if self.is_about_offers:
            order = "figures pictures ranking points trades limits changes warnings left_out"
        else:
            order = "orders trades limits points changes pictures figures warnings left_out"
        blocks = {name: lists.get(name) or getattr(self, name) for name in order.split()}
        return {name: block for name, block in blocks.items() if block}


@dataclass(frozen=True)
class View:
    """One study's rows of a run's tables. What is advised stands in the table `ranking`."""

    tables: Mapping[str, pd.DataFrame]
    params: Mapping[str, Any]
    """The study's parameters as stored with the run."""
    has_failed: bool = False
    """Whether the run ended with an error, such as a limit that no plan meets."""

    @classmethod
    def of(cls, run: Mapping[str, pd.DataFrame], study: str, params: Mapping[str, Any]) -> "View":
        rows = {name: t[t["study"] == study] for name, t in run.items() if "study" in t}
        has_failed = "runs" in run and bool(run["runs"]["problems"].fillna("").any())
        return cls({name: frame for name, frame in rows.items() if len(frame)}, params, has_failed)

    @property
    def planning_day(self) -> date:
        return date.fromisoformat(str(self.params.get("as_of") or self.params["start"]))

    @property
    def has_advice(self) -> bool:
        return "ranking" in self.tables

    @property
    def is_on_paths(self) -> bool:
        return "out_of_sample" in self.tables

    @property
    def has_tree_plan(self) -> bool:
        """For the advised contract."""
        return "cash_paths" in self.tables and len(self.rows("cash_paths")) > 0

    @cached_property
    def _advised(self) -> "pd.Series[Any]":
        ranking = self.tables["ranking"]
        return ranking[ranking["advised"]].iloc[0]

    @property
    def best_contract(self) -> str:
        return str(self._advised["contract"])

    @property
    def lead_risk(self) -> str:
        return str(self._advised["risk"])

    @property
    def lead_setting(self) -> Mapping[str, Any]:
        return self.params["risk"][self.lead_risk]

    def ranking(self, risk: str) -> pd.DataFrame:
        return self.tables["ranking"].query("risk == @risk").sort_values("place")

    @cached_property
    def plans(self) -> pd.DataFrame:
        """The contracts' figures under the lead risk setting, best first."""
        if self.is_on_paths:
            rows = self.tables["out_of_sample"].query("rule == 'plan'")
        else:
            rows = self.tables["results"]
        return self.ranking(self.lead_risk)[["contract", "risk"]].merge(rows)

    @property
    def beyond_limits(self) -> set[str]:
        return set(self.ranking(self.lead_risk).query("~meets_limits")["contract"])

    @property
    def unsigned_contract(self) -> str | None:
        """A contract that the parameters lack is the one that stands for not signing."""
        kinds = {name: offer.get("kind") for name, offer in self.params["contracts"].items()}
        names = self.tables["ranking"]["contract"].unique()
        return next((name for name in names if kinds.get(name, "none") == "none"), None)

    @property
    def signs(self) -> bool:
        offer = self.params["contracts"].get(self.best_contract, {"kind": "none"})
        return bool(offer["kind"] != "none")

    @property
    def has_offers(self) -> bool:
        return any(offer.get("kind") != "none" for offer in self.params["contracts"].values())

    def choice(self, contract: str) -> str:
        """As it stands in a sentence."""
        return "not signing" if contract == self.unsigned_contract else contract

    def subject(self, contract: str) -> str:
        """As it begins a sentence."""
        return "Not signing" if contract == self.unsigned_contract else f"The offer {contract}"

    def name_in_tables(self, contract: str) -> str:
        return "not signing" if contract == self.unsigned_contract == "none" else contract

    @property
    def with_the_advice(self) -> str:
        """Begins a sentence about figures that hold only for the advised contract."""
        if self.signs:
            return f"With the contract {self.best_contract}"
        return "With no new contract" if self.has_offers else "With your portfolio"

    def rows_without_signing(self, table: str) -> pd.DataFrame:
        """Those of the advised plan, if not signing is no choice."""
        return self.rows(table, self.unsigned_contract or self.best_contract)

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
    tree_sections: Callable[[View], Iterable[Section]] = lambda view: ()
    """The same, where the tree has a plan."""
    to_do: Callable[[View], Iterable[str]] = lambda view: ()
    """Today, besides trading futures."""
    trader_sections: Callable[[View], Iterable[Section]] = lambda view: ()
    tree_text: str = (
        "A tree has few branches, on which a plan knows much of the future and hedges almost "
        "perfectly, and it runs the assets by other rules than the paths do. So its figures can "
        "lie on either side of theirs."
    )
    tree_liquidity_eur: Callable[[View], float] | None = None
    """The need of a plan that was not tested on fresh paths."""
