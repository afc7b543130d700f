"""The innermost step of the semblance scan, written for the processor's vector registers.

NMO only ever stretches a trace, so `LANES` consecutive output samples come from at most `LANES`
consecutive input samples. One plain load and one shuffle within a register therefore replace
`LANES` indexed reads. No compiler finds that by itself, so it is spelt out here in LLVM's
portable vector types. Only the shuffle depends on the processor, and it has a generic form.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

TERMS = 4  # a trace is a cubic between each two samples

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
LANES = 16 if "+avx512f" in _FEATURES else 8

_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


class _Vectors:
    """Emits operations on `LANES` values at once."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def pointer(self, start: Any, index: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(start, [index]), _FLOATS.as_pointer())

    def load(self, start: Any, index: Any) -> Any:
        return self.builder.load(self.pointer(start, index), align=4)

    def spread(self, value: Any) -> Any:
        """One value in every lane."""
        blank = ir.VectorType(value.type, LANES)(ir.Undefined)
        return self.builder.shuffle_vector(
            self.builder.insert_element(blank, value, _INT(0)), blank, _INTS(None)
        )

    def call(self, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)

    def math(self, name: str, *arguments: Any) -> Any:
        return self.call(f"llvm.{name}.v{LANES}f32", *arguments)

    def take(self, values: Any, index: Any) -> Any:
        """values[index % LANES]."""
        if "+avx512f" in _FEATURES:
            return self.call("llvm.x86.avx512.permvar.sf.512", values, index)
        if "+avx2" in _FEATURES:
            return self.call("llvm.x86.avx2.permps", values, index)
        index, taken = self.builder.and_(index, _INTS([LANES - 1] * LANES)), values
        for lane in map(_INT, range(LANES)):
            value = self.builder.extract_element(values, self.builder.extract_element(index, lane))
            taken = self.builder.insert_element(taken, value, lane)
        return taken


def _emit(context: Any, b: Any, signature: Any, arguments: Any) -> None:
    cubics, squares, reach, times, sums = (
        context.make_array(signature.args[i])(context, b, arguments[i]) for i in range(5)
    )
    slowness2, origin, whole, count, tile, row = arguments[5:]
    v, size = _Vectors(b), tile.type
    length = b.extract_value(cubics.shape, 2)
    start = b.mul(tile, size(LANES))
    t0, limit = v.load(times.data, start), v.load(reach.data, start)
    t0_squared, origin = b.fmul(t0, t0), v.spread(origin)
    zero, one = _FLOATS(None), _FLOATS([1.0] * LANES)
    stack, energy = (cgutils.alloca_once_value(b, zero) for _ in range(2))
    fold = cgutils.alloca_once_value(b, v.spread(b.sitofp(whole, ir.FloatType())))

    def add(trace: Any, *, partly_live: bool) -> None:
        moveout = v.spread(b.fmul(b.load(b.gep(squares.data, [trace])), slowness2))
        position = b.fsub(v.math("sqrt", b.fadd(t0_squared, moveout)), origin)
        sample = b.fptosi(position, _INTS)
        fraction = b.fsub(position, b.sitofp(sample, _FLOATS))
        first = b.extract_element(sample, _INT(0))
        index = b.sub(sample, v.spread(first))
        place = b.add(b.mul(trace, b.mul(length, size(TERMS))), b.zext(first, size))
        value = None
        for _ in range(TERMS):
            term = v.take(v.load(cubics.data, place), index)
            value = term if value is None else v.math("fmuladd", value, fraction, term)
            place = b.add(place, length)
        if partly_live:
            live = b.fcmp_ordered("<=", moveout, limit)
            value = b.select(live, value, zero)
            b.store(b.fadd(b.load(fold), b.select(live, one, zero)), fold)
        b.store(b.fadd(b.load(stack), value), stack)
        b.store(v.math("fmuladd", value, value, b.load(energy)), energy)

    with cgutils.for_range(b, whole) as loop:
        add(loop.index, partly_live=False)
    with cgutils.for_range(b, count, start=whole) as loop:
        add(loop.index, partly_live=True)

    width = b.extract_value(sums.shape, 2)
    place = b.add(b.mul(row, b.mul(width, size(3))), start)
    for total in (stack, energy, fold):
        b.store(b.load(total), v.pointer(sums.data, place), align=4)
        place = b.add(place, width)


@intrinsic
def stack_tile(  # type: ignore[no-untyped-def]
    _, cubics, squares, reach, times, sums, slowness2, origin, whole, count, tile, row
):
    """Sum traces along one hyperbola at each of the `LANES` times of a `tile`.

    Arrays are C-ordered float32, and times are in samples. Trace j is read at position
    sqrt(times² + squares[j] slowness2) - origin of `cubics[j]`, shaped (TERMS, positions) with the
    highest power first. The first `whole` traces are live throughout; the others, up to `count`,
    where their moveout is within `reach`. Stack, energy and live fold go to `sums[row]`.
    """
    arrays = (cubics, squares, reach, times, sums)
    return types.void(*arrays, *[types.float32] * 2, *[types.intp] * 4), _emit
