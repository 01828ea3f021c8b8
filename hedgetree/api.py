"""hedgetree in a notebook. These names are the whole public Python interface.

`params` is a YAML file or a dictionary, merged over the packaged defaults. Everything runs in this
process, and nothing is written to disk.
"""

import warnings
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.advice.advise import advise as _advise
from hedgetree.advice.assessment import Assessment
from hedgetree.advice.case import Case
from hedgetree.advice.prices import PricedOffer, at_price
from hedgetree.advice.quote import Quote
from hedgetree.advice.quote import quote as _quote
from hedgetree.book.deal_list import deal_tables
from hedgetree.errors import HedgetreeError
from hedgetree.executor import HERE, Executor, InMemory
from hedgetree.forecast.model import Fitted
from hedgetree.ingest.customer import read_load_curve
from hedgetree.ingest.history import History
from hedgetree.ingest.read.file import read_total
from hedgetree.params.load import Layer
from hedgetree.report.assumptions import FLAT_HOURS
from hedgetree.report.limits import conflict
from hedgetree.store import earlier, runs
from hedgetree.store.history import known_files
from hedgetree.studies import NAMES, load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.studies.params import Params, resolve
from hedgetree.studies.position import needs as position_needs
from hedgetree.studies.position import position_tables
from hedgetree.studies.study import PathStudy, Study
from hedgetree.tree.build.reduction import reduce_scenarios
from hedgetree.tree.results import result_tables
from hedgetree.tree.solving import solve_all
from hedgetree.tree.storage import TreeShape, tree_of_frame
from hedgetree.tree.tree import STRUCTURE_COLUMNS, tree_of_scenarios

__all__ = [
    "Advice",
    "HedgetreeError",
    "Model",
    "Negotiation",
    "Position",
    "PricedOffer",
    "Quote",
    "advise",
    "build_tree",
    "fit",
    "list_runs",
    "negotiate",
    "position",
    "quote",
    "read_run",
    "read_series",
    "reduce_tree",
    "simulate",
    "solve",
]

