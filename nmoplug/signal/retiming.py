"""Traces moved in time: static shifts, and moveout put back. Mutes stay exact zeros.

The results stand in for the recorded traces, so they are read with a windowed sinc, which is exact
at whole samples and keeps a wider band than `interpolation`. Across the step at a mute's edge it
would ring, so the live samples are first continued into the mute, by reflection through the last.
"""

import numpy as np

from nmoplug.core import algebra
from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.compiled import fast_kernel, inner
from nmoplug.core.ellipse import Ellipses
from nmoplug.signal.flattening import arrival_times
from nmoplug.signal.simd.vectors import WIDTH, load, total

TAPS = 8
HALF = TAPS // 2  # samples by which a trace is continued at each edge
PHASES = 512  # fractions of a sample that have a filter of their own
SHORTEST_MUTE = TAPS  # samples; fewer zeros in a row, inside a trace, are data
_OFFSET_NODES = 48  # at which isotropic moveout is tabulated; t² is nearly linear in x² between
_NEVER = -1e18  # the time of a reflection that has no ellipse; compiled for speed, NaN is not seen


def _sinc_filters() -> Array:
    """Kaiser-windowed sincs, shaped (PHASES + 1, TAPS), within 0.5 % up to 0.6 of Nyquist."""
    lag = np.arange(1 - HALF, HALF + 1) - np.linspace(0, 1, PHASES + 1)[:, None]
    filters = np.sinc(lag) * np.i0(5.0 * np.sqrt(1 - (lag / HALF) ** 2))
    filters[np.abs(filters) < 1e-12] = 0  # so that a shift by whole samples is exact
    return (filters / filters.sum(axis=1, keepdims=True)).astype(np.float32)


FILTERS = _sinc_filters()
_WINDOWS = np.pad(FILTERS, [(0, 0), (0, WIDTH - TAPS)])  # each filter as one window


@inner
def _live_part(trace: Array, start: int, padded: Array) -> tuple[int, int]:
    """The first and last sample of the next unmuted part, which goes to `padded`, continued."""
    n, first = len(trace), start
    while first < n and trace[first] == 0:
        first += 1
    last = n - 1
    while last > first and trace[last] == 0:
        last -= 1
    if first == n:
        return n, n
    # A mute holds one sample of every SHORTEST_MUTE, so only those need a look.
    for probe in range(first + SHORTEST_MUTE, last, SHORTEST_MUTE):
        if trace[probe] == 0:
            before, after = probe, probe
            while trace[before] == 0:
                before -= 1
            while trace[after] == 0:
                after += 1
            if after - before > SHORTEST_MUTE:
                last = before
                break
    live, copy = trace[first : last + 1], padded[first + HALF :]
    for i in range(len(live)):
        copy[i] = live[i]
    for k in range(1, HALF + 1):
        padded[HALF + first - k] = 2 * trace[first] - trace[min(first + k, last)]
        padded[HALF + last + k] = 2 * trace[last] - trace[max(last - k, first)]
    return first, last


@fast_kernel
def _shift(data: Array, lags: Array, filters: Array, padded: Array, out: Array) -> None:
    for j in range(len(data)):
        whole, phase = divmod(round(-lags[j] * PHASES), PHASES)  # out[i] = data[i + whole + phase]
        f0, f1, f2, f3, f4, f5, f6, f7 = filters[phase]
        first, last = _live_part(data[j], np.int64(0), padded)
        while first < data.shape[1]:
            start = max(first - whole, 0)
            stop = max(start, min(last - whole + (phase == 0), out.shape[1]))
            into, x = out[j, start:stop], padded[start + whole + 1 :]
            for i in range(len(into)):
                near = f2 * x[i + 2] + f3 * x[i + 3] + f4 * x[i + 4] + f5 * x[i + 5]
                into[i] = near + f0 * x[i] + f1 * x[i + 1] + f6 * x[i + 6] + f7 * x[i + 7]
            first, last = _live_part(data[j], last + 1, padded)


def shifted(data: Array, lags: Array, samples: int) -> Array:
    """Traces moved later by `lags` samples, in a record of that many `samples`."""
    out = np.zeros((len(data), samples), np.float32)
    padded = np.zeros(data.shape[1] + TAPS + 1, np.float32)
    _shift(np.ascontiguousarray(data), np.ascontiguousarray(lags, float), FILTERS, padded, out)
    return out


