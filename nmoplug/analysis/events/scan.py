"""Semblance scans: over the mean velocity, and with it a lattice of ellipticities or of dips.

Trial curves are hyperbolic and their windows are not interpolated, since a scan need only come near
enough for `align`.
"""

from typing import NamedTuple

import numpy as np

from nmoplug.analysis.events.align import best_avo_trend, evidence
from nmoplug.analysis.events.curve import COLUMNS, EVIDENCE, POWER, SX, SY, T0, C, M, S, copy_curve
from nmoplug.analysis.events.traces import BLOCK, TAPER, GainedTraces
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner, fast_kernel
from nmoplug.signal.simd.vectors import WIDTH, load, total, zeros

ELLIPTICITY, DIP = 0, 1  # the kinds of lattice
# Samples at the edge of the aperture. Some trial is then within a third of a period of any curve.
VELOCITY_STEP, _LATTICE_STEP = 5.0, 3.5
_MOST_ELLIPTIC = 0.5  # hypot(C, S) / M at 73 % of anisotropy
_ONE_OFFSET = 1e-12  # a variance of x² that is only rounding, and gives no AVO gradient


class Lattice(NamedTuple):
    kind: int
    radius: float  # in steps; 0 for its centre alone


@fast_inner
def _score(traces: GainedTraces, trial: Array, starts: Array) -> None:
    """Set the EVIDENCE and POWER of a trial curve, on as many traces as `starts` has room for."""
    data, gain, terms, count = traces.data, traces.gain.ravel(), traces.terms, len(starts)
    stride = np.int32(data.shape[1])
    t0, sx, sy = np.float32(trial[T0]), np.float32(trial[SX]), np.float32(trial[SY])
    m, c, s = np.float32(trial[M]), np.float32(trial[C]), np.float32(trial[S])
    origin, last, zero = np.float32(traces.origin - 0.5), np.float32(stride - WIDTH), np.float32(0)
    for j in range(count):
        local = t0 + sx * terms[SX, j] + sy * terms[SY, j]
        square = local * local + m * terms[M, j] + c * terms[C, j] + s * terms[S, j]  # eqs 1, 3
        starts[j] = np.int32(min(max(np.sqrt(max(square, zero)) - origin, zero), last))
    stack, gradient, energy, taper = zeros(), zeros(), zeros(), load(TAPER, 0)
    sum_x2 = sum_x4 = zero
    for j in range(count):
        start = np.uint64(j * stride + starts[j])
        window = load(data, start) * gain[start // np.uint64(BLOCK)]
        stack += window
        energy += window * window
        if traces.avo:
            gradient += window * terms[M, j]
            sum_x2 += terms[M, j]
            sum_x4 += terms[M, j] * terms[M, j]
    power = total(stack * stack * taper) / count
    if traces.avo:
        variance = np.maximum(sum_x4 / count - (sum_x2 / count) ** 2, _ONE_OFFSET)
        gradient = (gradient - stack * (sum_x2 / count)) * variance**-0.5
        cross = total(stack * gradient * taper) / count
        power = best_avo_trend(power, total(gradient * gradient * taper) / count, cross)[0]
    trial[EVIDENCE], trial[POWER] = evidence(power, total(energy * taper), count), power


@fast_inner
def scan(
    traces: GainedTraces, start: Array, count: int, bounds: tuple[float, float], lattice: Lattice
) -> Array:
    """For each trial M within `bounds`, the best curve of a lattice around `start`.

    It uses the nearest `count` traces. The trials are evenly spaced in time at the last of those.
    """
    t0, edge = start[T0], traces.terms[M, count - 1]
    least, most = bounds[0] * edge, min(bounds[1] * edge, traces.mute * t0 * t0)
    early, late = np.sqrt(t0 * t0 + least), np.sqrt(t0 * t0 + most)
    end = traces.origin + traces.data.shape[1]
    late = min(late, max(2 * end - t0, early))  # beyond it, most of the aperture is off the record
    best = np.zeros((max(0, int(np.ceil((late - early) / VELOCITY_STEP))), COLUMNS))
    trial, starts = start.copy(), np.empty(count, np.int32)
    basis, n = traces.lattices[lattice.kind], int(lattice.radius)
    first = C if lattice.kind == ELLIPTICITY else SX
    for row in range(len(best)):
        time = early + (row + 0.5) * (late - early) / len(best)
        m = trial[M] = (time * time - t0 * t0) / edge
        step, limit = _LATTICE_STEP, 2 * np.sqrt(m)  # the slope of a vertical reflector
        if lattice.kind == ELLIPTICITY:
            step *= 2 * time / edge
            limit = min(_MOST_ELLIPTIC * m, m - traces.limits[0], traces.limits[1] - m)
        for i in range(-n, n + 1):
            for k in range(-n, n + 1):
                a = start[first] + step * (i * basis[0, 0] + k * basis[1, 0])
                b = start[first + 1] + step * (i * basis[0, 1] + k * basis[1, 1])
                allowed = a * a + b * b <= limit * limit or i == k == 0
                if allowed and i * i + k * k <= lattice.radius**2:
                    trial[first], trial[first + 1] = a, b
                    _score(traces, trial, starts)
                    if trial[EVIDENCE] > best[row, EVIDENCE]:
                        copy_curve(trial, best[row])
    return best


@fast_kernel
def best_of_scans(
    traces: GainedTraces, starts: Array, count: int, bounds: Array, lattice: Lattice
) -> Array:
    """The best curve of a `scan` around each row of `starts`, within that row of `bounds`."""
    best = np.zeros((len(starts), COLUMNS))
    for row in range(len(starts)):
        for curve in scan(traces, starts[row], count, (bounds[row, 0], bounds[row, 1]), lattice):
            if curve[EVIDENCE] > best[row, EVIDENCE]:
                copy_curve(curve, best[row])
    return best


def dip_lattice(traces: GainedTraces, start: Array, radius: float) -> Array:
    """The curve `start`, with each of the slopes on a lattice of that radius."""
    steps = np.arange(-int(radius), int(radius) + 1)
    points = np.array([(i, k) for i in steps for k in steps if i * i + k * k <= radius**2])
    curves = np.tile(start, (len(points), 1))
    curves[:, SX : SY + 1] = _LATTICE_STEP * points @ traces.lattices[DIP]
    return curves


def aperture_near(traces: GainedTraces, count: int) -> int:
    """The aperture whose number of traces is nearest to `count`."""
    return int(traces.apertures[np.abs(traces.apertures - count).argmin()])