_Params = str | PathLike[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Model:
    """A fitted price model. Get one from `fit`."""

    study: str
    synthetic: bool
    _params: Params = field(repr=False)
    _fitted: Fitted = field(repr=False)
    _history: History = field(repr=False)
    _layer: Layer | None = field(default=None, repr=False, compare=False)

    @property
    def diagnostics(self) -> dict[str, pd.DataFrame]:
        return {table.title: pd.DataFrame(table.rows) for table in self._fitted.diagnostics}


@dataclass(frozen=True)
class Advice:
    """The best plan under the leading risk setting, on fresh paths. Get one from `advise`."""

    contract: str
    risk: str
    meets_limits: bool
    expected_eur: float
    bad_case_eur: float
    liquidity_need_eur: float
    order_list: pd.DataFrame = field(repr=False)
    stress_tests: pd.DataFrame = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    """For every contract and risk setting, as a run stores them."""
    _plans: tuple[Case, Mapping[str, Assessment]] | None = field(
        default=None, repr=False, compare=False
    )


@dataclass(frozen=True)
class Negotiation:
    """An advice whose paths and operation stay in memory. Get one from `negotiate`."""

    advice: Advice
    _model: Model = field(repr=False)
    _kept: InMemory = field(repr=False)

    def at_price(self, offer: str, price_eur_mwh: float) -> PricedOffer:
        """At once, with the offer's volumes and its hedge as they are."""
        assert self.advice._plans
        case, assessments = self.advice._plans
        return at_price(case.params, assessments, offer, price_eur_mwh)

    def with_offers(self, offers: Mapping[str, Any]) -> "Negotiation":
        """With these offers added or replaced. They are by name, with the keys of `contracts`."""
        model, before = self._model, self._model._params.of_study(self._model.study)
        contracts = before.model_dump(mode="json", exclude_unset=True)["contracts"] | dict(offers)
        added = Layer("offers", {model.study: {"contracts": contracts}})
        params = resolve([model._layer or _layer(None), added])
        study = _study(model.study, params)
        needed = {need.series for need in study.needs(params.of_study(model.study))}
        if lacking := needed - {need.series for need in study.needs(before)}:
            raise HedgetreeError(
                f"These offers need {min(lacking)}, which the model was fitted without. Put one "
                "such offer into the parameters, and fit again."
            )
        model = replace(model, _params=params)
        return Negotiation(_advice(model, Executor(cache=self._kept)), model, self._kept)


@dataclass(frozen=True)
class Position:
    """The book on one day's curve. Get one from `position`."""

    as_of: date
    tables: dict[str, pd.DataFrame] = field(repr=False)


def position(
    study: str,
    inputs: str | PathLike[str] | None = None,
    params: _Params = None,
    project: str | PathLike[str] = ".",
) -> Position:
    """The deals' values, the position and what counterparties owe, without a simulation. If the
    `project` has a run of this study, the need and the delta are those of its last one."""
    resolved, store = _resolve(params), Path(project, runs.STORE)
    chosen, section = _study(study, resolved), resolved.of_study(study)
    folder, data = (None, "synthetic") if inputs is None else (Path(inputs), "real")
    known = known_files(store, position_needs(chosen, section), folder is None)
    with warnings.catch_warnings(), earlier.offering_past_emissions(store, study, data):
        tables = position_tables(
            chosen, resolved, folder, known, earlier.last_position(store, study, data)
        )
    for remark in tables["book_remarks"]["remark"]:
        warnings.warn(remark, stacklevel=2)
    return Position(section.planning_day, tables)


def read_series(file: str | PathLike[str], series: str, **settings: Any) -> pd.DataFrame:
    """A file as understood: `time` in UTC and `value`. `settings` are the keys of `series.NAME`."""
    section = _resolve({"series": {series: settings}}).of_series(series)
    reading = read_total(Path(file), series, section)
    for note in reading.notes:
        warnings.warn(f"{file}: {note}", stacklevel=2)
    return reading.frame.drop(columns="minutes")


def fit(study: str, inputs: str | PathLike[str] | None = None, params: _Params = None) -> Model:
    """Read, check and fit. Without `inputs`, the data is the synthetic sample."""
    resolved = resolve([layer := _layer(params)])
    # Importing Great Expectations would send all later warnings to a log that nobody reads.
    with warnings.catch_warnings():
        fitted, notes, history = fit_folder(
            _study(study, resolved), resolved, None if inputs is None else Path(inputs)
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return Model(study, inputs is None, resolved, fitted, history, layer)


def simulate(model: Model, paths: int) -> pd.DataFrame:
    """Columns `path`, `time`, and the study's values."""
    if paths < 1:
        raise HedgetreeError("paths must be at least 1.")
    study, params = _study(model.study, model._params), model._params.of_study(model.study)
    study.require_memory_for_paths(params, paths, "paths")
    return study.simulator(model._fitted, params)(paths).to_frame()


def build_tree(model: Model) -> pd.DataFrame:
    """Columns `node`, `parent`, `step`, `probability`, and the study's values."""
    study, params = _study(model.study, model._params), model._params.of_study(model.study)
    study.require_memory(params)
    return study.tree(model._fitted, params).tree.to_frame()


def reduce_tree(tree: pd.DataFrame, scenarios: int) -> pd.DataFrame:
    """Keep some scenarios by fast forward selection, on the sum of absolute differences."""
    if scenarios < 1:
        raise HedgetreeError("scenarios must be at least 1.")
    full = tree_of_frame(
        tree, "tree", TreeShape([name for name in tree if name not in STRUCTURE_COLUMNS], None)
    )
    nodes = full.scenario_nodes[:, 1:]
    points = np.hstack([values[nodes] for values in full.values.values()])
    reduction = reduce_scenarios(points, full.scenario_probability, scenarios, "cityblock")
    kept = nodes[reduction.kept]
    values = {n: v[kept] for n, v in full.values.items()}
    root = {n: v[0] for n, v in full.values.items()}
    return tree_of_scenarios(kept, reduction.probability, values, root).to_frame()


def solve(study: str, tree: pd.DataFrame, params: _Params = None) -> dict[str, pd.DataFrame]:
    """Every contract and risk setting: `results`, `cash_paths` and the study's own tables.

    A solve that fails has its `status` and `message` in `results`.
    """
    resolved = _resolve(params)
    chosen, section = _study(study, resolved), resolved.of_study(study)
    nodes = tree_of_frame(tree, "tree", chosen.tree_shape(section))
    setup = chosen.setup(nodes, section, resolved.solver)
    return result_tables(setup, solve_all(setup, setup.contracts, list(section.risk)), "")


def advise(model: Model) -> Advice:
    """Learn each contract's hedge, test it on fresh paths, and choose. It needs no tree."""
    return _advice(model, HERE)


def negotiate(model: Model) -> Negotiation:
    """`advise`, ready for other prices and offers. A year on 2,000 paths then needs about 4 GB."""
    kept = InMemory()
    return Negotiation(_advice(model, Executor(cache=kept)), model, kept)


def _advice(model: Model, executor: Executor) -> Advice:
    study, params = _study(model.study, model._params), model._params.of_study(model.study)
    if not (isinstance(study, PathStudy) and params.has_paths):
        raise HedgetreeError(
            f"{model.study}: these parameters have no fresh paths. They need the `market` model, "
            "evaluation.paths above 0, and for a consumer `months`."
        )
    study.require_memory(params)
    case = study.case(study.with_not_signing(params), model._fitted, model._history, executor.cache)
    if case.lacks_quarter_hours:
        warnings.warn(FLAT_HOURS, stacklevel=3)
    advice = _advise(case, executor)
    tables = dict(advice.tables)
    if "trades" in model._history:
        tables |= deal_tables(model._history.frames["trades"])
    for remark in tables["book_remarks"]["remark"]:
        warnings.warn(remark, stacklevel=3)
    best = tables["ranking"].query("advised").iloc[0]

    def of_best(name: str) -> pd.DataFrame:
        rows = tables.get(name, pd.DataFrame(columns=["contract", "risk"]))
        rows = rows[(rows["contract"] == best["contract"]) & (rows["risk"] == best["risk"])]
        return rows.drop(columns=["contract", "risk"]).reset_index(drop=True)

    if not best["meets_limits"]:
        warnings.warn(
            f"No plan meets the limits. {conflict(of_best('limit_checks'))}", stacklevel=3
        )
    plan = of_best("out_of_sample").query("rule == 'plan'").iloc[0]
    return Advice(
        best["contract"],
        best["risk"],
        bool(best["meets_limits"]),
        float(plan["expected_cash_eur"]),
        -float(plan["cvar_eur"]),
        float(plan["liquidity_need_eur"]),
        of_best("order_list"),
        of_best("stress_tests"),
        tables,
        (case, advice.assessments),
    )


def quote(
    portfolio: Advice | Model,
    file: str | PathLike[str],
    begin: date | str | None = None,
    end: date | str | None = None,
    open_days: int = 1,
    **settings: Any,
) -> Quote:
    """A price for the load curve in `file`, from `begin` to the day before `end`, by default over
    the horizon. A model is advised first. `settings` are the keys of `series.load`."""
    if open_days < 1:
        raise HedgetreeError("open_days must be at least 1.")
    load_mw, notes = read_load_curve(
        Path(file), _resolve({"series": {"load": settings}}).of_series("load")
    )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    advice = advise(portfolio) if isinstance(portfolio, Model) else portfolio
    assert advice._plans
    case, assessments = advice._plans
    first, last = (None if day is None else pd.Timestamp(day).date() for day in (begin, end))
    return _quote(case, assessments[advice.contract], load_mw, (first, last), open_days)


def list_runs(project: str | PathLike[str] = ".") -> pd.DataFrame:
    """A project's table `runs`, oldest first."""
    return runs.all_runs(Path(project, runs.STORE))


def read_run(
    project: str | PathLike[str] = ".", run_id: str | None = None
) -> dict[str, pd.DataFrame]:
    """All tables of a stored run; by default of the latest."""
    return dict(runs.load_run(Path(project, runs.STORE), run_id))


def _resolve(params: _Params) -> Params:
    return resolve([_layer(params)])


def _layer(params: _Params) -> Layer:
    if params is None or isinstance(params, Mapping):
        return Layer("params", deepcopy(params or {}))
    return Layer.of_file(Path(params))


def _study(name: str, params: Params) -> Study:
    if name not in NAMES:
        raise HedgetreeError(f"Unknown study {name!r}. Choose from {', '.join(NAMES)}.")
    return load_study(name, params.of_study(name))
