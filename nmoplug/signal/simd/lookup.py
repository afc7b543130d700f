"""Interpolating an array at a window of places.

Places that rise slowly lie within two registers' worth of samples, which plain loads and shuffles
fetch. Any others are read one by one. Places must not be negative, and bounds are not checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nmoplug.core.arrays import Array
from nmoplug.core.compiled import inlined
from nmoplug.signal.interpolation import four_point
from nmoplug.signal.simd.shuffle import LANES, take
from nmoplug.signal.simd.vectors import (
    WIDTH,
    WINDOW,
    larger,
    load,
    repeated,
    sample,
    set_sample,
    smaller,
)

_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)


def _lanes(b: Any, vectors: list[Any], first: int, count: int) -> Any:
    """Some lanes of one vector, or of two that are joined."""
    chosen = ir.VectorType(_INT, count)([*range(first, first + count)])
    return b.shuffle_vector(vectors[0], vectors[-1], chosen)


def _fetch(b: Any, row: Any, room: Any, index: Any, count: int) -> list[Any]:
    """row[index], row[index + 1], ... for `LANES` indices, in a row of `room` words."""
    first = b.extract_element(index, _INT(0))
    ahead = b.sub(index, repeated(b, first, LANES))
    far = b.bitcast(b.icmp_unsigned(">=", ahead, _INTS(2 * LANES)), ir.IntType(LANES))
    end = b.sext(b.add(first, _INT(2 * LANES + count)), room.type)
    near = b.and_(b.icmp_unsigned("==", far, far.type(0)), b.icmp_signed("<=", end, room))
    found = [cgutils.alloca_once(b, _INTS) for _ in range(count)]
    with b.if_else(near, likely=True) as (together, apart):
        with together:
            for k, slot in enumerate(found):
                starts = (b.gep(row, [b.add(first, _INT(k + more))]) for more in (0, LANES))
                both = (b.load(b.bitcast(start, _INTS.as_pointer()), align=4) for start in starts)
                low = b.icmp_unsigned("<", ahead, _INTS(LANES))
                b.store(b.select(low, *(take(b, words, ahead) for words in both)), slot)
        with apart, cgutils.for_range(b, _INT(LANES)) as lane:
            for k, slot in enumerate(found):
                word = b.load(b.gep(row, [b.add(b.extract_element(index, lane.index), _INT(k))]))
                b.store(b.insert_element(b.load(slot), word, lane.index), slot)
    return [b.load(slot) for slot in found]


def _samples_from(count: int) -> Any:
    """The function that gives the fractions of some places, and `count` samples from each on."""

    def emit(context: Any, b: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(signature.args[0])(context, b, values[0])
        origin, places = values[1:]
        row = b.bitcast(b.gep(array.data, [origin]), _INT.as_pointer())
        whole = b.fptosi(places, ir.VectorType(_INT, WIDTH))
        parts = [
            _fetch(b, row, b.sub(array.nitems, origin), _lanes(b, [whole], k, LANES), count)
            for k in range(0, WIDTH, LANES)
        ]
        samples = [
            b.bitcast(_lanes(b, [*p], 0, WIDTH), places.type) for p in zip(*parts, strict=True)
        ]
        fractions = b.fsub(places, b.sitofp(whole, places.type))
        return context.make_tuple(b, signature.return_type, [fractions, *samples])

    @intrinsic
    def samples_from(_: Any, array: Any, origin: Any, places: Any) -> Any:
        return types.UniTuple(WINDOW, count + 1)(array, types.intp, WINDOW), emit

    return samples_from


_two_from, _four_from = _samples_from(2), _samples_from(4)


@inlined
def linear(array: Array, origin: int, places: Any) -> Any:
    """A C-ordered float32 array between its samples. Places count from the flat index `origin`."""
    u, a, b = _two_from(array, origin, places)
    return a + (b - a) * u


@inlined
def cubic(array: Array, origin: int, places: Any) -> Any:
    """As `linear`, by Lagrange's cubic, at places from 1 on."""
    u, a, b, c, d = _four_from(array, origin, places - 1)
    return four_point(a, b, c, d, u)


@inlined
def bilinear(table: Array, layer: int, u: Any, v: Any, columns: int, out: Array) -> None:
    """One `layer` of a float32 `table`, (layers, u, v, columns), at the places `u`, `v`.

    Beyond the nodes the edge's values hold. `out` gets a window for each column. A window must fit
    into the memory after the table's end.
    """
    u = smaller(larger(u, 0), table.shape[1] - 1.001)
    v = smaller(larger(v, 0), table.shape[2] - 1.001)
    for lane in range(WIDTH):
        i, j = int(sample(u, lane)), int(sample(v, lane))
        first = ((layer * table.shape[1] + i) * table.shape[2] + j) * columns
        second = first + table.shape[2] * columns
        near, far, along = load(table, first), load(table, second), sample(v, lane) - np.float32(j)
        near += (load(table, first + columns) - near) * along
        far += (load(table, second + columns) - far) * along
        values = near + (far - near) * (sample(u, lane) - np.float32(i))
        for column in range(columns):
            set_sample(out, column, lane, sample(values, column))
