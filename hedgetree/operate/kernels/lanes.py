"""Eight numbers that compiled code treats as one, so that the processor takes them in one step.

Left to itself, the compiler does that only for long loops, and checks their arrays before each.
Lanes have + - * / with each other and with numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from hedgetree.arrays import Floats

LANES = 8
Lanes = Any  # They exist only in compiled code.
# Its functions are called without their first argument, and give what `generate` builds.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
# A product and a sum may be fused into one instruction.
FLAGS = ("contract",)


def zeros(rows: int) -> Floats:
    """Rows by lanes. Each row fills one line of the processor's cache."""
    spare = np.zeros((rows + 1) * LANES)
    skipped = -spare.ctypes.data % (LANES * spare.itemsize) // spare.itemsize
    return spare[skipped : skipped + rows * LANES].reshape(rows, LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, VECTOR)


LANES_TYPE = LanesType()


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number stands for itself in each lane."""
    if kind == LANES_TYPE:
        return value
    number, vector = context.cast(builder, value, kind, types.float64), VECTOR(None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _lane_by_lane(emit: Callable[..., Any], result: Any, *kinds: Any) -> tuple[Any, Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    return result(*kinds), generate


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(array.data, VECTOR.as_pointer()), [row])


def _is_table(kind: Any) -> bool:
    return bool(kind.dtype == types.float64 and kind.layout == "C")


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """A row of an array whose rows have LANES numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (LANES_TYPE(array, row), generate) if _is_table(array) else None


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _as_vector(context, builder, values[2], signature.args[2])
        builder.store(vector, _address(context, builder, signature, values), align=8)

    return (types.void(array, row, value), generate) if _is_table(array) else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    return _lane_by_lane(lambda builder, vector: vector, LANES_TYPE, number)


@intrinsic
def where_above(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", first, second), then, otherwise)

    return _lane_by_lane(emit, LANES_TYPE, first, second, then, otherwise)


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Any:
    def emit(builder: Any, first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", first, second), first, second)

    return _lane_by_lane(emit, LANES_TYPE, first, second)


@intrinsic
def square_root(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        kind, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])

    return _lane_by_lane(emit, LANES_TYPE, value)


@intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        parts = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(parts) > 1:
            half = len(parts) // 2
            parts = list(map(builder.fadd, parts[:half], parts[half:]))
        return parts[0]

    return _lane_by_lane(emit, types.float64, value)


def _define(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(builder: Any, left: Any, right: Any) -> Any:
            return getattr(builder, instruction)(left, right, flags=FLAGS)

        return _lane_by_lane(emit, LANES_TYPE, left, right)

    def implementation(left, right):  # type: ignore[no-untyped-def]  # numba compares signatures.
        return (lambda left, right: apply(left, right)) if LANES_TYPE in (left, right) else None

    for function in operators:
        overload(function)(implementation)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
