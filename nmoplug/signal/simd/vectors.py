"""A window of 16 samples as one value in compiled code, held in vector registers.

Numba does not vectorise so short a loop by itself. Windows do arithmetic and compare, with each
other or with a number, on any processor. A comparison gives ones and zeros.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

WIDTH = 16

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)
_FAST = ("contract", "reassoc")


class _Window(types.Type):
    def can_convert_from(self, _: Any, other: Any) -> Any:
        """A number stands for a window that has it throughout."""
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


WINDOW = _Window("window")


@register_model(_Window)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def repeated(builder: Any, number: Any, lanes: int) -> Any:
    """Emit a vector that has one number in every lane."""
    first = builder.insert_element(ir.VectorType(number.type, lanes)(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, lanes)(None))


@lower_cast(types.Number, _Window)
def _throughout(context: Any, builder: Any, kind: Any, _: Any, number: Any) -> Any:
    return repeated(builder, context.cast(builder, number, kind, types.float32), WIDTH)


def _define(emit: Callable[..., Any], *operations: Any) -> None:
    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, *pair, WINDOW) for pair in pairs))

    for operation in operations:
        type_callable(operation)(lambda _: lambda a, b: WINDOW if WINDOW in (a, b) else None)
        for kinds in (_Window, _Window), (_Window, types.Number), (types.Number, _Window):
            lower_builtin(operation, *kinds)(lowered)


_define(lambda b, x, y: b.fadd(x, y, flags=_FAST), operator.add, operator.iadd)
_define(lambda b, x, y: b.fsub(x, y, flags=_FAST), operator.sub, operator.isub)
_define(lambda b, x, y: b.fmul(x, y, flags=_FAST), operator.mul, operator.imul)
_define(lambda b, x, y: b.fdiv(x, y), operator.truediv)
_define(lambda b, x, y: b.uitofp(b.fcmp_ordered(">=", x, y), _VECTOR), operator.ge)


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
    return WINDOW(WINDOW), lambda _, b, __, values: values[0]


@intrinsic
def windows(_: Any, array: Any) -> Any:
    """A C-ordered float32 array whose last axis is `WIDTH` long, as an array of windows."""
    kind = types.Array(WINDOW, array.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        view = context.make_array(kind)(context, builder)
        shape, strides = (cgutils.unpack_tuple(builder, a) for a in (whole.shape, whole.strides))
        data = builder.bitcast(whole.data, _VECTOR.as_pointer())
        populate_array(view, data, shape[:-1], strides[:-1], strides[-2], meminfo=None)
        return view._getvalue()

    return kind(array), emit


@intrinsic
def sample(_: Any, window: Any, lane: Any) -> Any:
    """One of a window's samples."""
    return types.float32(WINDOW, types.intp), lambda _, b, __, values: b.extract_element(*values)


@intrinsic
def set_sample(_: Any, array: Any, index: Any, lane: Any, number: Any) -> Any:
    """Set one sample of the window at a flat index of an array of `windows`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = address(context, builder, signature, values)
        samples = builder.bitcast(start, _VECTOR.element.as_pointer())
        builder.store(values[3], builder.gep(samples, [values[2]]))

    return types.void(array, types.intp, types.intp, types.float32), emit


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
def where(_: Any, condition: Any, left: Any, right: Any) -> Any:
    """The `left` samples where the `condition` is not zero, and elsewhere the `right` ones."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_unordered("!=", values[0], _VECTOR(None)), *values[1:])

    return WINDOW(WINDOW, WINDOW, WINDOW), emit


@intrinsic
def plus_product(_: Any, window: Any, left: Any, right: Any) -> Any:
    """`window + left * right`, in one step."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call(builder, f"fmuladd.v{WIDTH}f32", _VECTOR, *values[1:], values[0])

    return WINDOW(WINDOW, WINDOW, WINDOW), emit
