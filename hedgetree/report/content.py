"""What a report is made of, and the part of a run that one study's pages are drawn from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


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
class Decision:
    """The advice in plain words."""

    headline: str
    figures: Mapping[str, str] = field(default_factory=dict)
    points: Sequence[str] = ()
    grids: Sequence[Grid] = ()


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

    @property
    def solved(self) -> pd.DataFrame:
        return self.tables["results"].dropna(subset="objective_eur")

    @property
    def lead_risk(self) -> str:
        """The risk setting that the advice follows: the first that weighs risk at all."""
        limited = [k for k, own in self.params["risk"].items() if own.get("limit_eur") is not None]
        averse = self.solved[(self.solved["weight"] > 0) | self.solved["risk"].isin(limited)]
        return str((averse if len(averse) else self.solved)["risk"].iloc[0])

    @property
    def ranking(self) -> pd.DataFrame:
        """The contracts under the lead risk setting, best first: on fresh paths, if tested
        there."""
        rows = self.solved[self.solved["risk"] == self.lead_risk].sort_values(
            "objective_eur", kind="stable"
        )
        if (tested := self.tables.get("out_of_sample")) is None:
            return rows
        plans = tested[(tested["risk"] == self.lead_risk) & (tested["rule"] == "plan")]
        objective_eur = plans.set_index("contract")["objective_eur"]
        rows = rows.sort_values(
            "contract", key=lambda names: names.map(objective_eur), kind="stable"
        )
        return rows.sort_values(
            "contract", key=lambda names: names.isin(self.beyond_limits), kind="stable"
        )

    @property
    def beyond_limits(self) -> set[str]:
        """The contracts whose plan cannot meet the limits. They rank last."""
        if (checks := self.tables.get("limit_checks")) is None:
            return set()
        return set(
            checks["contract"][(checks["risk"] == self.lead_risk) & ~checks["met"].astype(bool)]
        )

    @property
    def signs(self) -> bool:
        """A contract that the parameters lack is the one that stands for not signing."""
        return bool(
            self.params["contracts"].get(self.best_contract, {"kind": "none"})["kind"] != "none"
        )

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
    decision: Callable[[View], Decision]
    sections: Callable[[View], Sequence[Section]]
