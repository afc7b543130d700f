"""Reading a trace along a moveout curve, a window at a time, without indexed reads.

NMO only ever stretches a trace, so `LANES` consecutive output samples come from at most `LANES`
consecutive cubics. One plain load and one shuffle within a register therefore fetch a word for
each. No compiler finds that by itself, so it is spelt out in LLVM's portable vector types. Only
the shuffle depends on the processor, and it has a generic form.

A cubic is two words, each with the leading bits of two 32-bit coefficients. That keeps their whole
range, and the trace to about 1 part in 1000. A position is a whole number of ticks, of which a
sample has 2 ** `bits`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import inlined, kernel
from nmoplug.signal.cubics import TERMS, fit_cubics
from nmoplug.signal.simd.vectors import WIDTH, WINDOW, address, call, repeated

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
LANES = 16 if "+avx512f" in _FEATURES else 8

MOST_SAMPLES = 1 << 23  # that a position can count

_UPPER, _LOWER = 18, 14  # bits of a word: for the constant or linear term, and for a higher one
_INT, _LONG = ir.IntType(32), ir.IntType(64)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


def tick_bits(last: float) -> np.integer:
    """As many whole bytes of fraction as 32 bits have room for, with positions up to `last`.

    The number is also the width of its own type, which is how `read` knows it when it is compiled.
    """
    return np.int16(16) if last < 2**15 else np.int8(8)


@kernel
def pack_cubics(
    data: Array, traces: Array, scale: float, filters: Array, bits: int, words: Array
) -> None:
    """Fill `words`, shaped (traces, 2, positions), with `scale` times those `traces`.

    What rounding takes from a high power goes to the lower ones, as in Chebyshev economisation.
    """
    cubics, tick = np.empty((TERMS, words.shape[2]), np.float32), np.float32(0.5**bits)
    cubic, square, linear, constant = cubics[0], cubics[1], cubics[2], cubics[3]
    for j in range(len(traces)):
        fit_cubics(data[traces[j]], scale, filters, cubics)
        outer, inner = words[j, 0], words[j, 1]
        for i in range(len(outer)):
            c3 = _shortened(cubic[i])
            lost3 = cubic[i] - c3
            wanted = square[i] + np.float32(3 / 2) * lost3
            c2 = _shortened(wanted)
            lost2 = wanted - c2
            c1 = linear[i] + lost2 - np.float32(9 / 16) * lost3
            c0 = constant[i] - np.float32(1 / 8) * lost2 + np.float32(1 / 32) * lost3
            outer[i] = _word(c0, c3 * tick * tick * tick)
            inner[i] = _word(c1 * tick, c2 * tick * tick)


@inlined
def _shortened(value: float) -> np.float32:
    """The nearest number that has only `_LOWER` bits."""
    rounded = np.uint32(np.float32(value).view(np.uint32) + np.uint32(1 << _UPPER - 1))
    return np.uint32(rounded & np.uint32((1 << 32) - (1 << _UPPER))).view(np.float32)


@inlined
def _word(upper: float, lower: float) -> np.uint32:
    """The word that reads as nearly `upper`, though its last bits are the first of `lower`."""
    low = np.uint32(np.float32(lower).view(np.uint32) >> np.uint32(_UPPER))
    high = np.float32(upper if upper else lower).view(np.uint32)  # zero has no digits to spare
    rounded = np.uint32(high + np.uint32(1 << _LOWER - 1) - low)
    return np.uint32(rounded & np.uint32((1 << 32) - (1 << _LOWER)) | low if lower else high)


def _in_register(b: Any, vector: Any) -> Any:
    """The same vector, of which the optimiser no longer knows that it lies in memory."""
    return b.asm(ir.FunctionType(vector.type, [vector.type]), "", "=x,0", [vector], False)


def take(b: Any, values: Any, index: Any) -> Any:
    """values[index % LANES]."""
    if "+avx512f" in _FEATURES:
        return call(b, "x86.avx512.permvar.si.512", _INTS, values, index)
    if "+avx2" in _FEATURES:  # on AMD's processors, a shuffle straight from memory is slow
        return call(b, "x86.avx2.permd", _INTS, _in_register(b, values), index)
    index, taken = b.and_(index, _INTS(LANES - 1)), values
    for lane in map(_INT, range(LANES)):
        value = b.extract_element(values, b.extract_element(index, lane))
        taken = b.insert_element(taken, value, lane)
    return taken


def _read_lanes(b: Any, planes: list[Any], positions: Any, bits: int) -> Any:
    """The trace in the two `planes` of words, at the `LANES` ticks that `positions` points to."""

    def load(pointer: Any, kind: Any = _INTS) -> Any:
        return b.load(b.bitcast(pointer, kind.as_pointer()), align=1)

    # Past its fraction's bytes, a position reads as its sample number, with foreign leading bits
    # that the shuffle ignores. Reading memory again is quicker than shifting a register.
    start = b.lshr(b.zext(load(positions, _INT), _LONG), _LONG(bits))
    numbers = b.gep(b.bitcast(positions, ir.IntType(8).as_pointer()), [_INT(bits // 8)])
    index = b.sub(load(numbers), repeated(b, load(numbers, _INT), LANES))
    outer, inner = (take(b, load(b.gep(plane, [start])), index) for plane in planes)
    fraction = b.sitofp(b.and_(load(positions), _INTS((1 << bits) - 1)), _FLOATS)
    shift = _INTS(_UPPER)
    value = b.bitcast(b.shl(outer, shift), _FLOATS)
    for term in (b.shl(inner, shift), inner, outer):
        value = call(b, f"fmuladd.v{LANES}f32", _FLOATS, value, fraction, b.bitcast(term, _FLOATS))
    return value


@intrinsic
def store_ticks(_: Any, array: Any, start: Any, ticks: Any) -> Any:
    """Store a window of positions for `read`, at a flat index of any array of 32-bit items."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> None:
        whole = b.fptosi(values[2], ir.VectorType(_INT, WIDTH))
        place = address(context, b, signature, values)
        b.store(whole, b.bitcast(place, whole.type.as_pointer()), align=4)

    return types.void(array, types.intp, WINDOW), emit


@intrinsic
def read(_: Any, array: Any, start: Any, bits: Any, words: Any, origin: Any) -> Any:
    """A packed trace at the positions that `array` holds from `start` on. Bounds are not checked.

    `origin` is the flat index in `words` of the trace's cubic at position 0.
    """

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        ticks = b.bitcast(address(context, b, signature, values), _INT.as_pointer())
        table = context.make_array(signature.args[3])(context, b, values[3])
        plane = b.gep(table.data, [values[4]])
        planes = [plane, b.gep(plane, [b.extract_value(table.shape, 2)])]
        parts = [
            _read_lanes(b, planes, b.gep(ticks, [_INT(k)]), bits.bitwidth)
            for k in range(0, WIDTH, LANES)
        ]
        return b.shuffle_vector(parts[0], parts[-1], ir.VectorType(_INT, WIDTH)([*range(WIDTH)]))

    return WINDOW(array, types.intp, bits, words, types.intp), emit
