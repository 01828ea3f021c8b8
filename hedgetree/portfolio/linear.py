"""Linear expressions whose numbers are arrays, so that one stands for all steps at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from hedgetree.arrays import Floats

Numbers = Floats | float


class Key(NamedTuple):
    name: str
    lag: int = 0
    """The variable's value of this many steps before is meant."""


@dataclass(frozen=True, slots=True)
class Linear:
    factors: Mapping[Key, Numbers] = field(default_factory=dict)
    constant: Numbers = 0.0

    # Makes `array * expression` one expression, not an array of them.
    __array_ufunc__ = None

    def __add__(self, other: "Linear | Numbers") -> "Linear":
        other = linear(other)
        factors = dict(self.factors)
        for key, factor in other.factors.items():
            factors[key] = factors[key] + factor if key in factors else factor
        return Linear(factors, _plus(self.constant, other.constant))

    def __mul__(self, scale: Numbers) -> "Linear":
        if is_zero(scale):
            return Linear()
        factors = {key: factor * scale for key, factor in self.factors.items()}
        return Linear(factors, 0.0 if is_zero(self.constant) else self.constant * scale)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: Numbers) -> "Linear":
        return self * (1 / divisor)

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Linear | Numbers") -> "Linear":
        return self + -linear(other)

    def __rsub__(self, other: Numbers) -> "Linear":
        return -self + other

    def __bool__(self) -> bool:
        return bool(self.factors) or not is_zero(self.constant)

    def value(self, of: Callable[[Key], Any]) -> Any:
        terms = (_times(factor, of(key)) for key, factor in self.factors.items())
        return reduce(_plus, terms, self.constant)


def linear(amount: Linear | Numbers) -> Linear:
    return amount if isinstance(amount, Linear) else Linear(constant=amount)


def _plus(one: Any, other: Any) -> Any:
    """Adding a plain 0 would copy a large array."""
    return other if is_zero(one) else one if is_zero(other) else one + other


def _times(factor: Numbers, values: Any) -> Any:
    """So would multiplying by a plain 1."""
    return values if not isinstance(factor, np.ndarray) and factor == 1 else factor * values


def is_zero(numbers: Numbers) -> bool:
    """Only a plain 0 counts, so that the form of an expression never depends on the data."""
    return not isinstance(numbers, np.ndarray) and numbers == 0
