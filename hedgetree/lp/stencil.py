"""Pyomo rows that are written once, for one typical node, and stamped out for all nodes at once.

Pyomo needs some 20 microseconds per row, which at a million rows takes longer than solving them.
In a stencil each variable stands for an array of variables and each parameter for an array of
numbers. Pyomo brings a row into linear form once, and NumPy fills in the arrays.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgetree.arrays import Bools, Floats, Ints
from hedgetree.lp import pyo

Numbers = Floats | float


@dataclass(frozen=True)
class Variables:
    """What a stencil's variable stands for."""

    name: str
    indexes: Ints
    lower: Numbers
    upper: Numbers
    whole: bool = False


@dataclass(frozen=True)
class StampedRows:
    """Each term has the position of its `Variables`, its coefficients, and the row of each
    entry."""

    terms: list[tuple[int, Numbers, Ints]]
    lower: Floats
    upper: Floats
    linking: Bools


class Stencil:
    def __init__(self) -> None:
        self.model = pyo.ConcreteModel()
        self.model.variable = pyo.Var(pyo.NonNegativeIntegers, dense=False)
        self.model.data = pyo.Param(pyo.NonNegativeIntegers, mutable=True, within=pyo.Any)
        self.model.row = pyo.ConstraintList()
        self.variables: list[Variables] = []
        self.objective: list[tuple[int, Numbers]] = []
        self._arrays: list[Floats] = []
        self._linking: list[Bools | bool] = []
        self._totals: dict[str, list[tuple[Ints, Any]]] = {}

    def var(
        self,
        name: str,
        *index: Ints | int,
        lower: Numbers = -np.inf,
        upper: Numbers = np.inf,
        whole: bool = False,
    ) -> Any:
        """The variables `name[index]`. Where one is named several times, all its bounds hold."""
        self.variables.append(
            Variables(name, np.column_stack(np.broadcast_arrays(*index)), lower, upper, whole)
        )
        return self.model.variable[len(self.variables) - 1]

    def data(self, values: Numbers) -> Any:
        if not isinstance(values, np.ndarray):
            return float(values)
        self._arrays.append(values)
        self.model.data[len(self._arrays) - 1] = 0
        return self.model.data[len(self._arrays) - 1]

    def require(self, relation: Any, linking: Bools | bool = False) -> None:
        """One row per entry of the relation's arrays. `linking` marks all of them, or some."""
        self.model.row.add(relation)
        self._linking.append(linking)

    def add_to(self, name: str, index: Ints, amount: Any) -> None:
        """Define `name[i]`, by a linking row, as the total of all amounts that are added to it."""
        self._totals.setdefault(name, []).append((index, amount))

    def minimise(self, amount: Any) -> None:
        """The sum over its entries. Its constant is left out."""
        self.objective += self._linear(amount)[0]

    def stamp(self) -> Iterator[StampedRows]:
        for row, linking in zip(self.model.row.values(), self._linking, strict=True):
            lower, body, upper = row.to_bounded_expression()
            terms, constant = self._linear(body)
            count = len(self.variables[terms[0][0]].indexes)
            bounds = (
                -np.inf if lower is None else self._numbers(lower),
                np.inf if upper is None else self._numbers(upper),
            )
            low, high = (np.broadcast_to(bound - constant, count) for bound in bounds)
            each = np.arange(count)
            yield StampedRows(
                [(*term, each) for term in terms],
                low,
                high,
                np.broadcast_to(linking, count),
            )
        for name, amounts in self._totals.items():
            indexes = np.unique(np.concatenate([index for index, _ in amounts]))
            entries: list[tuple[int, Numbers, Ints]] = [
                (self.var(name, indexes).index(), -1.0, np.arange(len(indexes)))
            ]
            total = np.zeros(len(indexes))
            for index, amount in amounts:
                rows, (terms, constant) = np.searchsorted(indexes, index), self._linear(amount)
                entries += [(*term, rows) for term in terms]
                total += np.bincount(rows, np.broadcast_to(constant, len(rows)), len(indexes))
            yield StampedRows(entries, -total, -total, np.ones(len(indexes), dtype=bool))

    def _linear(self, expression: Any) -> tuple[list[tuple[int, Numbers]], Numbers]:
        from pyomo.repn import generate_standard_repn

        form = generate_standard_repn(expression, compute_values=False, quadratic=False)
        assert form.is_linear()
        terms = zip(form.linear_vars, form.linear_coefs, strict=True)
        return [
            (variable.index(), self._numbers(factor)) for variable, factor in terms
        ], self._numbers(form.constant)

    def _numbers(self, expression: Any) -> Any:
        """Evaluate an expression of parameters on their arrays."""
        if isinstance(expression, int | float):
            return expression
        if expression.is_parameter_type():
            return self._arrays[expression.index()]
        return expression._apply_operation(
            [self._numbers(argument) for argument in expression.args]
        )
