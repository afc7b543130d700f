"""Reading traces on another time scale: to flatten them, to put moveout back, or to delay them."""

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.compiled import fast_kernel
from nmoplug.signal.interpolation import four_point


def warp(data: Array, old: Axis, sources: Array, new: Axis, targets: Array) -> Array:
    """Traces on the axis `new`, with what lay at the times `sources` moved to the times `targets`.

    Those broadcast to (traces, knots), and `targets` do not fall. Between knots the change of time
    is linear, and outside them the result is zero. With more rows of knots than traces, the traces
    are taken again and again.
    """
    rows = np.broadcast_shapes(sources.shape, targets.shape)
    rows = (len(data), *rows) if len(rows) == 1 else rows
    places = np.empty((2, *rows), np.float32)
    places[0], places[1] = (sources - old.o) / old.d, (targets - new.o) / new.d
    out = np.zeros((rows[0], new.n), np.float32)
    _read(np.ascontiguousarray(data, np.float32), places[0], places[1], out)
    return out


@fast_kernel
def _read(data: Array, sources: Array, targets: Array, out: Array) -> None:
    """Times are in samples."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    unit = np.float32(1)
    end, count = np.float32(data.shape[1] - 3), np.float32(out.shape[1])
    for j in range(len(out)):
        row, to = data[j % len(data)], out[j]
        for k in range(sources.shape[1] - 1):
            first, last = targets[j, k], targets[j, k + 1]
            rate = (sources[j, k + 1] - sources[j, k]) / max(last - first, np.float32(1e-3))
            start = sources[j, k] - unit
            low = np.uint64(np.ceil(min(max(first, np.float32(0)), count)))
            high = np.uint64(np.ceil(min(max(last, np.float32(0)), count)))
            for i in range(low, high):
                place = start + rate * (np.float32(i) - first)
                if 0 <= place < end:
                    whole = np.int32(place)
                    n, u = np.uint64(whole), place - np.float32(whole)
                    to[i] = four_point(row[n], row[n + one], row[n + two], row[n + three], u)
