"""A window of 16 samples as one value in compiled code, held in vector registers.

Numba does not vectorise so short a loop by itself. Windows do arithmetic and compare, with each
other or with a number on the right, on any processor. A comparison gives ones and zeros.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)
_FAST = ("contract", "reassoc")


class _Window(types.Type):
    pass


WINDOW = _Window("window")


@register_model(_Window)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def repeated(builder: Any, number: Any, lanes: int) -> Any:
    """Emit a vector that has one number in every lane."""
    first = builder.insert_element(ir.VectorType(number.type, lanes)(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, lanes)(None))


def _as_window(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == WINDOW:
        return value
    return repeated(builder, context.cast(builder, value, kind, types.float32), WIDTH)


def _define(operation: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda left, right: WINDOW if left == WINDOW else None

    @lower_builtin(operation, _Window, types.Any)
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, values[0], _as_window(context, builder, values[1], signature.args[1]))


_define(operator.add, lambda b, x, y: b.fadd(x, y, flags=_FAST))
_define(operator.iadd, lambda b, x, y: b.fadd(x, y, flags=_FAST))
_define(operator.sub, lambda b, x, y: b.fsub(x, y, flags=_FAST))
_define(operator.isub, lambda b, x, y: b.fsub(x, y, flags=_FAST))
_define(operator.mul, lambda b, x, y: b.fmul(x, y, flags=_FAST))
_define(operator.truediv, lambda b, x, y: b.fdiv(x, y))
_define(operator.ge, lambda b, x, y: b.uitofp(b.fcmp_ordered(">=", x, y), _VECTOR))


def call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, arguments, **flags)


def address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(start, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def zeros(_: Any) -> Any:
    """A window of zeros."""
    return WINDOW(), lambda *_: _VECTOR(None)


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """A window that has this number throughout."""
    return WINDOW(types.float32), lambda _, b, __, values: repeated(b, values[0], WIDTH)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The window at a flat index of a C-ordered float32 array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, signature, values), align=4)

    return WINDOW(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, window: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, WINDOW), emit


@intrinsic
def total(_: Any, window: Any) -> Any:
    """The sum of a window's samples."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name, zero = f"vector.reduce.fadd.v{WIDTH}f32", ir.FloatType()(0.0)
        return call(builder, name, zero.type, zero, values[0], fastmath=_FAST)

    return types.float32(WINDOW), emit


@intrinsic
def root(_: Any, window: Any) -> Any:
    """The square root of each sample."""
    return WINDOW(WINDOW), lambda _, b, __, values: call(b, f"sqrt.v{WIDTH}f32", _VECTOR, *values)


@intrinsic
def magnitude(_: Any, window: Any) -> Any:
    """The absolute value of each sample."""
    return WINDOW(WINDOW), lambda _, b, __, values: call(b, f"fabs.v{WIDTH}f32", _VECTOR, *values)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger of each two samples; the right one if either is NaN."""
    return WINDOW(WINDOW, WINDOW), lambda _, b, __, two: b.select(b.fcmp_ordered(">", *two), *two)


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    """The smaller of each two samples; the right one if either is NaN."""
    return WINDOW(WINDOW, WINDOW), lambda _, b, __, two: b.select(b.fcmp_ordered("<", *two), *two)


@intrinsic
def plus_product(_: Any, window: Any, left: Any, right: Any) -> Any:
    """`window + left * right` for two numbers, in one step."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors = (_as_window(context, builder, value, types.float32) for value in values[1:])
        return call(builder, f"fmuladd.v{WIDTH}f32", _VECTOR, *factors, values[0])

    return WINDOW(WINDOW, types.float32, types.float32), emit
