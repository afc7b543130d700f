"""Gauss-Newton alignment of an event's windows with their own stack.

Windows are cut along the moveout curve and never stretched. Each trace's delay behind the stack is
measured with an antisymmetric operator, so that a trace's own noise in the stack cannot hold it in
place.
"""

from typing import Any, NamedTuple

import numpy as np

from nmoplug.analysis.events.curve import T0, M, prior_widths, traveltimes
from nmoplug.analysis.events.traces import BLOCK, TAPER, TINY, GainedTraces
from nmoplug.core.arrays import Array
from nmoplug.core.compiled import fast_inner, fast_kernel
from nmoplug.core.elimination import solve_in_place
from nmoplug.signal.cubics import TAPS
from nmoplug.signal.interpolation import BEFORE, taps_at
from nmoplug.signal.simd.vectors import WIDTH, load, store, total, zeros

SILENT = 0.01 * float(TAPER.sum())  # the energy of a window with 1 % of the local power
LEAST_VARIANCE = 1e-8  # samples², of a delay: noise-free traces are no better interpolated
_MOST_SEMBLANCE = 0.9999  # rounding must not take it to 1, where the evidence is infinite
_DAMPING = 1e-9  # of the normal matrix's diagonal, for parameters that the geometry confounds
# The share of a trace's expected sensitivity in a step's weights. The rest is the measured one,
# which is noisy, and negative for a trace that is half a period off.
_EXPECTED_SHARE = 0.3
_LONGEST_STEP = 2.5  # samples on any trace: more than a third of a period could skip a cycle

_ROOT_TAPER = np.sqrt(TAPER)
_LAG = np.subtract.outer(np.arange(WIDTH), np.arange(WIDTH))
# Row k: the band-limited derivative of a spike at sample k.
_DERIVATIVE = np.where(_LAG == 0, 0, -((-1.0) ** _LAG) / (_LAG + (_LAG == 0))).astype(np.float32)


class Effort(NamedTuple):
    """When an iteration stops."""

    rounds: int
    tolerance: float  # samples


ROUGH, FINE = Effort(3, 0.1), Effort(30, 0.002)


class Alignment(NamedTuple):
    """How each of the nearest traces compares with their stack, along one curve."""

    times: Array  # of the curve
    jacobian: Array  # of the times, (PARAMETERS, traces)
    delays: Array  # behind the stack, in samples, times the trace's amplitude
    sensitivities: Array  # how fast `delays` changes with the curve's time; 1 for a perfect trace
    amplitudes: Array  # over the stack's
    expected: Array  # amplitudes: all 1, unless they follow an AVO trend
    energies: Array
    stack: Array  # (WIDTH)
    evidence: float

    @property
    def size(self) -> int:
        return len(self.times)

    @property
    def live(self) -> Array:
        """The traces whose window is neither muted nor off the record."""
        return self.energies > SILENT

    @property
    def residuals(self) -> Array:
        """The delays as the fit weighs them: the slope of each trace's crosscorrelation."""
        return self.expected * self.delays


@fast_inner
def evidence(power: float, energy: float, count: int) -> float:
    """-(n - 1) ln(1 - semblance), which is about 1 for noise at any fold."""
    semblance = power / (energy + SILENT * count)
    return -(count - 1) * np.log(1 - min(semblance, _MOST_SEMBLANCE))


@fast_inner
def best_avo_trend(intercept: float, gradient: float, cross: float) -> tuple[float, float]:
    """The most power in cos θ intercept stack + sin θ gradient stack, and that θ.

    The arguments are the two stacks' powers and their product.
    """
    half = (intercept - gradient) / 2
    return (intercept + gradient) / 2 + np.hypot(half, cross), np.arctan2(cross, half) / 2


@fast_inner
def _windows(traces: GainedTraces, times: Array) -> Array:
    """Each trace's window around its time, interpolated and with one gain, (traces, WIDTH)."""
    data, gain, stride = traces.data, traces.gain, traces.data.shape[1]
    windows, taps = np.empty((len(times), WIDTH), np.float32), np.empty(WIDTH, np.float32)
    for j in range(len(times)):
        place = min(max(times[j] - traces.origin, TAPS), stride - WIDTH - TAPS)
        first = int(place)
        weights = taps_at(place - first)
        block, share = first // BLOCK, place / BLOCK - first // BLOCK
        store(taps, 0, weights * (gain[j, block] * (1 - share) + gain[j, block + 1] * share))
        window = zeros()
        for k in range(TAPS):
            window += load(data, j * stride + first + k - BEFORE) * taps[k]
        store(windows, j * WIDTH, window)
    return windows