@fast_kernel
def _unflatten(
    data: Array, squares: Array, nodes: Array, starts: Array, filters: Array, out: Array
) -> None:
    """`squares` are rows of squared arrival times, and `starts` the output's first, in samples.

    Where moveout curves cross, the later reflection, which is the less stretched, wins.
    """
    samples = data.shape[1]
    padded = np.zeros(samples + WIDTH + 1, np.float32)
    arrival, rate = np.empty(samples), np.empty(samples)
    for j in range(len(data)):
        node = min(int(nodes[j]), len(squares) - 1)
        near, far, part = squares[node], squares[min(node + 1, len(squares) - 1)], nodes[j] - node
        start = starts[j]
        for k in range(samples):
            square = near[k] + part * (far[k] - near[k])
            arrival[k] = np.sqrt(square) - start if square >= 0 else _NEVER
        for k in range(samples - 1):
            rate[k] = np.float32(PHASES) / np.float32(max(arrival[k + 1] - arrival[k], 1e-9))
        first, last = _live_part(data[j], np.int64(0), padded)
        while first < samples:
            _resample(padded, first, last, arrival, rate, filters, out[j])
            first, last = _live_part(data[j], last + 1, padded)


@inner
def _resample(
    padded: Array, first: int, last: int, arrival: Array, rate: Array, filters: Array, out: Array
) -> None:
    """Go back through the recorded samples, and with them through the flattened ones."""
    while last > first and arrival[last] == _NEVER:
        last -= 1
    if last == first:
        return
    one = np.uint64(1)  # indices are unsigned, so that none is checked for wrapping round
    k, earliest = np.uint64(last - 1), np.uint64(first)
    for i in range(min(int(np.floor(arrival[last])), len(out) - 1), -1, -1):
        while arrival[k] > i or arrival[k] == _NEVER:
            if k == earliest:
                return
            k -= one
        if arrival[k + one] < i:  # between the reflections that have an ellipse
            continue
        phase = int((i - arrival[k]) * rate[k] + 0.5)
        out[np.uint64(i)] = total(load(filters, phase * WIDTH) * load(padded, np.int64(k) + 1))


def _moveout_table(ellipses: Ellipses, offsets: Array) -> tuple[Array, Array]:
    """Rows of arrival times [s], and each trace's place among the rows.

    Moveout that is the same in all azimuths needs only a few rows, evenly spaced in offset².
    """
    squares = np.sum(offsets**2, axis=1)
    longest = np.sqrt(squares.max(initial=0))
    if len(offsets) > _OFFSET_NODES and longest > 0:
        ring = arrival_times(ellipses, longest * algebra.direction(np.arange(0.0, 180.0, 36.0)))
        if np.allclose(ring, ring[0], rtol=0, atol=1e-6, equal_nan=True):
            distances = longest * np.sqrt(np.linspace(0, 1, _OFFSET_NODES))
            table = arrival_times(ellipses, np.outer(distances, [0.0, 1.0]))
            return table, squares / longest**2 * (_OFFSET_NODES - 1)
    return arrival_times(ellipses, offsets), np.arange(len(offsets), dtype=float)


def unflattened(
    data: Array, offsets: Array, time: Axis, ellipses: Ellipses, delays: Array | None = None
) -> Array:
    """Flattened traces with the moveout of `ellipses`, sampled on `time`, put back.

    That also undoes the stretch. The traces are then moved earlier by their `delays` [s].
    """
    table, nodes = _moveout_table(ellipses, offsets)
    starts = (time.o + (np.zeros(len(data)) if delays is None else delays)) / time.d
    squares = np.ascontiguousarray(np.nan_to_num(np.square(table / time.d), nan=_NEVER))
    out = np.zeros(data.shape, np.float32)
    _unflatten(np.ascontiguousarray(data), squares, nodes, starts, _WINDOWS, out)
    return out


def as_recorded(
    data: Array,
    offsets: Array,
    time: Axis,
    lags: Array | None,
    flattened_with: Ellipses | None,
    delays: Array | None,
) -> Array:
    """Traces whose records start `lags` samples late, on `time`, with moveout and without `delays`.

    Moveout goes back before the delays [s] come off, since a static is a shift of recorded time.
    """
    if flattened_with is None:
        late = np.zeros(len(data)) if lags is None else lags
        return shifted(data, late if delays is None else late - delays / time.d, time.n)
    data = data if lags is None else shifted(data, lags, time.n)
    return unflattened(data, offsets, time, flattened_with, delays)


def retimed(data: Array, time: Axis, arrivals: Array) -> Array:
    """Traces whose samples are moved to the times `arrivals` [s], shaped like `data`."""
    out, lead = np.zeros(data.shape, np.float32), np.full(len(data), float(time.n))
    squares = np.square((arrivals - time.o) / time.d + time.n)
    _unflatten(data, squares, np.arange(len(data), dtype=float), lead, _WINDOWS, out)
    return out
