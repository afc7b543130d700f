"""A superbin's pilot trace, and the cross-correlation of each trace with it.

The pilot is the stack along a moveout that is fitted to the bin itself: a picked velocity, then
corrections for dip, ellipticity and far offsets that vary freely with time. The moveout only has
to make the stack sharp. What it takes from the delays is left free again in `solve`.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from nmoplug.core.arrays import Array
from nmoplug.core.axes import Axis
from nmoplug.core.compiled import fast_kernel
from nmoplug.core.gather import Gather
from nmoplug.earth.statics.terms import DIP, by_station, free_terms, moveout_terms
from nmoplug.earth.statics.velocities import STRETCH, Picked
from nmoplug.earth.statics.whitening import TINY, Whitened
from nmoplug.signal.flattening import unmuted
from nmoplug.signal.simd.lookup import cubic, linear
from nmoplug.signal.simd.vectors import WIDTH, larger, load, smaller, store, total, zeros

MUTE = (0.62, STRETCH)  # t0 / t at which a sample starts to count, and at which it counts in full
NODE_SPACING = 0.16  # s between the times at which the moveout is corrected: a few periods
# s: the pilot is smoothed by this much in each step of the fit, so that the first steps reach
# traces that are over half a period out.
BLURS = (0.016, 0.011, 0.005, 0.0, 0.0)
LIKELY_STEP = 0.01  # s: damps the terms that a time's few live traces do not determine
# A stack of noise has the energy of its traces, and up to this many times that once a moveout has
# been fitted to it. That much of the correlations is the fit's own doing, and is taken off.
FITTED_NOISE = 3.0


@dataclass(frozen=True)
class Moveout:
    """Where each trace is read for each sample of the pilot. Arrays are (traces, samples)."""

    t0: Axis
    positions: Array  # in samples of the whitened traces
    weights: Array  # 0 where muted
    flat: Array  # the traces there, and 0 where they are muted
    shifts: Array  # (traces,), s: the part of the positions that is the same at all times, or dip


@fast_kernel
def _move_and_read(
    data: Array,
    among: Array,
    varying: Array,
    constant: Array,
    rate: Array,
    weights: Array,
    positions: Array,
    flat: Array,
) -> Array:
    """Move the `positions`, fill `flat` with the traces there, and return their weighted sum.

    A trace moves by its `constant`, and by the `rate` times what is `varying` from node to node.
    `among` is each sample's place among the nodes. The rows are whole windows long.
    """
    samples, size, stack = data.shape[1], len(among), np.zeros(len(among), np.float32)
    for trace in range(len(data)):
        for i in range(0, size, WIDTH):
            at = trace * size + i
            weight = load(weights, at)
            if total(weight) > 0:
                move = linear(varying, trace * varying.shape[1], load(among, i)) * load(rate, at)
                places = load(positions, at) + move + constant[trace]
                store(positions, at, places)
                values = cubic(data, trace * samples, smaller(larger(places, 1), samples - 3))
                store(flat, at, values * (weight >= TINY))
                store(stack, i, load(stack, i) + weight * values)
    return stack


@fast_kernel
def _at_nodes(flat: Array, weights: Array, pilot: Array, firsts: Array) -> Array:
    """The gradient and the curvature of each trace's misfit by its delay at each node.

    The rows of `pilot` are itself, the slope to move along, its own slope, and each sample's
    fraction of the way from one node to the next. Those of node k begin at `firsts[k]`.
    """
    sums = np.zeros((2, len(firsts), len(flat)), np.float32)
    for trace in range(len(flat)):
        for k in range(len(firsts) - 1):
            gradient = curvature = next_gradient = next_curvature = np.float32(0)
            for i in range(firsts[k], firsts[k + 1]):
                slope = weights[trace, i] * pilot[1, i]
                miss, bend = slope * (pilot[0, i] - flat[trace, i]), slope * pilot[2, i]
                gradient, next_gradient = gradient + miss, next_gradient + miss * pilot[3, i]
                curvature, next_curvature = curvature + bend, next_curvature + bend * pilot[3, i]
            sums[0, k, trace] += gradient - next_gradient
            sums[1, k, trace] += curvature - next_curvature
            sums[0, k + 1, trace], sums[1, k + 1, trace] = next_gradient, next_curvature
    return sums


@fast_kernel
def _correlate(data: Array, positions: Array, pilots: Array, lags: int) -> Array:
    """The lags are in recorded time, as statics are: after NMO they would be stretched."""
    count, samples = data.shape
    out = np.zeros((count, 2 * lags + 4 * WIDTH), np.float32)
    padded, unflattened = np.zeros(samples + len(out.T), np.float32), np.empty(samples, np.float32)
    for trace in range(count):
        unflattened[:] = 0
        for i in range(pilots.shape[1]):
            place = positions[trace, i]
            if pilots[trace, i] != 0 and 0 <= place < samples - 1:
                k = int(place)
                later = (place - np.float32(k)) * pilots[trace, i]
                unflattened[k] += pilots[trace, i] - later
                unflattened[k + 1] += later
        for k in range(samples):
            padded[lags + k] = data[trace, k]
        for lag in range(0, 2 * lags + 1, 4 * WIDTH):
            first = second = third = fourth = zeros()
            for k in range(samples):
                first += load(padded, lag + k) * unflattened[k]
                second += load(padded, lag + k + WIDTH) * unflattened[k]
                third += load(padded, lag + k + 2 * WIDTH) * unflattened[k]
                fourth += load(padded, lag + k + 3 * WIDTH) * unflattened[k]
            for k, products in enumerate((first, second, third, fourth)):
                store(out, trace * out.shape[1] + lag + k * WIDTH, products)
    return out[:, : 2 * lags + 1]


def _hyperbolas(
    traces: Whitened, gather: Gather, picked: Picked, window: tuple[float, float]
) -> tuple[Axis, Array, Array]:
    """The first three of `Moveout`. The pilot has every other sample, and a few more at its end."""
    t0 = traces.coarse_time
    t0 = replace(t0, n=t0.n + -t0.n % WIDTH)
    zero, distances = t0.values.astype(np.float32), gather.distances.astype(np.float32)
    slowness = 1 / np.interp(zero, picked.times, picked.velocities).astype(np.float32)
    times = np.sqrt(zero**2 + np.outer(distances, slowness) ** 2)
    weights = unmuted(zero, times, MUTE)
    weights *= (times < traces.time.last) & (zero >= window[0]) & (zero <= window[1])
    return t0, (times - np.float32(t0.o)) / np.float32(traces.time.d), weights


def _step(terms: Array, gradient: Array, curvature: Array, noise: float) -> Array:
    """The damped least-squares coefficients [s] of `terms` that are shaped (..., terms, traces)."""
    normal = (terms * curvature[..., None, :]) @ terms.mT
    normal += noise / LIKELY_STEP**2 * np.eye(terms.shape[-2])
    return np.linalg.solve(normal, terms @ gradient[..., None])[..., 0]


def fit_moveout(
    traces: Whitened, gather: Gather, picked: Picked, window: tuple[float, float]
) -> Moveout:
    """The moveout that flattens the traces, by Gauss-Newton steps toward their own stack.

    It must follow whatever the solve leaves free, or the next pass would see that as statics.
    """
    t0, positions, weights = _hyperbolas(traces, gather, picked, window)
    among = (np.arange(t0.n) * t0.d / NODE_SPACING).astype(np.float32)
    nodes = np.arange(int(among[-1]) + 2)
    firsts = np.searchsorted(among, nodes).astype(np.uint64)
    hats = np.clip(1 - np.abs(among - nodes[:, None]), 0, 1).astype(np.float32)
    longest = np.max(((hats @ weights.T) > 0) * gather.distances, axis=1)
    of_nodes = moveout_terms(gather.offsets, gather.midpoints, longest).mT.copy()
    of_traces = free_terms(gather.offsets, gather.midpoints).T.copy()
    rate = np.gradient(positions, np.float32(t0.d), axis=1)
    fold = weights.sum(axis=0) + np.float32(1)
    noise = float(np.mean(traces.data**2)) / (2 * traces.bandwidth * t0.d + TINY) + TINY

    flat, dips, shifts = np.zeros_like(positions), np.zeros((len(nodes), 2)), np.zeros(gather.fold)

    def moved(varying: Array, constant: Array) -> Array:
        """The pilot, after these delays [s] of each node and trace, and of each trace."""
        moves = np.ascontiguousarray(varying.T, "f"), (constant / traces.time.d).astype("f")
        return _move_and_read(traces.data, among, *moves, rate, weights, positions, flat) / fold

    pilot = moved(np.zeros((len(nodes), gather.fold)), shifts)
    for blur in BLURS:
        sharp = np.gradient(pilot, np.float32(t0.d))
        slope = ndimage.gaussian_filter1d(sharp, blur / t0.d) if blur else sharp
        rows = np.array([pilot, slope, sharp, among % 1])
        gradient, curvature = _at_nodes(flat, weights, rows, firsts)
        curvature = np.maximum(curvature, 0)
        step = _step(of_nodes, gradient, curvature, noise)
        varying = (step[:, None] @ of_nodes)[:, 0]  # (nodes, traces)
        left = np.sum(gradient - curvature * varying, axis=0)
        constant = _step(of_traces, left, curvature.sum(axis=0), noise) @ of_traces
        pilot = moved(varying, constant)
        shifts += constant
        dips += step[:, DIP]
    # A static is a shift of recorded time, which NMO stretches.
    cosines = traces.time.d * (hats @ rate.T) / (hats.sum(axis=1, keepdims=True) + TINY)
    shifts += np.sum(curvature * cosines, axis=1) @ dips @ of_traces[DIP] / (curvature.sum() + TINY)
    return Moveout(t0, positions, weights, flat, shifts)


def _sum_of_others(rows: Array, stations: Array) -> Array:
    """For each trace, the sum of the `rows` of those that share neither of its `stations`."""
    others = rows.sum(axis=0) + rows
    for numbers in stations:
        own, members = by_station(numbers, np.ones(len(numbers), np.float32))
        others -= (members @ rows)[np.searchsorted(own, numbers)]
    return others


def correlate(
    traces: Whitened, moveout: Moveout, stations: Array, lags: int
) -> tuple[Array, Array]:
    """Each trace's correlation with its pilot, and the variance that this has for noise.

    The first is shaped (traces, 2 `lags` + 1), and peaks at a positive lag if the trace is late.
    A trace's pilot leaves out its own `stations`, which would hold it where it is.
    """
    weights, flat = moveout.weights, moveout.flat
    weighted = flat * weights
    stack = weighted.sum(axis=0)
    pilots = _sum_of_others(weighted, stations) * weights / (weights.sum(axis=0) + 1)
    power = np.einsum("ij,ij->i", flat, weighted) / (weights.sum(axis=1) + 1e-9)
    noise = np.sqrt(power / (2 * traces.bandwidth * moveout.t0.d + TINY))
    pilots *= np.divide(1, noise, out=np.zeros_like(noise), where=noise > 1e-6)[:, None]
    variances = np.einsum("ij,ij->i", pilots, pilots) * noise**2
    coherence = max(float(stack @ stack / (np.vdot(weighted, weighted) + TINY)), FITTED_NOISE)
    genuine = np.float32((coherence - FITTED_NOISE) / (coherence - 1))
    return genuine * _correlate(traces.data, moveout.positions, pilots, lags), variances