@fast_inner
def _stack(traces: GainedTraces, windows: Array) -> tuple[Array, Array]:
    """The windows' stack, and the amplitude that each is expected to have."""
    count, taper = len(windows), load(TAPER, 0)
    squares = traces.terms[M, :count]
    mean, deviation = squares.mean(), squares.std() + TINY
    intercept, gradient = zeros(), zeros()
    for j in range(count):
        intercept += load(windows, j * WIDTH)
        gradient += load(windows, j * WIDTH) * ((squares[j] - mean) / deviation)
    angle = 0.0
    if traces.avo:
        powers = total(intercept * intercept * taper), total(gradient * gradient * taper)
        angle = best_avo_trend(powers[0], powers[1], total(intercept * gradient * taper))[1]
    cos, sin = np.cos(angle), np.sin(angle)
    stack, expected = np.empty(WIDTH, np.float32), np.empty(count)
    store(stack, 0, (intercept * cos + gradient * sin) * (1 / count))
    for j in range(count):
        expected[j] = cos + sin * (squares[j] - mean) / deviation
    return stack, expected


@fast_inner
def _derivative(window: Any) -> Any:
    samples, result = np.empty(WIDTH, np.float32), zeros()
    store(samples, 0, window)
    for k in range(WIDTH):
        result += load(_DERIVATIVE, k * WIDTH) * samples[k]
    return result


@fast_inner
def _measure(traces: GainedTraces, curve: Array, count: int) -> Alignment:
    times, jacobian = traveltimes(traces.terms, curve, count)
    windows = _windows(traces, times)
    stack, expected = _stack(traces, windows)
    pilot, taper, root = load(stack, 0), load(TAPER, 0), load(_ROOT_TAPER, 0)
    slope = _derivative(pilot * root) * root
    curvature = _derivative(slope)
    power, scale = total(pilot * pilot * taper), 1 / min(total(pilot * curvature), -TINY)
    delays, sensitivities = np.empty(count), np.empty(count)
    amplitudes, energies, energy = np.empty(count), np.empty(count), 0.0
    for j in range(count):
        window = load(windows, j * WIDTH)
        delays[j] = total(window * slope) * scale
        sensitivities[j] = total(window * curvature) * scale
        amplitudes[j] = total(window * pilot * taper) / (power + TINY)
        energies[j] = total(window * window * taper)
        energy += energies[j]
    score = evidence(count * power, energy, count)
    return Alignment(
        times, jacobian, delays, sensitivities, amplitudes, expected, energies, stack, score
    )


@fast_inner
def _gauss_newton(curve: Array, free: Array, found: Alignment) -> Array:
    """The step of the `free` parameters that best explains the delays, under the prior."""
    n, count, widths = len(free), len(found.times), prior_widths(curve)
    residuals, weights, variance = np.empty(count), np.empty(count), LEAST_VARIANCE
    for j in range(count):
        expected = found.expected[j]
        measured = max(expected * found.sensitivities[j], 0.0)
        residuals[j] = expected * found.delays[j]
        weights[j] = _EXPECTED_SHARE * expected * expected + (1 - _EXPECTED_SHARE) * measured
        variance += residuals[j] ** 2 / count
    system = np.empty((n, n + 1))
    for a in range(n):
        row = found.jacobian[free[a]]
        for b in range(a, n):
            other, product = found.jacobian[free[b]], 0.0
            for j in range(count):
                product += row[j] * other[j] * weights[j]
            system[a, b] = system[b, a] = product
        product, prior = 0.0, variance / widths[free[a]] ** 2
        for j in range(count):
            product += row[j] * residuals[j]
        system[a, a] += prior + _DAMPING * system[a, a]
        system[a, n] = product - prior * curve[free[a]] * (free[a] != T0)
    solve_in_place(system, n)
    return system[:, n]


@fast_inner
def _largest_shift(step: Array, free: Array, jacobian: Array) -> float:
    """The most that a step changes the time of any trace."""
    largest = 0.0
    for j in range(jacobian.shape[1]):
        shift = 0.0
        for a in range(len(free)):
            shift += step[a] * jacobian[free[a], j]
        largest = max(largest, abs(shift))
    return largest


@fast_kernel
def align(traces: GainedTraces, curve: Array, free: Array, count: int, effort: Effort) -> Alignment:
    """Improve `curve` in place, on the nearest `count` traces.

    `free` lists the parameters to solve for, T0 first. T0 takes up the common delay, and stays.
    """
    rounds = 0
    while True:
        found = _measure(traces, curve, count)
        if rounds == effort.rounds:
            return found
        step = _gauss_newton(curve, free, found)
        shift = _largest_shift(step, free, found.jacobian)
        if shift < effort.tolerance:
            return found
        for a in range(1, len(free)):
            curve[free[a]] += step[a] * min(1.0, _LONGEST_STEP / shift)
        rounds += 1
