"""A window of 16 samples as one value in compiled code, held in vector registers.

Numba does not vectorise so short a loop by itself. Windows add, subtract and multiply, with each
other or with a number on the right, on any processor.
"""

import operator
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


_WINDOW = _Window("window")


@register_model(_Window)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _as_window(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _WINDOW:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda left, right: _WINDOW if left == _WINDOW else None

    @lower_builtin(operation, _Window, types.Any)
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        right = _as_window(context, builder, values[1], signature.args[1])
        return getattr(builder, instruction)(values[0], right, flags=_FAST)


for _operation in (operator.add, operator.iadd):
    _define(_operation, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(start, [values[1]]), _VECTOR.as_pointer())


@intrinsic
def silence(_: Any) -> Any:
    """A window of zeros."""
    return _WINDOW(), lambda *_: _VECTOR(None)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The window at a flat index of a C-ordered float32 array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, signature, values), align=4)

    return _WINDOW(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, window: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _place(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _WINDOW), emit


@intrinsic
def total(_: Any, window: Any) -> Any:
    """The sum of a window's samples."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f32"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [ir.FloatType()(0.0), values[0]], fastmath=_FAST)

    return types.float32(_WINDOW), emit
