"""A SIMD vector for Numba: one float64 for each of the samples that are solved side by side.

Numba's auto-vectoriser gives up on the short, indirect loops of a sparse factorisation. Spelling
out the vector type leaves LLVM only the choice of registers, on any processor.

Numba's cache watches only the file of a compiled function: touch kernel.py after editing this one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

# Untyped, because callers leave out the first argument, which its type hints do not know.
intrinsic: Any = extending.intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
# Lets a product and a sum fuse into one instruction, and allows no other reordering.
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _row_pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    first = builder.gep(data, [builder.mul(row, row.type(LANES))], inbounds=True)
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(_typing: Any, array: Any, _row: Any) -> Any:
    """Read a row of a C-contiguous (n, LANES) array."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = _row_pointer(context, builder, array, *arguments)
        return builder.load(pointer, align=8, typ=_VECTOR)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, _row: Any, _value: Any) -> Any:
    """Write a row of a C-contiguous (n, LANES) array."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, array, *arguments[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), emit


@intrinsic
def spread(_typing: Any, _value: Any) -> Any:
    """The same number in every lane."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)([0] * LANES))

    return _lanes(types.float64), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, _left: Any, _right: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=_FUSE)

        return _lanes(_lanes, _lanes), emit

    def on_lanes(left: Any, right: Any) -> Any:
        return apply(left, right)

    @overload(operation)
    def select(left: Any, right: Any) -> Any:
        return on_lanes if left == right == _lanes else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
