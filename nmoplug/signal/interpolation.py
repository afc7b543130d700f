"""Reading traces between their samples.

Recorded traces are read with the eight-point filters of `cubics`, which hold to over half of
Nyquist. Traces that have eight samples or more to a period need only `four_point`.
"""

from typing import Any

import numpy as np

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.compiled import inlined, kernel
from nmoplug.signal.cubics import FILTERS, LEAD, TAPS, TERMS, fit_cubics
from nmoplug.signal.simd.vectors import WIDTH, load, total

BEFORE = TAPS // 2 - 1  # taps that lie before the sample at which a place's interval begins
_ROUNDING = 1e-3  # samples: a place this far off the record is on its end
_WINDOWS = np.pad(FILTERS, [(0, 0), (0, WIDTH - TAPS)])  # each filter as one window


@inlined
def taps_at(fraction: float) -> Any:
    """The window whose first `TAPS` values weigh the samples around a `fraction` of an interval."""
    taps = load(_WINDOWS, 0)
    for term in range(1, TERMS):
        taps = taps * fraction + load(_WINDOWS, term * WIDTH)
    return taps


@inlined
def value_at(trace: Array, place: float) -> np.float32:
    """A contiguous float32 trace at a `place` in samples, for compiled code.

    It is zero where the place is NaN or off the record.
    """
    if not -_ROUNDING <= place <= len(trace) - 1 + _ROUNDING:
        return np.float32(0)
    first, fraction = int(place) - BEFORE, np.float32(place - int(place))
    if 0 <= first <= len(trace) - WIDTH:
        return np.float32(total(taps_at(fraction) * load(trace, first)))
    value = np.float32(0)
    for k in range(max(-first, 0), min(TAPS, len(trace) - first)):
        tap = np.float32(0)
        for term in range(TERMS):
            tap = tap * fraction + FILTERS[term, k]
        value += tap * trace[first + k]
    return value


@kernel
def read_places(data: Array, places: Array) -> Array:
    """C-ordered float32 traces at `places` in samples, shaped (traces, places); as `value_at`."""
    values = np.empty(places.shape, np.float32)
    for j in range(len(places)):
        trace = data[j]
        for i in range(places.shape[1]):
            values[j, i] = value_at(trace, places[j, i])
    return values


def read_times(data: Array, time: Axis, times: Array) -> Array:
    """Traces that are sampled on `time`, at `times` [s] shaped (traces, ...)."""
    places = np.ascontiguousarray((times - time.o) / time.d).reshape(len(data), -1)
    return read_places(np.ascontiguousarray(data, np.float32), places).reshape(times.shape)


class Cubics:
    """Traces that are read many times. Their cubics are worked out once, times a `scale`."""

    def __init__(self, data: Array, scale: float) -> None:
        self.terms = np.empty((len(data), TERMS, LEAD + data.shape[1]), np.float32)
        for trace, cubics in zip(np.ascontiguousarray(data, np.float32), self.terms, strict=True):
            fit_cubics(trace, scale, FILTERS, cubics)

    def at(self, places: Array) -> Array:
        """As `read_places`, for float32 `places` that are shaped (places, traces)."""
        _evaluate(self.terms, np.ascontiguousarray(places), values := np.empty(places.shape, "f"))
        return values


@kernel
def _evaluate(terms: Array, places: Array, values: Array) -> None:
    last = terms.shape[2] - LEAD - 1 + _ROUNDING
    for j in range(len(terms)):
        for i in range(len(places)):
            place, value = places[i, j], np.float32(0)
            if -_ROUNDING <= place <= last:
                before = np.uint32(max(place, np.float32(0)))
                for term in range(TERMS):
                    value = value * (place - np.float32(before)) + terms[j, term, before + LEAD]
            values[i, j] = value


@inlined
def four_point(a: Any, b: Any, c: Any, d: Any, u: Any) -> Any:
    """Lagrange's cubic through four samples, a fraction `u` of the way from `b` to `c`.

    They may be float32 numbers or windows.
    """
    one, half, third = np.float32(1), np.float32(1 / 2), np.float32(1 / 3)
    bend = (a - b - c + d) * half + ((d - a) * third + b - c) * (u - half)
    return b + u * (c - b + (u - one) * half * bend)
