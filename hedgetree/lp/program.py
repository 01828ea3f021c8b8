"""From Pyomo models to one sparse linear program.

A model comes in parts, each a Pyomo model or a stencil. Variables of the same name and index are
the same variable in all parts.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.lp import pyo
from hedgetree.lp.stencil import Numbers, StampedRows, Stencil

Part = Any  # Pyomo creates a model's attributes at run time, so they cannot be typed.


def new_part() -> Part:
    """An empty part. Constraints that tie otherwise independent blocks go on `part.linking`."""
    part = pyo.ConcreteModel()
    part.linking = pyo.Block()
    return part


def rows(relations: Iterable[Any]) -> Any:
    """A constraint with one row per relation. It builds faster than a ConstraintList."""
    listed = list(relations)
    return pyo.Constraint(range(len(listed)), rule=lambda _, index: listed[index])


@dataclass(frozen=True)
class Program:
    """minimise cost @ x + offset,  row_lower <= matrix @ x <= row_upper,  lower <= x <= upper"""

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    linking: Bools
    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Bools
    columns: Mapping[str, Ints]
    """Per variable name, the column of each index; -1 where the variable does not exist."""

    def values(self, solution: Floats, name: str, *shape: int) -> Floats:
        """A variable's values as a dense array, 0 where it does not exist."""
        values = np.zeros(shape)
        if name in self.columns:
            exists = np.nonzero(self.columns[name] >= 0)
            values[exists] = solution[self.columns[name][exists]]
        return values

    def without_rows(self) -> "Program":
        nothing = np.empty(0)
        empty = sparse.csr_array((0, len(self.cost)))
        return replace(
            self, matrix=empty, row_lower=nothing, row_upper=nothing, linking=np.empty(0, bool)
        )


def compile_parts(parts: Iterable[Part | Stencil], base: Program | None = None) -> Program:
    """Compile the parts' rows. With `base`, its columns come first, and its rows are left out."""
    from pyomo.common.gc_manager import PauseGC

    columns = _Columns(base)
    with PauseGC():  # Left alone, the collector would search the growing model again and again.
        compiled = [
            (_compile_stencil if isinstance(part, Stencil) else _compile_part)(part, columns)
            for part in parts
        ]
    count = columns.count
    cost, lower, upper = np.zeros(count), np.full(count, -np.inf), np.full(count, np.inf)
    integer = np.zeros(count, dtype=bool)
    if base is not None:
        known = slice(len(base.cost))
        lower[known], upper[known], integer[known] = base.lower, base.upper, base.integer
    for piece in compiled:
        for family in piece.families:
            np.maximum.at(lower, family.columns, family.lower)
            np.minimum.at(upper, family.columns, family.upper)
        np.add.at(cost, piece.costed, piece.cost)
        integer[piece.integer] = True
        piece.matrix.resize(piece.matrix.shape[0], count)
    return Program(
        matrix=sparse.vstack([piece.matrix for piece in compiled], format="csr"),
        row_lower=np.concatenate([piece.row_lower for piece in compiled]),
        row_upper=np.concatenate([piece.row_upper for piece in compiled]),
        linking=np.concatenate([piece.linking for piece in compiled]),
        cost=cost,
        offset=sum(piece.offset for piece in compiled),
        lower=lower,
        upper=upper,
        integer=integer,
        columns=columns.by_name,
    )


def joined(model: Program, goal: Program) -> Program:
    """The model's rows and the goal's, with the goal's objective."""
    narrow = model.matrix
    widened = sparse.csr_array(
        (narrow.data, narrow.indices, narrow.indptr), shape=(narrow.shape[0], len(goal.cost))
    )
    return replace(
        goal,
        matrix=sparse.vstack([widened, goal.matrix], format="csr"),
        row_lower=np.r_[model.row_lower, goal.row_lower],
        row_upper=np.r_[model.row_upper, goal.row_upper],
        linking=np.r_[model.linking, goal.linking],
    )


class _Columns:
    """Hands out one column per variable name and integer index."""

    def __init__(self, base: Program | None) -> None:
        self.by_name = {} if base is None else dict(base.columns)
        self.count = 0 if base is None else len(base.cost)

    def of(self, name: str, indexes: Ints) -> Ints:
        table = self.by_name.get(name, np.empty((0,) * indexes.shape[1], dtype=np.int64))
        missing = np.maximum(indexes.max(axis=0, initial=0) + 1 - table.shape, 0)
        # Padding also copies, which leaves the base's table as it is.
        self.by_name[name] = table = np.pad(
            table, [(0, extra) for extra in missing], constant_values=-1
        )
        is_new = np.zeros(table.shape, dtype=bool)
        is_new[tuple(indexes.T)] = True
        is_new &= table < 0
        table[is_new] = self.count + np.arange(is_new.sum())
        self.count += int(is_new.sum())
        found: Ints = table[tuple(indexes.T)]
        return found


@dataclass(frozen=True)
class _Family:
    columns: Ints
    lower: Numbers
    upper: Numbers


@dataclass(frozen=True)
class _CompiledPart:
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    linking: Bools
    families: list[_Family]
    integer: Ints
    costed: Ints
    """The columns of `cost`."""
    cost: Floats
    offset: float


def _compile_stencil(stencil: Stencil, columns: _Columns) -> _CompiledPart:
    stamped = list(stencil.stamp())
    families = [_Family(columns.of(f.name, f.indexes), f.lower, f.upper) for f in stencil.variables]
    none = np.empty(0, np.int64)
    whole = [f.columns for f, v in zip(families, stencil.variables, strict=True) if v.whole]
    costs = [np.broadcast_arrays(families[at].columns, cost) for at, cost in stencil.objective]
    return _CompiledPart(
        matrix=sparse.vstack([_matrix(rows, families, columns.count) for rows in stamped], "csr"),
        row_lower=np.concatenate([family.lower for family in stamped]),
        row_upper=np.concatenate([family.upper for family in stamped]),
        linking=np.concatenate([family.linking for family in stamped]),
        families=families,
        integer=np.concatenate([none, *whole]),
        costed=np.concatenate([none, *(columns for columns, _ in costs)]),
        cost=np.concatenate([np.empty(0), *(cost for _, cost in costs)]),
        offset=0,
    )


def _matrix(stamped: StampedRows, families: list[_Family], width: int) -> sparse.csr_array:
    terms = []
    for index, factors, rows in stamped.terms:
        family = families[index]
        # Variables that can only be 0 would just slow every solve down.
        is_zero = np.equal(family.lower, 0) & np.equal(family.upper, 0)
        factors = np.broadcast_to(np.where(is_zero, 0.0, factors), len(rows))
        kept = factors != 0
        terms.append((factors[kept], rows[kept], np.broadcast_to(family.columns, len(rows))[kept]))
    factors, rows, columns = (np.concatenate(part) for part in zip(*terms, strict=True))
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((factors, places), shape=(len(stamped.lower), width))


def _compile_part(part: Part, columns: _Columns) -> _CompiledPart:
    from pyomo.repn.plugins import standard_form

    variables: list[Any] = []
    at, integer = [], []
    for family in part.component_objects(pyo.Var):
        members = dict(family.items())
        if members:
            indexes = np.array(list(members) if family.is_indexed() else [0], dtype=np.int64)
            at.append(columns.of(family.local_name, indexes.reshape(len(members), -1)))
            variables.extend(members.values())
            integer.append(np.full(len(members), variables[-1].is_integer()))
    global_columns = np.concatenate(at)
    bounds = np.array([variable.bounds for variable in variables], dtype=float)
    bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)

    form = standard_form.LinearStandardFormCompiler().write(
        part, format=standard_form.StandardFormFormat.EXTENDED_MIXED_STANDARD_FORM
    )
    position = {id(variable): index for index, variable in enumerate(variables)}
    used = np.array([position[id(variable)] for variable in form.columns], dtype=np.int64)
    local = sparse.csr_array(form.A)
    indices = global_columns[used][local.indices].astype(np.int32)
    rhs = np.asarray(form.rhs, dtype=float)
    lower_bound = standard_form.BoundType.LOWER
    at_least = np.array([row.bound_type is lower_bound for row in form.rows], dtype=bool)
    marked = {id(row) for row in part.linking.component_data_objects(pyo.Constraint)}
    return _CompiledPart(
        matrix=sparse.csr_array(
            (local.data, indices, local.indptr), shape=(len(rhs), columns.count)
        ),
        row_lower=np.where(at_least, rhs, rhs - form.rhs_range),
        row_upper=np.where(at_least, np.inf, rhs),
        linking=np.array([id(row.constraint) in marked for row in form.rows], dtype=bool),
        families=[_Family(global_columns, *bounds.T)],
        integer=global_columns[np.concatenate(integer)],
        costed=global_columns[used],
        cost=form.c.sum(axis=0),
        offset=float(np.sum(form.c_offset)),
    )
